"""Poses over time, from one topic or from a TF tree."""

import bisect
import contextlib
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from gpblox import InputError
from gpblox._core import _pose_from, _Track

Matrix: TypeAlias = NDArray[np.float64]

# Poses farther apart in time are interpolated between only if they hardly differ.
MAX_GAP_S = 0.5
# A localiser corrects its odometry only about once a second.
LIVE_GAP_S = 2.5
LIVE_HISTORY_S = 10
# Stamps that go back further than this are those of a bag or a simulation that has started again.
REWIND_S = 1


def seconds(message: Any) -> float:
    return float(message.header.stamp.sec + 1e-9 * message.header.stamp.nanosec)


def frame_name(name: str) -> str:
    return name.lstrip("/")


def matrix_of(message: Any) -> Matrix:
    """Of a TransformStamped, PoseStamped, PoseWithCovarianceStamped or Odometry."""
    if hasattr(message, "transform"):
        p, q = message.transform.translation, message.transform.rotation
    else:
        pose = getattr(message.pose, "pose", message.pose)
        p, q = pose.position, pose.orientation
    return _pose_from([p.x, p.y, p.z, q.x, q.y, q.z, q.w])


def pose_on(track: _Track, time: float) -> Matrix:
    pose = track.at(time)
    if pose is not None:
        return pose
    if track.covers(time):
        raise InputError("it falls in a gap between poses")
    raise InputError("its time is outside that of the poses")


class Link:
    """How one frame hangs on its parent, which may change."""

    def __init__(self, is_live: bool = False) -> None:
        self._is_live = is_live
        self._latched: tuple[str, Matrix] | None = None
        self._history: list[tuple[float, str]] = []
        self._tracks: dict[str, _Track] = {}
        self._first: tuple[str, Matrix] | None = None
        self.moves = False

    def add(self, transform: Any, static: bool) -> None:
        parent, pose = frame_name(transform.header.frame_id), matrix_of(transform)
        self._first = self._first or (parent, pose)
        if static:
            self._latched = parent, pose
            return
        # While it is live, what has stood still so far may have just begun to move.
        self.moves = (
            self.moves
            or self._is_live
            or parent != self._first[0]
            or not np.array_equal(pose, self._first[1])
        )
        if parent not in self._tracks:
            self._tracks[parent] = _Track(LIVE_GAP_S if self._is_live else MAX_GAP_S)
        self._tracks[parent].add(seconds(transform), pose)
        bisect.insort(self._history, (seconds(transform), parent))
        if self._is_live and self.latest() - self._history[0][0] > 2 * LIVE_HISTORY_S:
            self._forget_before(self.latest() - LIVE_HISTORY_S)

    def latest(self) -> float:
        return self._history[-1][0] if self._history else -np.inf

    def _forget_before(self, time: float) -> None:
        del self._history[: max(bisect.bisect(self._history, (time, "")) - 1, 0)]
        parents = {parent for _, parent in self._history}
        self._tracks = {parent: self._tracks[parent] for parent in parents}
        for track in self._tracks.values():
            track.forget_before(time)

    def _fixed(self, time: float) -> tuple[str, Matrix] | None:
        """A mounting holds for good, on either topic. A latched joint holds until it moves."""
        if not self.moves:
            return self._latched or self._first
        return self._latched if time < self._history[0][0] else None

    def parent(self, time: float) -> str:
        before = bisect.bisect(self._history, time + 1e-6, key=lambda entry: entry[0]) - 1
        return (self._fixed(time) or (self._history[max(before, 0)][1],))[0]

    def pose(self, time: float) -> Matrix:
        fixed = self._fixed(time)
        return fixed[1] if fixed else pose_on(self._tracks[self.parent(time)], time)


class TfTree:
    """A live one keeps only recent history, and starts it again when time goes back."""

    def __init__(self, is_live: bool = False) -> None:
        self._is_live = is_live
        self._links: dict[str, Link] = {}

    def add(self, message: Any, static: bool) -> None:
        for transform in message.transforms:
            child = frame_name(transform.child_frame_id)
            link = self._links.get(child)
            if link is None or (
                self._is_live and (static or seconds(transform) < link.latest() - REWIND_S)
            ):
                link = self._links[child] = Link(self._is_live)
            link.add(transform, static)

    def chain(self, frame: str, time: float) -> list[str]:
        """A frame and its ancestors."""
        frames = [frame_name(frame)]
        while frames[-1] in self._links and self._links[frames[-1]].parent(time) not in frames:
            frames.append(self._links[frames[-1]].parent(time))
        return frames

    def known_until(self, frame: str, time: float) -> float:
        """When the transforms above a frame end."""
        links = [self._links[one] for one in self.chain(frame, time) if self.moves(one)]
        return min((link.latest() for link in links), default=np.inf)

    def moves(self, frame: str) -> bool:
        return frame in self._links and self._links[frame].moves

    def rigid_body(self, frame: str, time: float) -> list[str]:
        """A frame and the ancestors that it is fixed to."""
        frames = self.chain(frame, time)
        return frames[: next((i + 1 for i, one in enumerate(frames) if self.moves(one)), None)]

    def moving_children(self, frame: str, time: float) -> list[str]:
        """The frames that move under it, and have nothing moving above them."""
        return [
            child
            for child, link in self._links.items()
            if link.moves and frame in self.rigid_body(link.parent(time), time)
        ]

    def lookup(self, target: str, source: str, time: float) -> Matrix:
        """target_from_source."""
        up, down = self.chain(source, time), self.chain(target, time)
        common = next((frame for frame in up if frame in down), None)
        if common is None:
            raise InputError(f"TF does not connect {up[0]} to {down[0]}")
        poses = [np.eye(4), np.eye(4)]
        for side, frames in enumerate((down, up)):
            for frame in frames[: frames.index(common)]:
                poses[side] = self._links[frame].pose(time) @ poses[side]
        with contextlib.suppress(np.linalg.LinAlgError):
            target_from_source: Matrix = np.linalg.inv(poses[0]) @ poses[1]
            return target_from_source
        raise InputError(f"TF has a broken transform above {down[0]}")
