"""How the node is doing."""

import time
from typing import Any

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node

from gpblox_ros.atlas import Atlas
from gpblox_ros.complaints import Complaints
from gpblox_ros.inlet import CAUSES
from gpblox_ros.intake import Feed, Intake


class Diagnostics:
    def __init__(self, node: Node, atlas: Atlas, intake: Intake, complaints: Complaints) -> None:
        self._node, self._atlas, self._intake, self._complaints = node, atlas, intake, complaints
        self._publisher = node.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self._counts: dict[str, tuple[float, int, int]] = {}

    def publish(self) -> None:
        rates = [self._rates_of(feed) for feed in self._intake.feeds]
        if self._publisher.get_subscription_count() == 0:
            return
        report = DiagnosticArray()
        report.header.stamp = self._node.get_clock().now().to_msg()
        report.status.append(self._status("map", {"voxel_size_m": self._atlas.voxel_size_m}))
        for feed, (received_hz, mapped_hz) in zip(self._intake.feeds, rates, strict=True):
            values = {"received_hz": received_hz, "mapped_hz": mapped_hz, **self._figures_of(feed)}
            report.status.append(self._status(feed.inlet.name, values))
        if self._atlas.robot:
            status = self._atlas.robot.status()
            names = ("in_touch", "frames", "state_bytes", "bytes_moved", "lost_frames")
            report.status.append(self._status("team", {name: status[name] for name in names}))
        self._publisher.publish(report)

    def _rates_of(self, feed: Feed) -> tuple[float, float]:
        now = time.monotonic(), feed.inlet.received, feed.mapped
        before = self._counts.get(feed.inlet.name, (now[0] - 1, *now[1:]))
        self._counts[feed.inlet.name] = now
        seconds, received, mapped = np.subtract(now, before)
        return received / seconds, mapped / seconds

    @staticmethod
    def _figures_of(feed: Feed) -> dict[str, Any]:
        median, p99 = 1000 * np.percentile(list(feed.latencies_s) or [np.nan], [50, 99])
        return {
            "received": feed.inlet.received,
            "mapped": feed.mapped,
            **{f"dropped_{cause}": feed.inlet.dropped[cause] for cause in CAUSES},
            "latency_median_ms": median,
            "latency_p99_ms": p99,
            "agreement": np.nan if feed.checker.agreement is None else feed.checker.agreement,
        }

    def _status(self, owner: str, values: dict[str, Any]) -> Any:
        complaints = self._complaints.of(owner)
        return DiagnosticStatus(
            level=DiagnosticStatus.WARN if complaints else DiagnosticStatus.OK,
            name=f"{self._node.get_name()}: {owner}",
            hardware_id=self._node.get_fully_qualified_name(),
            message=". ".join(complaints) or "OK",
            values=[
                KeyValue(key=key, value=f"{value:.4g}" if isinstance(value, float) else str(value))
                for key, value in values.items()
            ],
        )
