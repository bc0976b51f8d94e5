"""A bag's topics as sensors."""

import argparse
from collections.abc import Iterator, Sequence
from typing import Any

from gpblox import InputError
from gpblox._core import _Convention, _note, _warn
from gpblox._messages import decoding
from gpblox._messages.poses import frame_name, seconds
from gpblox._messages.sensor import Images, Sensor, SensorOptions
from gpblox.bags.placing import Placer
from gpblox.bags.source import Bag

KINDS = decoding.IMAGE_KINDS + decoding.CLOUD_KINDS
# A sensor whose stamps are this far from the recorder's clock has a clock of its own.
OTHER_CLOCK_S = 2


def first_message(bag: Bag, topic: str) -> tuple[float, Any]:
    for _, recorded, message in bag.messages([topic]):
        return recorded, message
    raise InputError(f"{bag.path}: {topic} has no messages")


def infos_beside(bag: Bag, images: str) -> list[str]:
    return [t for t in bag.topics("CameraInfo") if images.startswith(t.rpartition("/")[0] + "/")]


def info_topic(bag: Bag, images: str, given: str | None) -> str:
    topic = given or max(infos_beside(bag, images), key=len, default=f"no topic beside {images}")
    return bag.require(topic, ["CameraInfo"], "--camera-info")


class BagImages(Images):
    def __init__(self, bag: Bag, topic: str, info: str | None, may_scale: bool = False) -> None:
        super().__init__(topic, may_scale, _note)
        self._bag = bag
        self._info = (info, first_message(bag, info)[1]) if info else None
        self._messages: Iterator[Any] = iter(())
        self._around: list[Any] = []
        self._asked = float("inf")

    def info(self) -> tuple[str, Any] | None:
        return self._info

    def around(self, time: float) -> Sequence[Any]:
        """It is quick while the times rise."""
        if time < self._asked:
            self._messages = (message for _, _, message in self._bag.messages([self.topic]))
            self._around = []
        self._asked = time
        while not self._around or seconds(self._around[-1]) < time:
            if (message := next(self._messages, None)) is None:
                break
            self._around = [*self._around[-2:], message]
        return self._around


def side_images(bag: Bag, own_info: str | None, args: argparse.Namespace) -> dict[str, Images]:
    sides: dict[str, Images] = {}
    for name, side in (("color", args.color), ("labels", args.labels)):
        if side:
            # One without a CameraInfo of its own shares the colour camera's, or the depth's.
            owner = next((t for t in (side, args.color) if t and infos_beside(bag, t)), None)
            info = info_topic(bag, owner, None) if owner else own_info
            bag.require(side, decoding.IMAGE_KINDS, f"--{name}")
            sides[name] = BagImages(bag, side, info, may_scale=True)
    return sides


def open_sensor(bag: Bag, topic: str, placer: Placer, args: argparse.Namespace) -> Sensor:
    is_camera = bag.kinds[bag.require(topic, KINDS, "--topic")] in decoding.IMAGE_KINDS
    recorded, first = first_message(bag, topic)
    frame = frame_name(first.header.frame_id)
    placement = placer.place(topic, frame, seconds(first))
    mounting = placement.mounting if args.body_from_sensor is None else args.body_from_sensor
    convention = _Convention(
        args.invert_poses, args.camera_axes, args.pose_scale, mounting, args.depth_along_ray
    )
    names = (
        "min_range_m",
        "max_range_m",
        "no_return_is_free",
        "ignored_labels",
        "body",
        "filter_noise",
    )
    options = SensorOptions(
        {name: value for name in names if (value := getattr(args, name)) is not None},
        args.depth_scale if is_camera else args.cloud_scale,
        args.intrinsics,
        deskew=not (args.no_deskew or args.fixed),
        is_flat=args.flat,
    )
    info = info_topic(bag, topic, args.camera_info) if is_camera and not args.intrinsics else None
    depth = BagImages(bag, topic, info) if is_camera else None
    sides = side_images(bag, info, args) if is_camera else {}
    sensor = Sensor(frame, placer.tree, placement, convention, options, depth, sides, _warn)

    late_s = recorded - seconds(first)
    if abs(late_s) > OTHER_CLOCK_S and sensor.pose_or_none(seconds(first)) is None:
        soon = [sensor.pose_or_none(recorded + wait) for wait in (0, OTHER_CLOCK_S / 2)]
        if any(pose is not None for pose in soon):
            sensor.clock_s = late_s
            _warn(f"{topic} has a clock of its own, which is set by when it was recorded")
    return sensor
