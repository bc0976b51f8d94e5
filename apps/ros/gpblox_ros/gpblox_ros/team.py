"""A robot's part in a team, over topics."""

import array
import threading
import time
from collections import deque
from typing import Any

import gpblox
from gpblox_msgs.msg import TeamMessage
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy

from gpblox_ros.complaints import Complaints
from gpblox_ros.settings import TeamSettings

# A robot that has been silent for so long is out of reach.
SILENCE_S = 5
# The protocol repairs losses itself, and better than DDS can, as it knows what is stale.
QOS = QoSProfile(depth=50, reliability=ReliabilityPolicy.BEST_EFFORT)


class Team:
    """Robots greet each other on the team's topic, and each has one below it for its messages."""

    def __init__(
        self,
        node: Node,
        settings: TeamSettings,
        robot: gpblox.Robot,
        changing: threading.Lock,
        complaints: Complaints,
    ) -> None:
        self._node, self._settings = node, settings
        self._robot, self._changing, self._complaints = robot, changing, complaints
        self._inbox: deque[Any] = deque(maxlen=500)
        self._heard: dict[int, float] = {}
        self._publishers: dict[int, Any] = {}
        self._greetings = node.create_publisher(TeamMessage, settings.topic, QOS)
        self._own_topic = node.resolve_topic_name(self._topic_of(settings.id))
        for topic in (settings.topic, self._own_topic):
            node.create_subscription(TeamMessage, topic, lambda m: self._inbox.append(m), QOS)

    def _topic_of(self, robot: int) -> str:
        return f"{self._settings.topic}/robot_{robot}"

    def work(self) -> None:
        own, now = self._settings.id, time.monotonic()
        while self._inbox:
            self._read(self._inbox.popleft(), now)
        self._greetings.publish(TeamMessage(sender=own))
        neighbours = [robot for robot, heard in self._heard.items() if now < heard + SILENCE_S]
        for robot, data in zip(neighbours, self._robot.send(neighbours), strict=True):
            if robot not in self._publishers:
                topic = self._topic_of(robot)
                self._publishers[robot] = self._node.create_publisher(TeamMessage, topic, QOS)
            self._publishers[robot].publish(TeamMessage(sender=own, data=array.array("B", data)))
        if self._node.count_subscribers(self._own_topic) > 1:
            self._complaints.add("team", "id", f"another node seems to have the team.id {own}")
        if fault := self._robot.status()["fault"]:
            self._complaints.add("team", "fault", fault)

    def _read(self, message: Any, now: float) -> None:
        if message.sender == self._settings.id:
            return
        if self._settings.members and message.sender not in self._settings.members:
            self._complaints.add(
                "team", "stranger", f"robot {message.sender} is not in team.members"
            )
            return
        self._heard[message.sender] = now
        try:
            if message.data:
                with self._changing:
                    self._robot.receive(message.data.tobytes())
        except gpblox.InputError as error:
            self._complaints.add("team", "refusal", str(error))
