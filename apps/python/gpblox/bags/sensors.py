"""From sensor messages to frames."""

import io
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from gpblox import DepthFrame, InputError, PointCloud

KINDS = ("Image", "CompressedImage", "PointCloud2", "LaserScan")
FIELD_TYPES = dict(enumerate(("i1", "u1", "i2", "u2", "i4", "u4", "f4", "f8"), start=1))


def camera_of(info: Any, width: int, height: int) -> tuple[float, float, float, float]:
    if (info.width, info.height) != (width, height):
        raise InputError(f"it is {width} x {height}, but CameraInfo {info.width} x {info.height}")
    k = info.k if hasattr(info, "k") else info.K
    return k[0], k[4], k[2], k[5]


def raw_depth(message: Any) -> NDArray[Any]:
    kind = {"16UC1": "u2", "mono16": "u2", "32FC1": "f4"}.get(message.encoding)
    if kind is None:
        raise InputError(f"its encoding is {message.encoding}, not 16UC1 or 32FC1 depth")
    dtype = np.dtype((">" if message.is_bigendian else "<") + kind)
    shape, strides = (message.height, message.width), (message.step, dtype.itemsize)
    return np.ndarray(shape, dtype, message.data, strides=strides)


def compressed_depth(message: Any) -> NDArray[Any]:
    """A PNG after an optional header, whose two floats turn inverse depth back into metres."""
    data = message.data.tobytes()
    start = data.find(b"\x89PNG", 0, 32)
    if start < 0:
        raise InputError(f"its format is '{message.format}', not PNG-compressed depth")
    with Image.open(io.BytesIO(data[start:])) as image:
        if not image.mode.startswith("I"):
            raise InputError("it is not a 16-bit depth image")
        values = np.array(image).astype(np.uint16)
    if "32FC1" not in message.format:
        return values
    a, b = np.frombuffer(data, "<f4", 2, 4)
    with np.errstate(divide="ignore"):
        return np.where(values > 0, a / (values - b), 0).astype(np.float32)


def cloud_of(message: Any, options: dict[str, Any]) -> PointCloud:
    order = ">" if message.is_bigendian else "<"
    fields = {field.name: field for field in message.fields}

    def column(name: str) -> NDArray[Any]:
        if name not in fields:
            raise InputError(f"its points have no field {name}")
        dtype, offset = order + FIELD_TYPES[fields[name].datatype], fields[name].offset
        shape, strides = (message.height, message.width), (message.row_step, message.point_step)
        return np.ndarray(shape, dtype, message.data, offset, strides).ravel()

    if message.width * message.height == 0:
        return PointCloud(np.zeros((0, 3)), **options)
    labels = column("label") if "label" in fields else None
    return PointCloud(np.column_stack([column(axis) for axis in "xyz"]), labels=labels, **options)


def scan_of(message: Any, options: dict[str, Any]) -> PointCloud:
    ranges = message.ranges
    ranges = np.where((ranges >= message.range_min) & (ranges < message.range_max), ranges, 0)
    angles = message.angle_min + message.angle_increment * np.arange(len(ranges))
    points = np.column_stack([ranges * np.cos(angles), ranges * np.sin(angles), 0 * ranges])
    return PointCloud(points, **options)


def frame_of(
    kind: str, message: Any, info: Any, options: dict[str, Any]
) -> DepthFrame | PointCloud:
    try:
        if kind in ("PointCloud2", "LaserScan"):
            return (cloud_of if kind == "PointCloud2" else scan_of)(message, options)
        depth = (raw_depth if kind == "Image" else compressed_depth)(message)
        return DepthFrame(depth, camera_of(info, depth.shape[1], depth.shape[0]), **options)
    except (KeyError, OSError, TypeError, ValueError) as error:
        raise InputError(f"its data does not match its header ({error})") from error
