"""A ROS 2 or ROS 1 bag, whole, split, compressed, bare or cut off, as one stream of messages."""

import heapq
import shutil
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack
from operator import itemgetter
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, TypeAlias

from rosbags import rosbag1, rosbag2
from rosbags.interfaces import Connection

from oosm_tracker.errors import InputError
from oosm_tracker.messages import shapes
from oosm_tracker.messages.events import Warnings
from oosm_tracker.recordings.bags.paths import storage_suffix
from oosm_tracker.recordings.bags.salvage import Record, Topic, salvage, zstd
from oosm_tracker.recordings.bags.types import decoder

CLOCK_TYPE = "rosgraph_msgs/msg/Clock"

_Reader: TypeAlias = rosbag1.Reader | rosbag2.Reader
_ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"


class Bag:
    """Open it in a `with` block. Its files are merged by receive time.

    The files speak for themselves, so a folder's `metadata.yaml` is not needed.
    """

    def __init__(self, path: Path, *, quiet: bool = False) -> None:
        self.path = path.parent if path.name == "metadata.yaml" else path
        self.counts: Counter[Topic] = Counter()
        """The number of messages on each topic."""
        self.progress = 0.0
        self.damage: list[str] = []
        """What was wrong with the files, in sentences."""
        self._readers: dict[Path, _Reader | None] = {}  # None for a file that has to be salvaged
        self._stack = ExitStack()
        self._warnings = Warnings(quiet=quiet)

    def __enter__(self) -> "Bag":
        with ExitStack() as stack:
            self._scratch = Path(stack.enter_context(TemporaryDirectory()))
            for file in self._files():
                self._open(self._unpacked(file), stack)
            if self.damage and not self.counts:
                raise InputError(f"{self.path} has no readable message: {self.damage[-1]}")
            self._stack = stack.pop_all()
        for text in self.damage:
            self._warnings.once(text, text)
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def listing(self) -> str:
        """Say which topics there are, for a message."""
        topics = sorted({f"{topic.name} ({topic.type})" for topic in self.counts})
        return f"its topics are {', '.join(topics)}" if topics else "it has no topics"

    def messages(self, topics: Collection[Topic]) -> Iterator[tuple[int, Topic, Any]]:
        """Yield arrival, topic and message, which is None where it cannot be deserialised.

        Arrival is the receive time or, in a bag with `/clock`, the simulated time that a node
        would have had. `/clock` itself is yielded too, since it may jump.
        """
        return self._timed(topics, decoded=True)

    def serialised(self, topics: Collection[Topic]) -> Iterator[tuple[int, Topic, bytes]]:
        """Do `messages`, but yield their bytes, and no `/clock`."""
        for time_ns, topic, data in self._timed(topics, decoded=False):
            if isinstance(data, bytes):
                yield time_ns, topic, data

    def _timed(self, topics: Collection[Topic], decoded: bool) -> Iterator[tuple[int, Topic, Any]]:
        clocks = [t for t in self.counts if t.type == CLOCK_TYPE and t.name.lstrip("/") == "clock"]
        ticks = (_tick_ns(message) for _, _, message in self._decoded(clocks) if message)
        clock_ns = next(filter(None, ticks), None)
        for time_ns, topic, message in self._decoded({*topics, *clocks}, () if decoded else topics):
            if topic in clocks and message and clock_ns is not None:
                clock_ns = _tick_ns(message) or clock_ns
            yield time_ns if clock_ns is None else clock_ns, topic, message

    def _decoded(
        self, topics: Collection[Topic], raw: Collection[Topic] = ()
    ) -> Iterator[tuple[int, Topic, Any]]:
        decoders: dict[Topic, Callable[[bytes], object] | None] = {
            t: bytes if t in raw else decoder(t.type, t.definition, is_ros1=t.is_ros1)
            for t in topics
        }
        total = max(sum(self.counts[topic] for topic in topics), 1)
        streams = [self._records(file, topics) for file in self._readers if topics]
        for done, (time_ns, topic, data) in enumerate(heapq.merge(*streams, key=itemgetter(0)), 1):
            self.progress = done / total
            try:
                is_packed = not topic.is_ros1 and data[:4] == _ZSTD_MAGIC
                decode = decoders[topic]
                message = decode(zstd.decompress(data) if is_packed else data) if decode else None
            except Exception:  # bad bytes can fail anywhere in the generated deserialiser
                message = None
            yield time_ns, topic, message

    def _files(self) -> list[Path]:
        if not self.path.is_dir():
            self.path.stat()
            return [self.path]
        files = sorted(
            (file for file in self.path.iterdir() if storage_suffix(file) and file.is_file()),
            key=lambda file: (len(file.name), file.name),
        )
        # A recorder that is killed while compressing leaves a file in both forms.
        files = [file for file in files if file.with_suffix("") not in files]
        if not files:
            raise InputError(f"{self.path} is a folder with no .mcap, .db3 or .bag file")
        if storage_suffix(files[0]) != ".bag":
            self._check_metadata(files)
        return files

    def _check_metadata(self, files: list[Path]) -> None:
        metadata = self.path / "metadata.yaml"
        if not metadata.is_file():
            text = f"{self.path} has no metadata.yaml; its files are read without it"
            self._warnings.once(text, text)
            return
        words = metadata.read_text(encoding="utf-8", errors="replace").split()
        listed = {Path(word.strip("\"',[]")).name for word in words}
        present = {file.name.removesuffix(".zstd") for file in files}
        for name in sorted(listed):
            if storage_suffix(Path(name)) and name.removesuffix(".zstd") not in present:
                self.damage.append(f"{self.path} lacks {name}, which its metadata.yaml lists")

    def _unpacked(self, file: Path) -> Path:
        if file.suffix != ".zstd":
            return file
        unpacked = self._scratch / file.stem
        with zstd.open(file) as source, unpacked.open("wb") as target:
            try:
                shutil.copyfileobj(source, target)
            except (EOFError, zstd.ZstdError):
                self.damage.append(f"{file} is cut off, and is unpacked as far as it goes")
        return unpacked

    def _open(self, file: Path, stack: ExitStack) -> None:
        try:
            for log in (Path(f"{file}-wal"), Path(f"{file}-journal")):
                if log.exists() and log.stat().st_size:
                    raise InputError("it was not closed")
            is_ros1 = storage_suffix(file) == ".bag"
            reader = rosbag1.Reader(file) if is_ros1 else rosbag2.Reader(file)
            stack.enter_context(reader)
        except Exception as error:  # a damaged file can fail anywhere in the library
            found = Counter(topic for _, topic, _ in salvage(file, self._scratch))
            self._readers[file] = None
            self.counts.update(found)
            self.damage.append(
                f"{file.name} is cut off or damaged ({str(error).rstrip('.')}), and is read as "
                f"far as it goes: {found.total()} messages"
            )
        else:
            self._readers[file] = reader
            for connection in reader.connections:
                self.counts[_topic_of(connection, reader)] += connection.msgcount

    def _records(self, file: Path, wanted: Collection[Topic]) -> Iterator[Record]:
        reader = self._readers[file]
        if reader is None:
            yield from (record for record in salvage(file, self._scratch) if record[1] in wanted)
            return
        topics = {connection.id: _topic_of(connection, reader) for connection in reader.connections}
        connections = [found for found in reader.connections if topics[found.id] in wanted]
        try:
            for connection, time_ns, data in reader.messages(connections) if connections else ():
                yield time_ns, topics[connection.id], data
        except Exception as error:
            text = f"{file.name} is damaged ({error}), and is read as far as it goes"
            if text not in self.damage:
                self.damage.append(text)
            self._warnings.once(text, text)


def _topic_of(connection: Connection, reader: _Reader) -> Topic:
    is_ros1 = isinstance(reader, rosbag1.Reader)
    return Topic(connection.topic, connection.msgtype, connection.msgdef.data, is_ros1)


def _tick_ns(message: shapes.Clock) -> int:
    return int(message.clock.sec) * 1_000_000_000 + int(message.clock.nanosec)
