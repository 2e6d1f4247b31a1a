"""One target with a Gaussian filter: it takes the likeliest detection in its gate."""

import math

import numpy as np

from oosm_tracker.config.loading import Config
from oosm_tracker.engines import trust
from oosm_tracker.engines.appearance import KIND, describe, model_of
from oosm_tracker.engines.life import (
    APPEARANCE,
    CONFIRMED,
    EXPIRED,
    HEADER,
    HITS,
    LOOK,
    LOST,
    SEEN,
    SILENCE,
    STATUS,
    UNSTARTED,
    age,
    estimate_of,
    record,
    tail_start,
)
from oosm_tracker.engines.scene import Engine, Reading, Report, Scene
from oosm_tracker.engines.start import Starter
from oosm_tracker.filters import imm
from oosm_tracker.models.classes import start_speeds
from oosm_tracker.models.model import Model
from oosm_tracker.models.sensor import COUNT, POSITION, ROTATION, is_described
from oosm_tracker.numerics.compiled import kernel, small
from oosm_tracker.records import EMPTY, FUSED, GATED, RESTARTED, STARTED, WAITING, Array

MAX_PENDING = 8
FASTER = 10.0
"""A track lost before its second detection starts again with this many times the speed's spread."""


@kernel
def nearest(model: Model, estimate: Array, n: int, scan: Array) -> int:
    """Return the likeliest detection of a scan, preferring those inside the gate."""
    chosen, best, inside = 0, -math.inf, False
    if scan[COUNT] > 1.0:
        for detection in range(int(scan[COUNT])):
            result, _, likelihood = imm.score(model, estimate, n, scan, detection)
            passes = result == FUSED
            if passes > inside or (passes == inside and likelihood > best):
                chosen, best, inside = detection, likelihood, passes
    return chosen


@kernel
def pick(model: Model, estimate: Array, scan: Array) -> tuple[int, int, float, float]:
    """Return the detection that an estimate would take, and what `imm.score` says of it."""
    detection = nearest(model, estimate, model.states, scan)
    result, nis, likelihood = imm.score(model, estimate, model.states, scan, detection)
    return detection, result, nis, likelihood


@small
def follow(
    model: Model, estimate: Array, n: int, dt: float, scan: Array
) -> tuple[int, float, float]:
    """Predict, and update with the likeliest detection; return what `imm.update` does."""
    imm.predict(model, estimate, n, dt)
    if not scan[COUNT]:
        return EMPTY, math.nan, math.nan
    return imm.update(model, estimate, n, scan, nearest(model, estimate, n, scan))


@kernel
def advance(model: Model, track: Array, elapsed: int, scan: Array) -> tuple[int, float, float]:
    """Take a track through its next scan, in place. WAITING says that it has to be started."""
    model = model_of(model, track)
    dt = age(model, track, elapsed)
    if dt < 0.0:
        return WAITING, math.nan, math.nan
    estimate, n = estimate_of(track), model.states
    imm.predict(model, estimate, n, dt)
    track[tail_start(model) + trust.AGE] += dt
    if not scan[COUNT]:
        return record(model, track, scan, EMPTY, 0), math.nan, math.nan
    detection = nearest(model, estimate, n, scan)
    if track[HITS] == 1.0 and trust.disputes(model, track, scan, detection):
        _, nis, likelihood = imm.score(model, estimate, n, scan, detection)
        return GATED, nis, likelihood
    result, nis, likelihood = imm.update(model, estimate, n, scan, detection)
    result, counts_as = trust.weigh(model, track, scan, detection, result, nis)
    if result == FUSED and is_described(model, scan):
        describe(model, track, scan, detection)
    lost = record(model, track, scan, counts_as, 0) == WAITING
    return WAITING if lost else result, nis, likelihood


class OneTarget(Engine):
    """The engine of `association: single`, and of each identity under `association: id`."""

    def __init__(self, config: Config, model: Model) -> None:
        super().__init__(config, model, trust.tail_size(len(config.sensors)))
        self._starter, self._speeds = Starter(config, model, self.blank), start_speeds(config)

    def step(self, scene: Scene, reading: Reading) -> tuple[Scene, Report]:
        """Return the scene after the next scan in sequence."""
        tracks = scene.tracks.copy()
        elapsed = reading.stamp_ns - scene.stamp_ns
        result, nis, likelihood = advance(self.model, tracks[0], elapsed, reading.scan)
        if result == WAITING:
            return self.start(Scene(scene.stamp_ns, tracks, scene.pending), reading)
        return Scene(reading.stamp_ns, tracks), Report(result, nis, likelihood)

    def start(self, scene: Scene, reading: Reading) -> tuple[Scene, Report]:
        """Try to start a track in a scene that has none."""
        old = scene.tracks[0]
        if old[STATUS] == EXPIRED and self.config.association == "id":
            # An identity that expired is forgotten, so it must come back as a new one does.
            old = self.blank
            if self.prior is not None:
                return self.step(Scene(reading.stamp_ns, np.array([self.prior])), reading)
        starts = (
            self.model.sees_position[reading.sensor] and self.model.starts_tracks[reading.sensor]
        )
        if not (starts and reading.scan[COUNT]):
            result = WAITING if reading.scan[COUNT] else EMPTY
            return Scene(reading.stamp_ns, np.array([old]), scene.pending), Report(result)
        pending = (*self._still_pending(scene.pending, reading), reading)
        # A row without a track keeps in SILENCE how long its scans have fixed no position.
        waited = old[SILENCE] + max(reading.stamp_ns - scene.stamp_ns, 0) if scene.pending else 0
        first = self.blank.copy()
        if reading.scan[COUNT] == 1:
            describe(self.model, first, reading.scan, 0)
        speed = self._speeds[int(first[KIND])]
        track = self._fix(old, pending, speed, out_of_patience=waited >= self.model.patience)
        if track is None:
            tracks = np.array([old])
            tracks[0, SILENCE] = waited
            return Scene(reading.stamp_ns, tracks, pending), Report(WAITING)
        trust.inherit(self.model, old, track, {each.sensor for each in pending})
        track[STATUS], track[HITS], track[LOOK] = CONFIRMED, 1, SEEN
        track[APPEARANCE:HEADER] = first[APPEARANCE:HEADER]
        result = STARTED if old[STATUS] == UNSTARTED else RESTARTED
        return Scene(reading.stamp_ns, np.array([track])), Report(result)

    def start_late(self, now: Scene, reading: Reading) -> tuple[Scene, Report]:
        """Try to start a track at a late stamp, since the sensors of position may all be late."""
        # Late scans come in any order, so the wait counts from the newest one that is pending.
        since = max((old.stamp_ns for old in now.pending), default=reading.stamp_ns)
        return self.start(Scene(since, now.tracks, now.pending), reading)

    def _still_pending(self, pending: tuple[Reading, ...], new: Reading) -> list[Reading]:
        """Keep the latest scan from each place of each sensor, for as long as a track may coast."""
        place = slice(POSITION, ROTATION)
        return [
            old
            for old in pending
            if new.stamp_ns - old.stamp_ns <= self.model.max_coast
            and (old.sensor != new.sensor or (old.scan[place] != new.scan[place]).any())
        ][1 - MAX_PENDING :]

    def _fix(
        self, old: Array, pending: tuple[Reading, ...], speed: float, out_of_patience: bool
    ) -> Array | None:
        dims, starter = self.config.motion.dims, self._starter
        known = old if old[STATUS] != UNSTARTED else self.prior
        hint = None if known is None else self.parts(known)[1][0, :dims]
        if old[STATUS] == LOST and old[HITS] == 1:
            spread = math.sqrt(self.parts(old)[2][0, dims, dims])
            speed = min(FASTER * spread / self.config.start.velocity_std, FASTER**3)
        sensors = [reading.sensor for reading in pending]
        track = starter.fix(pending, starter.prior(sensors, speed=speed), hint, out_of_patience)
        if track is not None or not out_of_patience:
            return track
        if self.model.fixes_a_point[sensors[-1]]:
            return starter.fix(pending[-1:], starter.prior(sensors[-1:], True, speed), hint)
        if self.prior is None:
            return None
        track = self.prior.copy()
        result, _, _ = advance(self.model, track, 0, pending[-1].scan)
        return None if result == GATED else track
