"""Gaussian-process signed-distance mapping in real time."""

import enum

from gpblox._core import (
    Alignment,
    AlignmentError,
    BackendError,
    Batch,
    Box,
    Capsule,
    Costmap,
    DepthFrame,
    Error,
    FileError,
    InputError,
    Mapper,
    Mesh,
    PointCloud,
    Recording,
    Robot,
    Sphere,
    __version__,
    align,
    credibilities,
)


class Occupancy(enum.IntEnum):
    """The values in arrays of occupancy."""

    UNKNOWN = 0
    FREE = 1
    OCCUPIED = 2


__all__ = [
    "Alignment",
    "AlignmentError",
    "BackendError",
    "Batch",
    "Box",
    "Capsule",
    "Costmap",
    "DepthFrame",
    "Error",
    "FileError",
    "InputError",
    "Mapper",
    "Mesh",
    "Occupancy",
    "PointCloud",
    "Recording",
    "Robot",
    "Sphere",
    "__version__",
    "align",
    "credibilities",
]
