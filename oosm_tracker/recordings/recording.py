"""A CSV log or a bag, opened alike."""

from collections.abc import Iterator
from pathlib import Path
from typing import Protocol

from oosm_tracker.config.loading import Config
from oosm_tracker.messages.events import Event
from oosm_tracker.recordings.bags.paths import is_bag
from oosm_tracker.recordings.clock import Batch, RecordingClock
from oosm_tracker.recordings.csv.log import CsvLog
from oosm_tracker.records import SECOND


class _Log(Protocol):
    @property
    def progress(self) -> float: ...
    @property
    def attributes(self) -> tuple[str, ...]: ...
    def summary(self) -> dict[str, object]: ...
    def __iter__(self) -> Iterator[Event]: ...


class Recording:
    """A log's scans in batches, in arrival order. It is read as it is used, never whole."""

    def __init__(self, path: Path, log: _Log, config: Config) -> None:
        self.path = path
        self._log = log
        self._clock = RecordingClock(config)

    @property
    def progress(self) -> float:
        """The share that has been read."""
        return self._log.progress

    @property
    def attributes(self) -> tuple[str, ...]:
        """Which of `score`, `class`, `length`, `width`, `height` and `heading` the input has."""
        return self._log.attributes

    def batches(self) -> Iterator[Batch]:
        """Yield what arrived together, with its arrival as recorded and on the stamps' clock."""
        return self._clock.batches(self._log)

    def summary(self) -> dict[str, object]:
        """Account for what has been read."""
        return {**self._log.summary(), "clock_offset": self._clock.offset_ns / SECOND}


def open_recording(path: str | Path, config: Config) -> Recording:
    """Open a CSV log or a bag."""
    path = Path(path)
    if not is_bag(path):
        return Recording(path, CsvLog(path, config), config)
    from oosm_tracker.recordings.bags.log import BagLog  # rosbags is slow to import

    return Recording(path, BagLog(path, config), config)
