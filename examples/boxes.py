"""A simulated depth camera among boxes, for the other examples."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]
Corners = tuple[Sequence[float], Sequence[float]]
CAMERA, WIDTH, HEIGHT = (100, 100, 79.5, 59.5), 160, 120


def looking(eye: ArrayLike, target: ArrayLike) -> Array:
    """The pose of an upright camera."""
    ahead = np.subtract(target, eye, dtype=float)
    right = np.cross(ahead, (0, 0, 1))
    axes = np.column_stack([right, np.cross(ahead, right), ahead])
    pose = np.eye(4)
    pose[:3, :3], pose[:3, 3] = axes / np.linalg.norm(axes, axis=0), eye
    return pose


def depth_image(boxes: Sequence[Corners], pose: Array) -> NDArray[np.float32]:
    fx, fy, cx, cy = CAMERA
    v, u = np.mgrid[:HEIGHT, :WIDTH].reshape(2, -1)
    rays = np.column_stack([(u - cx) / fx, (v - cy) / fy, np.ones(u.size)]) @ pose[:3, :3].T
    depth = np.full(u.size, np.inf)
    for box in boxes:
        crossings = (np.array(box) - pose[:3, 3])[:, None] / (rays + 1e-12)
        enter, leave = crossings.min(0).max(1), crossings.max(0).min(1)
        depth = np.where((enter > 0) & (enter < leave), np.minimum(enter, depth), depth)
    return depth.astype(np.float32).reshape(HEIGHT, WIDTH)
