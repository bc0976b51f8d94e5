"""Nodes in processes of their own, and this process as their drivers and listeners."""

import array
import itertools
import os
import signal
import subprocess
import threading
import time
from pathlib import Path

import numpy as np
import rclpy
import yaml
from ament_index_python import get_package_prefix
from builtin_interfaces.msg import Time
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import TransformStamped
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import DurabilityPolicy, QoSProfile
from sensor_msgs.msg import CameraInfo, Image
from std_msgs.msg import Header
from tf2_msgs.msg import TFMessage

PREFIX = Path(get_package_prefix("gpblox_ros"))
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
ENCODINGS = {(2, "u", 2): "16UC1", (2, "f", 4): "32FC1", (2, "u", 1): "mono8", (3, "u", 1): "rgb8"}
NUMBERS = itertools.count()


def until(condition, what="it", seconds=60):
    end = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < end, f"{what} did not happen"
        time.sleep(0.02)
    return found


def header(seconds, frame):
    whole, rest = divmod(round(seconds * 1e9), 10**9)
    return Header(stamp=Time(sec=whole, nanosec=rest), frame_id=frame)


def transform(seconds, parent, child, pose):
    """`pose` is x, y, z, qx, qy, qz, qw."""
    one = TransformStamped(header=header(seconds, parent), child_frame_id=child)
    p, q = one.transform.translation, one.transform.rotation
    p.x, p.y, p.z, q.x, q.y, q.z, q.w = map(float, pose)
    return TFMessage(transforms=[one])


def image(seconds, frame, pixels):
    message = Image(header=header(seconds, frame), height=len(pixels), width=pixels.shape[1])
    message.encoding = ENCODINGS[pixels.ndim, pixels.dtype.kind, pixels.itemsize]
    message.step = pixels.nbytes // len(pixels)
    message.data = array.array("B", pixels.tobytes())
    return message


def camera_info(frame, camera, width, height):
    fx, fy, cx, cy = camera
    k = np.array([fx, 0, cx, 0, fy, cy, 0, 0, 1], float)
    return CameraInfo(header=header(0, frame), width=width, height=height, k=k)


class Mapper:
    """A running node."""

    def __init__(self, stage, name, parameters, more):
        self.name, self._stage = name, stage
        self._log = stage.folder / f"{name}.log"
        settings = stage.folder / f"{name}.yaml"
        settings.write_text(yaml.safe_dump({"/**": {"ros__parameters": parameters}}))
        space = stage.node.get_namespace()
        rules = [f"__ns:={space}", f"__node:={name}"]
        rules += [f"/{topic}:={topic}" for topic in ("tf", "tf_static", "diagnostics", "clock")]
        command = [PREFIX / "lib/gpblox_ros/mapper", "--ros-args", *more, "--params-file", settings]
        with self._log.open("w") as log:
            self.process = subprocess.Popen(
                [*command, *(word for rule in rules for word in ("-r", rule))],
                stdout=log,
                stderr=log,
                env=os.environ | {"ROS_LOG_DIR": str(stage.folder)},
            )

    def log(self):
        return self._log.read_text()

    def says(self, words):
        until(lambda: words in self.log(), f"'{words}' in the log")

    def figures(self, owner):
        """From the latest diagnostics."""
        for report in reversed(self._stage.reports):
            for status in report.status:
                if status.name == f"{self.name}: {owner}":
                    return {one.key: one.value for one in status.values} | {"says": status.message}
        return {}

    def has_mapped(self, sensor, frames):
        until(lambda: self.figures(sensor).get("mapped") == str(frames), f"mapping {frames} frames")

    def call(self, service, kind, **fields):
        client = self._stage.client(kind, f"{self.name}/{service}")
        assert client.wait_for_service(60)
        future = client.call_async(kind.Request(**fields))
        until(future.done, f"an answer from {service}")
        return future.result()

    def stop(self, number=signal.SIGTERM):
        self.process.send_signal(number)
        return self.process.wait(60)


class Stage:
    def __init__(self, folder):
        self.folder = folder
        os.environ["ROS_LOG_DIR"] = str(folder)
        if not rclpy.ok():
            rclpy.init()
        self.node = rclpy.create_node("driver", namespace=f"/stage_{next(NUMBERS)}")
        self.mappers, self._publishers, self._clients = [], {}, {}
        self.reports = self.listen(DiagnosticArray, "diagnostics")
        self._executor, self._is_open = SingleThreadedExecutor(), True
        self._executor.add_node(self.node)
        self._thread = threading.Thread(target=self._spin)
        self._thread.start()

    def _spin(self):
        while self._is_open:
            self._executor.spin_once(0.05)

    def start(self, parameters, name="gpblox", more=()):
        self.mappers.append(Mapper(self, name, {"diagnostics_rate_hz": 10} | parameters, more))
        return self.mappers[-1]

    def listen(self, kind, topic, qos=100, raw=False):
        heard = []
        self.node.create_subscription(kind, topic, lambda one: heard.append(one), qos, raw=raw)
        return heard

    def client(self, kind, service):
        if service not in self._clients:
            self._clients[service] = self.node.create_client(kind, service)
        return self._clients[service]

    def offer(self, topics, listeners=1):
        """Takes a kind and a QoS by topic, and waits until so many listen to each."""
        for topic, (kind, qos) in topics.items():
            self._publishers[topic] = self.node.create_publisher(kind, topic, qos)
        for topic in topics:
            count = self._publishers[topic].get_subscription_count
            until(lambda count=count: count() >= listeners, f"a subscription to {topic}")

    def publish(self, topic, message):
        self._publishers[topic].publish(message)

    def close(self):
        for mapper in self.mappers:
            mapper.process.kill()
            mapper.process.wait()
        self._is_open = False
        self._thread.join()
        self._executor.shutdown()
        self.node.destroy_node()
