"""Deserialised messages from any kind of bag."""

import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path
from typing import Any

from rosbags.highlevel import AnyReader
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from gpblox import FileError, InputError
from gpblox._core import _warn
from gpblox.bags import salvage

# A topic, when it was recorded in seconds, and the message.
Entry = tuple[str, float, Any]


def natural_order(path: Path) -> list[Any]:
    return [int(part) if part.isdigit() else part for part in re.split(r"([0-9]+)", path.name)]


class Indexed:
    """A bag that is whole."""

    def __init__(self, path: Path) -> None:
        self._path = path
        with self._reader() as reader:
            self.kinds = {c.topic: c.msgtype.split("/")[-1] for c in reader.connections}
            self.counts = Counter({name: topic.msgcount for name, topic in reader.topics.items()})

    def _reader(self) -> AnyReader:
        return AnyReader([self._path], default_typestore=get_typestore(Stores.ROS2_HUMBLE))

    def messages(self, topics: Collection[str]) -> Iterator[Entry]:
        with self._reader() as reader:
            wanted = [c for c in reader.connections if c.topic in topics]
            for connection, time, data in reader.messages(connections=wanted):
                yield connection.topic, 1e-9 * time, reader.deserialize(data, connection.msgtype)


class Streamed:
    """One file that is read from its start: one cut short, or an MCAP file from ROS 1."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self.kinds: dict[str, str] = {}
        self.counts: Counter[str] = Counter()
        try:
            for topic, _, _ in salvage.READERS[path.suffix](path):
                self.kinds[topic.name] = topic.kind.split("/")[-1]
                self.counts[topic.name] += 1
        except Exception:  # The libraries share no base class.
            _warn(f"{path}: it is cut short; its first {self.counts.total()} messages are read")

    def messages(self, topics: Collection[str]) -> Iterator[Entry]:
        stores = get_typestore(Stores.ROS2_HUMBLE), get_typestore(Stores.EMPTY)
        whole = range(self.counts.total())
        for _, (topic, time, data) in zip(
            whole, salvage.READERS[self._path.suffix](self._path), strict=False
        ):
            if topic.name not in topics:
                continue
            store, parts = stores[topic.is_ros1], topic.kind.split("/")
            kind = f"{parts[0]}/msg/{parts[-1]}"
            if kind not in store.types:
                store.register(get_types_from_msg(topic.definition, kind))
            decode = store.deserialize_ros1 if topic.is_ros1 else store.deserialize_cdr
            yield topic.name, 1e-9 * time, decode(data, kind)


def open_parts(path: Path) -> list[Indexed | Streamed]:
    if not path.exists():
        raise FileError(f"{path}: there is no such bag; check the path")
    try:
        if path.suffix != ".mcap" or not salvage.is_ros1_mcap(path):
            return [Indexed(path)]
    except Exception as error:
        files = [f for f in path.glob("*") if f.suffix in salvage.READERS]
        if files:
            return [part for file in sorted(files, key=natural_order) for part in open_parts(file)]
        if path.suffix not in salvage.READERS:
            raise FileError(f"{path}: cannot read it as a bag: {error}") from error
    return [Streamed(path)]


class Bag:
    """One recording, perhaps in parts. `kinds` maps each topic to its message's short name."""

    def __init__(self, paths: Sequence[Path]) -> None:
        self.path = paths[0]
        self._parts = [
            part for path in sorted(paths, key=natural_order) for part in open_parts(path)
        ]
        self.kinds = {topic: kind for part in self._parts for topic, kind in part.kinds.items()}
        if not self.kinds:
            raise FileError(
                f"{self.path}: cannot read a message of it as a bag; if it is one that was cut "
                "short, try 'mcap recover', 'rosbag reindex' or 'ros2 bag reindex'"
            )

    def topics(self, *kinds: str) -> list[str]:
        return sorted(topic for topic, kind in self.kinds.items() if kind in kinds)

    def count(self, topic: str) -> int:
        return sum(part.counts[topic] for part in self._parts)

    def listing(self, *kinds: str) -> str:
        return (
            "\n".join(f"  {topic}  ({self.kinds[topic]})" for topic in self.topics(*kinds))
            or "  none"
        )

    def require(self, topic: str, kinds: Sequence[str], option: str) -> str:
        if self.kinds.get(topic) not in kinds:
            raise InputError(
                f"{self.path}: {topic} will not do for {option}; it has\n{self.listing(*kinds)}"
            )
        return topic

    def messages(self, topics: Collection[str]) -> Iterator[Entry]:
        for part in self._parts:
            try:
                if any(topic in part.kinds for topic in topics):
                    yield from part.messages(topics)
            except Exception as error:
                _warn(f"{self.path}: it is damaged, and what follows that is left out: {error}")
