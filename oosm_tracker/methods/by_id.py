"""`association: id`: every id has its own method, so a late scan reruns only its own tracks."""

import itertools
import math
import zlib
from collections.abc import Sequence

import numpy as np

from oosm_tracker.engines.scene import Engine, Reading, Report
from oosm_tracker.methods.base import Method
from oosm_tracker.methods.buffer import KEY_BYTES, NEVER, Buffer, Dropped
from oosm_tracker.methods.table import make_method
from oosm_tracker.models.sensor import COUNT, DETECTIONS
from oosm_tracker.records import EMPTY, FUSED, RECOVERED, RESTARTED, STARTED, Storage

_NEWS_FIRST = {RESTARTED: 0, RECOVERED: 1, STARTED: 2, FUSED: 3}
ID_BYTES = 128
"""What Python takes for a detection's id, in the keys of its scan and of its lane."""
GAPS = 1.25
"""An allowance for the steps that wait for a sweep, and for the gaps between many small arrays."""


class ById(Method):
    """Splits scans by id. Its own buffer applies the limits, and each id's follows that one."""

    def __init__(self, engine: Engine, buffer: Buffer) -> None:
        super().__init__(engine, buffer)
        self.lanes: dict[str, Method] = {}
        self.touched: set[str] = set()
        """The ids whose tracks changed in the latest call."""
        self._holding: set[str] = set()
        self._added: set[str] = set()
        self._sample = self._new_lane()
        self.holds_scans = self._sample.holds_scans
        buffer.bounded = self._sample.buffer.bounded
        self._latest = self._swept = NEVER
        self._widest = self._step_bytes = 0

    @property
    def wait_ns(self) -> int:
        """How long a scan may be held."""
        self._sample.buffer.max_lag_ns = self.buffer.max_lag_ns
        return self._sample.wait_ns

    def add(self, reading: Reading, index: int) -> Report:
        """Use one scan."""
        return self.add_alone(reading)

    def add_many(self, readings: Sequence[Reading]) -> list[Report | Dropped]:
        """Give each id its detections of these scans, together."""
        self.touched.clear()
        results: list[list[Report | Dropped]] = [[] for _ in readings]
        shares: dict[str, list[tuple[int, Reading]]] = {}
        for k, reading in enumerate(readings):
            if reading.stamp_ns < self._latest and not self._sample.takes_late_scans:
                results[k].append(Dropped("discarded"))
                continue
            self._latest = max(self._latest, reading.stamp_ns)
            for name, part in self._split(reading):
                try:
                    self._lane(name).buffer.admit(part.key)
                    shares.setdefault(name, []).append((k, part))
                except Dropped as dropped:
                    results[k].append(dropped)
        for name, share in shares.items():
            lane, parts = self.lanes[name], [part for _, part in share]
            for (k, part), result in zip(share, self._feed(lane, parts), strict=True):
                results[k].append(result)
                if isinstance(result, Dropped):
                    lane.buffer.remove(part.key)
                else:
                    (self._holding if self.holds_scans else self.touched).add(name)
        self._added = set(shares)
        for result in itertools.chain.from_iterable(results):
            if isinstance(result, Dropped):
                self.refusal = result.reason
        return [_summarise(found) for found in results]

    def trim(self) -> None:
        """Apply the limits to the ids at work, and now and then to all."""
        buffer = self.buffer
        buffer.reserve(int(GAPS * self._widest * (self._step_bytes + KEY_BYTES + ID_BYTES)))
        buffer.release()
        # Silent ids keep their steps until a sweep: a share of the span that is stored.
        span = buffer.max_lag_ns
        if buffer.oldest > buffer.horizon:
            span = (buffer.newest - buffer.oldest) // 8
        sweep, busy = buffer.oldest - self._swept > span, self._added | self._holding
        for name in list(self.lanes if sweep else busy):
            self._trim_lane(name, is_idle=name not in busy)
        self._added = set()
        if sweep:
            self._swept = buffer.oldest

    def flush(self) -> None:
        """Use every held scan."""
        for name in self._holding:
            self.lanes[name].flush()
        self.touched |= self._holding
        self._holding = set()

    def storage(self) -> Storage:
        """Return all that is stored, for all ids."""
        each = [lane.storage() for lane in self.lanes.values()]
        return Storage(*(sum(storage[k] for storage in each) for k in range(3)))

    def _new_lane(self) -> Method:
        config = self.engine.config
        buffer = Buffer(config.max_lag, 2**62)
        lane = make_method(self.engine, buffer)
        lane.released = self.released
        return lane

    def _lane(self, name: str) -> Method:
        if name not in self.lanes:
            if len(self.lanes) >= self.engine.config.max_tracks:
                raise Dropped("max_tracks")
            lane = self.lanes[name] = self._new_lane()
            lane.name, lane.archives = name, self.archives
        self.lanes[name].buffer.max_lag_ns = self.buffer.max_lag_ns
        return self.lanes[name]

    def _feed(self, lane: Method, parts: list[Reading]) -> list[Report | Dropped]:
        """Add to one id; a lone scan goes through `add`, which also weighs it."""
        return lane.add_many(parts) if len(parts) > 1 else Method.add_many(lane, parts)

    def _trim_lane(self, name: str, is_idle: bool) -> None:
        lane, buffer = self.lanes[name], self.buffer
        lane.buffer.horizon = max(lane.buffer.horizon, buffer.oldest)
        before = lane.scene if self.holds_scans else None
        stored = len(lane.buffer.keys)
        lane.trim()
        if is_idle and len(lane.buffer.keys) < stored:
            lane.shrink()
        self._step_bytes = max(self._step_bytes, lane.buffer.step_bytes)
        if before is not None and lane.scene is not before:
            self.touched.add(name)
        if not lane.is_holding:
            self._holding.discard(name)
            if lane.buffer.newest < lane.buffer.horizon - self._longest_coast():
                del self.lanes[name]

    def _longest_coast(self) -> int:
        return int(max(own.max_coast for own in self.engine.model.siblings))

    def _split(self, reading: Reading) -> list[tuple[str, Reading]]:
        """Return each id's own scan. Detections are already ordered by id."""
        self._widest = max(self._widest, len(reading.ids))
        if len(reading.ids) <= 1:
            return [(name, reading) for name in reading.ids]
        m, count = len(reading.values), len(reading.ids)
        head, rest = reading.scan[:DETECTIONS], reading.scan[DETECTIONS:]
        detections = rest[: count * (m + m * m)].reshape(count, -1)
        descriptions = rest[detections.size :].reshape(count, -1)
        parts, end = [], 0
        for name, same in itertools.groupby(reading.ids):
            start, end = end, end + len(list(same))
            own = slice(start, end)
            scan = np.concatenate([head, detections[own].ravel(), descriptions[own].ravel()])
            scan[COUNT] = end - start
            values, checksum = tuple(detections[start, :m].tolist()), zlib.crc32(scan.data)
            key = reading.stamp_ns, reading.sensor, reading.ids[own], values, checksum
            parts.append((name, Reading(*key, scan)))
        return parts


def _summarise(results: list[Report | Dropped]) -> Report | Dropped:
    """Return one result for a scan from those of its ids; it is dropped only if all are."""
    if len(results) <= 1:
        return results[0] if results else Report(EMPTY)
    reports = [result for result in results if not isinstance(result, Dropped)]
    if not reports:
        return results[0]
    update = min((report.update for report in reports), key=lambda u: _NEWS_FIRST.get(u, 4 + u))
    weighed = [report for report in reports if not math.isnan(report.nis)]
    nis = sum(report.nis for report in weighed) / len(weighed) if weighed else math.nan
    log_likelihood = sum(report.log_likelihood for report in weighed) if weighed else math.nan
    ratio = max(
        (report.determinant_ratio for report in reports if report.determinant_ratio > 0.0),
        default=math.nan,
    )
    return Report(update, nis, log_likelihood, ratio, len(results) - len(reports))
