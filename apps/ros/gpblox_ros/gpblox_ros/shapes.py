"""The robot's body, whose shapes follow TF frames."""

from collections.abc import Sequence

import numpy as np
from gpblox import Box, Capsule, InputError, Sphere
from gpblox._core import _Frame, _parse_shapes
from gpblox._messages.poses import Matrix, frame_name

from gpblox_ros.complaints import Complaints
from gpblox_ros.transforms import Transforms

Shape = Box | Sphere | Capsule


def shapes_in(text: str, parameter: str) -> list[Shape]:
    try:
        return _parse_shapes(text)
    except InputError as error:
        raise InputError(f"{parameter}: {error}") from error


def moved(shape: Shape, pose: Matrix) -> Shape:
    turn, shift = pose[:3, :3], pose[:3, 3]
    if isinstance(shape, Box):
        return Box(shape.min_m, shape.max_m, pose @ shape.pose)
    if isinstance(shape, Sphere):
        return Sphere(turn @ shape.centre_m + shift, shape.radius_m)
    return Capsule(turn @ shape.from_m + shift, turn @ shape.to_m + shift, shape.radius_m)


class Body:
    """For the thread that maps."""

    def __init__(
        self, parts: Sequence[str], transforms: Transforms, complaints: Complaints
    ) -> None:
        self._transforms, self._complaints = transforms, complaints
        self._parts: dict[str, list[Shape]] = {}
        for part in parts:
            frame, _, shapes = part.strip().partition(" ")
            if ":" in frame or not shapes:
                raise InputError(f"body: write '{part}' as a TF frame, a space and a shape")
            self._parts.setdefault(frame_name(frame), []).extend(shapes_in(shapes, "body"))

    def is_coming(self, time: float) -> bool:
        """Whether the pose of a part at that time is likely to be on its way."""
        return any(self._transforms.tree.known_until(link, time) < time for link in self._parts)

    def attach_to(self, frame: _Frame, time: float) -> None:
        """A part without a pose is left out, so its returns are obstacles."""
        body: list[Shape] = []
        for link, shapes in self._parts.items():
            if why := self._transforms.why_not(link, time):
                self._complaints.add("map", link, f"a part of the body is being mapped, as {why}")
                continue
            sensor_from_link = np.linalg.inv(frame.pose) @ self._transforms.pose(link, time)
            body += [moved(shape, sensor_from_link) for shape in shapes]
        frame.set_body(body)
