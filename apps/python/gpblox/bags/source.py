"""Deserialised messages from any kind of bag."""

from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

from mcap.reader import make_reader
from rosbags.highlevel import AnyReader
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from gpblox import FileError


class Bag:
    """`kinds` maps each topic to its message's short name, such as PointCloud2."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.kinds: dict[str, str] = {}
        self._is_ros1_mcap = False
        try:
            if path.suffix == ".mcap":
                self._open_mcap()
            if not self._is_ros1_mcap:
                with self._reader() as reader:
                    self.kinds = {c.topic: c.msgtype.split("/")[-1] for c in reader.connections}
        except Exception as error:  # The libraries share no base class.
            raise FileError(f"{path}: cannot read it as a bag: {error}") from error

    def topics(self, *kinds: str) -> list[str]:
        return sorted(topic for topic, kind in self.kinds.items() if kind in kinds)

    def messages(self, topics: Collection[str]) -> Iterator[tuple[str, Any]]:
        if not topics:
            return
        try:
            if self._is_ros1_mcap:
                yield from self._ros1_mcap_messages(topics)
                return
            with self._reader() as reader:
                wanted = [c for c in reader.connections if c.topic in topics]
                for connection, _, data in reader.messages(connections=wanted):
                    yield connection.topic, reader.deserialize(data, connection.msgtype)
        except Exception as error:
            raise FileError(f"{self.path}: it is damaged: {error}") from error

    def _reader(self) -> AnyReader:
        return AnyReader([self.path], default_typestore=get_typestore(Stores.ROS2_HUMBLE))

    def _open_mcap(self) -> None:
        with self.path.open("rb") as file:
            summary = make_reader(file).get_summary()
        if summary and any(c.message_encoding == "ros1" for c in summary.channels.values()):
            self._is_ros1_mcap = True
            for channel in summary.channels.values():
                self.kinds[channel.topic] = summary.schemas[channel.schema_id].name.split("/")[-1]

    def _ros1_mcap_messages(self, topics: Collection[str]) -> Iterator[tuple[str, Any]]:
        """rosbags reads only ROS 2 from MCAP, but can still deserialise these."""
        store = get_typestore(Stores.EMPTY)
        with self.path.open("rb") as file:
            for schema, channel, message in make_reader(file).iter_messages(topics=list(topics)):
                if schema is None:
                    continue
                name = "{}/msg/{}".format(schema.name.split("/")[0], schema.name.split("/")[-1])
                if name not in store.types:
                    store.register(get_types_from_msg(schema.data.decode(), name))
                yield channel.topic, store.deserialize_ros1(message.data, name)
