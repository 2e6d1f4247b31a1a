"""Forward prediction and fusion, FPF and FPF-IMM (Erel 2022, chapter 3).

An auxiliary filter carries the late detection from the anchor to now. Its estimate (2) and the
track's (1) share their past, and are fused mode by mode without knowing how much of it.
Each function below overwrites `track` with the result.
"""

import math
from abc import abstractmethod

from oosm_tracker.engines.life import HEADER, estimate_of
from oosm_tracker.filters import imm
from oosm_tracker.methods.gaussian.one_step import Forward, Gaps, carry_forward
from oosm_tracker.models.model import Model
from oosm_tracker.numerics.algebra import gaussian, log_determinant, symmetrise
from oosm_tracker.numerics.compiled import compiled
from oosm_tracker.numerics.matrices import (
    assign,
    column,
    flat,
    inverse,
    joint_axes,
    minus,
    mul,
    plus,
    root,
    sandwich,
    transposed,
    weighted,
    zeros,
)
from oosm_tracker.records import Array


@compiled
def fuse(x1: Array, P1: Array, w1: float, x2: Array, P2: Array, w2: float) -> None:
    """inv(P) = w1 inv(P1) + w2 inv(P2), and likewise for inv(P) x; into (x1, P1)."""
    I2 = inverse(P2)
    P = inverse(weighted(w1, inverse(P1), w2, I2))
    pull = mul(mul(P, I2), minus(column(x2), column(x1)))
    assign(weighted(1.0, column(x1), w2, pull), column(x1))
    symmetrise(P, P1)


@compiled
def naive_modes(model: Model, track: Array, auxiliary: Array) -> None:
    """mu = mu1 mu2 N(x1; x2, P1 + P2), (3.21). It reads the states, so it comes before fusion."""
    mu1, x1, P1 = imm.parts(estimate_of(track), model.modes, model.states)
    mu2, x2, P2 = imm.parts(estimate_of(auxiliary), model.modes, model.states)
    weights = flat(zeros(mu1.size, 1))
    for i in range(mu1.size):
        gap = flat(minus(column(x2[i]), column(x1[i])))
        weights[i] = math.log(mu2[i]) + gaussian(gap, root(plus(P1[i], P2[i])))[1]
    imm.reweigh(mu1, weights)


@compiled
def naive(model: Model, track: Array, auxiliary: Array) -> None:
    """Fuse as if the two were independent, which counts their common past twice."""
    _, x1, P1 = imm.parts(estimate_of(track), model.modes, model.states)
    _, x2, P2 = imm.parts(estimate_of(auxiliary), model.modes, model.states)
    for i in range(model.modes):
        fuse(x1[i], P1[i], 1.0, x2[i], P2[i], 1.0)


@compiled
def best_weight(mu: Array, P1: Array, P2: Array, count: int) -> float:
    """Return the w, of `count` from 0 to 1, with the least sum of mu_i trace P_i(w)."""
    costs = flat(zeros(count, 1))
    for i in range(mu.size):
        I1, I2 = inverse(P1[i]), inverse(P2[i])
        for k in range(count):
            P = inverse(weighted(k / (count - 1), I1, 1.0 - k / (count - 1), I2))
            for a in range(P.shape[0]):
                costs[k] += mu[i] * P[a, a]
    best = count - 1
    for k in range(count):
        best = k if costs[k] < costs[best] else best
    return best / (count - 1)


@compiled
def intersect(model: Model, track: Array, auxiliary: Array, count: int) -> None:
    """Fuse by covariance intersection, with one weight for all modes.

    The mode probabilities are (3.28), in a form that is also defined at w = 0 and w = 1.
    """
    mu1, x1, P1 = imm.parts(estimate_of(track), model.modes, model.states)
    mu2, x2, P2 = imm.parts(estimate_of(auxiliary), model.modes, model.states)
    w, weights = best_weight(mu1, P1, P2, count), flat(zeros(mu1.size, 1))
    for i in range(mu1.size):
        gap = flat(minus(column(x2[i]), column(x1[i])))
        distance = gaussian(gap, root(weighted(1.0 - w, P1[i], w, P2[i])))[0]
        volume = w * log_determinant(root(P1[i])) + (1.0 - w) * log_determinant(root(P2[i]))
        fuse(x1[i], P1[i], w, x2[i], P2[i], 1.0 - w)
        overlap = log_determinant(root(P1[i])) - volume - w * (1.0 - w) * distance
        weights[i] = (1.0 - w) * math.log(mu2[i] / mu1[i]) + overlap / 2.0
    imm.reweigh(mu1, weights)


@compiled
def largest_ellipsoid(model: Model, track: Array, auxiliary: Array) -> None:
    """Along each axis that diagonalises both, keep the sharper estimate, (2.78)-(2.89)."""
    n = model.states
    _, x1, P1 = imm.parts(estimate_of(track), model.modes, n)
    _, x2, P2 = imm.parts(estimate_of(auxiliary), model.modes, n)
    for i in range(model.modes):
        T, s = joint_axes(P1[i], P2[i])
        gap = mul(mul(transposed(T), inverse(P1[i])), minus(column(x2[i]), column(x1[i])))
        widths = zeros(n, n)
        for a in range(n):
            widths[a, a], gap[a, 0] = (s[a], gap[a, 0]) if s[a] < 1.0 else (1.0, 0.0)
        assign(plus(column(x1[i]), mul(T, gap)), column(x1[i]))
        symmetrise(sandwich(T, widths), P1[i])


class Fpf(Forward):
    """Stores each step's stamp, and each mode's probability, state and covariance."""

    def correct(self, track: Array, anchor: Array, gaps: Gaps, scan: Array, detection: int) -> None:
        """Bring a late detection into the current estimate, in place."""
        auxiliary = anchor.copy()
        carry_forward(self._model, auxiliary, *gaps, scan, detection)
        if imm.is_sound(auxiliary[HEADER:], self.engine.modes, self.engine.states):
            self.fuse(track, auxiliary)
        else:
            track[self.engine.estimate] = math.nan

    @abstractmethod
    def fuse(self, track: Array, auxiliary: Array) -> None:
        """Fuse the auxiliary estimate into the track's."""


class FpfNaive(Fpf):
    """Overconfident."""

    def fuse(self, track: Array, auxiliary: Array) -> None:
        """Fuse the auxiliary estimate into the track's."""
        naive_modes(self._model, track, auxiliary)
        naive(self._model, track, auxiliary)


class FpfCi(Fpf):
    """Never overconfident; it may ignore the late scan."""

    def fuse(self, track: Array, auxiliary: Array) -> None:
        """Fuse the auxiliary estimate into the track's."""
        intersect(self._model, track, auxiliary, self.engine.config.fpf.ci_weights)


class FpfLea(Fpf):
    """Consistent in an IMM if the mode probabilities are left alone; Erel updates them naively."""

    def fuse(self, track: Array, auxiliary: Array) -> None:
        """Fuse the auxiliary estimate into the track's."""
        if self.engine.config.fpf.lea_modes == "erel":
            naive_modes(self._model, track, auxiliary)
        largest_ellipsoid(self._model, track, auxiliary)
