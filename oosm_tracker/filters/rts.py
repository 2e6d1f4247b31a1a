"""The backward step of Rauch, Tung and Striebel (1965), for one mode or many.

It needs only the filter's estimates, so it serves every sensor, association and gate. Nonlinear
motion is replaced by the same line as in the filter. With several modes, the states now and next
are taken as jointly Gaussian, with the moments of the mixture.
"""

from oosm_tracker.filters import imm
from oosm_tracker.filters.unscented import fit_motion
from oosm_tracker.models.model import CT, Model
from oosm_tracker.models.motion import process_noise, switching, transition
from oosm_tracker.numerics.algebra import (
    add_product,
    add_product_t,
    cholesky,
    clear,
    copy,
    solve,
    symmetrise,
    transpose,
)
from oosm_tracker.numerics.compiled import kernel
from oosm_tracker.numerics.memory import scratch, scratch_track, view
from oosm_tracker.records import Array


@kernel
def linearise(model: Model, mixed: Array, dt: float, moved: Array, Fs: Array, Qs: Array) -> None:
    """Set each mode's f(x), F and Q, as `kalman.predict` has them."""
    _, xs, Ps = imm.parts(mixed, model.modes, model.states)
    for j in range(model.modes):
        transition(model, j, xs[j], dt, moved[j], Fs[j])
        process_noise(model, j, dt, Qs[j])
        if model.unscented and model.motion[j] == CT:
            fit_motion(model, j, xs[j], Ps[j], dt, moved[j], Fs[j], Qs[j])


@kernel
def gain(mixed: Array, moved: Array, Fs: Array, Qs: Array, G: Array) -> bool:
    """Set G = cov(x, next) inv(cov(next)), which for one mode is P F' inv(F P F' + Q).

    Says whether there is such a gain.
    """
    r, n = moved.shape
    mu, xs, Ps = imm.parts(mixed, r, n)
    Gt, FP, L = scratch((n, n)), scratch((n, n)), scratch((n, n))
    mean, spread = scratch((n,)), scratch((n, n))
    imm.merge(mu, moved, Qs, mean, spread)
    clear(Gt)
    for j in range(r):
        clear(FP)
        add_product(mu[j], Fs[j], Ps[j], FP)
        add_product_t(1.0, Fs[j], FP, spread)
        for a in range(n):
            for b in range(n):
                Gt[a, b] += FP[a, b] + mu[j] * (moved[j, a] - mean[a]) * (xs[j, b] - xs[0, b])
    if not cholesky(spread, L):
        return False
    solve(L, Gt)
    transpose(Gt, G)
    return True


@kernel
def add_sandwich(scale: float, A: Array, P: Array, out: Array) -> None:
    """out += scale A P A'."""
    AP = scratch((A.shape[0], A.shape[1]))
    clear(AP)
    add_product(scale, A, P, AP)
    add_product_t(1.0, A, AP, out)


@kernel
def widen(factor: float, F: Array, P: Array, Q: Array) -> None:
    """Raise Q so that F P F' + Q grows by a factor."""
    imm.multiply(factor, view(Q, 0, (Q.size,)))
    add_sandwich(factor - 1.0, F, P, Q)


@kernel
def retrace(x: Array, P: Array, gap: Array, F: Array, Q: Array, G: Array, later_P: Array) -> None:
    """x += G gap and P = A P A' + G (Q + later_P) G', in place, where A = I - G F.

    As a sum of covariances, P stays one whatever the rounding.
    """
    n = x.size
    A, total = scratch((n, n)), scratch((n, n))
    clear(A)
    for i in range(n):
        A[i, i] = 1.0
    add_product(-1.0, G, F, A)
    add_product(1.0, G, view(gap, 0, (n, 1)), view(x, 0, (n, 1)))
    clear(total)
    add_sandwich(1.0, A, P, total)
    add_sandwich(1.0, G, Q, total)
    add_sandwich(1.0, G, later_P, total)
    symmetrise(total, P)


@kernel
def smooth_modes(model: Model, mu: Array, dt: float, predicted: Array, later: Array) -> None:
    """Smooth the mode probabilities in place, as a Markov chain's."""
    r = model.modes
    chance = scratch((r, r))
    switching(model, dt, chance)
    for i in range(r):
        total = imm.LEAST_PROBABILITY
        for j in range(r):
            total += abs(chance[i, j]) * mu[i] / predicted[j] * later[j]
        mu[i] = total


@kernel
def smooth(model: Model, estimate: Array, dt: float, widening: float, later: Array) -> None:
    """Smooth an estimate in place, given the smoothed one of `dt` later.

    The filter had multiplied its predicted covariance by `widening`. Every mode is left with the
    same state and covariance.
    """
    r, n = model.modes, model.states
    mixed, moved = scratch_track((imm.width(r, n),)), scratch((r, n))
    Fs = view(scratch_track((r * n * n,)), 0, (r, n, n))
    Qs = view(scratch_track((r * n * n,)), 0, (r, n, n))
    G, later_x, later_P, gap = scratch((n, n)), scratch((n,)), scratch((n, n)), scratch((n,))
    copy(view(estimate, 0, (mixed.size,)), mixed)
    if r > 1:
        imm.mix(model, mixed, n, dt)
    predicted, mixed_xs, mixed_Ps = imm.parts(mixed, r, n)
    linearise(model, mixed, dt, moved, Fs, Qs)
    for j in range(r if widening != 1.0 else 0):
        widen(widening, Fs[j], mixed_Ps[j], Qs[j])
    if not gain(mixed, moved, Fs, Qs, G):
        return
    imm.combine(model, later, later_x, later_P)
    for j in range(r):
        for a in range(n):
            gap[a] = later_x[a] - moved[j, a]
        retrace(mixed_xs[j], mixed_Ps[j], gap, Fs[j], Qs[j], G, later_P)
    mu, xs, Ps = imm.parts(estimate, r, n)
    for j in range(r):
        imm.merge(predicted, mixed_xs, mixed_Ps, xs[j], Ps[j])
    if r > 1:
        smooth_modes(model, mu, dt, predicted, later)
