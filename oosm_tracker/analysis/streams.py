"""Lists a recording's sensors or topics with their stamps and arrivals, without a config."""

from array import array
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from oosm_tracker.analysis.progress import with_progress
from oosm_tracker.config.log import LogConfig
from oosm_tracker.errors import InputError
from oosm_tracker.messages.content import Unusable
from oosm_tracker.messages.events import Warnings
from oosm_tracker.messages.fields import MEASURED
from oosm_tracker.messages.transforms import stamp_ns_of
from oosm_tracker.messages.types import OWN_TYPE, STANDARD_TYPES, read_own
from oosm_tracker.recordings.bags.paths import is_bag
from oosm_tracker.recordings.csv.cells import Ambiguous
from oosm_tracker.recordings.csv.order import in_arrival_order
from oosm_tracker.recordings.csv.table import CsvTable
from oosm_tracker.recordings.csv.wide import open_log

MAX_STREAMS = 10_000
NO_ARRIVAL = -(2**63)

_HEADER = "std_msgs/msg/Header"
_STAMP_HEADERS = ("timestamp", "time", "t")


@dataclass
class Stream:
    """What one sensor or topic sent."""

    name: str
    type: str = ""
    frame: str = ""
    measures: tuple[str, ...] = ()
    most_detections: int = 0
    has_ids: bool = False
    has_pose: bool = False
    zero_covariances: int = 0


@dataclass
class Streams:
    """The streams, and the index, stamp and arrival of every scan in arrival order."""

    by_name: dict[str, Stream] = field(default_factory=dict)
    indices: "array[int]" = field(default_factory=lambda: array("q"))
    stamps: "array[int]" = field(default_factory=lambda: array("q"))
    arrivals: "array[int]" = field(default_factory=lambda: array("q"))
    unstamped: dict[str, str] = field(default_factory=dict)
    """The other topics, with their types."""
    unreadable: int = 0
    parents: dict[str, str] = field(default_factory=dict)
    """The tf tree."""
    stamp_header: str = "stamp"
    _places: dict[str, int] = field(default_factory=dict)

    def add(self, name: str, stamp_ns: int, arrival_ns: int | None) -> Stream:
        """Note one scan, and return its stream."""
        if name not in self.by_name:
            if len(self.by_name) >= MAX_STREAMS:
                raise InputError(f"there are more than {MAX_STREAMS} sensors; check columns.sensor")
            self._places[name], self.by_name[name] = len(self.by_name), Stream(name)
        self.indices.append(self._places[name])
        self.stamps.append(stamp_ns)
        self.arrivals.append(NO_ARRIVAL if arrival_ns is None else min(arrival_ns, 2**63 - 1))
        return self.by_name[name]


def read_streams(path: Path, log: LogConfig, columns: Mapping[str, str]) -> Streams:
    """Read a whole recording, keeping 24 bytes of each scan."""
    return _of_bag(path) if is_bag(path) else _of_log(_open_any_log(path, log, columns))


def _open_any_log(path: Path, log: LogConfig, columns: Mapping[str, str]) -> CsvTable:
    """Open a log, taking a usual name for the stamp where it has no column `stamp`."""
    try:
        return open_log(path, log, columns)
    except InputError:
        for header in _STAMP_HEADERS:
            try:
                return open_log(path, log, {"stamp": header, **columns})
            except InputError:
                continue
        raise


def _of_log(table: CsvTable) -> Streams:
    streams, warnings, previous, rows = Streams(), Warnings(), None, 0
    for line, row in with_progress(in_arrival_order(table), lambda: table.progress, "Reading"):
        cells = {name: cell for name, at in table.columns.items() if (cell := row[at].strip())}
        try:
            stamp_ns = table.cells.time_ns(cells.get("stamp", ""))
            arrival_ns = table.cells.time_ns(cells["arrival"]) if "arrival" in cells else None
            stds = [table.cells.number(v) for name, v in cells.items() if name.startswith("std_")]
        except ValueError as problem:
            warnings.once("", f"{table.error(line, problem)}; bad rows are counted as unreadable")
            streams.unreadable += 1
            continue
        except Ambiguous as problem:
            raise table.error(line, problem) from None
        key = (table.text(cells.get("sensor", "sensor"), line), stamp_ns, arrival_ns)
        stream = streams.by_name[key[0]] if key == previous else streams.add(*key)
        rows, previous = rows + 1 if key == previous else 1, key
        measures = tuple(name for name in MEASURED if name in cells)
        stream.measures = max(stream.measures, measures, key=len)
        stream.most_detections = max(stream.most_detections, rows)
        stream.has_ids |= "id" in cells
        stream.has_pose |= "sensor_x" in cells
        stream.zero_covariances += rows == 1 and any(std <= 0.0 for std in stds)
    streams.stamp_header = table.headers[table.columns["stamp"]]
    return streams


def _of_bag(path: Path) -> Streams:
    from oosm_tracker.recordings.bags.reader import Bag  # rosbags is slow to import
    from oosm_tracker.recordings.bags.topics import TF_TYPES

    streams = Streams()
    with Bag(path) as bag:
        messages = with_progress(bag.messages(list(bag.counts)), lambda: bag.progress, "Reading")
        for arrival_ns, topic, message in messages:
            if message is None:
                streams.unreadable += 1
            elif topic.type in TF_TYPES:
                for item in message.transforms:
                    parent = item.header.frame_id.lstrip("/")
                    streams.parents[item.child_frame_id.lstrip("/")] = parent
            elif getattr(getattr(message, "header", None), "__msgtype__", "") == _HEADER:
                stream = streams.add(topic.name, stamp_ns_of(message.header), arrival_ns)
                stream.type, stream.frame = topic.type, message.header.frame_id.lstrip("/")
                _describe(stream, message)
        others = sorted(topic for topic in bag.counts if topic.name not in streams.by_name)
        streams.unstamped = {topic.name: topic.type for topic in others}
    return streams


def _describe(stream: Stream, message: Any) -> None:
    try:
        if stream.type == OWN_TYPE:
            stream.measures = tuple(message.measures)
            reading = read_own(message, stream.measures or ("x",))
        elif stream.type in STANDARD_TYPES:
            stream.measures = STANDARD_TYPES[stream.type].usual
            reading = STANDARD_TYPES[stream.type].read(message)
        else:
            given = [value for name, value in vars(message).items() if name.endswith("covariance")]
            stream.zero_covariances += bool(given) and not any(np.any(value) for value in given)
            return
    except Unusable:
        return
    stream.most_detections = max(stream.most_detections, len(reading.rows))
    stream.has_ids |= bool(reading.ids)
    stream.has_pose |= reading.sensor_pose is not None
    if reading.covariance is not None:
        stream.zero_covariances += not np.all(reading.covariance[..., 0, 0] > 0.0)
