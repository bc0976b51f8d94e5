"""Camera models, as CameraInfo defines them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpblox import InputError
from gpblox._core import _lens_map
from gpblox._messages.poses import Matrix

MODELS = {"plumb_bob": False, "rational_polynomial": False, "equidistant": True, "fisheye": True}


class Lens:
    """A raw image goes with K and D, and a rectified one with P. The topic's name tells which."""

    def __init__(self, info: Any, topic: str, width: int, height: int, may_scale: bool) -> None:
        k, d, p = (
            np.array(getattr(info, name if hasattr(info, name) else name.upper()), float)
            for name in "kdp"
        )
        is_rectified = p[0] != 0 and any(word in topic for word in ("rect", "undistort"))
        fx, fy, cx, cy = p[[0, 5, 2, 6]] if is_rectified else k[[0, 4, 2, 5]]
        if fx == 0:
            raise InputError("its CameraInfo is not calibrated; give --intrinsics")
        roi, bins = info.roi, (max(info.binning_x, 1), max(info.binning_y, 1))
        size = (roi.width or info.width) // bins[0], (roi.height or info.height) // bins[1]
        # Some drivers have applied the binning to the rest already.
        if (info.width, info.height) != (width, height):
            if size != (width, height) and not (may_scale and size[0] * height == size[1] * width):
                raise InputError(f"it is {width} x {height}, but CameraInfo {size[0]} x {size[1]}")
            bins = bins[0] * size[0] / width, bins[1] * size[1] / height
            fx, cx = fx / bins[0], (cx - roi.x_offset + 0.5) / bins[0] - 0.5
            fy, cy = fy / bins[1], (cy - roi.y_offset + 0.5) / bins[1] - 0.5
        self.camera = float(fx), float(fy), float(cx), float(cy)
        self.size = width, height
        self.frame_from_camera: Matrix = np.eye(4)
        if is_rectified:
            self.frame_from_camera[0, 3] = -p[3] / p[0]  # The second of a stereo pair.

        self.model = "rectified" if is_rectified else "pinhole"
        self._sources: NDArray[np.int32] | None = None
        if not is_rectified and (d.any() or MODELS.get(info.distortion_model)):
            self.model = info.distortion_model or "plumb_bob"
            if self.model not in MODELS:
                raise InputError(f"its lens model {self.model} is unknown; use a rectified topic")
            self._sources = _lens_map(d.tolist(), MODELS[self.model], self.camera, width, height)

    def straighten(self, image: NDArray[Any]) -> NDArray[Any]:
        if image.shape[1::-1] != self.size:
            raise InputError(
                "it differs in size from the images before, and CameraInfo has not changed"
            )
        if self._sources is None:
            return image
        straight = image.reshape(-1, *image.shape[2:])[self._sources]
        straight[self._sources < 0] = 0
        return straight
