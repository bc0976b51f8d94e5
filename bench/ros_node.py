"""Plays a depth camera's recording to the ROS node at 30 Hz, back and forth; see `./run ros`.

The node publishes its costmap at 10 Hz and its mesh at 2 Hz, and this process listens to both.
"""

import argparse
import os
import struct
import tempfile
import time
from pathlib import Path
from typing import Any

import gpblox
import numpy as np
import stage
from nav_msgs.msg import OccupancyGrid
from numpy.typing import NDArray
from rclpy.serialization import serialize_message
from sensor_msgs.msg import CameraInfo, Image
from tf2_msgs.msg import TFMessage
from visualization_msgs.msg import MarkerArray

RATE_HZ = 30
REPORT_S = 30


def numbers_of(pose: NDArray[np.float64]) -> list[float]:
    """The quaternion is the main eigenvector of Bar-Itzhack's matrix."""
    r = pose[:3, :3]
    twist = [r[2, 1] - r[1, 2], r[0, 2] - r[2, 0], r[1, 0] - r[0, 1]]
    k = np.block([[r + r.T - np.trace(r) * np.eye(3), np.c_[twist]], [*twist, np.trace(r)]])
    return [*pose[:3, 3], *np.linalg.eigh(k)[1][:, -1]]


def restamped(message: bytes, seconds: float) -> bytes:
    """The stamp follows the four bytes that name the encoding."""
    stamp = stage.header(seconds, "").stamp
    return b"".join([message[:4], struct.pack("<iI", stamp.sec, stamp.nanosec), message[12:]])


def load(path: Path) -> tuple[Any, list[tuple[dict[str, bytes], list[float]]]]:
    recording, frames, info = gpblox.Recording(path), [], None
    # The node's world has z up, and a camera's first pose has y down.
    upright = np.array([[0, 0, 1, 0], [-1, 0, 0, 0], [0, -1, 0, 1], [0, 0, 0, 1]])
    for index in range(len(recording)):
        frame, pose = recording[index]
        if not isinstance(frame, gpblox.DepthFrame):
            raise SystemExit(f"{path}: it has no depth images")
        info = stage.camera_info("camera", frame.camera, *frame.depth.shape[::-1])
        messages = {
            topic: serialize_message(stage.image(0, "camera", pixels))
            for topic, pixels in (("depth/color", frame.color), ("depth/image", frame.depth))
            if pixels is not None
        }
        frames.append((messages, numbers_of(upright @ pose)))
    return info, frames + frames[-2:0:-1]


def report(node: Any, seconds: float, sent: int, heard: list[list[bytes]]) -> None:
    figures = node.figures("camera")
    process = Path(f"/proc/{node.process.pid}")
    pages = int((process / "statm").read_text().split()[1])
    ticks = sum(map(int, (process / "stat").read_text().split()[13:15]))
    dropped = sum(int(value) for name, value in figures.items() if name.startswith("dropped"))
    row = [f"{seconds:.0f}", sent, figures["mapped"], dropped]
    row += [figures["latency_median_ms"], figures["latency_p99_ms"]]
    row += [pages * os.sysconf("SC_PAGESIZE") >> 20, ticks // os.sysconf("SC_CLK_TCK")]
    print("|", " | ".join(map(str, [*row, *map(len, heard)])), "|", flush=True)
    for messages in heard:
        messages.clear()


def play(scene: Any, path: Path, seconds: float) -> None:
    info, frames = load(path)
    camera = {"topic": "depth/image", "color": "depth/color" if len(frames[0][0]) > 1 else ""}
    node = scene.start({"camera": camera, "diagnostics_rate_hz": 2})
    scene.offer({topic: (Image, 10) for topic in frames[0][0]})
    scene.offer({"depth/camera_info": (CameraInfo, stage.LATCHED), "tf": (TFMessage, 100)})
    scene.publish("depth/camera_info", info)
    heard = [
        scene.listen(OccupancyGrid, "gpblox/costmap", stage.LATCHED, raw=True),
        scene.listen(MarkerArray, "gpblox/mesh/color", raw=True),
    ]
    time.sleep(2)
    print("| s | Sent | Mapped | Dropped | Median ms | p99 ms | MiB | CPU s | Costmaps | Meshes |")
    print("|---" * 10 + "|")
    start, total = time.monotonic(), round(seconds * RATE_HZ)
    for number in range(total):
        time.sleep(max(start + number / RATE_HZ - time.monotonic(), 0))
        (messages, pose), stamp = frames[number % len(frames)], 1 + number / RATE_HZ
        scene.publish("tf", stage.transform(stamp, "odom", "camera", pose))
        for topic, message in messages.items():
            scene.publish(topic, restamped(message, stamp))
        if number % (REPORT_S * RATE_HZ) == 0 and number > 0:
            report(node, number / RATE_HZ, number + 1, heard)
    time.sleep(1.5)
    report(node, seconds, total, heard)
    print(node.log())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("recording", type=Path)
    parser.add_argument("seconds", type=float, nargs="?", default=600)
    args = parser.parse_args()
    profile = stage.PREFIX / "share/gpblox_ros/config/fastdds.xml"
    os.environ["FASTRTPS_DEFAULT_PROFILES_FILE"] = str(profile)
    with tempfile.TemporaryDirectory() as folder:
        scene = stage.Stage(Path(folder))
        try:
            play(scene, args.recording, args.seconds)
        finally:
            scene.close()


if __name__ == "__main__":
    main()
