"""What a source of measurements yields beside scans."""

import logging
from typing import NamedTuple, TypeAlias

from oosm_tracker.records import Scan


class Lost(NamedTuple):
    """A scan that could not be made, to be counted with `Tracker.drop`."""

    sensor: str
    reason: str
    stamp_ns: int | None = None
    arrival_ns: int | None = None


class Reset(NamedTuple):
    """A recording's time jumped back: tracks and history start afresh."""

    arrival_ns: int | None = None


Event: TypeAlias = Scan | Lost | Reset


class Warnings:
    """Logs only the first warning of each kind, or with `quiet` none."""

    def __init__(self, *, quiet: bool = False) -> None:
        self._is_quiet = quiet
        self._given: set[object] = set()

    def once(self, kind: object, text: str) -> None:
        """Log `text`, unless a warning of this kind has been given."""
        if kind not in self._given and not self._is_quiet:
            self._given.add(kind)
            logging.getLogger("oosm_tracker").warning("%s", text)
