"""What the one-step methods share: each corrects the current estimate once, whatever the lag.

In the papers' terms, a late scan has the stamp tau, the current estimate is at k, and the anchor
is the last stored estimate before it, at b. Only the current estimate takes the correction:
correcting the stored ones too would cost more than replay.
"""

import math
from abc import abstractmethod
from bisect import bisect_right
from typing import TYPE_CHECKING, NamedTuple, cast

import numpy as np

from oosm_tracker.engines import life
from oosm_tracker.engines.life import CONFIRMED, LABEL, STATUS, estimate_of
from oosm_tracker.engines.one_target import OneTarget, pick
from oosm_tracker.engines.scene import Engine, Reading, Report, Scene
from oosm_tracker.filters import imm
from oosm_tracker.methods.base import FLOAT, Method
from oosm_tracker.methods.buffer import Buffer, Dropped
from oosm_tracker.methods.packing import Packing
from oosm_tracker.models.model import Model
from oosm_tracker.numerics.compiled import kernel
from oosm_tracker.records import (
    EMPTY,
    FUSED,
    GATED,
    RESTARTED,
    SECOND,
    STARTED,
    WAITING,
    Array,
    Storage,
)

if TYPE_CHECKING:
    from oosm_tracker.engines.many.engine import ManyTargets


class Gaps(NamedTuple):
    """Seconds from b to tau, and from tau to k."""

    before: float
    after: float


@kernel
def worth(model: Model, before: Array, after: Array) -> float:
    """Return the determinant ratio of an update (Rhéaume 2007, eq. 25), or NaN if it failed."""
    if not imm.is_sound(estimate_of(after), model.modes, model.states):
        return math.nan
    shrink = imm.log_volume(model, estimate_of(before)) - imm.log_volume(model, estimate_of(after))
    return math.exp(shrink)


class OneStep(Method):
    """Stores one estimate for each past stamp within the limits, and no scans."""

    def __init__(self, engine: Engine, buffer: Buffer, states: bool = True) -> None:
        super().__init__(engine, buffer)
        self._model = engine.model
        self._alone = engine if isinstance(engine, OneTarget) else None
        self._packing = Packing(engine, () if self._alone else (LABEL,), states)
        self._stamps: list[int] = []
        self._anchors: list[Array] = []
        self._largest = 0
        self.interval_ns = 0
        """Anchors are at least this far apart."""

    @abstractmethod
    def look_back(self, track: Array, anchor: Array, gaps: Gaps) -> Array:
        """Return a track as it was at tau, to gate and associate the late scan."""

    @abstractmethod
    def correct(self, track: Array, anchor: Array, gaps: Gaps, scan: Array, detection: int) -> None:
        """Bring a late detection into the current estimate, in place."""

    def add(self, reading: Reading, index: int) -> Report:
        """Use one scan."""
        before = self._scene
        if reading.stamp_ns < before.stamp_ns:
            if not reading.values:
                return Report(EMPTY)
            return self._late_for_one(reading) if self._alone else self._late_for_many(reading)
        self._scene, report = self.engine.step(before, reading)
        if self._alone and report.update in (STARTED, RESTARTED, WAITING):
            self._forget(len(self._stamps))
        elif reading.stamp_ns > before.stamp_ns:
            self._store(before)
        return report

    def trim(self) -> None:
        """Keep the anchors that an acceptable scan could need."""
        buffer, stamps = self.buffer, self._stamps
        buffer.release()
        oldest = buffer.oldest
        if len(stamps) > 1 and stamps[1] <= oldest:
            self._forget(bisect_right(stamps, oldest) - 1)
        if len(stamps) > buffer.capacity + 1:
            self._forget(len(stamps) - buffer.capacity - 1)

    def history(self) -> Storage:
        """Return what the anchors take."""
        scalars = sum(1 + anchor.size for anchor in self._anchors)
        return Storage(len(self._anchors), scalars, FLOAT * scalars)

    def _store(self, scene: Scene) -> None:
        if self._alone and scene.tracks[0, STATUS] != CONFIRMED:
            return
        if self._stamps and scene.stamp_ns - self._stamps[-1] < self.interval_ns:
            return
        self._stamps.append(scene.stamp_ns)
        self._anchors.append(self._packing.pack(scene.tracks))
        if self._anchors[-1].nbytes > self._largest:
            self._largest = self._anchors[-1].nbytes
            self.reserve(FLOAT + self._largest)

    def _forget(self, count: int) -> None:
        del self._stamps[:count], self._anchors[:count]

    def _anchor(self, tau: int) -> tuple[Array, Gaps]:
        b = bisect_right(self._stamps, tau) - 1
        if b < 0:
            full = len(self._stamps) > self.buffer.capacity
            raise Dropped(self.buffer.limit if full else "no_history")
        gaps = Gaps((tau - self._stamps[b]) / SECOND, (self._scene.stamp_ns - tau) / SECOND)
        return self._anchors[b], gaps

    def _late_for_one(self, reading: Reading) -> Report:
        now, model = self._scene, self._model
        if now.tracks[0, STATUS] != CONFIRMED:
            return self._start_late(now, reading)
        packed, gaps = self._anchor(reading.stamp_ns)
        anchor, tracks = self._packing.unpack(packed, now.tracks)[0], now.tracks.copy()
        then = self.look_back(tracks[0], anchor, gaps)
        detection, result, nis, likelihood = pick(model, then[life.HEADER :], reading.scan)
        ratio = math.nan
        if result == FUSED:
            self.correct(tracks[0], anchor, gaps, reading.scan, detection)
            ratio = worth(model, now.tracks[0], tracks[0])
        if result != GATED and math.isnan(ratio):
            raise Dropped("failed_update")
        least = self.engine.config.min_determinant_ratio
        if least > 1.0 and ratio < least:
            raise Dropped("min_determinant_ratio")
        self._scene = Scene(now.stamp_ns, tracks)
        lag = now.stamp_ns - reading.stamp_ns
        if life.record(model, tracks[0], reading.scan, result, lag) == WAITING:
            return self._start_late(self._scene, reading)
        return Report(result, nis, likelihood, ratio)

    def _start_late(self, now: Scene, reading: Reading) -> Report:
        assert self._alone is not None
        self._forget(len(self._stamps))
        then, report = self._alone.start_late(now, reading)
        self._store(then)
        self._scene = self.engine.coast(then, now.stamp_ns)
        return report

    def _late_for_many(self, reading: Reading) -> Report:
        """Associate at tau with the confirmed tracks that existed then, and correct those hit.

        Late misses are not counted, so late hits must not confirm a track either.
        """
        now, engine = self._scene, cast("ManyTargets", self.engine)
        packed, gaps = self._anchor(reading.stamp_ns)
        _, old, stored = np.intersect1d(now.tracks[:, LABEL], packed[:, 0], return_indices=True)
        confirmed = now.tracks[old, STATUS] == CONFIRMED
        old, stored = old[confirmed], stored[confirmed]
        current = now.tracks[old]
        anchors = self._packing.unpack(packed[stored], current)
        then = current.copy()
        for i, anchor in enumerate(anchors):
            then[i] = self.look_back(current[i], anchor, gaps)

        def corrected(i: int, detection: int) -> tuple[Array, float]:
            row = current[i].copy()
            self.correct(row, anchors[i], gaps, reading.scan, detection)
            if math.isnan(ratio := worth(self._model, current[i], row)):
                raise Dropped("failed_update")
            return row, ratio

        report = engine.correct_late(now._replace(tracks=current), then, reading, corrected)
        tracks = now.tracks.copy()
        tracks[old] = current
        self._scene = now._replace(tracks=tracks)
        return report


class Forward(OneStep):
    """The methods that predict forward from the anchor, and so never run a model backwards."""

    def look_back(self, track: Array, anchor: Array, gaps: Gaps) -> Array:
        """Return the anchor, predicted to tau."""
        then = anchor.copy()
        imm.predict(self._model, then[life.HEADER :], self.engine.states, gaps.before)
        return then


@kernel
def carry_forward(
    model: Model, anchor: Array, before: float, after: float, scan: Array, detection: int
) -> None:
    """Turn an anchor into x(k|b,tau): predict to tau, update, predict to k (Erel's 3.12)."""
    estimate, n = estimate_of(anchor), model.states
    imm.predict(model, estimate, n, before)
    if imm.update(model, estimate, n, scan, detection)[0] != FUSED:
        estimate[0] = estimate[model.modes] = math.nan
    imm.predict(model, estimate, n, after)
