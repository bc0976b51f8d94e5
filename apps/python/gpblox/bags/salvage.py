"""The messages of a bag that has lost its end or its index, read from the start until they stop."""

import bz2
import itertools
import sqlite3
import struct
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

import lz4.frame
from mcap import records
from mcap.stream_reader import StreamReader


@dataclass(frozen=True)
class Topic:
    name: str
    kind: str
    definition: str
    is_ros1: bool


Message = tuple[Topic, int, bytes]


def mcap_messages(path: Path) -> Iterator[Message]:
    schemas: dict[int, records.Schema] = {}
    topics: dict[int, Topic] = {}
    with path.open("rb") as file:
        for record in StreamReader(file).records:
            if isinstance(record, records.Schema):
                schemas[record.id] = record
            elif isinstance(record, records.Channel) and record.schema_id in schemas:
                schema = schemas[record.schema_id]
                text = schema.data.decode() if schema.encoding.endswith("msg") else ""
                topics[record.id] = Topic(
                    record.topic, schema.name, text, record.message_encoding == "ros1"
                )
            elif isinstance(record, records.Message) and record.channel_id in topics:
                yield topics[record.channel_id], record.log_time, record.data


def sqlite_messages(path: Path) -> Iterator[Message]:
    with closing(sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", uri=True)) as database:
        database.execute("PRAGMA writable_schema = ON")  # So that it overlooks a missing end.
        rows = database.execute("SELECT id, name, type FROM topics")
        topics = {number: Topic(name, kind, "", False) for number, name, kind in rows}
        for number, time, data in database.execute(
            "SELECT topic_id, timestamp, data FROM messages"
        ):
            yield topics[number], time, data


def sized(data: bytes, at: int) -> tuple[bytes, int]:
    """ROS 1 puts a length before everything. Returns those bytes, and where the next start."""
    end = at + 4 + int.from_bytes(data[at : at + 4], "little")
    if end > len(data):
        raise EOFError
    return data[at + 4 : end], end


def ros1_fields(header: bytes) -> dict[bytes, bytes]:
    fields, at = {}, 0
    while at < len(header):
        field, at = sized(header, at)
        name, _, value = field.partition(b"=")
        fields[name] = value
    return fields


def ros1_chunks(path: Path) -> Iterator[bytes]:
    unpackers = {b"none": bytes, b"bz2": bz2.decompress, b"lz4": lz4.frame.decompress}
    size = path.stat().st_size
    with path.open("rb") as file:
        file.readline(64)
        while start := file.read(4):
            header = ros1_fields(file.read(min(int.from_bytes(start, "little"), size)))
            # The chunk that was being written has no length yet.
            length = int.from_bytes(file.read(4), "little")
            is_chunk = header.get(b"op") == b"\x05"
            data = file.read(size if is_chunk and not length else min(length, size))
            if is_chunk:
                yield unpackers[header[b"compression"]](data)


def ros1_messages(path: Path) -> Iterator[Message]:
    topics: dict[bytes, Topic] = {}
    for chunk in ros1_chunks(path):
        at = 0
        while at < len(chunk):
            header, at = sized(chunk, at)
            data, at = sized(chunk, at)
            fields = ros1_fields(header)
            if fields[b"op"] == b"\x07":
                about = ros1_fields(data)
                kind, text = about[b"type"].decode(), about[b"message_definition"].decode()
                topics[fields[b"conn"]] = Topic(fields[b"topic"].decode(), kind, text, True)
            elif fields[b"op"] == b"\x02":
                whole, part = struct.unpack("<II", fields[b"time"])
                yield topics[fields[b"conn"]], whole * 10**9 + part, data


READERS = {
    ".mcap": mcap_messages,
    ".db3": sqlite_messages,
    ".bag": ros1_messages,
    ".active": ros1_messages,
}


def is_ros1_mcap(path: Path) -> bool:
    """rosbags reads only ROS 2 from MCAP."""
    return any(topic.is_ros1 for topic, _, _ in itertools.islice(mcap_messages(path), 1))
