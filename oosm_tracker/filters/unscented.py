"""The unscented transform, as statistical linearisation.

A function g of x ~ N(x, P) is replaced by the line that fits it best at the sigma points, and
what the line misses is added to the noise. Kalman's equations on that line are exactly the
unscented filter's, so every late-data method serves both filters. The points are van der Merwe's
with alpha = 1, beta = 2 and kappa = 0, whose weights are never negative.
"""

import math

from oosm_tracker.models.model import RANGE, Model
from oosm_tracker.models.motion import transition
from oosm_tracker.models.sensor import POSITION, SENSOR, difference, measure
from oosm_tracker.numerics.algebra import add_product_t, cholesky, clear, solve
from oosm_tracker.numerics.compiled import kernel
from oosm_tracker.numerics.memory import scratch
from oosm_tracker.records import Array

BETA = 2.0
BEND = 0.25
"""Standard deviations of the innovation, up to which the bend adds little to its variance."""


@kernel
def sigma_point(x: Array, L: Array, k: int, out: Array) -> None:
    """Set `out` to the k-th of the 2n points around x."""
    n = x.size
    reach = math.sqrt(n) if k < n else -math.sqrt(n)
    for i in range(n):
        out[i] = x[i] + reach * L[i, k if k < n else k - n]


@kernel
def fit_line(L: Array, Y: Array, mean: Array, A: Array, noise: Array) -> None:
    """Fit g at the sigma points, given Y[:, k] = g(point k) - g(x) and `mean` = g(x).

    Afterwards `mean` is E g, A is cov(g, x) inv(P), and `noise` has grown by cov(g) - A P A'.
    """
    m, n = A.shape
    slope, bend = scratch((m, n)), scratch((m, n + 1))
    for i in range(m):
        shift = 0.0
        for k in range(2 * n):
            shift += Y[i, k] / (2 * n)
        mean[i] += shift
        bend[i, n] = math.sqrt(BETA) * shift
        for k in range(n):
            slope[i, k] = (Y[i, k] - Y[i, n + k]) / (2.0 * math.sqrt(n))
            bend[i, k] = ((Y[i, k] + Y[i, n + k]) / 2.0 - shift) / math.sqrt(n)
    add_product_t(1.0, bend, bend, noise)
    gain = scratch((n, m))
    clear(gain)
    add_product_t(1.0, L, slope, gain)
    solve(L, gain)
    for i in range(m):
        for k in range(n):
            A[i, k] = gain[k, i]


@kernel
def fit_motion(
    model: Model, mode: int, x: Array, P: Array, dt: float, moved: Array, F: Array, Q: Array
) -> None:
    """Replace the tangent (`moved`, F) of the motion by the best line, and widen Q."""
    n = x.size
    L, Y, at, image = scratch((n, n)), scratch((n, 2 * n)), scratch((n,)), scratch((n,))
    cholesky(P, L)
    for k in range(2 * n):
        sigma_point(x, L, k, at)
        transition(model, mode, at, dt, image, F)
        for i in range(n):
            Y[i, k] = image[i] - moved[i]
    fit_line(L, Y, moved, F, Q)


@kernel
def is_ring(model: Model, scan: Array, x: Array, P: Array, H: Array, R: Array) -> bool:
    """Say whether a lone range is sharper than its circle's bend across the track's spread.

    The best line would take that bend for fresh noise at every scan, though it is the same in all.
    It then drowns the differences between ranges that fix the direction, the spread grows, the
    bend with it, and the track runs away. The tangent H has no such loop.
    """
    if R.size > 1 or model.quantity[int(scan[SENSOR]), 0] != RANGE:
        return False
    spread = radial = squared_distance = 0.0
    for i in range(model.dims):
        spread += P[i, i]
        squared_distance += (x[i] - scan[POSITION + i]) ** 2
        for j in range(model.dims):
            radial += H[0, i] * P[i, j] * H[0, j]
    squared_bend = (spread - radial) ** 2 / (4.0 * squared_distance)
    return bool(squared_bend > BEND**2 * (radial + R[0, 0]))


@kernel
def fit_sensor(model: Model, scan: Array, x: Array, P: Array, z: Array, H: Array, R: Array) -> None:
    """Replace the tangent (z, H) of the sensor by the best line, and widen R."""
    m, n = H.shape
    L, Y, at, image = scratch((n, n)), scratch((m, 2 * n)), scratch((n,)), scratch((m,))
    cholesky(P, L)
    for k in range(2 * n):
        sigma_point(x, L, k, at)
        measure(model, scan, at, image, H)
        for i in range(m):
            Y[i, k] = difference(model, scan, i, image[i], z[i])
    fit_line(L, Y, z, H, R)
