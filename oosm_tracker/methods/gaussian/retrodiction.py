"""Retrodiction: run the current estimate back to the late stamp, and correct it from there.

Bar-Shalom's algorithms A, B and C in their one-step forms Al1 and Bl1, as compared by Rhéaume and
Benaskeur (2007), and Bl1-IMM (Erel 2022, section 2.2.3.1). They differ in what they make of the
process noise v between tau and k: A estimates it, B takes it as zero but allows for its
covariance, and C ignores it.
"""

import math

from oosm_tracker.engines.life import HEADER, estimate_of
from oosm_tracker.engines.one_target import pick
from oosm_tracker.engines.scene import Engine, Reading, Scene
from oosm_tracker.filters import imm, kalman
from oosm_tracker.methods.buffer import Buffer
from oosm_tracker.methods.gaussian.one_step import Gaps, OneStep, worth
from oosm_tracker.models.model import CT, Model
from oosm_tracker.models.motion import process_noise, switching, transition
from oosm_tracker.models.sensor import size_of
from oosm_tracker.numerics.algebra import copy, gaussian, is_estimate, symmetrise
from oosm_tracker.numerics.compiled import compiled
from oosm_tracker.numerics.matrices import (
    assign,
    column,
    flat,
    inverse,
    joint_axes,
    minus,
    mul,
    mul_t,
    plus,
    root,
    sandwich,
    transposed,
    zeros,
)
from oosm_tracker.records import FUSED, SECOND, Array

A, B, C = range(3)


@compiled
def at_least(Pp: Array, P: Array) -> Array:
    """Return Pp, widened along the axes where P exceeds it.

    Retrodiction needs P <= Pp. Mixing and relinearising break that, and Bl1-IMM as printed then
    loses positive definiteness.
    """
    T, s = joint_axes(Pp, P)
    widths = zeros(s.size, s.size)
    for i in range(s.size):
        widths[i, i] = s[i] if s[i] > 1.0 else 1.0
    return sandwich(T, widths)


@compiled
def retrodict(
    model: Model, mode: int, variant: int, x: Array, P: Array, xp: Array, Pp: Array, lag: float
) -> tuple[Array, Array, Array]:
    """Return x and P at tau, and their covariance with x at k. (xp, Pp) is the anchor at k."""
    n = x.size
    Q, v, Pvv, Pxv = zeros(n, n), zeros(n, 1), zeros(n, n), zeros(n, n)
    process_noise(model, mode, lag, Q)
    if variant != C:
        if (model.modes > 1 or model.motion[mode] == CT) and is_estimate(xp, Pp):
            Pp = at_least(Pp, P)
        information = inverse(Pp)
        Pvv, Pxv = Q, mul(mul(P, information), Q)  # Pxv = Q - Pp inv(S*) Q
        if variant == A:
            v = mul(mul(Q, information), minus(column(x), column(xp)))
            Pvv = minus(Q, sandwich(Q, minus(information, sandwich(information, P))))
    xr, back = zeros(n, 1), zeros(n, n)
    transition(model, mode, flat(minus(column(x), v)), -lag, flat(xr), back)
    Pr = sandwich(back, minus(plus(P, Pvv), plus(Pxv, transposed(Pxv))))
    return flat(xr), Pr, mul_t(minus(P, Pxv), back)


@compiled
def predicted(model: Model, anchor: Array, dt: float) -> tuple[Array, Array, Array]:
    """Return the parts of an anchor, predicted by `dt` in one step."""
    estimate = flat(zeros(anchor.size - HEADER, 1))
    copy(estimate_of(anchor), estimate)
    imm.predict(model, estimate, model.states, dt)
    return imm.parts(estimate, model.modes, model.states)


@compiled
def run_back(model: Model, track: Array, anchor: Array, before: float, after: float) -> None:
    """Turn a track into its retrodiction to tau, as B has it."""
    _, xps, Pps = predicted(model, anchor, before + after)
    _, xs, Ps = imm.parts(estimate_of(track), model.modes, model.states)
    for i in range(model.modes):
        xr, Pr, _ = retrodict(model, i, B, xs[i], Ps[i], xps[i], Pps[i], after)
        copy(xr, xs[i])
        symmetrise(Pr, Ps[i])


@compiled
def reweigh_late(mu: Array, at_tau: Array, chance: Array, log_likelihoods: Array) -> None:
    """Weigh each mode at k by the likelihoods of the modes that it may have come from at tau.

    Erel's (2.65), with the chance of mode j at tau given mode i at k where he has its transpose.
    """
    r, best = mu.size, -math.inf
    for j in range(r):
        best = log_likelihoods[j] if log_likelihoods[j] > best else best
    weights = flat(zeros(r, 1))
    for i in range(r):
        arriving = 0.0
        for j in range(r):
            arriving += at_tau[j] * abs(chance[j, i])
            weights[i] += at_tau[j] * abs(chance[j, i]) * math.exp(log_likelihoods[j] - best)
        weights[i] = math.log(weights[i] / arriving)
    imm.reweigh(mu, weights)


@compiled
def update(
    model: Model,
    variant: int,
    track: Array,
    anchor: Array,
    before: float,
    after: float,
    scan: Array,
    detection: int,
) -> None:
    """Correct each mode with a late detection (Erel 2022, eqs. 2.57-2.66)."""
    r, n, m = model.modes, model.states, size_of(model, scan)
    _, xps, Pps = predicted(model, anchor, before + after)
    mu, xs, Ps = imm.parts(estimate_of(track), r, n)
    nu, H, R, log_likelihoods = zeros(m, 1), zeros(m, n), zeros(m, m), flat(zeros(r, 1))
    for i in range(r):
        x, P = xs[i], Ps[i]
        xr, Pr, cross = retrodict(model, i, variant, x, P, xps[i], Pps[i], after)
        kalman.linearise(model, scan, detection, xr, Pr, flat(nu), H, R)
        S, Pxz = plus(sandwich(H, Pr), R), mul_t(cross, H)
        K = mul(Pxz, inverse(S))
        assign(plus(column(x), mul(K, nu)), column(x))
        symmetrise(minus(P, mul_t(K, Pxz)), P)
        log_likelihoods[i] = gaussian(flat(nu), root(S))[1]
    if r > 1:
        chance = zeros(r, r)
        switching(model, after, chance)
        reweigh_late(mu, predicted(model, anchor, before)[0], chance, log_likelihoods)


def determinant_ratio(model: Model, now: Scene, anchor: Scene, reading: Reading) -> float:
    """Return what Bl1 finds a late scan worth; NaN where it would be gated, or Bl1 fails."""
    before = (reading.stamp_ns - anchor.stamp_ns) / SECOND
    after = (now.stamp_ns - reading.stamp_ns) / SECOND
    then, track = now.tracks[0].copy(), now.tracks[0].copy()
    run_back(model, then, anchor.tracks[0], before, after)
    detection, result, _, _ = pick(model, then[HEADER:], reading.scan)
    if result != FUSED:
        return math.nan
    update(model, B, track, anchor.tracks[0], before, after, reading.scan, detection)
    return worth(model, now.tracks[0], track)


class Retrodiction(OneStep):
    """Gates with B's retrodiction, whose covariance is honest, and corrects with its own."""

    variant: int

    def __init__(self, engine: Engine, buffer: Buffer) -> None:
        # Without mixing or a turn, the anchor's covariance at k does not depend on its state.
        linear = engine.modes == 1 and "turn_rate" not in engine.config.state_names
        super().__init__(engine, buffer, states=self.variant == A or not linear)

    def look_back(self, track: Array, anchor: Array, gaps: Gaps) -> Array:
        """Return the current estimate, retrodicted to tau."""
        then = track.copy()
        run_back(self._model, then, anchor, *gaps)
        return then

    def correct(self, track: Array, anchor: Array, gaps: Gaps, scan: Array, detection: int) -> None:
        """Bring a late detection into the current estimate, in place."""
        update(self._model, self.variant, track, anchor, *gaps, scan, detection)


class Al1(Retrodiction):
    """Exact at lag 1. Stores each step's stamp, state and covariance."""

    variant = A


class Bl1(Retrodiction):
    """Stores each step's stamp and covariance; with modes or a turn, its state too."""

    variant = B


class Cl1(Retrodiction):
    """Overconfident unless the process noise is small. Stores what Bl1 does, for the gate."""

    variant = C
