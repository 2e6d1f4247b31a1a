"""Fits the targets' paths, the sensors' errors and their calibration to a whole recording.

    reading = scale · h(path(stamp + offset), yaw) + bias + persistent error + white error

Each quantity's persistent error is a Gauss-Markov process on the paths' knots, with a size and a
memory of its own, so that a slow error passes neither for motion nor for a calibration.
Gauss-Newton steps alternate with updates of all variances.
"""

import copy
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix

from oosm_tracker.analysis.advice.fitting import variances
from oosm_tracker.analysis.advice.fitting.residuals import (
    OFFSET,
    Rows,
    SensorErrors,
    linearise,
    sharpening,
)
from oosm_tracker.analysis.advice.fitting.spline import Spline
from oosm_tracker.analysis.advice.fitting.tridiagonal import solve_chain
from oosm_tracker.analysis.advice.sightings import Sightings
from oosm_tracker.config.loading import Config
from oosm_tracker.records import Array, Integers

AT_REST = 0.05
"""The unrest below which a fit has converged."""
MOVES = 20.0
"""A target moves if its path spans this many times the doubt about where it is."""
STANDING = "."
"""The class of the others, which do not show how their kind moves."""
MOST_PERSISTENT = 32
"""With more quantities than this in all, errors are taken as white."""


class Evidence(NamedTuple):
    """The curvature and slope of the log-likelihood in a calibration, with the paths free."""

    curvature: Array
    slope: Array


class _Solution(NamedTuple):
    step: Array
    """Of the knots' unknowns, with the calibration held."""
    lean: Array
    """By how much less they move for a unit along each column of the basis."""
    covariances: Array
    evidence: Evidence


class Hindsight:
    """The fit as it stands. A class that `q` lacks starts from 1."""

    def __init__(
        self,
        config: Config,
        sightings: Mapping[str, Sightings],
        errors: Mapping[str, SensorErrors],
        q: Mapping[str, float],
    ) -> None:
        dims, self.sightings = config.motion.dims, {name: sightings[name] for name in errors}
        for name, seen in self.sightings.items():
            if not config.sensors[name].use_covariance:
                self.sightings[name] = replace(seen, stated=seen.stated * np.nan)
        self.errors = {name: copy.deepcopy(errors[name]) for name in self.sightings}
        self.slices: dict[str, slice] = {}
        """Where each sensor is in `calibration`."""
        self._channels: dict[str, Integers] = {}
        persists = sum(len(error.white) for error in self.errors.values()) <= MOST_PERSISTENT
        start = extra = 0
        for name, error in self.errors.items():
            self.slices[name] = slice(start, start := start + len(error.calibration))
            self._channels[name] = 2 * dims + extra + np.arange(len(error.white) * persists)
            extra += len(self._channels[name])
        self.spline = Spline(self.sightings.values(), dims, extra, config.max_coast)
        self.q = {label: q.get(label, 1.0) for label in self.spline.classes}
        self.variances: Array = np.zeros((len(self.spline.x), 2 * dims))
        """Of the position and velocity at each knot."""

    @property
    def calibration(self) -> Array:
        """All sensors' calibrations, as one vector."""
        return np.concatenate([error.calibration for error in self.errors.values()])

    @calibration.setter
    def calibration(self, values: Array) -> None:
        for name, error in self.errors.items():
            error.calibration = values[self.slices[name]].copy()

    @property
    def moving_q(self) -> dict[str, float]:
        """`q` of the classes that have a moving target."""
        present = (self.spline.classes[kind] for kind in np.unique(self.spline.kinds))
        return {label: self.q[label] for label in present if label != STANDING}

    def set_standing_apart(self) -> None:
        """Give the targets that stay in one place a class of their own."""
        spline = self.spline
        positions, firsts = spline.x[:, : spline.dims], spline.firsts
        extents = np.maximum.reduceat(positions, firsts) - np.minimum.reduceat(positions, firsts)
        counts = np.diff(firsts, append=len(positions))
        doubts = np.add.reduceat(np.sqrt(self.variances[:, : spline.dims].min(1)), firsts) / counts
        stands = np.linalg.norm(extents, axis=1) < MOVES * doubts
        spline.kinds[stands.repeat(counts)] = len(spline.classes)
        spline.classes.append(STANDING)
        self.q[STANDING] = min(self.q.values())

    def speeds(self) -> dict[str, Array]:
        """Return the usual speed of each moving target, by class."""
        spline, kinds = self.spline, self.spline.kinds[self.spline.firsts]
        every = np.linalg.norm(spline.x[:, spline.dims : 2 * spline.dims], axis=1)
        usual = np.array([np.median(own) for own in np.split(every, spline.firsts[1:])])
        return {label: usual[kinds == spline.classes.index(label)] for label in self.moving_q}

    def shift_clock(self, seconds: float) -> None:
        """Add the same to every sensor's offset, and delay the paths to match."""
        x, dims = self.spline.x, self.spline.dims
        x[:, :dims] -= seconds * x[:, dims : 2 * dims]
        for error in self.errors.values():
            error.calibration[OFFSET] += seconds

    def fork(self) -> "Hindsight":
        """Return a copy to try something on."""
        other = copy.copy(self)
        other.errors, other.q, other.spline = copy.deepcopy((self.errors, self.q, self.spline))
        return other

    def fit(self, basis: Array | None, steps: int, *, learns_noise: bool = True) -> None:
        """Take steps until nothing moves. The calibration moves along the columns of `basis`."""
        if basis is None:
            basis = np.zeros((len(self.calibration), 0))
        dims = self.spline.dims
        for _ in range(steps):
            rows = {name: self.rows(name) for name in self.sightings}
            step, lean, covariances, (curvature, slope) = self._solve(rows, basis)
            move = np.linalg.pinv(curvature, 1e-10, hermitian=True) @ slope if len(slope) else slope
            move /= max(1.0, np.abs((basis @ move) / self._longest_moves()).max())
            step -= lean @ move
            self.spline.x += step
            self.calibration = self.calibration + basis @ move
            self.variances = np.einsum("kii->ki", covariances)[:, : 2 * dims].copy()
            unrest = float(np.median(step[:, :dims] ** 2 / self.variances[:, :dims]) + move @ slope)
            if learns_noise:
                unrest += self._learn_noise(rows, covariances, step, basis @ move)
            if not np.isfinite(unrest):
                raise np.linalg.LinAlgError("the fit diverged")
            if unrest < AT_REST:
                return

    def evidence(self) -> Evidence:
        """Return what the data say of every entry of `calibration`."""
        rows = {name: self.rows(name) for name in self.sightings}
        return self._solve(rows, np.eye(len(self.calibration))).evidence

    def rows(self, name: str) -> Rows:
        """Return a sensor's detections, linearised about the fit."""
        seen, error = self.sightings[name], self.errors[name]
        return linearise(self.spline, seen, error, self._channels[name], self._q_at_knots())

    def at(self, targets: Integers, times: Array) -> tuple[Array, Array]:
        """Return (k, 6) states, and the nearest `variances`; NaN where there is no path."""
        places = self.spline.places(targets, times)
        is_on = (places.shares >= 0.0) & (places.shares <= 1.0)
        states = np.where(is_on[:, None], self.spline.states(places), np.nan)
        return states, self.variances[places.knots]

    def _q_at_knots(self) -> Array:
        return np.array([*self.q.values()], float).take(self.spline.kinds)

    def _solve(self, rows: Mapping[str, Rows], basis: Array) -> _Solution:
        K, n = self.spline.x.shape
        pairs = self._priors()
        pull = (pairs @ self.spline.pairs[:, :, None])[:, :, 0]
        # Column 0 is for the residuals, and the others are for the basis.
        B = np.zeros((K * n, 1 + basis.shape[1]))
        B[:, 0] = -(pull[:, :n] + np.roll(pull[:, n:], 1, 0)).ravel()
        direct = np.zeros((B.shape[1], B.shape[1]))
        for name, own in rows.items():
            root = np.sqrt(own.precisions)[:, :, None]
            J, mine = own.slopes * root, basis[self.slices[name]]
            products = J[:, :, :, None] * J[:, :, None, :]
            pairs += np.bincount(own.entries(n), products.ravel(), pairs.size).reshape(pairs.shape)
            used = np.flatnonzero(np.r_[True, mine.any(axis=0)])
            G = np.concatenate([own.residuals[:, :, None], own.effects @ mine[:, used[1:] - 1]], 2)
            G = (G * root).reshape(-1, len(used))
            starts = np.arange(len(G) + 1) * J.shape[2]
            B[:, used] += (
                csr_matrix((J.ravel(), own.unknowns(n).ravel(), starts), (len(G), K * n)).T @ G
            )
            direct[np.ix_(used, used)] += G.T @ G
        D = pairs[:, :n, :n] + np.roll(pairs[:, n:, n:], 1, 0)
        diagonal = np.einsum("kii->ki", D)
        diagonal += 1e-13 * diagonal + 1e-9  # an axis that nothing observes stays where it is
        X, on, above = solve_chain(D, pairs[:, :n, n:], B.reshape(K, n, -1))
        pairs[:, :n, :n], pairs[:, :n, n:] = on, above
        pairs[:, n:, :n], pairs[:, n:, n:] = above.swapaxes(1, 2), np.roll(on, -1, 0)

        flat = X.reshape(K * n, -1)
        reduced = direct[1:] - B[:, 1:].T @ flat
        curvature, slope = (reduced[:, 1:] + reduced[:, 1:].T) / 2, reduced[:, 0]
        for name, own in rows.items() if len(slope) else ():
            seen, error = self.sightings[name], self.errors[name]
            by_calibration, by_unknowns = sharpening(self.spline, seen, error, own, pairs)
            slope -= by_calibration @ basis[self.slices[name]] - by_unknowns @ flat[:, 1:]
        return _Solution(X[:, :, 0], X[:, :, 1:], pairs, Evidence(curvature, slope))

    def _priors(self) -> Array:
        """Return the precision that motion and persistence give each pair of knots."""
        spline, n = self.spline, self.spline.size
        own, precision = spline.motion()
        pairs = np.zeros((len(spline.x), 2 * n, 2 * n))
        pairs[:, own[:, None], own] = (spline.links / self._q_at_knots())[:, None, None] * precision
        for name, now in self._channels.items():
            if len(now):
                change, level = variances.persistence_precisions(self.errors[name], spline.step)
                joins = np.outer(spline.links, change)
                pairs[:, now, now], pairs[:, now + n, now + n] = joins + level, joins
                pairs[:, now, now + n] = pairs[:, now + n, now] = -joins
        return pairs

    def _learn_noise(
        self, rows: Mapping[str, Rows], covariances: Array, step: Array, move: Array
    ) -> float:
        spline = self.spline
        unrest = variances.learn_motion(self.q, spline, covariances)
        for name, own in rows.items():
            error, seen, channels = self.errors[name], self.sightings[name], self._channels[name]
            left = own.residuals - own.effects @ move[self.slices[name]]
            left -= np.sum(own.slopes * step.ravel()[own.unknowns(spline.size)], 2)
            unrest += variances.learn_white(error, own, left, covariances)
            if len(channels):
                unrest += variances.learn_persistence(error, seen, spline, channels, covariances)
        return unrest

    def _longest_moves(self) -> Array:
        """Return how far one step may take each entry of `calibration`."""
        sizes = [len(error.white) for error in self.errors.values()]
        return np.concatenate([[np.inf] * m + [0.3] * m + [0.6, 0.5] for m in sizes])
