"""The node's start and end."""

import signal
import sys
import threading
import time

import gpblox
import rclpy
from rclpy.clock import Clock, ClockType
from rclpy.executors import MultiThreadedExecutor, SingleThreadedExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions

from gpblox_ros.atlas import Atlas
from gpblox_ros.complaints import Complaints
from gpblox_ros.diagnostics import Diagnostics
from gpblox_ros.grids import Grids
from gpblox_ros.intake import Intake
from gpblox_ros.meshes import Meshes
from gpblox_ros.services import Services
from gpblox_ros.settings import read_settings
from gpblox_ros.subscriptions import Subscriptions
from gpblox_ros.team import Team
from gpblox_ros.workers import Workers

REVIEW_S = 0.25
FORGET_S = 1
# A frame needs the interpreter some ten times, and by default may wait 5 ms for it each time.
SWITCH_S = 0.0005


def run(node: Node, stopping: threading.Event) -> None:
    settings = read_settings(node)
    complaints = Complaints(node.get_logger())
    atlas = Atlas(settings, complaints.note)
    subscriptions = Subscriptions(node, settings.map.reliability, complaints)
    intake = Intake(settings, atlas, subscriptions, complaints)
    grids = Grids(node, settings, atlas, intake, complaints)
    receiving, serving = SingleThreadedExecutor(), MultiThreadedExecutor(3)
    receiving.add_node(node)
    serving.add_node(Services(node, atlas).node)
    node.create_timer(REVIEW_S, subscriptions.review, clock=Clock(clock_type=ClockType.STEADY_TIME))

    workers = Workers(complaints)
    workers.repeat("map", lambda: receiving.spin_once(0.1))
    workers.repeat("map", lambda: serving.spin_once(0.1))
    workers.repeat("map", intake.work)
    for feed in intake.feeds:
        workers.repeat(feed.inlet.name, feed.checker.work)
    workers.at_rate("map", grids.publish_costmap, settings.costmap.rate_hz)
    workers.at_rate("map", grids.publish_slice, settings.costmap.slice_rate_hz)
    workers.at_rate("map", Meshes(node, settings, atlas).publish, settings.mesh.rate_hz)
    diagnostics = Diagnostics(node, atlas, intake, complaints)
    workers.at_rate("map", diagnostics.publish, settings.map.diagnostics_rate_hz)
    if settings.map.save_period_s:
        workers.repeat("map", atlas.save_own_files, settings.map.save_period_s)
    if radius_m := settings.map.radius_m:
        workers.repeat("map", lambda: intake.forget_beyond(radius_m), FORGET_S)
    if atlas.robot:
        team = Team(node, settings.team, atlas.robot, atlas.changing, complaints)
        workers.repeat("team", team.work, settings.team.period_s)

    workers.start()
    complaints.note(
        f"mapping in {settings.map.world_frame}, on the {atlas.mapper.backend} back end"
    )
    while not stopping.is_set():  # A signal that reaches another thread would end no wait.
        time.sleep(0.1)
    workers.stop()
    serving.shutdown()
    for path in atlas.save_own_files():
        complaints.note(f"saved {path}")


def main() -> int:
    stopping = threading.Event()
    # `ros2 launch` repeats a Ctrl-C, so a second one must not cut the saving short.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stopping.set())
    sys.setswitchinterval(SWITCH_S)
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    node = Node("gpblox")
    try:
        run(node, stopping)
    except gpblox.Error as error:
        node.get_logger().fatal(str(error))
        return 1
    finally:
        rclpy.shutdown()
    return 0
