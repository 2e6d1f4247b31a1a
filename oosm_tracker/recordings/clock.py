"""Puts a recording's arrivals on the clock of its stamps, by reading ahead.

A recorder's clock may be another than its sensors', and may drift or jump. Where some sensor's
stamps fit the arrivals, they are one clock. Otherwise the median sensor sets the offset, so that
one sensor that runs ahead, or one wild stamp, is left for the tracker to drop as `future_stamp`.
"""

from bisect import bisect_left
from collections.abc import Iterable, Iterator
from itertools import islice
from statistics import median_high
from typing import NamedTuple

from oosm_tracker.config.loading import Config
from oosm_tracker.messages.events import Event, Lost, Reset, Warnings
from oosm_tracker.records import SECOND, Scan, nanoseconds

ANOTHER_CLOCK = 10.0
"""Seconds of latency on every sensor (or `max_lag`, if more) that no longer pass for lateness."""
MAX_BATCH = 10_000

_READ_AHEAD = 1000
_NEIGHBOURS = 4
_WITNESSES = 16
_SILENCE_NS = 20 * SECOND


class Batch(NamedTuple):
    """Events that arrived together."""

    arrival_ns: int
    """As recorded; in a log with no arrivals, the newest stamp so far."""
    now_ns: int
    """The same instant on the stamps' clock."""
    events: list[Event]


class RecordingClock:
    """Turns a recording's events into batches whose scans arrive on their stamps' clock."""

    def __init__(self, config: Config) -> None:
        self.offset_ns = 0
        """Arrival as recorded, less the same instant on the stamps' clock."""
        self._shifts = {name: nanoseconds(s.stamp_offset) for name, s in config.sensors.items()}
        self._future_ns = nanoseconds(config.max_future)
        self._tolerance_ns = max(nanoseconds(config.max_lag), self._future_ns)
        self._foreign_ns = max(nanoseconds(ANOTHER_CLOCK), self._tolerance_ns)
        self._warnings = Warnings()
        self._window: list[Event] = []
        self._places: dict[str, list[int]] = {}

    def batches(self, events: Iterable[Event]) -> Iterator[Batch]:
        """Yield the events in their order, those with one arrival together."""
        shifts, low, high = self._shifts, -self._future_ns, self._foreign_ns
        newest_ns: int | None = None
        group: list[Event] = []
        arrival_ns = now_ns = 0
        for index, event in self._windowed(iter(events)):
            recorded_ns = event.arrival_ns
            if type(event) is Scan and event.stamp_ns:
                stamp_ns = event.stamp_ns + shifts[event.sensor]
                if recorded_ns is None:
                    is_jump = newest_ns is None or stamp_ns > newest_ns + self._tolerance_ns
                    if is_jump and self._is_lone_jump(index, event, newest_ns):
                        event, stamp_ns = Lost(event.sensor, "stamp_jump", event.stamp_ns), 0
                    elif (
                        newest_ns is not None
                        and stamp_ns < newest_ns - self._tolerance_ns
                        and self._steps_back(index, newest_ns)
                    ):
                        yield from [Batch(arrival_ns, now_ns, group)] if group else []
                        yield Batch(stamp_ns, stamp_ns, [Reset()])
                        group, newest_ns, now_ns = [], None, 0
                elif not low <= recorded_ns - stamp_ns - self.offset_ns <= high:
                    if self._follow(index, recorded_ns, stamp_ns, newest_ns):
                        yield from [Batch(arrival_ns, now_ns, group)] if group else []
                        yield Batch(recorded_ns, recorded_ns - self.offset_ns, [Reset(recorded_ns)])
                        group, newest_ns = [], None
                    low = 0 if self.offset_ns else -self._future_ns
                    high = self._tolerance_ns if self.offset_ns else self._foreign_ns
                    if recorded_ns - stamp_ns - self.offset_ns < -self._future_ns:
                        stamp_ns = 0  # the tracker will drop it, so it is not the newest
                if stamp_ns and (newest_ns is None or stamp_ns > newest_ns):
                    newest_ns = stamp_ns
            is_reset = type(event) is Reset
            is_apart = type(event) is Scan if recorded_ns is None else recorded_ns != arrival_ns
            if group and (is_apart or is_reset or len(group) >= MAX_BATCH):
                yield Batch(arrival_ns, now_ns, group)
                group = []
            if recorded_ns is not None:
                arrival_ns, now_ns = recorded_ns, recorded_ns - self.offset_ns
                if self.offset_ns:
                    event = event._replace(arrival_ns=now_ns)
            elif newest_ns is not None and (newest_ns > now_ns or not now_ns):
                arrival_ns, now_ns = newest_ns + self.offset_ns, newest_ns
            if is_reset:
                newest_ns = None
                yield Batch(arrival_ns, now_ns, [event])
            else:
                group.append(event)
        if group:
            yield Batch(arrival_ns, now_ns, group)

    def _windowed(self, events: Iterator[Event]) -> Iterator[tuple[int, Event]]:
        """Yield each event with its place in a window of those before and after it."""
        before, current = list[Event](), list(islice(events, _READ_AHEAD))
        while current:
            after = list(islice(events, _READ_AHEAD))
            self._window, self._places = before + current + after, {}
            yield from enumerate(current, len(before))
            before, current = current, after

    def _follow(self, index: int, arrival_ns: int, stamp_ns: int, newest_ns: int | None) -> bool:
        """Estimate the offset afresh, and say whether all stamps have jumped back."""
        latencies = sorted(self._latencies(index, arrival_ns))
        old_ns = self.offset_ns
        if any(-self._future_ns / 2 <= latency <= self._foreign_ns for latency in latencies):
            self.offset_ns = 0
        else:
            least_ns = median_high(latencies) - self._tolerance_ns
            self.offset_ns = min(x for x in (*latencies, arrival_ns - stamp_ns) if x >= least_ns)
            seconds = -self.offset_ns / SECOND
            self._warnings.once(
                "offset",
                f"the stamps are {abs(seconds):.3f} s {'ahead of' if seconds > 0 else 'behind'} "
                "the recording's clock, which is allowed for here. If a live node has that clock, "
                "set use_sim_time or synchronise them; a stamp_offset would lose the transforms",
            )
        if newest_ns is None:
            return False
        return min(self.offset_ns - old_ns, newest_ns - stamp_ns) > self._foreign_ns

    def _latencies(self, index: int, arrival_ns: int) -> Iterator[int]:
        """Yield the median latency, about this place, of each sensor that is not silent."""
        window: list[Scan] = self._window  # type: ignore[assignment]
        if not self._places:
            for place, scan in enumerate(window):
                if type(scan) is Scan and scan.stamp_ns and scan.arrival_ns is not None:
                    self._places.setdefault(scan.sensor, []).append(place)
        for sensor, places in self._places.items():
            middle = bisect_left(places, index)
            near = [
                window[i] for i in places[max(middle - _NEIGHBOURS, 0) : middle + _NEIGHBOURS + 1]
            ]
            times = [(scan.arrival_ns or 0, scan.stamp_ns + self._shifts[sensor]) for scan in near]
            if any(abs(arrival - arrival_ns) <= _SILENCE_NS for arrival, _ in times):
                yield median_high(arrival - stamp for arrival, stamp in times)

    def _steps_back(self, index: int, newest_ns: int) -> bool:
        """Say whether the source of the newest stamps goes on from a stale one, and stays behind.

        A backlog ends in a leap to the present, and a log grouped by sensor changes its source.
        """
        shifts, tolerance_ns = self._shifts, self._tolerance_ns

        def timed(events: Iterable[Event]) -> Iterator[tuple[int, Scan]]:
            scans = (event for event in events if type(event) is Scan and event.stamp_ns)
            return ((scan.stamp_ns + shifts[scan.sensor], scan) for scan in scans)

        before = list(timed(self._window[max(index - _NEIGHBOURS, 0) : index]))
        if not before or before[-1][0] < newest_ns - tolerance_ns:
            return False
        leader = max(before, key=lambda pair: pair[0])[1]
        after = timed(self._window[index : index + _READ_AHEAD])
        top_ns, advances, has_leader = next(after)[0], 1, False
        for stamp_ns, scan in after:
            if stamp_ns > max(newest_ns - tolerance_ns, top_ns + tolerance_ns):
                return False
            if not top_ns - tolerance_ns <= stamp_ns < newest_ns:
                break
            top_ns, advances = max(stamp_ns, top_ns), advances + (stamp_ns >= top_ns)
            is_same_id = not leader.ids or not set(leader.ids).isdisjoint(scan.ids or ())
            has_leader = has_leader or (scan.sensor == leader.sensor and is_same_id)
        return has_leader and advances >= _WITNESSES

    def _is_lone_jump(self, index: int, scan: Scan, newest_ns: int | None) -> bool:
        """Say whether most of the next scans, and of this sensor's, go on from before the jump."""
        stale_ns = scan.stamp_ns + self._shifts[scan.sensor] - self._tolerance_ns
        oldest_ns = float("-inf") if newest_ns is None else newest_ns - self._tolerance_ns
        votes = [
            (other.sensor, oldest_ns <= other.stamp_ns + self._shifts[other.sensor] < stale_ns)
            for other in self._window[index + 1 : index + 1 + _WITNESSES]
            if type(other) is Scan and other.stamp_ns
        ]
        own = [against for sensor, against in votes if sensor == scan.sensor]
        needed = 2 if newest_ns is None else 1  # two rows alone cannot say which is wrong
        against = sum(against for _, against in votes)
        if against < needed or 2 * against <= len(votes) or 2 * sum(own) < len(own):
            return False
        self._warnings.once(
            scan.sensor,
            f"sensor {scan.sensor}: the stamp {scan.stamp_ns / SECOND:.3f} jumps ahead of the rows "
            "after it; such scans are dropped as stamp_jump",
        )
        return True
