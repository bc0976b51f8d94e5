"""The gpblox-bag command."""

import argparse
import contextlib
import json
import signal
import sys
from collections.abc import Sequence
from typing import Any

import numpy as np

import gpblox
from gpblox._core import _guard_outputs, _interrupted, _Preflight, _Redirect, _Session, _warn
from gpblox._messages import decoding
from gpblox._messages.poses import seconds
from gpblox._messages.sensor import UNUSABLE, Sensor
from gpblox.bags import options
from gpblox.bags.placing import POSE_KINDS, Placer
from gpblox.bags.sensors import KINDS, open_sensor
from gpblox.bags.source import Bag

SETTINGS = ("voxel_size_m", "scene", "backend", "memory_mib", "threads")
INTERRUPTED = 130


def first_cloud(bag: Bag, topic: str) -> decoding.Cloud:
    for _, _, message in bag.messages([topic]):
        with contextlib.suppress(*UNUSABLE):  # It is reported when its turn comes.
            if len((cloud := decoding.cloud_of(message)).points):
                return cloud
    return decoding.Cloud(np.zeros((0, 3)))


def refuse_unused(bag: Bag, args: argparse.Namespace) -> None:
    kinds = [bag.kinds[bag.require(topic, KINDS, "--topic")] for topic in args.topic]
    cameras = sum(kind in decoding.IMAGE_KINDS for kind in kinds)
    needs = {
        "one depth camera": (cameras == 1, ("camera_info", "intrinsics", "color", "labels")),
        "a depth camera": (cameras > 0, ("depth_along_ray",)),
        "clouds": (cameras < len(kinds), ("points_in", "no_deskew")),
        "a sensor that moves": (not args.fixed, ("invert_poses", "points_in")),
    }
    for need, (is_met, names) in needs.items():
        for name in names:
            if getattr(args, name) and not is_met:
                raise gpblox.InputError(f"--{name.replace('_', '-')} needs {need}; leave it out")
    if args.fixed and args.pose_scale != 1:
        raise gpblox.InputError("--pose-scale needs a sensor that moves; leave it out")
    if len(kinds) > 1 and (args.body_from_sensor is not None or args.fixed):
        raise gpblox.InputError("several sensors must be placed by TF; give one --topic")
    clouds = [
        first_cloud(bag, topic) for topic in args.topic if bag.kinds[topic] in decoding.CLOUD_KINDS
    ]
    if args.ignored_labels and not args.labels and all(c.labels is None for c in clouds):
        raise gpblox.InputError("--ignore needs labels: --labels, or a cloud's field 'label'")
    if args.no_deskew and all(cloud.times is None for cloud in clouds):
        raise gpblox.InputError("--no-deskew needs points with times; leave it out")
    if not args.flat and "LaserScan" not in kinds:
        raise gpblox.InputError("--3d is for laser scans; leave it out")
    args.cloud_scale = None if cameras else args.depth_scale
    args.flat &= set(kinds) == {"LaserScan"}


def check(bag: Bag, topic: str, sensor: Sensor) -> None:
    preflight = _Preflight(f"{bag.path} {topic}", sensor.convention, bag.count(topic))
    for index, (_, _, message) in enumerate(bag.messages([topic])):
        if preflight.wanted() is None:
            break
        if preflight.wanted() == index:
            try:
                preflight.offer(sensor.frame_of(message))
            except gpblox.InputError:
                preflight.offer(None)  # It is reported when its turn comes.
    preflight.judge()


def map_bag(bag: Bag, args: argparse.Namespace) -> dict[str, Any]:
    refuse_unused(bag, args)
    _guard_outputs([args.out, args.mesh or ""], [*args.bags, args.config or ""])
    placer = Placer(bag, args)
    sensors = {topic: open_sensor(bag, topic, placer, args) for topic in args.topic}
    for topic, sensor in sensors.items() if args.check else ():
        check(bag, topic, sensor)
    settings = {name: value for name in SETTINGS if (value := getattr(args, name))}
    if args.flat:
        settings["dimensions"] = "2"
    session = _Session(
        str(bag.path), args.out, args.config, settings, args.check, args.resume, args.checkpoint
    )
    skipped = 0
    for topic, _, message in bag.messages(sensors):
        if _interrupted():
            break
        name = f"{seconds(message):.3f} s" + (f" of {topic}" if len(sensors) > 1 else "")
        try:
            session.add(sensors[topic].frame_of(message), name, topic)
        except gpblox.InputError as error:
            skipped += 1
            _warn(f"skipping {name}: {error}")
    report: dict[str, Any] = json.loads(session.finish(skipped))
    if args.mesh:
        session.mapper.save_ply(args.mesh, **options.meshing(args))
    return report


def main(argv: Sequence[str] | None = None) -> int:
    args = options.parse(argv)
    handlers = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        with _Redirect(stdout=False, stderr=True):
            bag = Bag(args.bags)
            if not args.topic:
                kinds = (*KINDS, *POSE_KINDS, "CameraInfo", "TFMessage", "tfMessage")
                print(f"Choose --topic from:\n{bag.listing(*kinds)}")
                return 0
            report = map_bag(bag, args)
    except gpblox.Error as error:
        print(f"error: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return INTERRUPTED
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
    print(json.dumps(report))
    return 1 if not report["ok"] else INTERRUPTED if report["interrupted"] else 0
