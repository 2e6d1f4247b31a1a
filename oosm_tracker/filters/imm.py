"""The interacting multiple model filter (Watson, Rice and Alouani 2000, section 3).

An estimate is a flat row: r mode probabilities, r states, r covariances. A Kalman filter is the
case r = 1, where mixing does nothing. The functions take the state's length n from the caller,
since smoothers run them on a longer state.
"""

import math

from oosm_tracker.filters import kalman
from oosm_tracker.models.model import Model
from oosm_tracker.models.motion import switching
from oosm_tracker.models.sensor import size_of
from oosm_tracker.numerics.algebra import cholesky, clear, copy, is_estimate, log_determinant
from oosm_tracker.numerics.compiled import kernel, small
from oosm_tracker.numerics.memory import scratch, scratch_track, view
from oosm_tracker.records import FAILED, FUSED, GATED, Array

LEAST_PROBABILITY = 1e-200
"""No mode is ever impossible, so that dividing by its probability is safe."""


@kernel
def parts(estimate: Array, r: int, n: int) -> tuple[Array, Array, Array]:
    """Return views of the probabilities (r,), states (r, n) and covariances (r, n, n)."""
    return view(estimate, 0, (r,)), view(estimate, r, (r, n)), view(estimate, r + r * n, (r, n, n))


@small
def width(r: int, n: int) -> int:
    """Return the length of an estimate. Whatever follows it in a row is left alone."""
    return r * (1 + n + n * n)


@small
def multiply(factor: float, values: Array) -> None:
    """Multiply a vector in place."""
    for i in range(values.size):
        values[i] *= factor


@small
def spread_of(gap: float, other: float, diagonal: bool) -> float:
    """Return an entry of the outer product of a gap between means.

    It has rank one, and after a wild measurement its rounding can exceed the covariance that it is
    added to. A diagonal that is larger by more than rounding keeps the sum positive definite.
    """
    return gap * other * (1.0 + 1e-12 if diagonal else 1.0)


@kernel
def merge(weights: Array, xs: Array, Ps: Array, x: Array, P: Array) -> None:
    """Set (x, P) to the mean and covariance of a mixture whose weights add up to 1."""
    r, n = xs.shape
    copy(xs[0], x)
    for j in range(1, r):
        for a in range(n):
            x[a] += weights[j] * (xs[j, a] - xs[0, a])
    clear(P)
    for j in range(r):
        for a in range(n):
            for b in range(n):
                spread = spread_of(xs[j, a] - x[a], xs[j, b] - x[b], a == b)
                P[a, b] += weights[j] * (Ps[j, a, b] + spread)


@kernel
def mix(model: Model, estimate: Array, n: int, dt: float) -> None:
    """Let the modes switch for `dt`: equations (3.1)-(3.3)."""
    r = model.modes
    before, chance, weights = scratch_track((width(r, n),)), scratch((r, r)), scratch((r,))
    copy(view(estimate, 0, (before.size,)), before)
    mu0, xs0, Ps0 = parts(before, r, n)
    mu, xs, Ps = parts(estimate, r, n)
    switching(model, dt, chance)
    for j in range(r):
        mu[j] = 0.0
        for i in range(r):
            weights[i] = abs(chance[i, j]) * mu0[i]
            mu[j] += weights[i]
        for i in range(r):
            weights[i] /= mu[j]
        merge(weights, xs0, Ps0, xs[j], Ps[j])


@kernel
def predict(model: Model, estimate: Array, n: int, dt: float) -> None:
    """Mix the modes, and predict each by `dt`."""
    if dt == 0.0:
        return
    if model.modes > 1:
        mix(model, estimate, n, dt)
    _, xs, Ps = parts(estimate, model.modes, n)
    for mode in range(model.modes):
        kalman.predict(model, mode, xs[mode], Ps[mode], dt)


@kernel
def reweigh(mu: Array, log_likelihoods: Array) -> float:
    """Multiply the mode probabilities by likelihoods, (3.5); return the total log likelihood."""
    if mu.size == 1:
        return float(log_likelihoods[0])
    best, total = -math.inf, 0.0
    for mode in range(mu.size):
        best = log_likelihoods[mode] if log_likelihoods[mode] > best else best
    for mode in range(mu.size):
        mu[mode] *= math.exp(log_likelihoods[mode] - best)
        total += mu[mode]
    for mode in range(mu.size):
        mu[mode] = mu[mode] / total + LEAST_PROBABILITY
    return best + math.log(total)


@kernel
def is_sound(estimate: Array, r: int, n: int) -> bool:
    """Say whether every mode is finite, with a positive definite covariance."""
    mu, xs, Ps = parts(estimate, r, n)
    for mode in range(r):  # noqa: SIM110 (numba has no generator expressions)
        if not (mu[mode] >= 0.0 and is_estimate(xs[mode], Ps[mode])):
            return False
    return True


@small
def verdict(gate: float, nis: float, log_likelihood: float) -> int:
    """Return FUSED for an innovation that may be used, else GATED or FAILED."""
    if nis > gate:
        return GATED
    return FUSED if math.isfinite(log_likelihood) else FAILED


@kernel
def score(
    model: Model, estimate: Array, n: int, scan: Array, detection: int
) -> tuple[int, float, float]:
    """Return what `update` would, and change nothing."""
    r, m = model.modes, size_of(model, scan)
    nu, H, R, HP, L = (
        scratch((m,)),
        scratch((m, n)),
        scratch((m, m)),
        scratch((m, n)),
        scratch((m, m)),
    )
    weights, log_likelihoods = scratch((r,)), scratch((r,))
    mu, xs, Ps = parts(estimate, r, n)
    least = math.inf
    for mode in range(r):
        kalman.linearise(model, scan, detection, xs[mode], Ps[mode], nu, H, R)
        nis, log_likelihoods[mode] = kalman.innovation(Ps[mode], nu, H, R, HP, L)
        least = least if nis >= least else nis
    copy(mu, weights)
    log_likelihood = reweigh(weights, log_likelihoods)
    return verdict(model.gate[m], least, log_likelihood), least, log_likelihood


@small
def update(
    model: Model, estimate: Array, n: int, scan: Array, detection: int
) -> tuple[int, float, float]:
    """Fuse one detection; return FUSED, GATED or FAILED, the NIS and the log likelihood.

    The NIS is that of the mode which fits best, so a detection passes the gate if any mode lets
    it. Unless the result is FUSED, the estimate stays as it was.
    """
    return fuse(model, estimate, n, scan, detection, model.gate[size_of(model, scan)], 1.0)


@kernel
def fuse(
    model: Model, estimate: Array, n: int, scan: Array, detection: int, gate: float, widening: float
) -> tuple[int, float, float]:
    """Do `update` with this gate, and with the detection's covariance times `widening`."""
    r, m = model.modes, size_of(model, scan)
    nu, H, R, log_likelihoods = scratch((m,)), scratch((m, n)), scratch((m, m)), scratch((r,))
    trial = scratch_track((width(r, n),))
    copy(view(estimate, 0, (trial.size,)), trial)
    mu, xs, Ps = parts(trial, r, n)
    least = math.inf
    for mode in range(r):
        kalman.linearise(model, scan, detection, xs[mode], Ps[mode], nu, H, R)
        if widening != 1.0:
            multiply(widening, view(R, 0, (m * m,)))
        nis, log_likelihoods[mode] = kalman.correct(xs[mode], Ps[mode], nu, H, R)
        least = least if nis >= least else nis
    log_likelihood = reweigh(mu, log_likelihoods)
    result = verdict(gate, least, log_likelihood)
    if result == FUSED and not is_sound(trial, r, n):
        result = FAILED
    if result == FUSED:
        copy(trial, estimate)
    return result, least, log_likelihood


@kernel
def combine(model: Model, estimate: Array, x: Array, P: Array) -> None:
    """Set (x, P) to the estimate over all modes, (3.6)."""
    mu, xs, Ps = parts(estimate, model.modes, x.size)
    merge(mu, xs, Ps, x, P)


@kernel
def log_volume(model: Model, estimate: Array) -> float:
    """Return log det P of the estimate over all modes."""
    n = model.states
    x, P, L = scratch((n,)), scratch((n, n)), scratch((n, n))
    combine(model, estimate, x, P)
    cholesky(P, L)
    return log_determinant(L)
