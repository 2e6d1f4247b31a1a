"""The start of a recording, held in memory for the many runs that tuning takes."""

import pickle
from functools import lru_cache
from pathlib import Path
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from oosm_tracker.config.loading import Config
from oosm_tracker.messages.events import Reset
from oosm_tracker.recordings.clock import Batch
from oosm_tracker.recordings.recording import open_recording
from oosm_tracker.records import Array, Integers, Scan, nanoseconds

MAX_DETECTIONS = 20_000
BLOCKS = 36
"""A recording is judged in this many stretches, each with as many scans."""
IS_UNFITTED = np.arange(BLOCKS) // 4 % 3 == 2
"""The third that no fit sees. It lies in three places, since a robot often ends by standing."""

Content = TypeVar("Content")


class Parcel(Generic[Content]):
    """Data that many tasks share: serialised once, and unpacked once in each worker."""

    def __init__(self, content: Content) -> None:
        self._data = pickle.dumps(content)

    def open(self) -> Content:
        """Return the data, which must not be changed."""
        content: Content = _unpacked(self._data)
        return content


_unpacked = lru_cache(maxsize=8)(pickle.loads)


class Excerpt(NamedTuple):
    """One recording's batches, and what divides them into blocks whatever their offsets."""

    batches: list[Batch]
    number: int
    start_ns: int
    edges: Integers
    shifts: dict[str, int]

    def blocks(self, sensor: str, stamps: Integers) -> Integers:
        """Return the block of each stamp, given as recorded."""
        return self.edges.searchsorted(stamps + self.shifts[sensor], "right")


def divided(batches: list[Batch], config: Config, number: int) -> Excerpt:
    """Divide the batches of the recording with this number into blocks."""
    stamps = np.array([scan.stamp_ns for scan in in_sequence(batches, config)] or [0])
    edges = stamps[np.arange(1, BLOCKS) * len(stamps) // BLOCKS]
    shifts = {name: nanoseconds(sensor.stamp_offset) for name, sensor in config.sensors.items()}
    return Excerpt(batches, number, int(stamps[0]), edges, shifts)


def read_excerpt(path: Path, config: Config, limit: int = MAX_DETECTIONS) -> list[Batch]:
    """Return the first batches, up to `limit` detections or the first jump back in time."""
    excerpt: list[Batch] = []
    for batch in open_recording(path, config).batches():
        if limit <= 0 or (type(batch.events[0]) is Reset and excerpt):
            break
        if scans := [event for event in batch.events if type(event) is Scan]:
            excerpt.append(batch._replace(events=list(scans)))
            limit -= sum(max(len(detections(scan)), 1) for scan in scans)
    return excerpt


def detections(scan: Scan) -> Array:
    """Return a scan's values as (k, m)."""
    return np.atleast_2d(np.asarray(scan.values, dtype=float))


def in_sequence(excerpt: list[Batch], config: Config) -> list[Scan]:
    """Return the scans that a tracker could accept, by stamp, with their offsets added."""
    shifts = {name: nanoseconds(sensor.stamp_offset) for name, sensor in config.sensors.items()}
    future_ns, scans = nanoseconds(config.max_future), []
    for _, now_ns, events in excerpt:
        for scan in events:
            if type(scan) is Scan:
                stamp_ns = scan.stamp_ns + shifts[scan.sensor]
                if not scan.stamp_ns:
                    stamp_ns = now_ns * config.sensors[scan.sensor].zero_stamp_is_arrival
                if stamp_ns and stamp_ns <= now_ns + future_ns:
                    scans.append(scan._replace(stamp_ns=stamp_ns, arrival_ns=None))
    return sorted(scans, key=lambda scan: (scan.stamp_ns, scan.sensor))


def for_sequence(config: Config) -> Config:
    """Return the config that runs `in_sequence`'s scans."""
    offsets = {f"sensors.{name}.stamp_offset": 0.0 for name in config.sensors}
    unset = dict.fromkeys(("min_determinant_ratio", "smoothing.lag"))
    return config.replace({"method": "replay", **unset, **offsets})
