"""The path that best explains the evidence, given a suspicion about the sensors.

The path is a cubic spline with a penalty on its acceleration (Eilers and Marx 1996), which is the
`cv` model's smoother. Its `q`, the noise of each measured quantity and the share of outliers are
estimated with it, and never below what was stated. So the score of a fit says what a suspicion
explains that more noise does not.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import cho_solve_banded, cholesky_banded

from oosm_tracker.records import SECOND, Array, Integers
from oosm_tracker.tracking.findings.evidence import Testimony

OFFSET, SCALE, TURN, DELAY = range(4)
"""What a term adds to a row: a constant, its own value, its value turned left, or time."""
MOST_KNOTS = 300
WILD, MOST_WILD = 10.0, 0.4
"""Outliers have a Cauchy spread of so many standard deviations, and up to this share."""
STEP = 1e-4
"""Of position and velocity, for derivatives."""
ROUGH_STEPS, MOST_STEPS = 3, 14
PROBES = 8
"""Random vectors that estimate how far the path follows each row (Hutchinson 1990)."""

_CUBIC = np.array([[1, 4, 1, 0], [-3, 0, 3, 0], [3, -6, 3, 0], [-1, 3, -3, 1]]) / 6.0


class Term(NamedTuple):
    """One unknown error of the sensors."""

    effect: int
    weights: Array
    """Of each row."""


class Fit(NamedTuple):
    """A path, and what it leaves over."""

    knots: Array
    sizes: Array
    """Of the terms."""
    q: float
    noise: Array
    """For each row, as a multiple of its `std`."""
    wild: Array
    """For each row, the chance that it is an outlier."""
    residuals: Array
    """In units of `std`."""
    score: float
    """Minus twice the log likelihood, over all paths."""


class _Tangent(NamedTuple):
    """Residuals, and their derivatives by the knots and by the terms, in units of `std`."""

    residuals: Array
    by_knots: sparse.csr_matrix
    by_terms: Array


class Fitter:
    """Fits paths to one table of evidence."""

    def __init__(self, evidence: Testimony, dims: int, least_q: float) -> None:
        self.evidence, self.dims, self.least_q = evidence, dims, least_q
        self.start_ns = int(evidence.stamp_ns.min())
        self.seconds: Array = (evidence.stamp_ns - self.start_ns) / SECOND
        keys = evidence.sensor * (evidence.entry.max() + 1) + evidence.entry
        self._group = np.unique(keys, return_inverse=True)[1]
        self._counts = np.bincount(self._group)
        intervals = int(min(self._counts.max(), MOST_KNOTS))
        self._spacing = max(self.seconds.max(), 1e-3) / intervals
        self.knot_seconds: Array = np.arange(-1, intervals + 2) * self._spacing
        bend = sparse.diags([1.0, -2.0, 1.0], [0, 1, 2], (intervals + 1, intervals + 3))
        self._bend = sparse.kron(bend, sparse.eye(dims), "csr") / self._spacing**1.5
        self._stiffness = self._band(self._bend)
        self._probes = np.random.default_rng(0).choice([-1.0, 1.0], (keys.size, PROBES))
        # x and y, or vx and vy, of one detection are each other's partners in a turn.
        self._side = np.where(evidence.kind < 6, np.array([-1.0, 1.0, 0.0])[evidence.kind % 3], 0.0)
        detection = list(zip(evidence.sensor.tolist(), evidence.stamp_ns.tolist(), strict=True))
        rows = {key: row for row, key in enumerate(zip(detection, evidence.kind, strict=True))}
        partners = zip(detection, evidence.kind - self._side.astype(int), strict=True)
        self.partner = np.array([rows.get(key, row) for row, key in enumerate(partners)])

    def fit(self, knots: Array, terms: tuple[Term, ...] = ()) -> Fit:
        """Fit from these knots on, by Gauss-Newton steps between those of EM."""
        sizes: Array = np.zeros(len(terms))
        q, rows = self.least_q, self.seconds.size
        if terms:
            tangent = self._tangent(knots, terms, sizes)
            sizes += np.linalg.lstsq(tangent.by_terms, tangent.residuals, rcond=None)[0]
        noise, share, score = np.ones(rows), np.full(rows, 0.05), math.inf
        for step in range(MOST_STEPS):
            tangent = self._tangent(knots, terms, sizes)
            r = tangent.residuals
            if step < ROUGH_STEPS:
                noise = np.maximum(1.48 * self._medians(np.abs(r)), 1.0)
            weights, wild, cost = _weigh(r, noise, share)
            factor = self._factor(tangent, weights, q)
            bends = self._bend @ knots.ravel()
            cost += bends @ bends / q + bends.size * math.log(q) + 2.0 * np.log(factor[0]).sum()
            found = Fit(knots, sizes, q, noise, wild, r, cost)
            if step > ROUGH_STEPS and abs(score - cost) < 1.0:
                break
            moved, resized, _ = self._solve(tangent, weights, factor, self._bend.T @ bends / q)
            knots, sizes, score = knots + moved.reshape(knots.shape), sizes + resized, cost
            r = r - tangent.by_knots @ moved - tangent.by_terms @ resized
            followed = self._leverage(tangent, weights, factor)
            freedom = np.maximum(self._sums(1.0 - wild - followed), 1.0)
            noise = np.sqrt(np.maximum(self._sums((1.0 - wild) * r * r) / freedom, 1.0))
            share = np.clip(self._sums(wild) / self._counts[self._group], 1e-3, MOST_WILD)
            bends = self._bend @ knots.ravel()
            q = max(bends @ bends / max(followed.sum() - 2 * self.dims, 1.0), self.least_q)
        return found

    def promises(
        self, fit: Fit, kept: tuple[Term, ...], more: list[tuple[Term, ...]]
    ) -> list[float]:
        """Return by how much each set of further terms would lower the score in one step."""
        terms = (*kept, *(term for each in more for term in each))
        tangent = self._tangent(fit.knots, terms, np.pad(fit.sizes, (0, len(terms) - len(kept))))
        weights = _weigh(fit.residuals, fit.noise, np.full(fit.wild.size, 0.05))[0]
        factor = self._factor(tangent, weights, fit.q)
        pull = self._bend.T @ (self._bend @ fit.knots.ravel()) / fit.q
        gains, end = [], len(kept)
        for each in more:
            start, end = end, end + len(each)
            own = tangent._replace(by_terms=tangent.by_terms[:, np.r_[: len(kept), start:end]])
            gains.append(self._solve(own, weights, factor, pull)[2])
        return gains

    def states(self, knots: Array, seconds: Array) -> tuple[Array, Array, Array]:
        """Return the path's positions, velocities and accelerations, each (times, 3)."""
        first, bases = self._bases(seconds)
        near = np.pad(knots, ((0, 0), (0, 3 - self.dims)))[first[:, None] + np.arange(4)]
        positions, velocities, accelerations = np.einsum("dtk,tka->dta", bases, near)
        return positions, velocities, accelerations

    def _bases(self, seconds: Array) -> tuple[Integers, Array]:
        """Return the first of the four knots that count, and their weights in three derivatives."""
        at = seconds / self._spacing
        first = np.clip(at.astype(int), 0, self.knot_seconds.size - 4)
        u, h = at - first, self._spacing
        inside = np.clip(u, 0.0, 1.0)[:, None]
        value = inside ** np.arange(4) @ _CUBIC
        slope = (inside ** np.arange(3) * [1, 2, 3]) @ _CUBIC[1:]
        curve = (inside ** np.arange(2) * [2, 6]) @ _CUBIC[2:]
        return first, np.array([value + (u[:, None] - inside) * slope, slope / h, curve / h**2])

    def _tangent(self, knots: Array, terms: tuple[Term, ...], sizes: Array) -> _Tangent:
        evidence, dims, rows = self.evidence, self.dims, self.seconds.size
        effects = np.zeros((4, rows))
        for term, size in zip(terms, sizes, strict=True):
            effects[term.effect] += size * term.weights
        seconds = self.seconds + effects[DELAY]
        positions, velocities, accelerations = self.states(knots, seconds)
        steps = STEP * np.eye(7, 6, -1)[np.r_[: 1 + dims, 4 : 4 + dims], None]
        exact = evidence.observe(
            positions - evidence.place + steps[..., :3], velocities + steps[..., 3:]
        )
        across = self._side * exact[:, self.partner]
        read = effects[OFFSET] + (1.0 + effects[SCALE]) * exact + effects[TURN] * across
        H = (evidence.wrapped(read[1:] - read[0]) / STEP / evidence.std).T
        rate = (H * np.hstack([velocities[:, :dims], accelerations[:, :dims]])).sum(axis=1)
        by_effect = [*(np.array([np.ones(rows), exact[0], across[0]]) / evidence.std), rate]
        by_terms = np.reshape([by_effect[term.effect] * term.weights for term in terms], (-1, rows))
        first, bases = self._bases(seconds)
        cells = bases[0][:, :, None] * H[:, None, :dims] + bases[1][:, :, None] * H[:, None, dims:]
        columns = first[:, None] * dims + np.arange(4 * dims)
        layout = cells.ravel(), columns.ravel(), np.arange(rows + 1) * 4 * dims
        residuals = evidence.wrapped(evidence.z - read[0]) / evidence.std
        return _Tangent(residuals, sparse.csr_matrix(layout, (rows, knots.size)), by_terms.T)

    def _band(self, rows: sparse.csr_matrix) -> Array:
        """Return rows' rows, as its diagonal and those below it."""
        square, band = rows.T @ rows, np.zeros((4 * self.dims, rows.shape[1]))
        for k, diagonal in enumerate(band):
            diagonal[: diagonal.size - k] = square.diagonal(k)
        return band

    def _factor(self, tangent: _Tangent, weights: Array, q: float) -> Array:
        band = self._band(sparse.diags(np.sqrt(weights)) @ tangent.by_knots) + self._stiffness / q
        band[0] *= 1.0 + 1e-12  # An axis that nothing observes stays where it is.
        factor: Array = cholesky_banded(band, lower=True)
        return factor

    def _solve(
        self, tangent: _Tangent, weights: Array, factor: Array, pull: Array
    ) -> tuple[Array, Array, float]:
        """Return the step of the knots, that of the terms, and what the terms take off the cost."""
        r, A, B = tangent
        weighted = weights[:, None] * B
        shared = A.T @ weighted
        solved = cho_solve_banded(
            (factor, True), np.column_stack([A.T @ (weights * r) - pull, shared])
        )
        own, slope = B.T @ weighted, weighted.T @ r - shared.T @ solved[:, 0]
        # A term that the path can stand in for stays as it is.
        normal = own - shared.T @ solved[:, 1:] + np.diag(1e-6 * own.diagonal() + 1e-12)
        resized = np.linalg.solve(normal, slope) if slope.size else slope
        return solved[:, 0] - solved[:, 1:] @ resized, resized, float(slope @ resized)

    def _leverage(self, tangent: _Tangent, weights: Array, factor: Array) -> Array:
        probes, A = np.sqrt(weights)[:, None] * self._probes, tangent.by_knots
        followed: Array = (probes * (A @ cho_solve_banded((factor, True), A.T @ probes))).mean(1)
        return followed

    def _sums(self, values: Array) -> Array:
        """Return for each row the sum over its sensor's rows of the same quantity."""
        return np.bincount(self._group, values)[self._group].astype(float)

    def _medians(self, values: Array) -> Array:
        ordered = values[np.lexsort((values, self._group))]
        medians: Array = ordered[np.cumsum(self._counts) - 1 - self._counts // 2][self._group]
        return medians


def _weigh(r: Array, noise: Array, share: Array) -> tuple[Array, Array, float]:
    """Return each residual's weight and its chance of being wild, and the cost of them all."""
    spread = (WILD * noise) ** 2 + r * r
    usual = (1.0 - share) * np.exp(-0.5 * (r / noise) ** 2) / (math.sqrt(2.0 * math.pi) * noise)
    unusual = share * WILD * noise / (math.pi * spread)
    wild = unusual / (usual + unusual)
    return (1.0 - wild) / noise**2 + 2.0 * wild / spread, wild, -2.0 * np.log(usual + unusual).sum()
