"""From the messages of a sensor's topics to posed frames."""

import abc
import contextlib
import struct
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpblox import DepthFrame, InputError, PointCloud
from gpblox._core import _Convention, _Frame
from gpblox._messages import decoding
from gpblox._messages.cameras import Lens
from gpblox._messages.laser import limit_to_laser
from gpblox._messages.poses import Matrix, TfTree, frame_name, seconds

MALFORMED = (AttributeError, LookupError, OSError, TypeError, ValueError, struct.error)
UNUSABLE = (InputError, *MALFORMED)
SAME_MOMENT_S = 0.02
# A flat map takes a laser that is tilted by up to 15 degrees.
LEAST_UPRIGHT = 0.966

Say = Callable[[str], None]


@dataclass
class Placement:
    pose_at: Callable[[float], Matrix]
    # For points that are in the world already: from their frame to the map's.
    world_from_points: Callable[[float], Matrix] | None = None
    # From the sensor to the body that `pose_at` places.
    mounting: Matrix = field(default_factory=lambda: np.eye(4))


@dataclass
class SensorOptions:
    # What DepthFrame and PointCloud both take.
    of_frames: dict[str, Any]
    depth_scale: float | None
    intrinsics: Sequence[float] | None
    deskew: bool
    is_flat: bool


class Images(abc.ABC):
    """A topic of images, with the lens that a CameraInfo describes if there is one."""

    def __init__(self, topic: str, may_scale: bool, note: Say) -> None:
        self.topic, self._may_scale, self._note = topic, may_scale, note
        self._lens: Lens | None = None
        self._lens_info: Any = None

    @abc.abstractmethod
    def info(self) -> tuple[str, Any] | None:
        """A CameraInfo and its topic. It is the same object until the calibration changes."""

    @abc.abstractmethod
    def around(self, time: float) -> Sequence[Any]:
        """Messages that include those just before and after a time."""

    def lens(self, image: NDArray[Any]) -> Lens | None:
        if (found := self.info()) and found[1] is not self._lens_info:
            height, width = image.shape[:2]
            self._lens = Lens(found[1], self.topic, width, height, self._may_scale)
            self._lens_info = found[1]
            numbers = ",".join(f"{number:g}" for number in self._lens.camera)
            self._note(f"{self.topic} has the {self._lens.model} camera {numbers} of {found[0]}")
        return self._lens

    def nearest(self, time: float) -> Any:
        """The message of that moment, or None."""
        near = [m for m in self.around(time) if abs(seconds(m) - time) <= SAME_MOMENT_S]
        return min(near, key=lambda m: abs(seconds(m) - time), default=None)


class Sensor:
    """A camera has `depth`, and `sides` under the names "color" and "labels"."""

    def __init__(
        self,
        frame: str,
        tree: TfTree,
        placement: Placement,
        convention: _Convention,
        options: SensorOptions,
        depth: Images | None,
        sides: Mapping[str, Images],
        warn: Say,
    ) -> None:
        self._frame, self._tree, self._placement = frame, tree, placement
        self.convention, self.options = convention, options
        self._depth, self._sides, self._warn = depth, sides, warn
        # What to add to its stamps to get the time of the poses.
        self.clock_s = 0.0

    def pose_or_none(self, time: float) -> Matrix | None:
        with contextlib.suppress(InputError):
            return self._placement.pose_at(time)
        return None

    def frame_of(self, message: Any) -> _Frame:
        """Raises InputError for one that should be skipped."""
        if frame_name(message.header.frame_id) != self._frame:
            raise InputError(f"it is in {message.header.frame_id}, unlike the topic's first")
        time = seconds(message) + self.clock_s
        pose = self._placement.pose_at(time)
        try:
            frame = (self._image if self._depth else self._cloud)(message, time, pose)
        except MALFORMED as error:
            raise InputError(f"its data does not match its header ({error})") from error
        self.convention.apply_to(frame)
        return frame

    def _options_at(self, time: float) -> dict[str, Any]:
        # A driver that does not stamp its messages leaves 0 there.
        stamp = time if time > 0 else None
        return {**self.options.of_frames, "time_s": stamp, "source": self._frame}

    def _image(self, message: Any, time: float, pose: Matrix) -> _Frame:
        depth, camera = decoding.depth_of(message), self.options.intrinsics
        frame_from_depth = np.eye(4)
        if self._depth and (lens := self._depth.lens(depth)):
            depth, camera = lens.straighten(depth), lens.camera
            frame_from_depth = lens.frame_from_camera
        if not camera:
            raise InputError("it has no CameraInfo")
        options = self._options_at(time)
        options["units_per_metre"] = self.options.depth_scale or 0
        for name, images in self._sides.items():
            try:
                options[name], own, frame_from_side = self._side(name, seconds(message), time)
            except UNUSABLE as error:
                self._warn(f"{seconds(message):.3f} s gets nothing from {images.topic}: {error}")
                continue
            depth_from_side = np.linalg.inv(frame_from_depth) @ frame_from_side
            if own and (own != tuple(camera) or not np.allclose(depth_from_side, np.eye(4))):
                options[f"{name.rstrip('s')}_camera"] = own, depth_from_side
        return _Frame(DepthFrame(depth, camera, **options), pose @ frame_from_depth)

    def _side(self, name: str, stamp: float, time: float) -> tuple[NDArray[Any], Any, Matrix]:
        """The colour or label image of a moment, its camera if it has one, and that one's pose."""
        if (message := self._sides[name].nearest(stamp)) is None:
            raise InputError("it has no image within 20 ms")
        image = decoding.image_of(message)
        if name == "labels":
            image = decoding.as_labels(image)
        elif image.ndim == 2:
            image = np.dstack([image] * 3)
        if (lens := self._sides[name].lens(image)) is None:
            return image, None, np.eye(4)
        mounting = self._tree.lookup(self._frame, message.header.frame_id or self._frame, time)
        return lens.straighten(image), lens.camera, mounting @ lens.frame_from_camera

    def _cloud(self, message: Any, time: float, pose: Matrix) -> _Frame:
        cloud, units = decoding.cloud_of(message), self.options.depth_scale or 1
        points, to_world = cloud.points / units, self._placement.world_from_points
        options = self._options_at(time)
        if hasattr(message, "ranges"):
            points = limit_to_laser(message, units, points, options)
        world_from_sensor = self.convention.world_from_sensor(pose)
        if (
            hasattr(message, "ranges")
            and self.options.is_flat
            and abs(world_from_sensor[2, 2]) < LEAST_UPRIGHT
        ):
            raise InputError(
                "the laser is tilted, and would put the floor in a flat map; give --3d"
            )
        if to_world:
            moved = np.linalg.inv(world_from_sensor) @ to_world(time)
            points = np.where(
                points.any(1, keepdims=True), points @ moved[:3, :3].T + moved[:3, 3], 0
            )
        held = PointCloud(points, labels=cloud.labels, colors=cloud.colors, **options)
        frame = _Frame(held, pose, units, to_world is not None)
        if cloud.times is not None and self.options.deskew and not to_world:
            frame.add_sweep(cloud.times.tolist(), time, self.pose_or_none)
        return frame
