"""Poses over time, from one topic or from a TF tree."""

import bisect
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from gpblox import InputError

Matrix: TypeAlias = NDArray[np.float64]

# Poses farther apart in time are not interpolated between.
MAX_GAP_S = 0.5


def seconds(message: Any) -> float:
    return float(message.header.stamp.sec + 1e-9 * message.header.stamp.nanosec)


def matrix_of(numbers: Sequence[float] | Matrix) -> Matrix:
    """From x, y, z, qx, qy, qz, qw."""
    quaternion = np.array(numbers[3:], float)
    length = np.linalg.norm(quaternion)
    if not abs(length - 1) < 0.02:
        raise InputError("its pose's quaternion is not of unit length")
    x, y, z, w = quaternion / length
    cross = np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]])
    matrix = np.eye(4)
    matrix[:3, :3] += 2 * w * cross + 2 * cross @ cross
    matrix[:3, 3] = numbers[:3]
    return matrix


class Track:
    """One moving frame. It takes TransformStamped, PoseStamped and Odometry messages."""

    def __init__(self, static: bool = False) -> None:
        self._static = static
        self._times: list[float] = []
        self._poses: list[Matrix] = []

    def add(self, message: Any) -> None:
        if hasattr(message, "transform"):
            p, q = message.transform.translation, message.transform.rotation
        else:
            pose = getattr(message.pose, "pose", message.pose)
            p, q = pose.position, pose.orientation
        place = bisect.bisect(self._times, seconds(message))
        self._times.insert(place, seconds(message))
        self._poses.insert(place, np.array([p.x, p.y, p.z, q.x, q.y, q.z, q.w]))

    def at(self, time: float) -> Matrix:
        after = bisect.bisect_left(self._times, time)
        if self._static or (after < len(self._times) and self._times[after] == time):
            return matrix_of(self._poses[-1 if self._static else after])
        if after in (0, len(self._times)):
            raise InputError("its time is outside that of the poses")
        start, end = self._times[after - 1 : after + 1]
        a, b = self._poses[after - 1], self._poses[after].copy()
        # ROS 1 repeats fixed transforms at a slow rate.
        if end - start > MAX_GAP_S and not np.array_equal(a, b):
            raise InputError(f"it falls in a gap of {end - start:.2f} s between poses")
        b[3:] *= np.copysign(1, a[3:] @ b[3:])
        share = (time - start) / (end - start)
        between = a + share * (b - a)
        angle = np.arccos(min(float(a[3:] @ b[3:]), 1.0))
        if angle > 1e-3:
            turn = np.sin((1 - share) * angle) * a[3:] + np.sin(share * angle) * b[3:]
            between[3:] = turn / np.sin(angle)
        return matrix_of(between)


class TfTree:
    def __init__(self) -> None:
        self._parents: dict[str, tuple[str, Track]] = {}

    def add(self, message: Any, static: bool) -> None:
        for transform in message.transforms:
            link = (transform.header.frame_id.lstrip("/"), Track(static))
            self._parents.setdefault(transform.child_frame_id.lstrip("/"), link)[1].add(transform)

    def chain(self, frame: str) -> list[str]:
        """A frame and its ancestors."""
        frames = [frame.lstrip("/")]
        while frames[-1] in self._parents and self._parents[frames[-1]][0] not in frames:
            frames.append(self._parents[frames[-1]][0])
        return frames

    def lookup(self, target: str, source: str, time: float) -> Matrix:
        """target_from_source."""
        up, down = self.chain(source), self.chain(target)
        common = next((frame for frame in up if frame in down), None)
        if common is None:
            raise InputError(f"TF does not connect {up[0]} to {down[0]}")
        poses = [np.eye(4), np.eye(4)]
        for side, frames in enumerate((down, up)):
            for frame in frames[: frames.index(common)]:
                poses[side] = self._parents[frame][1].at(time) @ poses[side]
        target_from_source: Matrix = np.linalg.inv(poses[0]) @ poses[1]
        return target_from_source
