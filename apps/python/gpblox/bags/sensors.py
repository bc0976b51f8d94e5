"""From the messages of a sensor's topics to posed frames."""

import argparse
import contextlib
import struct
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpblox import DepthFrame, InputError, PointCloud
from gpblox._core import _Convention, _Frame, _note, _warn
from gpblox.bags import decoding
from gpblox.bags.cameras import Lens, info_topic, infos_beside
from gpblox.bags.placing import Placer
from gpblox.bags.poses import Matrix, frame_name, seconds
from gpblox.bags.source import Bag

KINDS = decoding.IMAGE_KINDS + decoding.CLOUD_KINDS
MALFORMED = (AttributeError, LookupError, OSError, TypeError, ValueError, struct.error)
UNUSABLE = (InputError, *MALFORMED)
SAME_MOMENT_S = 0.02
# A sensor whose stamps are this far from the recorder's clock has a clock of its own.
OTHER_CLOCK_S = 2
# A flat map takes a laser that is tilted by up to 15 degrees.
LEAST_UPRIGHT = 0.966


def first_message(bag: Bag, topic: str) -> tuple[float, Any]:
    for _, recorded, message in bag.messages([topic]):
        return recorded, message
    raise InputError(f"{bag.path}: {topic} has no messages")


class Images:
    """A topic of images, with the lens that a CameraInfo topic describes if there is one."""

    def __init__(self, bag: Bag, topic: str, info: str | None, may_scale: bool = False) -> None:
        self._bag, self.topic, self._info_topic, self._may_scale = bag, topic, info, may_scale
        self._info = first_message(bag, info)[1] if info else None
        self._lens: Lens | None = None
        self._messages: Iterator[Any] = iter(())
        self._around: list[Any] = []
        self._asked = np.inf

    def lens(self, image: NDArray[Any]) -> Lens | None:
        if self._lens is None and self._info:
            height, width = image.shape[:2]
            self._lens = Lens(self._info, self.topic, width, height, self._may_scale)
            numbers = ",".join(f"{number:g}" for number in self._lens.camera)
            _note(f"{self.topic} has the {self._lens.model} camera {numbers} of {self._info_topic}")
        return self._lens

    def nearest(self, time: float) -> Any:
        """The message of that moment, or None. It is quick while the times rise."""
        if time < self._asked:
            self._messages = (message for _, _, message in self._bag.messages([self.topic]))
            self._around = []
        self._asked = time
        while not self._around or seconds(self._around[-1]) < time:
            if (message := next(self._messages, None)) is None:
                break
            self._around = [*self._around[-2:], message]
        near = [m for m in self._around if abs(seconds(m) - time) <= SAME_MOMENT_S]
        return min(near, key=lambda m: abs(seconds(m) - time), default=None)


class Sensor:
    def __init__(self, bag: Bag, topic: str, placer: Placer, args: argparse.Namespace) -> None:
        self.topic, self._args, self._tree = topic, args, placer.tree
        self.kind = bag.kinds[bag.require(topic, KINDS, "--topic")]
        self.is_camera = self.kind in decoding.IMAGE_KINDS
        recorded, first = first_message(bag, topic)
        self._frame = frame_name(first.header.frame_id)
        self._placement = placer.place(topic, self._frame, seconds(first))
        self._clock_s = 0.0
        late_s = recorded - seconds(first)
        if abs(late_s) > OTHER_CLOCK_S and self._pose_or_none(seconds(first)) is None:
            soon = [self._pose_or_none(recorded + wait) for wait in (0, OTHER_CLOCK_S / 2)]
            if any(pose is not None for pose in soon):
                self._clock_s = late_s
                _warn(f"{topic} has a clock of its own, which is set by when it was recorded")
        given = args.body_from_sensor
        mounting = self._placement.mounting if given is None else given
        self.convention = _Convention(
            args.invert_poses, args.camera_axes, args.pose_scale, mounting, args.depth_along_ray
        )
        has_info = self.is_camera and not args.intrinsics
        own_info = info_topic(bag, topic, args.camera_info) if has_info else None
        self._depth = Images(bag, topic, own_info)
        self._sides = {}
        for name, side in (("color", args.color), ("labels", args.labels)):
            if side and self.is_camera:
                # One without a CameraInfo of its own shares the colour camera's, or the depth's.
                owner = next((t for t in (side, args.color) if t and infos_beside(bag, t)), None)
                info = info_topic(bag, owner, None) if owner else own_info
                bag.require(side, decoding.IMAGE_KINDS, f"--{name}")
                self._sides[name] = Images(bag, side, info, may_scale=True)
        self._options = {
            name: value
            for name in ("min_range_m", "max_range_m", "no_return_is_free", "ignored_labels")
            if (value := getattr(args, name)) is not None
        }

    def _pose_or_none(self, time: float) -> Matrix | None:
        with contextlib.suppress(InputError):
            return self._placement.pose_at(time)
        return None

    def frame_of(self, message: Any) -> _Frame:
        """Raises InputError for one that should be skipped."""
        if frame_name(message.header.frame_id) != self._frame:
            raise InputError(f"it is in {message.header.frame_id}, unlike the topic's first")
        time = seconds(message) + self._clock_s
        pose = self._placement.pose_at(time)
        try:
            frame = (self._image if self.is_camera else self._cloud)(message, time, pose)
        except MALFORMED as error:
            raise InputError(f"its data does not match its header ({error})") from error
        self.convention.apply_to(frame)
        return frame

    def _image(self, message: Any, time: float, pose: Matrix) -> _Frame:
        depth, camera = decoding.depth_of(message), self._args.intrinsics
        frame_from_depth = np.eye(4)
        if lens := self._depth.lens(depth):
            depth, camera = lens.straighten(depth), lens.camera
            frame_from_depth = lens.frame_from_camera
        options: dict[str, Any] = dict(self._options, units_per_metre=self._args.depth_scale or 0)
        for name, images in self._sides.items():
            try:
                options[name], own, frame_from_side = self._side(name, seconds(message), time)
            except UNUSABLE as error:
                _warn(f"{seconds(message):.3f} s gets nothing from {images.topic}: {error}")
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
        cloud, units = decoding.cloud_of(message), self._args.cloud_scale or 1
        points, to_world = cloud.points / units, self._placement.world_from_points
        world_from_sensor = self.convention.world_from_sensor(pose)
        if (
            self.kind == "LaserScan"
            and self._args.flat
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
        held = PointCloud(points, labels=cloud.labels, colors=cloud.colors, **self._options)
        frame = _Frame(held, pose, units, to_world is not None)
        if cloud.times is not None and not (to_world or self._args.no_deskew or self._args.fixed):
            frame.add_sweep(cloud.times.tolist(), time, self._pose_or_none)
        return frame
