"""Moves each variance of a fit towards its restricted maximum likelihood.

This is the generalised Fellner-Schall method (Wood and Fasiolo 2017): a variance is its sum of
squares over its degrees of freedom. Each function returns its unrest, roughly what the step has
gained in nats. `covariances` are those of `Spline.pairs`.
"""

import numpy as np
from numpy.typing import ArrayLike

from oosm_tracker.analysis.advice.fitting.residuals import Rows, SensorErrors, smallest_stds
from oosm_tracker.analysis.advice.fitting.spline import Spline
from oosm_tracker.analysis.advice.sightings import Sightings, interval_of
from oosm_tracker.records import Array, Integers

LONGEST_MEMORY = 60.0
SMALLEST_Q = 1e-4
HASTE = 1.5
"""Steps of `q` are lengthened by this power: on a smooth path they fall far short."""


def learn_motion(q: dict[str, float], spline: Spline, covariances: Array) -> float:
    """Update the `q` of each class."""
    (own, precision), dims = spline.motion(), spline.dims
    ends = spline.pairs[:, own]
    ends[:, 2 * dims : 3 * dims] -= ends[:, :dims]  # far from the origin, this keeps the digits
    ends[:, :dims] = 0.0
    squares = np.einsum("ki,ki->k", ends @ precision, ends) * spline.links
    traces = np.einsum("kij,ij->k", covariances[:, own[:, None], own], precision)
    unrest = 0.0
    for index, label in enumerate(spline.classes):
        mine, old = spline.kinds == index, q[label]
        freedom = ((2 * dims - traces / old) * spline.links)[mine].sum()
        q[label] = max(old * float(_ratio(squares[mine].sum() / old, freedom)) ** HASTE, SMALLEST_Q)
        unrest += np.log(q[label] / old) ** 2 * abs(freedom) / 8
    return float(unrest)


def learn_white(error: SensorErrors, rows: Rows, left: Array, covariances: Array) -> float:
    """Update a sensor's white noise from the residuals that are `left` after a step."""
    spreads = np.sum(rows.ties(covariances) * rows.slopes, 2)
    freedom = np.sum(rows.weights[:, None] - rows.precisions * spreads, 0)
    white = error.white * _ratio(np.sum(rows.precisions * left**2, 0), freedom)
    old, error.white = error.white, np.maximum(white, error.least)
    return float(np.log(error.white / old) ** 2 @ np.abs(freedom) / 8)


def learn_persistence(
    error: SensorErrors, seen: Sightings, spline: Spline, channels: Integers, covariances: Array
) -> float:
    """Update the size and the memory of a sensor's persistent errors."""
    now, after, pairs = channels, channels + spline.size, spline.pairs
    change, level = persistence_precisions(error, spline.step)
    of_level = np.sum(level / (level + np.outer(spline.roughness, change)), 0)
    of_change = len(pairs) - of_level
    of_level -= level * covariances[:, now, now].sum(0)
    steps = covariances[:, now, now] + covariances[:, after, after] - 2 * covariances[:, now, after]
    of_change -= change * (spline.links @ steps)
    by_level = _ratio(level * np.sum(pairs[:, now] ** 2, 0), of_level)
    by_change = _ratio(change * (spline.links @ (pairs[:, after] - pairs[:, now]) ** 2), of_change)
    persistent = error.persistent * np.sqrt(by_level * by_change)
    error.persistent = np.maximum(persistent, smallest_stds(seen) ** 2 / 100)
    shortest = 2 * max(spline.step, interval_of(seen))
    memory = error.memory * np.sqrt(by_level / by_change)
    error.memory = memory.clip(shortest, LONGEST_MEMORY + shortest)
    return float(np.log(by_level) ** 2 @ of_level + np.log(by_change) ** 2 @ of_change) / 8


def persistence_precisions(error: SensorErrors, step: float) -> tuple[Array, Array]:
    """Return the weights of a persistent error's squared changes, and of its squares."""
    steps = error.memory / step
    return steps / (2 * error.persistent), 1 / (2 * error.persistent * steps)


def _ratio(squares: ArrayLike, freedom: ArrayLike) -> Array:
    """Return a variance's factor. One more degree of freedom, at the old value, steadies it."""
    return np.asarray(np.clip(np.add(squares, 1.0) / (np.maximum(freedom, 0.0) + 1.0), 0.1, 10.0))
