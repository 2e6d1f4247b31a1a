"""Keeps an even sample of a run for the report, of a fixed size however long the run is."""

from collections.abc import Sequence
from typing import Generic, NamedTuple, TypeVar

from oosm_tracker.recordings.clock import Batch
from oosm_tracker.records import SECOND, Array, Outcome, Scan, Track, nanoseconds
from oosm_tracker.tracking.tracker import Tracker

MAX_SCANS = 6000
MAX_ESTIMATES = 6000

Item = TypeVar("Item")


class Sample(Generic[Item]):
    """Every n-th item; n doubles whenever their weight passes the limit."""

    def __init__(self, limit: int) -> None:
        self.items: list[Item] = []
        self._weights: list[int] = []
        self._limit, self._total, self._seen, self._stride = limit, 0, 0, 1

    def is_due(self) -> bool:
        """Count one item, and say whether to `keep` it."""
        self._seen += 1
        return (self._seen - 1) % self._stride == 0

    def keep(self, item: Item, weight: int) -> None:
        """Store the item that is due."""
        self.items.append(item)
        self._weights.append(max(weight, 1))
        self._total += self._weights[-1]
        if self._total > self._limit and len(self.items) > 2:
            self.items, self._weights = self.items[::2], self._weights[::2]
            self._total, self._stride = sum(self._weights), 2 * self._stride


class Seen(NamedTuple):
    """One scan. `points` is None where its sensor fixes none."""

    stamp_ns: int
    arrival_ns: int | None
    outcome: Outcome
    points: Array | None


class Recorder:
    """An observer of a replay."""

    def __init__(self, tracker: Tracker) -> None:
        self.config = tracker.config
        self.statistics = tracker.statistics
        self.start_ns: int | None = None
        share = max(MAX_SCANS // len(self.config.sensors), 50)
        self.scans = {name: Sample[Seen](share) for name in self.config.sensors}
        self.tracks = Sample[list[Track]](MAX_ESTIMATES)
        self.smoothed = Sample[list[Track]](MAX_ESTIMATES)
        self._tracker = tracker

    def before(self, batch: Batch) -> None:
        """Nothing is needed before a batch."""

    def after(self, batch: Batch, outcomes: Sequence[Outcome]) -> None:
        """Sample a batch's scans, and the tracks after it."""
        for scan, outcome in zip(batch.events, outcomes, strict=False):
            if type(scan) is Scan and scan.stamp_ns and self.scans[scan.sensor].is_due():
                stamp_ns = scan.stamp_ns + nanoseconds(
                    self.config.sensors[scan.sensor].stamp_offset
                )
                points = self._tracker.locate(scan)
                seen = Seen(stamp_ns, scan.arrival_ns, outcome, points)
                self.scans[scan.sensor].keep(seen, 1 if points is None else len(points))
        if self.start_ns is None:
            self.start_ns = self._tracker.newest_stamp_ns
        if self.tracks.is_due():
            tracks = self._tracker.changed
            self.tracks.keep(tracks, len(tracks))

    def note_smoothed(self, tracks: list[Track]) -> None:
        """Sample the smoothed tracks of one stamp."""
        if self.smoothed.is_due():
            self.smoothed.keep(tracks, len(tracks))

    def finish(self) -> None:
        """Nothing is left to do at the end."""

    def seconds(self, time_ns: int) -> float:
        """Return a time as seconds from the start, to the tenth of a millisecond."""
        return round((time_ns - (self.start_ns or 0)) / SECOND, 4)
