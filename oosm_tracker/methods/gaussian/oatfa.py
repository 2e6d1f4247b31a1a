"""The optimal asynchronous track fusion algorithm (Watson, Rice and Alouani 2000), and IMM-OATFA.

Time is cut into intervals. Each detection updates, on its own, the estimate that was fused at its
interval's start: that is a local estimate. When the interval closes, they are fused at its end.
`tracking.fusion` runs these same two halves in separate processes.

The paper solves for all weights at once, from the local estimates' joint covariance (4.3.8),
which is misprinted off the diagonal. Taking them in time order, each as the linear measurement
that it amounts to, is the Cholesky factorisation of the corrected system: the same result and
joint likelihood, at a cost that is linear in their number.
"""

import math
from bisect import bisect_right, insort
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from oosm_tracker.engines import life
from oosm_tracker.engines.life import CONFIRMED, HEADER, PRIOR, STATUS, estimate_of
from oosm_tracker.engines.one_target import nearest
from oosm_tracker.engines.scene import Engine, Reading, Report, Scene
from oosm_tracker.filters import imm, kalman
from oosm_tracker.methods.base import FLOAT, Method
from oosm_tracker.methods.buffer import NEVER, Buffer, Dropped
from oosm_tracker.models.model import Model
from oosm_tracker.numerics.algebra import copy
from oosm_tracker.numerics.compiled import kernel
from oosm_tracker.numerics.memory import scratch
from oosm_tracker.records import (
    EMPTY,
    FAILED,
    FUSED,
    HELD,
    SECOND,
    WAITING,
    Array,
    Storage,
    nanoseconds,
)


class LocalEstimate(NamedTuple):
    """One detection's update of the last fused estimate, for each of r modes."""

    state: Array
    """(r, n): the updated state."""
    residual: Array
    """(r, m): what the update left of the innovation, nu - H (state - prediction)."""
    jacobian: Array
    """(r, m, n): H."""
    noise: Array
    """(r, m, m): R."""


class Contribution(NamedTuple):
    """What one scan gives to an interval: FUSED with a local estimate, or why it has none."""

    reading: Reading
    result: int
    estimate: LocalEstimate | None = None


@kernel
def predict_modes(model: Model, track: Array, dt: float) -> None:
    """Predict each mode on its own: within an interval, modes do not switch."""
    _, xs, Ps = imm.parts(estimate_of(track), model.modes, model.states)
    for i in range(model.modes):
        kalman.predict(model, i, xs[i], Ps[i], dt)


@kernel
def subtract_shift(H: Array, x: Array, origin: Array, nu: Array) -> None:
    """nu -= H (x - origin)."""
    for a in range(H.shape[0]):
        for b in range(H.shape[1]):
            nu[a] -= H[a, b] * (x[b] - origin[b])


@kernel
def update_locally(
    model: Model, track: Array, scan: Array, state: Array, nu: Array, H: Array, R: Array
) -> int:
    """Fill in the local estimate (4.1.2) from a track predicted to the scan, and gate it."""
    detection = nearest(model, estimate_of(track), model.states, scan)
    result = imm.score(model, estimate_of(track), model.states, scan, detection)[0]
    _, xs, Ps = imm.parts(estimate_of(track), model.modes, model.states)
    for i in range(model.modes):
        kalman.linearise(model, scan, detection, xs[i], Ps[i], nu[i], H[i], R[i])
        copy(xs[i], state[i])
        kalman.correct(state[i], Ps[i], nu[i], H[i], R[i])
        subtract_shift(H[i], state[i], xs[i], nu[i])
    return result


@kernel
def take_in(model: Model, track: Array, state: Array, residual: Array, H: Array, R: Array) -> float:
    """Fuse one local estimate; return its log likelihood given the earlier ones, NaN on failure."""
    r = model.modes
    mu, xs, Ps = imm.parts(estimate_of(track), r, model.states)
    nu, log_likelihoods = scratch((residual.shape[1],)), scratch((r,))
    for i in range(r):
        copy(residual[i], nu)
        subtract_shift(H[i], xs[i], state[i], nu)
        log_likelihoods[i] = kalman.correct(xs[i], Ps[i], nu, H[i], R[i])[1]
    log_likelihood = imm.reweigh(mu, log_likelihoods)
    return log_likelihood if imm.is_sound(estimate_of(track), r, model.states) else math.nan


def interval_end(stamp_ns: int, period_ns: int) -> int:
    """Return the fusion time of a stamp: the first multiple of the period that is not before it."""
    return -(-stamp_ns // period_ns) * period_ns


def mixed(engine: Engine, scene: Scene, end_ns: int) -> Array:
    """Return a scene's track with its modes mixed once, for the whole interval to `end_ns`."""
    track: Array = scene.tracks[0].copy()
    if track[STATUS] == CONFIRMED and end_ns > scene.stamp_ns:
        imm.mix(engine.model, track[HEADER:], engine.states, (end_ns - scene.stamp_ns) / SECOND)
    return track


def contribute(engine: Engine, start: Array, start_ns: int, reading: Reading) -> Contribution:
    """The local tracker: update the `mixed` track of the interval's start with one scan."""
    if not reading.values:
        return Contribution(reading, EMPTY)
    r, n, m = engine.modes, engine.states, engine.measured[reading.sensor]
    track = start.copy()
    predict_modes(engine.model, track, (reading.stamp_ns - start_ns) / SECOND)
    estimate = LocalEstimate(*(np.empty((r, *shape)) for shape in ((n,), (m,), (m, n), (m, m))))
    result = update_locally(engine.model, track, reading.scan, *estimate)
    return Contribution(reading, result, estimate if result == FUSED else None)


def fuse_interval(
    engine: Engine, scene: Scene, end_ns: int, contributions: Sequence[Contribution]
) -> tuple[Scene, list[int], float]:
    """The fusion centre: return the scene at `end_ns`, each scan's result, and the log likelihood.

    Contributions are in sequence. Where there is no track, their scans start one in the usual way.
    """
    model, results, log_likelihood = engine.model, [], 0.0
    track, now = mixed(engine, scene, end_ns), scene.stamp_ns
    for reading, local_result, estimate in contributions:
        if track[STATUS] != CONFIRMED or (dt := life.age(model, track, reading.stamp_ns - now)) < 0:
            break
        predict_modes(model, track, dt)
        now, result = reading.stamp_ns, local_result
        if estimate is not None:
            trial = track.copy()
            likelihood = take_in(model, trial, *estimate)
            if math.isnan(likelihood):
                result = FAILED
            else:
                track, log_likelihood = trial, log_likelihood + likelihood
        if life.record(model, track, reading.scan, result, 0) == WAITING:
            break
        results.append(result)
    scene = Scene(now, track[None], scene.pending)
    if len(results) < len(contributions):
        for contribution in contributions[len(results) :]:
            scene, report = engine.step(scene, contribution.reading)
            results.append(report.update)
        return engine.coast(scene, end_ns), results, log_likelihood
    if (dt := life.age(model, track, end_ns - now)) > 0.0:
        predict_modes(model, track, dt)
    return scene._replace(stamp_ns=end_ns), results, log_likelihood


class Oatfa(Method):
    """Stores the last fused estimate, and the scans of the intervals that are still open."""

    holds_scans = True

    def __init__(self, engine: Engine, buffer: Buffer) -> None:
        super().__init__(engine, buffer)
        self._period = nanoseconds(engine.config.fusion.period)
        self._held: list[Reading] = []
        self._closed = NEVER
        self._reason = "interval_closed"

    @property
    def wait_ns(self) -> int:
        """How long a scan may be held."""
        return self._period + self._closing_wait()

    @property
    def is_holding(self) -> bool:
        """Whether any scan is held just now."""
        return bool(self._held)

    def add(self, reading: Reading, index: int) -> Report:
        """Hold a scan until its interval closes."""
        if interval_end(reading.stamp_ns, self._period) <= self._closed:
            raise Dropped(self._reason)
        insort(self._held, reading, key=lambda held: held.key)
        self.reserve(max(self.buffer.step_bytes, FLOAT + reading.scan.nbytes))
        return Report(HELD)

    def trim(self) -> None:
        """Close the intervals that are due, and the oldest ones early if the limits demand it."""
        buffer = self.buffer
        buffer.release()
        due = buffer.horizon + buffer.max_lag_ns - self._closing_wait() - 1
        self._close(due // self._period * self._period, "interval_closed")
        while len(self._held) > buffer.capacity:
            self._close(interval_end(self._held[0].stamp_ns, self._period), buffer.limit)

    def flush(self) -> None:
        """Close every interval that has a scan."""
        if self._held:
            self._close(interval_end(self._held[-1].stamp_ns, self._period), "interval_closed")

    def history(self) -> Storage:
        """Return what the held scans take."""
        scalars = sum(1 + reading.scan.size for reading in self._held)
        return Storage(len(self._held), scalars, FLOAT * scalars)

    def _closing_wait(self) -> int:
        wait = self.engine.config.fusion.wait
        return self.buffer.max_lag_ns if wait is None else nanoseconds(wait)

    def _close(self, until_ns: int, reason: str) -> None:
        if until_ns <= self._closed:
            return
        self._closed, self._reason = until_ns, reason
        while self._held and self._held[0].stamp_ns <= until_ns:
            end = interval_end(self._held[0].stamp_ns, self._period)
            readings = self._held[: bisect_right(self._held, end, key=lambda held: held.stamp_ns)]
            del self._held[: len(readings)]
            scene = at_interval_start(self.engine, self._scene, readings[0].stamp_ns, self._period)
            start = mixed(self.engine, scene, end)
            contributions = [
                contribute(self.engine, start, scene.stamp_ns, reading)
                if start[STATUS] == CONFIRMED
                else Contribution(reading, HELD)
                for reading in readings
            ]
            self._scene, results, _ = fuse_interval(self.engine, scene, end, contributions)
            for reading, result in zip(readings, results, strict=True):
                self.released.append((reading.sensor, Report(result)))


def at_interval_start(engine: Engine, scene: Scene, stamp_ns: int, period_ns: int) -> Scene:
    """Return a scene as the interval of a stamp begins; a prior with no stamp takes that one."""
    if scene.tracks[0, STATUS] == PRIOR:
        return engine.coast(scene, stamp_ns)
    start = interval_end(stamp_ns, period_ns) - period_ns
    return engine.coast(scene, start) if start > scene.stamp_ns else scene
