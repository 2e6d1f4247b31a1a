"""The bootstrap particle filter's steps, for one mode or many (Liu 2010, Algorithms 2 and 7).

Particles are the columns of an array, so that each loop runs along a row.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from oosm_tracker.filters import imm
from oosm_tracker.models.model import CT, VZ, Model
from oosm_tracker.models.motion import process_noise, switching, transition, turn
from oosm_tracker.models.sensor import (
    SENSOR,
    difference,
    measure,
    observe,
    relative,
    size_of,
    start_of,
)
from oosm_tracker.numerics.algebra import (
    LOG_2PI,
    add_product,
    cholesky,
    clear,
    copy,
    log_determinant,
)
from oosm_tracker.numerics.compiled import wide
from oosm_tracker.numerics.memory import scratch, view
from oosm_tracker.records import Array, Integers

LANES = 128
EVERY = -1
"""In place of the only mode, whose particles need no mask."""
JITTER = 0.6
"""The noise that `spread` adds, in standard deviations of the cloud."""


class Cloud(NamedTuple):
    """Weighted particles. Nobody changes a cloud once it is made."""

    states: Array
    modes: Integers
    weights: Array
    """They add up to 1."""
    effective: float
    """The effective number of particles, 1 / sum w²."""
    parents: Integers | None = None
    """Where each particle came from in the cloud of the stamp before; `None` if drawn afresh."""

    @property
    def scalars(self) -> int:
        """Numbers held: states and weights."""
        return self.states.size + self.weights.size

    @property
    def nbytes(self) -> int:
        """Memory held."""
        return self.states.nbytes + self.weights.nbytes + self.modes.nbytes

    def without_parents(self) -> "Cloud":
        """Return what is worth storing."""
        return Cloud(self.states, self.modes, self.weights, self.effective)

    def sample(self) -> Array:
        """Return the particles as equally weighted rows."""
        return self.states.T[systematic(self.weights, 0.5)]


def even_cloud(states: Array, modes: Integers, parents: Integers | None = None) -> Cloud:
    """Return a cloud whose particles all weigh the same."""
    return Cloud(states, modes, _even_weights(modes.size), modes.size, parents)


@lru_cache(maxsize=1)
def _even_weights(count: int) -> Array:
    return np.full(count, 1.0 / count)


@wide
def inherit(X: Array, modes: Integers, parents: Integers, X1: Array, modes1: Integers) -> None:
    """Give each new particle its parent's state and mode."""
    for i in range(X.shape[0]):
        source, target = X[i], X1[i]
        for k in range(parents.size):
            target[k] = source[np.uintp(parents[k])]
    for k in range(parents.size):
        modes1[k] = modes[np.uintp(parents[k])]


def offspring(cloud: Cloud, parents: Integers) -> Cloud:
    """Return the cloud that resampling has chosen."""
    states, modes = np.empty(cloud.states.shape), np.empty_like(cloud.modes)
    inherit(cloud.states, cloud.modes, parents, states, modes)
    return even_cloud(states, modes, parents)


def draw(mu: Array, xs: Array, Ps: Array, count: int, random: np.random.Generator) -> Cloud:
    """Draw particles from a Gaussian for each mode."""
    modes = random.choice(mu.size, count, p=mu / mu.sum()).astype(np.int8)
    noise = random.standard_normal((xs.shape[1], count))
    states, L = np.empty_like(noise), np.empty_like(Ps[0])
    for mode in range(mu.size):
        cholesky(Ps[mode], L)
        states[:, modes == mode] = xs[mode, :, None] + L @ noise[:, modes == mode]
    return even_cloud(states, modes)


@wide
def locate(weights: Array, points: Array, found: Integers) -> None:
    """Find the particle in whose share of the weights each of the rising `points` lies."""
    i, reached = 0, weights[0]
    for k in range(points.size):
        while reached <= points[k] and i + 1 < weights.size:
            i += 1
            reached += weights[i]
        found[k] = i


@wide
def mark_evenly(weights: Array, offset: float, parents: Integers) -> None:
    """Give each point (k + offset) / N its parent: the number of shares that end by then."""
    reached, count = 0.0, weights.size
    for i in range(count - 1):
        reached += weights[i]
        first_beyond = math.ceil(reached * count - offset)
        if first_beyond < count:
            parents[first_beyond] += 1
    for k in range(1, count):
        parents[k] += parents[k - 1]


def systematic(weights: Array, offset: float) -> Integers:
    """Return the parents at evenly spaced points, the first at `offset` of a space."""
    parents = np.zeros(weights.size, np.intp)
    mark_evenly(weights, offset, parents)
    return parents


def residual(weights: Array, random: np.random.Generator) -> Integers:
    """Return floor(N w) copies of each particle, and draw the rest in proportion to what is left.

    Liu 2010, Algorithm 1, with (2.40) corrected.
    """
    left, copies = np.modf(weights.size * weights)
    kept = np.repeat(np.arange(weights.size), copies.astype(np.intp))
    drawn = np.empty(weights.size - kept.size, np.intp)
    locate(left, np.sort(random.random(drawn.size)) * left.sum(), drawn)
    return np.concatenate([kept, drawn])


@wide
def switch(model: Model, dt: float, uniform: Array, modes: Integers) -> None:
    """Draw each particle's mode after `dt`, in place."""
    r = model.modes
    chance = scratch((r, r))
    switching(model, dt, chance)
    for k in range(modes.size):
        mode, left = 0, uniform[k] - chance[modes[k], 0]
        while left >= 0.0 and mode + 1 < r:
            mode += 1
            left -= chance[modes[k], mode]
        modes[k] = mode


@wide
def add_for_mode(
    scale: float, A: Array, X: Array, modes: Integers, mode: int, out: Array, first: int
) -> None:
    """out += scale A X, from column `first` on, in the columns of one mode, or of `EVERY`."""
    count, own = min(X.shape[1], modes.size - first), modes[first:]
    for i in range(A.shape[0]):
        for j in range(A.shape[1]):
            a, source, target = scale * A[i, j], X[j], view(out[i], first, (count,))
            if a != 0.0 and mode == EVERY:
                for k in range(count):
                    target[k] += a * source[k]
            elif a != 0.0:
                for k in range(count):
                    target[k] += a * source[k] * (own[k] == mode)


@wide
def move(model: Model, dt: float, X: Array, modes: Integers, W: Array, moved: Array) -> None:
    """moved = f(X) + sqrt(Q) [W, -W], each particle by its own mode.

    Such antithetic noise leaves each particle's distribution as it is, for half the draws.
    """
    n, d = model.states, model.dims
    rest, unused = scratch((1, n)), scratch((n,))
    F, Q, L = scratch((n, n)), scratch((n, n)), scratch((n, n))
    clear(rest)
    clear(moved)
    for mode in range(model.modes):
        own = mode if model.modes > 1 else EVERY
        # At rest the Jacobian is the model itself, but for the turn.
        transition(model, mode, rest[0], dt, unused, F)
        add_for_mode(1.0, F, X, modes, own, moved, 0)
        for k in range(modes.size if model.motion[mode] == CT else 0):
            if modes[k] == mode:
                sin, cos, along, across = turn(X[n - 1, k], dt)
                vx, vy = X[d, k], X[d + 1, k]
                moved[0, k] = X[0, k] + along * vx - across * vy
                moved[1, k] = X[1, k] + across * vx + along * vy
                moved[d, k], moved[d + 1, k] = cos * vx - sin * vy, sin * vx + cos * vy
        process_noise(model, mode, dt, Q)
        cholesky(Q, L)
        add_for_mode(1.0, L, W, modes, own, moved, 0)
        add_for_mode(-1.0, L, W, modes, own, moved, W.shape[1])


@wide
def score(model: Model, scan: Array, detection: int, X: Array, nu: Array, out: Array) -> bool:
    """Set `out` to log N(z; h(x), R) for each particle; say if any has the detection in its gate.

    `nu` is room for every particle's innovation.
    """
    m, n, dims, count = size_of(model, scan), model.states, model.dims, out.size
    start, L = start_of(m, detection), scratch((m, m))
    rest, at_rest, H = scratch((1, n)), scratch((m,)), scratch((m, n))
    clear(rest)
    measure(model, scan, rest[0], at_rest, H)
    for i in range(m):
        kind, z, row = int(model.quantity[int(scan[SENSOR]), i]), scan[start + i], nu[i]
        if kind <= VZ:  # Its tangent is exact, and a product is quicker than `observe`.
            for k in range(count):
                row[k] = z - at_rest[i]
            add_product(-1.0, view(H[i], 0, (1, n)), X, view(row, 0, (1, count)))
            continue
        for k in range(count):
            p, v, closing = relative(dims, scan, X, k)
            row[k] = difference(model, scan, i, z, observe(kind, p, v, closing))
    cholesky(view(scan, start + m, (m, m)), L)
    clear(view(out, 0, (1, count)))
    for i in range(m):  # NIS = |inv(L) nu|², by forward substitution along the rows.
        row, scale = nu[i], 1.0 / L[i, i]
        add_product(-1.0, view(L[i], 0, (1, i)), view(nu, 0, (i, count)), view(row, 0, (1, count)))
        for k in range(count):
            row[k] *= scale
            out[k] += row[k] * row[k]
    peak, gate, inside = -0.5 * (m * LOG_2PI + log_determinant(L)), model.gate[m], 0
    for k in range(count):
        inside += out[k] <= gate
        out[k] = peak - 0.5 * out[k]
    return inside > 0


@wide
def below_best(weights: Array, log_likelihoods: Array, out: Array) -> float:
    """Set `out` to how far each log likelihood lies below the best that counts; return that."""
    best = -math.inf
    for k in range(out.size):
        if log_likelihoods[k] > best and weights[k] > 0.0:
            best = log_likelihoods[k]
    for k in range(out.size):
        out[k] = min(log_likelihoods[k] - best, 0.0)
    return float(best)


@wide
def normalise(prior: Array, weights: Array) -> tuple[float, float]:
    """Turn likelihoods into weights in place; return their prior mean, and sum w²."""
    total = squares = 0.0
    for k in range(weights.size):
        weights[k] *= prior[k]
        total += weights[k]
    for k in range(weights.size):
        weights[k] /= total
    for k in range(weights.size):
        squares += weights[k] * weights[k]
    return total, squares


def reweigh(cloud: Cloud, log_likelihoods: Array) -> tuple[Cloud, float]:
    """Multiply the weights by likelihoods; return the new cloud and the log of their mean.

    If every weight vanishes, the cloud has no effective particles.
    """
    weights = np.empty(cloud.weights.size)
    best = below_best(cloud.weights, log_likelihoods, weights)
    total, squares = normalise(cloud.weights, np.exp(weights, out=weights))
    if not total > 0.0:
        return cloud._replace(effective=0.0), -math.inf
    weighed = Cloud(cloud.states, cloud.modes, weights, 1.0 / squares, cloud.parents)
    return weighed, best + math.log(total)


@wide
def weighted_product(weights: Array, a: Array, a0: float, b: Array, b0: float) -> float:
    """Return the sum of w (a - a0) (b - b0), in lanes that vector instructions can fill."""
    lanes, total = scratch((1, LANES)), 0.0
    clear(lanes)
    for first in range(0, weights.size, LANES):
        w, u, v = weights[first:], a[first:], b[first:]
        for k in range(min(LANES, w.size)):
            lanes[0, k] += w[k] * (u[k] - a0) * (v[k] - b0)
    for k in range(LANES):
        total += lanes[0, k]
    return total


@wide
def fill(
    model: Model, X: Array, modes: Integers, weights: Array, x: Array, estimate: Array
) -> None:
    """Do `moments`, given the particles' mean x."""
    r, n = model.modes, model.states
    mu, xs, Ps = imm.parts(estimate, r, n)
    for i in range(n):
        for j in range(i + 1):
            Ps[0, i, j] = Ps[0, j, i] = weighted_product(weights, X[i], x[i], X[j], x[j])
    for mode in range(r):
        mu[mode] = imm.LEAST_PROBABILITY if r > 1 else 1.0
        copy(x, xs[mode])
        copy(view(Ps[0], 0, (n * n,)), view(Ps[mode], 0, (n * n,)))
    for k in range(modes.size if r > 1 else 0):
        mu[modes[k]] += weights[k]


def moments(model: Model, cloud: Cloud, estimate: Array) -> None:
    """Set the mode probabilities, and each mode's Gaussian to that of all particles, (3.2-3.3)."""
    fill(model, cloud.states, cloud.modes, cloud.weights, cloud.states @ cloud.weights, estimate)


def spread(cloud: Cloud, random: np.random.Generator) -> Cloud:
    """Resample, and part the copies by noise, keeping the mean and the covariance."""
    x = cloud.states @ cloud.weights
    centred, L = cloud.states - x[:, None], np.empty((x.size, x.size))
    cholesky(cloud.weights * centred @ centred.T, L)
    parents = systematic(cloud.weights, random.random())
    offsets = math.sqrt(1.0 - JITTER**2) * centred.take(parents, axis=1)
    offsets += JITTER * L @ random.standard_normal(offsets.shape)
    return even_cloud(x[:, None] + offsets, cloud.modes[parents])
