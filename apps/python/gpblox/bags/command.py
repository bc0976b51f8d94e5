"""The gpblox-bag command."""

import argparse
import json
import os
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

import gpblox
from gpblox.bags import sensors
from gpblox.bags.poses import Matrix, TfTree, Track, matrix_of, seconds
from gpblox.bags.source import Bag

POSE_KINDS = ("Odometry", "TransformStamped", "PoseStamped")
EXAMPLES = """examples:
  gpblox-bag run.bag                                   # lists the topics that can be used
  gpblox-bag run.bag --topic /points --world map --out run.gpb
  gpblox-bag run.bag --topic /points --poses /vicon --body-from-sensor 0,0,0.1,0,0,0,1 --out run.gpb
"""


def pose_argument(text: str) -> Matrix:
    numbers = [float(word) for word in text.split(",")]
    if len(numbers) != 7 or abs(np.linalg.norm(numbers[3:]) - 1) > 0.01:
        raise argparse.ArgumentTypeError("write it as x,y,z,qx,qy,qz,qw with a unit quaternion")
    return matrix_of(numbers)


def parse(argv: Sequence[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        "gpblox-bag",
        description="Map a ROS 1 bag, a ROS 2 bag or an MCAP file.",
        epilog=EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("bag", type=Path)
    parser.add_argument("--topic", help="depth images, point clouds or laser scans")
    parser.add_argument("--camera-info", help="topic [the one beside --topic]")
    source = parser.add_mutually_exclusive_group()
    source.add_argument("--world", help="the TF frame to map in [the root above the sensor]")
    source.add_argument("--poses", help="an Odometry, TransformStamped or PoseStamped topic")
    source.add_argument("--fixed", action="store_true", help="the sensor does not move")
    parser.add_argument("--body-from-sensor", type=pose_argument, metavar="X,Y,Z,QX,QY,QZ,QW")
    parser.add_argument("--voxel", type=float, default=0.05, help="in metres [0.05]")
    parser.add_argument("--min-range", type=float, dest="min_range_m")
    parser.add_argument("--max-range", type=float, dest="max_range_m")
    parser.add_argument("--no-return-is-free", action="store_true", help="dark things give none")
    parser.add_argument("--out", type=Path, help="the map to write")
    parser.add_argument("--mesh", type=Path, help="also write a PLY mesh")
    args = parser.parse_args(argv)
    if args.topic and not args.out:
        parser.error("--topic needs --out")
    return args


def candidates(bag: Bag) -> str:
    topics = bag.topics(*sensors.KINDS, *POSE_KINDS, "CameraInfo", "TFMessage", "tfMessage")
    return "\n".join(f"  {topic}  ({bag.kinds[topic]})" for topic in topics) or "  none"


def require_topic(bag: Bag, topic: str, kinds: Sequence[str], option: str) -> str:
    if bag.kinds.get(topic) not in kinds:
        listed = candidates(bag)
        raise gpblox.InputError(f"{bag.path}: {topic} will not do for {option}; it has\n{listed}")
    return topic


def pose_source(bag: Bag, args: argparse.Namespace) -> Callable[[Any], Matrix]:
    extrinsic: Matrix = np.eye(4) if args.body_from_sensor is None else args.body_from_sensor
    if args.fixed:
        return lambda _: extrinsic
    tree = TfTree()
    for topic, message in bag.messages(bag.topics("TFMessage", "tfMessage")):
        tree.add(message, static=topic.endswith("tf_static"))
    track, body = Track(), ""
    if args.poses:
        for _, message in bag.messages([require_topic(bag, args.poses, POSE_KINDS, "--poses")]):
            track.add(message)
            body = getattr(message, "child_frame_id", "")

    def pose_of(message: Any) -> Matrix:
        sensor, time = message.header.frame_id, seconds(message)
        if not args.poses:
            if not args.world and len(tree.chain(sensor)) == 1:
                raise gpblox.InputError(f"TF has nothing above {sensor}; give --poses or --fixed")
            return tree.lookup(args.world or tree.chain(sensor)[-1], sensor, time) @ extrinsic
        if args.body_from_sensor is not None or not body:
            return track.at(time) @ extrinsic
        if tree.chain(body)[-1] != tree.chain(sensor)[-1]:
            raise gpblox.InputError(
                f"TF does not place {sensor} on {body}; give --body-from-sensor"
            )
        return track.at(time) @ tree.lookup(body, sensor, time)

    return pose_of


def camera_info(bag: Bag, args: argparse.Namespace) -> Any:
    if not bag.kinds[args.topic].endswith("Image"):
        return None
    beside = [
        t for t in bag.topics("CameraInfo") if args.topic.startswith(t.rpartition("/")[0] + "/")
    ]
    topic = args.camera_info or max(beside, key=len, default="no topic")
    for _, info in bag.messages([require_topic(bag, topic, ["CameraInfo"], "--camera-info")]):
        return info
    raise gpblox.InputError(f"{bag.path}: {topic} has no messages")


def map_bag(bag: Bag, args: argparse.Namespace) -> dict[str, Any]:
    kind = bag.kinds[require_topic(bag, args.topic, sensors.KINDS, "--topic")]
    for path in filter(None, (args.out, args.mesh)):
        if path.is_dir() or not os.access(path.parent, os.W_OK):
            raise gpblox.FileError(f"{path}: cannot write it; name a file in a writable folder")
    pose_of, info = pose_source(bag, args), camera_info(bag, args)
    ranges = {k: v for k in ("min_range_m", "max_range_m") if (v := getattr(args, k)) is not None}
    ranges["no_return_is_free"] = args.no_return_is_free
    mapper = gpblox.Mapper(voxel_size_m=args.voxel, dimensions=2 if kind == "LaserScan" else 3)
    frames, skipped = 0, 0
    try:
        for _, message in bag.messages([args.topic]):
            try:
                mapper.integrate(sensors.frame_of(kind, message, info, ranges), pose_of(message))
                frames += 1
            except gpblox.InputError as error:
                skipped += 1
                print(f"warning: skipping {seconds(message):.3f} s: {error}", file=sys.stderr)
    except (gpblox.FileError, KeyboardInterrupt) as error:
        if frames:
            mapper.save(args.out)
        raise gpblox.Error(f"{str(error) or 'interrupted'}; {frames} frames are saved") from error
    if not mapper.info()["points"]:
        why = "no return is in range; check --max-range" if frames else "see the warnings above"
        raise gpblox.InputError(f"{bag.path}: nothing was mapped: {why}")
    mapper.save(args.out)
    if args.mesh:
        mapper.save_ply(args.mesh)
    return {"frames": frames, "skipped_frames": skipped, "digest": mapper.digest()}


def main(argv: Sequence[str] | None = None) -> int:
    args = parse(argv)
    try:
        bag = Bag(args.bag)
        if args.topic:
            print(json.dumps(map_bag(bag, args)))
        else:
            print(f"Choose --topic from:\n{candidates(bag)}")
    except gpblox.Error as error:
        print(f"error: {error}", file=sys.stderr)
        return 1
    return 0
