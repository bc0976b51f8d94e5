"""The command line of gpblox-bag. Options that `gpblox map` has mean the same here."""

import argparse
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from gpblox import Box, Capsule, InputError, Sphere
from gpblox._core import _parse_shapes, _pose_from
from gpblox._messages.poses import Matrix

EXAMPLES = """examples:
  gpblox-bag run.bag                                   # lists the topics that can be used
  gpblox-bag run.bag --topic /points --world map --out run.gpb
  gpblox-bag run.bag --topic /points --poses /vicon --body-from-sensor 0,0,0.1,0,0,0,1 --out run.gpb
"""


def numbers(count: int) -> Callable[[str], list[float]]:
    def numbers_with_commas(text: str) -> list[float]:
        values = [float(word) for word in text.split(",")]
        if len(values) != count or not np.isfinite(values).all():
            raise argparse.ArgumentTypeError(f"write it as {count} numbers with commas")
        return values

    return numbers_with_commas


def shapes(text: str) -> list[Box | Sphere | Capsule]:
    try:
        return _parse_shapes(text)
    except InputError as error:
        raise argparse.ArgumentTypeError(str(error)) from error


def pose(text: str) -> Matrix:
    values = numbers(7)(text)
    if abs(np.linalg.norm(values[3:]) - 1) > 0.01:
        raise argparse.ArgumentTypeError("write it as x,y,z,qx,qy,qz,qw with a unit quaternion")
    return _pose_from(values)


def positive(text: str) -> float:
    if not 0 < float(text) < np.inf:
        raise argparse.ArgumentTypeError("it must be above 0")
    return float(text)


def classes(text: str) -> list[int]:
    labels = [int(word) for word in text.split(",")]
    if not all(0 <= label <= 0xFFFF for label in labels):
        raise argparse.ArgumentTypeError("classes are from 0 to 65535")
    return labels


def meshing(args: argparse.Namespace) -> dict[str, Any]:
    names = ("subdivisions", "max_deviation_voxels")
    return {name: value for name in names if (value := getattr(args, name))}


def parse(argv: Sequence[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        "gpblox-bag",
        description="Map a ROS 1 bag, a ROS 2 bag or an MCAP file.",
        epilog=EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add("bags", type=Path, nargs="+", metavar="BAG", help="a bag, or the parts of a split one")
    add("--topic", action="append", help="depth images, clouds or laser scans; once per sensor")
    add("--camera-info", help="topic [the one beside --topic]")
    add("--intrinsics", type=numbers(4), metavar="FX,FY,CX,CY", help="in place of CameraInfo")
    add("--color", help="a topic of colour images")
    add("--labels", help="a topic of images of class ids")
    add("--ignore", type=classes, dest="ignored_labels", metavar="ID,ID,...")
    source = parser.add_mutually_exclusive_group().add_argument
    source("--world", help="the TF frame to map in [the root above the sensor]")
    source("--poses", help="a topic of odometry, transforms or poses")
    source("--fixed", action="store_true", help="the sensor does not move")
    add("--body-from-sensor", type=pose, metavar="X,Y,Z,QX,QY,QZ,QW")
    add("--invert-poses", action="store_true")
    add("--pose-scale", type=positive, default=1.0, help="their units per metre")
    add("--camera-axes", choices=["opencv", "opengl", "x-forward", "ned"], default="opencv")
    add("--points-in", choices=["sensor", "world"], help="[by their frame]")
    add("--depth-scale", type=positive, help="units per metre, of the images if there are any")
    add("--depth-along-ray", action="store_true")
    add("--no-deskew", action="store_true", help="ignore the times of a cloud's points")
    add("--3d", action="store_false", dest="flat", help="for lasers that are tilted")
    add("--min-range", type=float, dest="min_range_m")
    add("--max-range", type=float, dest="max_range_m")
    add("--no-return-is-free", action="store_true", help="dark things give none")
    add("--filter-noise", action="store_true", help="drop specks, and the veils at edges")
    add("--body", type=shapes, metavar="SHAPE[;SHAPE...]", help="in each sensor's own frame")
    add("--config", type=Path, help="settings in YAML")
    add("--voxel", dest="voxel_size_m", help="in metres [0.05]")
    add("--carve", action="store_const", const="changing", dest="scene")
    add("--backend", choices=["auto", "cpu", "cuda"])
    add("--memory", dest="memory_mib", help="in MiB")
    add("--threads")
    add("--no-check", action="store_false", dest="check", help="however poorly its frames agree")
    add("--resume", action="store_true", help="go on from the last checkpoint")
    add("--checkpoint", type=float, default=60, help="seconds between checkpoints [60]")
    add("--out", type=Path, help="the map to write")
    add("--mesh", type=Path, help="also write a PLY mesh")
    add("--subdivisions", type=int, choices=range(1, 5), help="mesh cells along a voxel's edge [2]")
    add("--max-deviation", type=positive, dest="max_deviation_voxels", help="of the mesh")
    args = parser.parse_args(argv)
    if meshing(args) and not args.mesh:
        parser.error("--subdivisions and --max-deviation need --mesh")
    if args.topic and not args.out:
        parser.error("--topic needs --out")
    if (args.out or args.mesh) and not args.topic:
        parser.error("--out needs --topic; leave both out for a list of topics")
    if args.camera_info and args.intrinsics:
        parser.error("give --camera-info or --intrinsics, not both")
    return args
