"""Motion: constant velocity, constant acceleration, coordinated turn, and switching among them.

The state is positions, velocities, then accelerations and the turn rate where any mode has them.
A mode carries the components that it does not use unchanged, with their variance.
"""

import math

from oosm_tracker.models.model import CA, CT, Model
from oosm_tracker.numerics.algebra import clear, copy
from oosm_tracker.numerics.compiled import kernel, small
from oosm_tracker.records import Array

SMALL_ANGLE = 1e-2
"""Radians of turn below which series replace quotients that would cancel."""


@small
def process_noise(model: Model, mode: int, dt: float, Q: Array) -> None:
    """Set Q to continuous white noise integrated over `dt`."""
    clear(Q)
    d, q = model.dims, model.q[mode]
    q2, q3 = q * dt * dt / 2.0, q * dt * dt * dt / 3.0
    for p in range(d):
        v, a = p + d, p + 2 * d
        if model.motion[mode] == CA:
            Q[p, p], Q[v, v], Q[a, a] = q3 * dt * dt * 0.15, q3, q * dt
            Q[p, v] = Q[v, p] = q2 * dt * dt / 4.0
            Q[p, a] = Q[a, p] = q3 / 2.0
            Q[v, a] = Q[a, v] = q2
        else:
            Q[p, p], Q[v, v] = q3, q * dt
            Q[p, v] = Q[v, p] = q2
    if model.motion[mode] == CT:
        Q[model.states - 1, model.states - 1] = model.q_turn[mode] * dt
    for i in range(model.states):
        Q[i, i] += model.diffusion[i] * dt


@small
def turn(rate: float, dt: float) -> tuple[float, float, float, float]:
    """Return sin and cos of the angle turned, sin / rate, and (1 - cos) / rate."""
    angle = rate * dt
    sin, cos = math.sin(angle), math.cos(angle)
    if abs(angle) < SMALL_ANGLE:
        square = angle * angle
        along = dt * (1.0 - square / 6.0 * (1.0 - square / 20.0))
        return sin, cos, along, dt * angle / 2.0 * (1.0 - square / 12.0 * (1.0 - square / 30.0))
    return sin, cos, sin / rate, (1.0 - cos) / rate


@small
def transition(model: Model, mode: int, x: Array, dt: float, moved: Array, F: Array) -> None:
    """Set `moved` to f(x) after `dt`, which may be negative, and F to the Jacobian at x.

    Entries of x beyond the model's states stay as they are; smoothers keep a past state there.
    """
    d = model.dims
    copy(x, moved)
    clear(F)
    for i in range(x.size):
        F[i, i] = 1.0
    for p in range(d):
        v, a = p + d, p + 2 * d
        F[p, v] = dt
        moved[p] += dt * x[v]
        if model.motion[mode] == CA:
            F[p, a], F[v, a] = dt * dt / 2.0, dt
            moved[p] += dt * dt / 2.0 * x[a]
            moved[v] += dt * x[a]
    if model.motion[mode] != CT:
        return
    # Liu 2010, (3.22) and (3.29)-(3.33), with the signs of (3.31) and (3.33) corrected.
    w = model.states - 1
    vx, vy, angle = x[d], x[d + 1], x[w] * dt
    sin, cos, along, across = turn(x[w], dt)
    if abs(angle) < SMALL_ANGLE:
        d_along = -dt * dt * angle / 3.0 * (1.0 - angle * angle / 10.0)
        d_across = dt * dt / 2.0 * (1.0 - angle * angle / 4.0)
    else:
        d_along, d_across = (dt * cos - along) / x[w], (dt * sin - across) / x[w]
    moved[0], moved[1] = x[0] + along * vx - across * vy, x[1] + across * vx + along * vy
    moved[d], moved[d + 1] = cos * vx - sin * vy, sin * vx + cos * vy
    F[0, d], F[0, d + 1], F[0, w] = along, -across, d_along * vx - d_across * vy
    F[1, d], F[1, d + 1], F[1, w] = across, along, d_across * vx + d_along * vy
    F[d, d], F[d, d + 1], F[d, w] = cos, -sin, -dt * moved[d + 1]
    F[d + 1, d], F[d + 1, d + 1], F[d + 1, w] = sin, cos, dt * moved[d]


@kernel
def switching(model: Model, dt: float, out: Array) -> None:
    """Set out[i, j] to the chance of being in mode j, `dt` after being in mode i."""
    clear(out)
    for k in range(model.modes):
        change = math.expm1(model.rates[k] * dt)
        out[k, k] += 1.0
        for i in range(model.modes):
            for j in range(model.modes):
                out[i, j] += model.right[i, k] * change * model.left[k, j]
