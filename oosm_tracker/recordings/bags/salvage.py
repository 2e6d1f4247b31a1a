"""Reads what is left of a bag whose recorder was killed, which `rosbags` refuses.

Each reader walks its format's records from the start, needs no index, and raises where the
data ends.
"""

import bz2
import shutil
import sqlite3
import struct
import sys
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from io import BytesIO
from pathlib import Path
from typing import IO, NamedTuple, Protocol

import lz4.frame

from oosm_tracker.messages.types import full_type_name

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

__all__ = ["Record", "Topic", "salvage", "zstd"]

MAX_RECORD_BYTES = 2**30


class _Decompressor(Protocol):
    def decompress(self, data: bytes, /) -> bytes: ...


_DECOMPRESSORS: dict[bytes, Callable[[], _Decompressor]] = {
    b"bz2": bz2.BZ2Decompressor,
    b"lz4": lz4.frame.LZ4FrameDecompressor,
    b"zstd": zstd.ZstdDecompressor,
}
_MCAP_SCHEMA, _MCAP_CHANNEL, _MCAP_MESSAGE, _MCAP_CHUNK = 3, 4, 5, 6
_ROS1_MESSAGE, _ROS1_CHUNK, _ROS1_CONNECTION = b"\x02", b"\x05", b"\x07"


class Topic(NamedTuple):
    """A recorded topic; `definition` is empty where the bag has none."""

    name: str
    type: str
    definition: str = ""
    is_ros1: bool = False


Record = tuple[int, Topic, bytes]
"""Receive time, topic and serialised message."""


def salvage(path: Path, scratch: Path) -> Iterator[Record]:
    """Yield a damaged file's messages, in the file's order, as far as they go."""
    with suppress(Exception), path.open("rb") as file:  # a cut can fail in any of the decoders
        if path.suffix == ".db3":
            yield from _sqlite(path, scratch)
        elif path.suffix == ".mcap":
            file.seek(8)
            yield from _mcap(file, {}, {})
        else:
            file.readline(20)
            yield from _ros1(file, {})


def _unpack(file: IO[bytes], layout: str) -> tuple[int, ...]:
    return struct.unpack(layout, file.read(struct.calcsize(layout)))


def _take(file: IO[bytes], size: int) -> bytes:
    data = file.read(min(size, MAX_RECORD_BYTES))
    if len(data) < size:
        raise EOFError
    return data


def _sized(file: IO[bytes]) -> bytes:
    return _take(file, *_unpack(file, "<I"))


def _chunk(file: IO[bytes], size: int, compression: bytes) -> BytesIO:
    """Unpack as much of a chunk as there is. One that was never closed has no valid size."""
    data = file.read(min(size, MAX_RECORD_BYTES) or MAX_RECORD_BYTES)
    if compression in _DECOMPRESSORS:
        data = _DECOMPRESSORS[compression]().decompress(data)
    return BytesIO(data)


def _mcap(
    file: IO[bytes], schemas: dict[int, tuple[str, str]], topics: dict[int, Topic]
) -> Iterator[Record]:
    while opcode := file.read(1):
        (size,) = _unpack(file, "<Q")
        if opcode[0] == _MCAP_CHUNK:
            _take(file, 28)
            compression = _sized(file)
            (size,) = _unpack(file, "<Q")
            yield from _mcap(_chunk(file, size, compression), schemas, topics)
            continue
        body = BytesIO(_take(file, size))
        if opcode[0] == _MCAP_SCHEMA:
            (key,) = _unpack(body, "<H")
            name, _, definition = (_sized(body).decode() for _ in range(3))
            schemas[key] = (name, definition)
        elif opcode[0] == _MCAP_CHANNEL:
            key, schema = _unpack(body, "<HH")
            topics[key] = Topic(_sized(body).decode(), *schemas.get(schema, ("", "")))
        elif opcode[0] == _MCAP_MESSAGE:
            key, _, time_ns, _ = _unpack(body, "<HIQQ")
            yield time_ns, topics[key], body.read()


def _ros1_fields(data: bytes) -> dict[bytes, bytes]:
    file, fields = BytesIO(data), {}
    while file.tell() < len(data):
        name, _, fields[name] = _sized(file).partition(b"=")
    return fields


def _ros1(file: IO[bytes], topics: dict[bytes, Topic]) -> Iterator[Record]:
    while start := file.read(4):
        header = _ros1_fields(_take(file, int.from_bytes(start, "little")))
        if header[b"op"] == _ROS1_CHUNK:
            (size,) = _unpack(file, "<I")
            yield from _ros1(_chunk(file, size, header[b"compression"]), topics)
            continue
        data = _sized(file)
        if header[b"op"] == _ROS1_CONNECTION:
            fields = _ros1_fields(data)
            kind, definition = fields[b"type"].decode(), fields[b"message_definition"].decode()
            name = header[b"topic"].decode()
            topics[header[b"conn"]] = Topic(name, full_type_name(kind), definition, is_ros1=True)
        elif header[b"op"] == _ROS1_MESSAGE:
            sec, nanosec = struct.unpack("<II", header[b"time"])
            yield sec * 1_000_000_000 + nanosec, topics[header[b"conn"]], data


def _sqlite(path: Path, scratch: Path) -> Iterator[Record]:
    """Read a copy, into which SQLite may fold a write-ahead log or a journal that was left."""
    copy = scratch / f"salvaged-{path.name}"
    if not copy.exists():
        for suffix in ("", "-wal", "-journal"):
            with suppress(FileNotFoundError):
                shutil.copyfile(f"{path}{suffix}", f"{copy}{suffix}")
    with closing(sqlite3.connect(copy)) as database:
        database.execute("PRAGMA writable_schema = ON")  # accepts a file that ends too soon
        definitions: dict[str, str] = {}
        with suppress(sqlite3.OperationalError):  # no such table before Iron
            query = "SELECT topic_type, encoded_message_definition FROM message_definitions"
            definitions = dict(database.execute(query))
        topics = {
            key: Topic(name, kind, definitions.get(kind, ""))
            for key, name, kind in database.execute("SELECT id, name, type FROM topics")
        }
        for time_ns, key, data in database.execute(
            "SELECT timestamp, topic_id, data FROM messages ORDER BY id"
        ):
            yield time_ns, topics[key], data
