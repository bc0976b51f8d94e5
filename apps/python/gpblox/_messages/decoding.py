"""From sensor messages to arrays."""

import io
import struct
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpblox import InputError

IMAGE_KINDS = ("Image", "CompressedImage")
CLOUD_KINDS = ("PointCloud2", "CustomMsg", "LaserScan")
FIELD_TYPES = dict(enumerate(("i1", "u1", "i2", "u2", "i4", "u4", "f4", "f8"), start=1))
GREY = {"16UC1": "u2", "mono16": "u2", "32FC1": "f4", "8UC1": "u1", "mono8": "u1", "32SC1": "i4"}
COLOUR = {"rgb8": (3, 1), "rgba8": (4, 1), "bgr8": (3, -1), "bgra8": (4, -1), "8UC3": (3, -1)}


def raw_image(message: Any) -> NDArray[Any]:
    size, step = (message.height, message.width), message.step
    if message.encoding in COLOUR:
        channels, order = COLOUR[message.encoding]
        return np.ndarray((*size, 3), "u1", message.data, 0, (step, channels, 1))[..., ::order]
    if message.encoding not in GREY:
        raise InputError(f"its encoding is {message.encoding}, which is not read")
    dtype = np.dtype((">" if message.is_bigendian else "<") + GREY[message.encoding])
    return np.ndarray(size, dtype, message.data, 0, (step, dtype.itemsize))


def unpack_rvl(data: bytes) -> NDArray[np.uint16]:
    """Wilson's coding: runs of zeros and of differences, as numbers of three bits to a nibble."""
    width, height = struct.unpack_from("<II", data)
    if max(width, height) > 16384:
        raise InputError(f"it is {width} x {height}, which is too large")
    words = np.frombuffer(data, "<u4", (len(data) - 8) // 4, 8).astype(np.int64)
    nibbles = (words[:, None] >> np.arange(28, -1, -4) & 15).ravel()
    ends = np.flatnonzero(nibbles < 8)
    starts = np.concatenate([[0], ends[:-1] + 1])
    places = np.arange(ends[-1] + 1) - np.repeat(starts, ends - starts + 1)
    numbers = np.add.reduceat((nibbles[: len(places)] & 7) << 3 * np.minimum(places, 10), starts)
    steps = np.zeros(width * height, np.int64)
    valid = np.zeros(width * height, bool)
    pixel = at = 0
    while pixel < len(steps):
        pixel, count = pixel + int(numbers[at]), int(numbers[at + 1])
        steps[pixel : pixel + count] = numbers[at + 2 : at + 2 + count]
        valid[pixel : pixel + count] = True
        pixel, at = pixel + count, at + 2 + count
    depth: NDArray[np.int64] = np.cumsum(steps >> 1 ^ -(steps & 1)) * valid
    return depth.astype(np.uint16).reshape(height, width)


def opened(data: bytes) -> NDArray[Any]:
    from PIL import Image  # Raw topics do without it.

    with Image.open(io.BytesIO(data)) as image:
        return np.array(image.convert("RGB") if image.mode == "RGBA" else image)


def image_of(message: Any) -> NDArray[Any]:
    return raw_image(message) if hasattr(message, "encoding") else opened(message.data.tobytes())


def depth_of(message: Any) -> NDArray[Any]:
    """Compressed depth follows a header, whose two floats turn inverse depth back into metres."""
    if hasattr(message, "encoding"):
        if GREY.get(message.encoding) not in ("u2", "f4"):
            raise InputError(f"its encoding is {message.encoding}, not 16UC1 or 32FC1 depth")
        return raw_image(message)
    data = message.data.tobytes()
    start = data.find(b"\x89PNG", 0, 32)
    if start < 0 and "rvl" not in message.format:
        raise InputError(f"its format is '{message.format}', not depth in PNG or RVL")
    values = opened(data[start:]) if start >= 0 else unpack_rvl(data[12:])
    if values.itemsize == 1:
        raise InputError("it is not a 16-bit depth image")
    if "32FC1" not in message.format:
        return values.astype(np.uint16)
    a, b = np.frombuffer(data, "<f4", 2, 4)
    with np.errstate(divide="ignore"):
        return np.where(values > 0, a / (values - b), 0).astype(np.float32)


def as_labels(values: NDArray[Any]) -> NDArray[np.uint16]:
    """-1 is "none", signed or not. Bits above the sixteenth are an instance's."""
    wide = values.astype(np.float64)
    return np.where((wide > 0) & (wide < 2**32 - 1), wide, 0).astype(np.uint32).astype(np.uint16)


@dataclass
class Cloud:
    points: NDArray[Any]
    labels: NDArray[np.uint16] | None = None
    colors: NDArray[np.uint8] | None = None
    times: NDArray[Any] | None = None


def point_cloud(message: Any) -> Cloud:
    order = ">" if message.is_bigendian else "<"
    fields = {field.name: field for field in message.fields}

    def column(name: str, kind: str = "") -> NDArray[Any]:
        if name not in fields:
            raise InputError(f"its points have no field {name}")
        dtype, offset = order + (kind or FIELD_TYPES[fields[name].datatype]), fields[name].offset
        shape, strides = (message.height, message.width), (message.row_step, message.point_step)
        return np.ndarray(shape, dtype, message.data, offset, strides).ravel()

    if message.width * message.height == 0:
        return Cloud(np.zeros((0, 3)))
    cloud = Cloud(np.column_stack([column(axis) for axis in "xyz"]))
    for name in fields:
        if name == "label":
            cloud.labels = as_labels(column(name))
        elif name in ("rgb", "rgba"):
            cloud.colors = (column(name, "u4")[:, None] >> np.array([16, 8, 0])).astype(np.uint8)
        elif name in ("t", "time", "timestamp", "offset_time"):
            cloud.times = column(name)
    return cloud


def laser_scan(message: Any) -> Cloud:
    ranges, beams = np.asarray(message.ranges), np.arange(len(message.ranges))
    ranges = np.where((ranges >= message.range_min) & (ranges < message.range_max), ranges, 0)
    angles = message.angle_min + message.angle_increment * beams
    points = np.column_stack([ranges * np.cos(angles), ranges * np.sin(angles), 0 * ranges])
    return Cloud(points, times=message.time_increment * beams)


def cloud_of(message: Any) -> Cloud:
    if hasattr(message, "fields"):
        return point_cloud(message)
    if hasattr(message, "ranges"):
        return laser_scan(message)
    livox = np.array([(p.x, p.y, p.z, p.offset_time) for p in message.points], float).reshape(-1, 4)
    return Cloud(livox[:, :3], times=livox[:, 3])
