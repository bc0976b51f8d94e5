"""Subscriptions whose QoS fits whoever publishes."""

import importlib
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from gpblox_ros.complaints import Complaints
from gpblox_ros.settings import resolved

# Discovery takes a while, and so do drivers.
PATIENCE_S = 5

# The name of another type that will do, and what makes the usual message of its bytes.
Other = tuple[str, Callable[[bytes], Any]]


@dataclass
class Wish:
    owner: str
    topic: str
    kind: Any
    callback: Callable[[Any], None]
    depth: int
    # Its last message still holds, however long ago it was sent.
    is_lasting: bool
    is_needed: bool
    other: Other | None
    # Its own topic, and those that would do as well.
    choices: list[str]
    # The type of its subscription, and whether that is reliable and latched.
    terms: tuple[Any, bool, bool] | None = None
    subscription: Any = None


class Subscriptions:
    """A best-effort subscription would match any publisher, but loses large images. So each is as
    reliable as its publishers are, and follows them as they come and go. It waits for none, as a
    Discovery Server tells only of those that it would match."""

    def __init__(self, node: Node, reliability: str, complaints: Complaints) -> None:
        self._node, self._reliability, self._complaints = node, reliability, complaints
        self._wishes: list[Wish] = []
        self._started = time.monotonic()

    def add(
        self,
        owner: str,
        topic: str,
        kind: Any,
        callback: Callable[[Any], None],
        *,
        depth: int = 10,
        is_lasting: bool = False,
        is_needed: bool = True,
        other: Other | None = None,
    ) -> None:
        """`topic` may be several, with bars between them."""
        names = [resolved(self._node, one, owner) for one in topic.split("|")]
        self._wishes += [
            Wish(owner, name, kind, callback, depth, is_lasting, is_needed, other, names)
            for name in names
        ]

    def review(self) -> None:
        for wish in self._wishes:
            publishers = self._node.get_publishers_info_by_topic(wish.topic)
            kind = self._kind_of(wish, [publisher.topic_type for publisher in publishers])
            fitting = [p for p in publishers if p.topic_type.endswith("/" + kind.__name__)]
            if fitting or wish.terms is None:
                self._follow(wish, kind, [publisher.qos_profile for publisher in fitting])
            if publishers and not fitting:
                found = publishers[0].topic_type
                self._complain(wish, f"carries {found}, not {kind.__name__}; check the kind")
            elif (
                wish.is_needed
                and time.monotonic() > self._started + PATIENCE_S
                and not any(map(self._node.count_publishers, wish.choices))
            ):
                self._complain(wish, "has no publisher; check its name and ROS_DOMAIN_ID")

    def _kind_of(self, wish: Wish, offered: list[str]) -> Any:
        for name in offered:
            package, _, kind = name.rpartition("/")
            if wish.other and kind == wish.other[0]:
                try:
                    return getattr(importlib.import_module(package.replace("/", ".")), kind)
                except ImportError:
                    self._complain(wish, f"carries {name}; source that package's workspace")
        return wish.kind

    def _complain(self, wish: Wish, message: str) -> None:
        self._complaints.add(wish.owner, wish.topic, f"{wish.topic} {message}")

    def _follow(self, wish: Wish, kind: Any, offers: list[QoSProfile]) -> None:
        are_reliable = all(offer.reliability == ReliabilityPolicy.RELIABLE for offer in offers)
        are_latched = all(offer.durability == DurabilityPolicy.TRANSIENT_LOCAL for offer in offers)
        are_latched &= bool(offers) or wish.topic.endswith("/tf_static")
        # What was latched reaches only a reliable subscriber.
        is_latched = wish.is_lasting and are_latched and are_reliable
        is_reliable = (
            are_reliable if self._reliability == "auto" else self._reliability == "reliable"
        )
        if is_reliable and not are_reliable:
            self._complain(
                wish, "is best effort, so its QoS does not match ours; set reliability to auto"
            )
        if wish.topic.endswith("/tf_static") and not is_latched:
            self._complain(wish, "has a publisher whose QoS is not reliable and transient local")
            is_latched = True
        qos = is_reliable or is_latched, is_latched
        if (kind, *qos) == wish.terms:
            return
        if wish.subscription is not None:
            self._node.destroy_subscription(wish.subscription)
        profile = QoSProfile(
            depth=wish.depth,
            reliability=ReliabilityPolicy.RELIABLE if qos[0] else ReliabilityPolicy.BEST_EFFORT,
            durability=DurabilityPolicy.TRANSIENT_LOCAL if qos[1] else DurabilityPolicy.VOLATILE,
        )
        wish.terms = kind, *qos
        is_raw, other = kind is not wish.kind, wish.other

        def receive(message: Any) -> None:
            wish.callback(other[1](message) if other and is_raw else message)

        wish.subscription = self._node.create_subscription(
            kind, wish.topic, receive, profile, raw=is_raw
        )
