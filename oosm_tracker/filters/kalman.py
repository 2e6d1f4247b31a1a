"""The Kalman filter's steps on one Gaussian (x, P), in place.

Nonlinear models are replaced by their tangent, or by the unscented fit under `filter: ukf`.
"""

import math

from oosm_tracker.filters.unscented import fit_motion, fit_sensor, is_ring
from oosm_tracker.models.model import CT, Model
from oosm_tracker.models.motion import process_noise, transition
from oosm_tracker.models.sensor import SENSOR, difference, measure, start_of
from oosm_tracker.numerics.algebra import (
    add_product,
    add_product_t,
    cholesky,
    clear,
    copy,
    gaussian,
    solve,
    symmetrise,
    transpose,
)
from oosm_tracker.numerics.compiled import kernel, small
from oosm_tracker.numerics.memory import scratch, view
from oosm_tracker.records import Array


@kernel
def predict(model: Model, mode: int, x: Array, P: Array, dt: float) -> None:
    """x = f(x) and P = F P F' + Q."""
    n = x.size
    moved, F, Q, FP = scratch((n,)), scratch((n, n)), scratch((n, n)), scratch((n, n))
    transition(model, mode, x, dt, moved, F)
    process_noise(model, mode, dt, Q)
    if model.unscented and model.motion[mode] == CT:
        fit_motion(model, mode, x, P, dt, moved, F, Q)
    copy(moved, x)
    clear(FP)
    add_product(1.0, F, P, FP)
    add_product_t(1.0, F, FP, Q)
    symmetrise(Q, P)


@kernel
def linearise(
    model: Model, scan: Array, detection: int, x: Array, P: Array, nu: Array, H: Array, R: Array
) -> None:
    """Set the innovation nu = z - h(x) of a detection, with its H and R."""
    m = nu.size
    start = start_of(m, detection)
    measure(model, scan, x, nu, H)
    copy(view(scan, start + m, (m * m,)), view(R, 0, (m * m,)))
    curved = model.unscented and not model.linear[int(scan[SENSOR])]
    if curved and not is_ring(model, scan, x, P, H, R):
        fit_sensor(model, scan, x, P, nu, H, R)
    for i in range(m):
        nu[i] = difference(model, scan, i, scan[start + i], nu[i])


@small
def innovation(P: Array, nu: Array, H: Array, R: Array, HP: Array, L: Array) -> tuple[float, float]:
    """Set HP and the factor L of S = H P H' + R; return nu' inv(S) nu and log N(nu; 0, S)."""
    m = nu.size
    S = scratch((m, m))
    clear(HP)
    add_product(1.0, H, P, HP)
    copy(view(R, 0, (m * m,)), view(S, 0, (m * m,)))
    add_product_t(1.0, H, HP, S)
    if not cholesky(S, L):
        return math.nan, math.nan
    return gaussian(nu, L)


@small
def correct(x: Array, P: Array, nu: Array, H: Array, R: Array) -> tuple[float, float]:
    """x += K nu and P = (I - K H) P (I - K H)' + K R K', with K = P H' inv(S).

    This is Joseph's form, which survives a sensor far sharper than the prior, arranged as
    A - K (H A' - R K') with A = P - K H P. Returns what `innovation` does.
    """
    m, n = H.shape
    HP, L, Kt, K = scratch((m, n)), scratch((m, m)), scratch((m, n)), scratch((n, m))
    nis, log_likelihood = innovation(P, nu, H, R, HP, L)
    copy(view(HP, 0, (m * n,)), view(Kt, 0, (m * n,)))
    solve(L, Kt)
    transpose(Kt, K)
    add_product(1.0, view(nu, 0, (1, m)), Kt, view(x, 0, (1, n)))
    add_product(-1.0, K, HP, P)
    rest = HP
    clear(rest)
    add_product_t(1.0, H, P, rest)
    add_product(-1.0, R, Kt, rest)
    add_product(-1.0, K, rest, P)
    symmetrise(P, P)
    return nis, log_likelihood
