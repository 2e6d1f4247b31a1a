"""Starting a track from measurements, by least squares.

One detection that fixes a point is enough. Ranges or bearings wait until those of several places
agree on one position.
"""

import math

import numpy as np

from oosm_tracker.config.loading import Config
from oosm_tracker.config.schema import AXES
from oosm_tracker.engines.life import HEADER
from oosm_tracker.engines.scene import Reading
from oosm_tracker.filters import imm
from oosm_tracker.models.model import RANGE, Model
from oosm_tracker.models.sensor import (
    DETECTIONS,
    POSITION,
    SENSOR,
    difference,
    measure,
    point,
    size_of,
    start_of,
)
from oosm_tracker.numerics.algebra import (
    add_product,
    cholesky,
    clear,
    copy,
    solve,
    solve_lower,
    symmetrise,
)
from oosm_tracker.numerics.compiled import kernel
from oosm_tracker.numerics.memory import scratch, view
from oosm_tracker.records import SECOND, Array

ITERATIONS = 40
DISTINCT = 16.0
"""Squared standard deviations: a fit this much worse is no rival, one this near is the same."""


@kernel
def add_detection(
    model: Model, scan: Array, detection: int, age: float, x: Array, normal: Array
) -> None:
    """Add [H nu]' inv(R) [H nu] of a detection made `age` seconds before x to `normal`."""
    n, m, dims = x.size, size_of(model, scan), model.dims
    start = start_of(m, detection)
    then, z, H = scratch((n,)), scratch((m,)), scratch((m, n))
    L, rows = scratch((m, m)), scratch((m, n + 1))
    copy(x, then)
    for axis in range(dims):
        then[axis] -= age * x[dims + axis]
    measure(model, scan, then, z, H)
    for i in range(m):
        copy(H[i], rows[i])
        for axis in range(dims):
            rows[i, dims + axis] -= age * H[i, axis]
        rows[i, n] = difference(model, scan, i, scan[start + i], z[i])
    cholesky(view(scan, start + m, (m, m)), L)
    solve_lower(L, rows)
    for i in range(m):
        add_product(1.0, view(rows[i], 0, (n + 1, 1)), view(rows[i], 0, (1, n + 1)), normal)


@kernel
def fit(
    model: Model, scans: Array, detection: int, ages: Array, prior: Array, estimate: Array
) -> float:
    """Fit the first mode's state, from where it is, by Gauss-Newton; give all modes the result.

    `prior` is the information about each state being 0. Returns the sum of squared residuals,
    or infinity if the state is not determined.
    """
    n = model.states
    _, xs, Ps = imm.parts(estimate, model.modes, n)
    x, P = xs[0], Ps[0]
    normal, L, step = scratch((n + 1, n + 1)), scratch((n, n)), scratch((n, 1))
    best = math.inf
    clear(step)
    for _ in range(ITERATIONS):
        clear(normal)
        for k in range(scans.shape[0]):
            add_detection(model, scans[k], detection, ages[k], x, normal)
        cost = normal[n, n]
        for i in range(n):
            cost += prior[i] * x[i] * x[i]
        if not cost <= best + 1e-9:  # Too far: take half of the last step back.
            for i in range(n):
                step[i, 0] /= 2.0
                x[i] -= step[i, 0]
            continue
        for i in range(n):
            copy(view(normal[i], 0, (n,)), P[i])
            P[i, i] += prior[i]
            step[i, 0] = normal[i, n] - prior[i] * x[i]
        if not cholesky(P, L):
            return math.inf
        gain, best = best - cost, cost
        if gain < 1e-9:
            break
        solve(L, step)
        for i in range(n):
            x[i] += step[i, 0]
    clear(P)
    for i in range(n):
        P[i, i] = 1.0
    solve(L, P)
    for mode in range(model.modes):
        copy(x, xs[mode])
        symmetrise(P, Ps[mode])
    return best if imm.is_sound(estimate, model.modes, n) else math.inf


class Starter:
    """Makes the estimate of a new track."""

    def __init__(self, config: Config, model: Model, blank: Array) -> None:
        self._model, self._blank = model, blank
        self._dims, self._states, self._modes = (
            config.motion.dims,
            int(model.states),
            int(model.modes),
        )
        start = config.start
        by_kind = {"v": start.velocity_std, "a": start.acceleration_std, "t": start.turn_rate_std}
        stds = [by_kind.get(name[0], start.position_std) for name in config.state_names]
        self._information = np.array(stds) ** -2.0
        self._sensors = list(config.sensors.values())
        self._seen = np.any([self._axes_seen(i) for i in range(len(self._sensors))], axis=0)

    def _axes_seen(self, sensor: int) -> list[bool]:
        measured = set(self._sensors[sensor].quantities)
        if "bearing" in measured or (self._sensors[sensor].yaw and measured & {"x", "y"}):
            measured |= {"x", "y"}
        elif "range" in measured:
            measured |= set(AXES)
        if "elevation" in measured:
            measured.add("z")
        return [axis in measured for axis in AXES[: self._dims]]

    def prior(self, sensors: list[int], alone: bool = False, speed: float = 1.0) -> Array:
        """Return the information that fills in what the measurements leave open.

        With `alone`, that is all that these sensors leave open; else only what no sensor sees.
        """
        dims = self._dims
        prior: Array = self._information.copy()
        seen = np.any([self._axes_seen(i) for i in sensors], axis=0) if alone else self._seen
        prior[:dims][seen] = 0.0
        measured = any(self._model.sees_velocity[i] for i in sensors)
        prior[dims : 2 * dims] *= 0.0 if measured else speed**-2.0
        return prior

    def fix(
        self,
        readings: tuple[Reading, ...],
        prior: Array,
        hint: Array | None,
        lenient: bool = False,
        stamp_ns: int | None = None,
    ) -> Array | None:
        """Return the track that these scans agree on, if any, at a stamp or else the last one's.

        Of positions that fit equally well, as mirror images do, only a `hint` can choose. With
        `lenient`, scans that disagree give a track too, as uncertain as their disagreement.
        """
        fits = self._fits(readings, prior, readings[-1].stamp_ns if stamp_ns is None else stamp_ns)
        if not fits:
            return None
        least, best = fits[0]
        quantities = sum(int(self._model.measured[reading.sensor]) for reading in readings)
        misfit = 1.0
        if len(readings) > 1 and least > self._model.gate[min(quantities, 10)]:
            if not lenient:
                return None
            if (without_one := self._fix_without_one(readings, prior, hint)) is not None:
                return without_one
            misfit = least / max(quantities - self._dims, 1)
        rivals = [t for cost, t in fits if cost < least + DISTINCT and self._differ(t, best)]
        if rivals:
            if hint is None:
                return None
            best = min([best, *rivals], key=lambda t: math.dist(self._position(t)[0], hint))
        _, _, Ps = imm.parts(best[HEADER:], self._modes, self._states)
        Ps[:, : self._dims, : self._dims] *= misfit
        return best

    def _fix_without_one(
        self, readings: tuple[Reading, ...], prior: Array, hint: Array | None
    ) -> Array | None:
        """Return the track of all scans but one, if just one choice makes them agree."""
        tracks = []
        for k in range(len(readings)):
            others = readings[:k] + readings[k + 1 :]
            if sum(int(self._model.measured[other.sensor]) for other in others) > self._dims:
                tracks.append(self.fix(others, prior, hint, stamp_ns=readings[-1].stamp_ns))
        found = [track for track in tracks if track is not None]
        return found[0] if len(found) == 1 else None

    def _fits(
        self, readings: tuple[Reading, ...], prior: Array, stamp_ns: int
    ) -> list[tuple[float, Array]]:
        """Return the cost and the track of each search that ends somewhere, the best first."""
        sizes = [int(self._model.measured[reading.sensor]) for reading in readings]
        if sum(sizes) < np.count_nonzero(prior[: self._dims] == 0.0):
            return []
        scans = np.zeros((len(readings), start_of(max(sizes), 1)))
        for row, reading, m in zip(scans, readings, sizes, strict=True):
            row[: start_of(m, 1)] = reading.scan[: start_of(m, 1)]
        ages = np.array([(stamp_ns - r.stamp_ns) / SECOND for r in readings])
        fits = []
        for seed in self._seeds(scans):
            track = self._blank.copy()
            self._position(track)[0][:] = seed[: self._dims]
            cost = fit(self._model, scans, 0, ages, prior, track[HEADER:])
            if cost < math.inf and self._is_local(track, scans):
                fits.append((cost, track))
        return sorted(fits, key=lambda found: found[0])

    def _position(self, track: Array) -> tuple[Array, Array]:
        _, xs, Ps = imm.parts(track[HEADER:], self._modes, self._states)
        return xs[0, : self._dims], Ps[0, : self._dims, : self._dims]

    def _differ(self, track: Array, other: Array) -> bool:
        position, covariance = self._position(other)
        gap = self._position(track)[0] - position
        return bool(gap @ np.linalg.solve(covariance, gap) > DISTINCT)

    def _is_local(self, track: Array, scans: Array) -> bool:
        """Say whether a fit is sharper than its distance from the sensors, as tangents assume."""
        sensors = scans[:, SENSOR].astype(int)
        if self._model.fixes_a_point[sensors].any() or self._model.linear[sensors].all():
            return True
        position, covariance = self._position(track)
        distances = np.linalg.norm(scans[:, POSITION : POSITION + self._dims] - position, axis=1)
        return bool(np.trace(covariance) < np.mean(distances) ** 2)

    def _seeds(self, scans: Array) -> list[Array]:
        """Return the world positions from which to search."""
        model, sensors = self._model, scans[:, SENSOR].astype(int)
        for scan, sensor in zip(scans[::-1], sensors[::-1], strict=True):
            if model.fixes_a_point[sensor] or model.linear[sensors].all():
                return [np.array(point(model, scan, 0, 0.0))]
        places = scans[:, POSITION : POSITION + 3]
        ranges = [
            scan[DETECTIONS + i]
            for scan, sensor in zip(scans, sensors, strict=True)
            for i in range(model.measured[sensor])
            if model.quantity[sensor, i] == RANGE
        ]
        reach = max([float(np.ptp(places, axis=0).max()), *ranges])
        # Around the sensors, off every axis so as not to start on a plane of symmetry.
        directions = (np.eye(3) + np.array([0.11, 0.17, 0.07]))[: self._dims]
        around = [places.mean(axis=0) + side * reach * d for d in directions for side in (1, -1)]
        return around + [np.array(point(model, scans[-1], 0, k * reach)) for k in (0.5, 4.0)]
