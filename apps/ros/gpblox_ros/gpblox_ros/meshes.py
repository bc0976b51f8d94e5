"""The live mesh."""

import time
from dataclasses import dataclass
from typing import Any

import gpblox
from rclpy.node import Node
from visualization_msgs.msg import MarkerArray

from gpblox_ros import markers
from gpblox_ros.atlas import Atlas
from gpblox_ros.settings import Settings

MESSAGE_BYTES = 500_000
Key = tuple[int, int, int]


@dataclass
class Channel:
    publisher: Any
    paint: markers.Paint
    # Those who have had the whole mesh.
    listeners: frozenset[bytes] = frozenset()


class Meshes:
    """Each topic carries the chunks that have changed, and all of them when someone new listens.

    RViz also drops its markers without telling, so the others come again, a few at a time."""

    def __init__(self, node: Node, settings: Settings, atlas: Atlas) -> None:
        self._node, self._atlas = node, atlas
        self._options, self._world = settings.mesh, settings.map.world_frame
        self._channels = [
            Channel(node.create_publisher(MarkerArray, f"~/mesh/{name}", 100), paint)
            for name, paint in markers.PAINTS.items()
        ]
        self._mapper: gpblox.Mapper | None = None
        self._revision = 0
        self._ids: dict[Key, int] = {}
        # When each chunk was last sent, the earliest first.
        self._shown: dict[Key, tuple[float, gpblox.Mesh]] = {}
        self._changes(gpblox.Mapper(backend="cpu"), 0)  # It refuses bad options at the start.

    def _changes(self, mapper: gpblox.Mapper, since: int) -> tuple[int, dict[Key, gpblox.Mesh]]:
        return mapper.mesh_changes(
            since,
            subdivisions=self._options.subdivisions,
            tolerance_voxels=self._options.tolerance_voxels,
        )

    def _listeners(self, channel: Channel) -> frozenset[bytes]:
        matched = channel.publisher.get_subscription_count()
        if matched == 0:
            return frozenset()
        known = self._node.get_subscriptions_info_by_topic(channel.publisher.topic_name)
        # A listener may be known a moment before it is matched.
        return frozenset([*(bytes(one.endpoint_gid) for one in known), *map(bytes, range(matched))])

    def publish(self) -> None:
        mapper = self._atlas.mapper
        starts_again = mapper is not self._mapper
        for channel in self._channels:
            before, channel.listeners = channel.listeners, self._listeners(channel)
            starts_again |= not channel.listeners <= before
        heard = [channel for channel in self._channels if channel.listeners]
        if not heard:
            self._shown.clear()
            return
        self._mapper = None  # Should this fail, the next round starts again.
        self._revision, chunks = self._changes(mapper, 0 if starts_again else self._revision)
        if starts_again:
            self._ids.clear()
            self._shown.clear()
            for channel in heard:
                channel.publisher.publish(markers.deleting_all(self._world))

        load: list[tuple[int, gpblox.Mesh]] = []
        size = 0
        for key, mesh in (self._due() | chunks).items():
            corners = len(markers.corners_of(mesh))
            self._shown.pop(key, None)
            if corners and self._options.repeat_s:
                self._shown[key] = time.monotonic(), mesh
            if corners or key in self._ids:
                load.append((self._ids.setdefault(key, len(self._ids)), mesh))
                size += corners * markers.BYTES_PER_CORNER
            if size > MESSAGE_BYTES:
                self._send(load, heard)
                load, size = [], 0
        if load:
            self._send(load, heard)
        self._mapper = mapper

    def _due(self) -> dict[Key, gpblox.Mesh]:
        due, size = {}, 0
        for key, (sent, mesh) in self._shown.items():
            if size > MESSAGE_BYTES or time.monotonic() < sent + self._options.repeat_s:
                break
            due[key] = mesh
            size += len(markers.corners_of(mesh)) * markers.BYTES_PER_CORNER
        return due

    def _send(self, load: list[tuple[int, gpblox.Mesh]], channels: list[Channel]) -> None:
        for channel in channels:
            channel.publisher.publish(
                markers.serialised(load, self._world, channel.paint, self._atlas.voxel_size_m)
            )
