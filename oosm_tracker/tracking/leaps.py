"""Takes back a scan whose stamp leapt into the future, where no arrival time could expose it.

A leap so long that it ends every track may be a pause, or one bad stamp. Only the next scans can
tell: after a pause they follow the leap, and after a bad stamp they go on from before it.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from oosm_tracker.engines.scene import Reading
from oosm_tracker.methods.buffer import NEVER
from oosm_tracker.records import SECOND
from oosm_tracker.tracking.rosters import Roster
from oosm_tracker.tracking.statistics import SensorStatistics

VOTES = 3
"""Scans from before a leap that outvote it. Fewer may be stragglers."""
NO_STRAGGLER = 3600 * SECOND
"""No scan is this late, so one that seems to be outvotes a leap alone."""


class Leap(NamedTuple):
    """A stamp that is in doubt, and the tracker as it was before."""

    stamp_ns: int
    roster: Roster
    counts: Sequence[dict[str, object]]
    votes: list[Reading]
    """The scans since, which it has made too old."""


class LeapGuard:
    """Doubts each leap until a later stamp follows it."""

    def __init__(self, roster: Roster, statistics: Sequence[SensorStatistics]) -> None:
        self._roster, self._statistics = roster, statistics
        self.trust()

    def trust(self) -> None:
        """Take the newest stamp for good."""
        coast = max(own.max_coast for own in self._roster.engine.model.siblings)
        self._span = self._roster.method.buffer.max_lag_ns + int(coast)
        self._leap: Leap | None = None
        self.watch: float = self._span
        """A scan more than this ahead of the newest stamp has to be shown to `see`."""

    def must_see(self, stamps: Sequence[int], have_arrivals: bool) -> bool:
        """Say whether scans that came together have to be shown to `see` one by one."""
        if self._leap is not None or have_arrivals or not stamps:
            return self._leap is not None
        newest = self._roster.method.buffer.newest
        return max(stamps) - (newest if newest > NEVER else min(stamps)) > self._span

    def see(self, reading: Reading, has_arrival: bool) -> list[Reading] | None:
        """Look at the next scan. If a leap is taken back, return the scans to use again first."""
        leap, stamp = self._leap, reading.stamp_ns
        if leap is not None and stamp < leap.stamp_ns - self._span:
            before = leap.roster.method.buffer
            if stamp < before.horizon:
                return None
            is_absurd = before.newest > NEVER and leap.stamp_ns - stamp > NO_STRAGGLER
            if is_absurd or len(leap.votes) + 1 >= VOTES:
                return self._take_back(leap)
            leap.votes.append(reading)
        elif leap is None or stamp != leap.stamp_ns:
            self.trust()
            if not has_arrival and stamp - self._roster.method.buffer.newest > self._span:
                counts = [each.snapshot() for each in self._statistics]
                self._leap, self.watch = Leap(stamp, self._roster.snapshot(), counts, []), -math.inf
        return None

    def _take_back(self, leap: Leap) -> list[Reading]:
        self._roster.restore(leap.roster)
        self.trust()
        for sensor, (counts, old) in enumerate(zip(self._statistics, leap.counts, strict=True)):
            received = counts.received
            counts.restore(old)
            lost = received - counts.received
            for _ in range(lost - sum(vote.sensor == sensor for vote in leap.votes)):
                counts.drop("stamp_jump")
        return leap.votes
