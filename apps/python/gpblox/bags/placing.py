"""Where each sensor was, and the choices that were made to tell."""

import argparse

import numpy as np

from gpblox import InputError
from gpblox._core import _note, _Track, _warn
from gpblox._messages.poses import MAX_GAP_S, TfTree, frame_name, matrix_of, pose_on, seconds
from gpblox._messages.sensor import Placement
from gpblox.bags.source import Bag

POSE_KINDS = ("Odometry", "TransformStamped", "PoseStamped", "PoseWithCovarianceStamped")
# By REP 105, these stay with the world.
WORLD_FRAMES = ("map", "odom", "world", "earth")


class Placer:
    def __init__(self, bag: Bag, args: argparse.Namespace) -> None:
        self._bag, self._args = bag, args
        self.tree = TfTree()
        self._track, self._track_world, self._body = _Track(MAX_GAP_S), "", ""
        self._world = frame_name(args.world or "")
        for topic, _, message in bag.messages(bag.topics("TFMessage", "tfMessage")):
            self.tree.add(message, static=topic.endswith("tf_static"))
        if args.poses:
            self._read_poses(bag.require(args.poses, POSE_KINDS, "--poses"))

    def _read_poses(self, topic: str) -> None:
        for _, _, message in self._bag.messages([topic]):
            self._track.add(seconds(message), matrix_of(message))
            self._track_world = frame_name(message.header.frame_id)
            self._body = frame_name(getattr(message, "child_frame_id", ""))

    def place(self, topic: str, sensor: str, time: float) -> Placement:
        """Says what it chose. `sensor` and `time` are those of the topic's first message."""
        if self._args.fixed:
            return Placement(lambda _: np.eye(4))
        if self._args.poses:
            return self._on_track(topic, sensor, time)
        chain = self.tree.chain(sensor, time)
        world = self._world = self._world or chain[-1]
        is_carried = any(map(self.tree.moves, chain))
        movers = [] if is_carried else self.tree.moving_children(sensor, time)
        if self._args.points_in == "world" or (self._is_world(sensor) and movers):
            return self._in_world(topic, sensor, movers)
        if len(chain) == 1 and not self._args.world:
            raise InputError(f"TF has nothing above {sensor}; give --poses or --fixed")
        _note(f"{topic} is in {sensor}, which TF places in {world}")
        if not is_carried and not self._args.world and (moving := self._bag.topics(*POSE_KINDS)):
            _warn(f"in TF, {sensor} never moves in {world}; if it does, give --poses {moving[0]}")
        return Placement(lambda at: self.tree.lookup(world, sensor, at))

    def _is_world(self, frame: str) -> bool:
        known = (*WORLD_FRAMES, "camera_init", self._track_world)
        return frame in known and self._args.points_in != "sensor"

    def _in_world(self, topic: str, frame: str, movers: list[str]) -> Placement:
        if len(movers) != 1:
            raise InputError(f"{topic} is in {frame}, so its sensor is unknown; give its --poses")
        _note(f"{topic} is in {frame} already; its rays are taken to start at {movers[0]}")
        return Placement(
            lambda at: self.tree.lookup(self._world, movers[0], at),
            lambda at: self.tree.lookup(self._world, frame, at),
        )

    def _on_track(self, topic: str, sensor: str, time: float) -> Placement:
        poses, body = self._args.poses, self._body
        if self._args.points_in == "world" or (
            sensor == self._track_world and self._is_world(sensor)
        ):
            _note(f"{topic} is in {sensor} already; its rays are taken to start at {poses}")
            return Placement(lambda at: pose_on(self._track, at), lambda _: np.eye(4))
        if self._args.body_from_sensor is not None:
            _note(f"{topic} is placed in {self._track_world} by {poses} and --body-from-sensor")
            return Placement(lambda at: pose_on(self._track, at))
        # A pose names no body. It is taken for that of whatever TF has the sensor fixed to.
        mounts = [f for f in self.tree.rigid_body(sensor, time) if not self._is_world(f)] or [
            sensor
        ]
        body = body or ("base_link" if "base_link" in mounts else mounts[-1])
        if self.tree.chain(body, time)[-1] != self.tree.chain(sensor, time)[-1]:
            raise InputError(f"TF does not place {sensor} on {body}; give --body-from-sensor")
        _note(
            f"{topic} is in {sensor}, which TF places on {body}, and {poses} in {self._track_world}"
        )
        if body in self.tree.rigid_body(sensor, time):
            mounting = self.tree.lookup(body, sensor, time)
            return Placement(lambda at: pose_on(self._track, at), mounting=mounting)
        return Placement(lambda at: pose_on(self._track, at) @ self.tree.lookup(body, sensor, at))
