"""How much of each detection in its gate a track gets: all or nothing, or a probability."""

import math

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from oosm_tracker.config.schema import SensorConfig
from oosm_tracker.engines.gating import Pairs
from oosm_tracker.records import Array, Integers

SOLVED_WHOLE = 200
"""Contested pairs up to which one assignment is quicker than splitting them into clusters."""
WIDEST_GATE = 50.0
"""The NIS that stands in for the gate's edge where the gate is off."""


def assign(pairs: Pairs, gate: float) -> Array:
    """Global nearest neighbour: return 1 for the pairs of the likeliest assignment, else 0.

    A track without a detection scores just below the least likely point of any gate. So every
    pair is worth making, yet two poor pairs need not outweigh one good one.
    """
    track, detection = pairs.track, pairs.detection
    alone = (np.bincount(track)[track] == 1) & (np.bincount(detection)[detection] == 1)
    weights: Array = alone.astype(np.float64)
    contested = np.flatnonzero(~alone)
    if contested.size:
        nis, log_likelihood = pairs.nis[contested], pairs.log_likelihood[contested]
        edge = log_likelihood - np.maximum(min(gate, WIDEST_GATE) - nis, 1.0) / 2.0
        gain = log_likelihood - edge.min()
        for cluster in _clusters(track[contested], detection[contested]):
            among = contested[cluster]
            weights[among] = _best_of(track[among], detection[among], gain[cluster])
    return weights


def _clusters(track: Integers, detection: Integers) -> list[Integers]:
    """Split pairs into groups that share no track or detection, each of a handy size."""
    if track.size <= SOLVED_WHOLE:
        return [np.arange(track.size)]
    nodes = detection + track.max() + 1
    size = int(nodes.max()) + 1
    graph = coo_matrix((np.ones(track.size), (track, nodes)), shape=(size, size))
    labels = connected_components(graph, directed=False)[1][track]
    order = np.argsort(labels, kind="stable")
    starts = np.flatnonzero(np.diff(labels[order], prepend=-1))
    cuts = starts[np.unique(starts // SOLVED_WHOLE, return_index=True)[1]]
    return np.split(order, cuts[1:])


def _best_of(track: Integers, detection: Integers, gain: Array) -> Array:
    rows = np.unique(track, return_inverse=True)[1]
    columns = np.unique(detection, return_inverse=True)[1]
    matrix = np.zeros((rows.max() + 1, columns.max() + 1))
    matrix[rows, columns] = gain
    chosen = np.zeros_like(matrix)
    chosen[linear_sum_assignment(matrix, maximize=True)] = 1.0
    weights: Array = chosen[rows, columns]
    return weights


def weigh(pairs: Pairs, sensor: SensorConfig, gate: float, gate_probability: float) -> Array:
    """Probabilistic data association: return the chance that each detection is its track's own.

    beta_j is in proportion to Pd N(nu_j; 0, S) / density, against 1 - Pd Pg for none of them.
    Without a stated clutter density, it is the detections in the gate over the gate's volume.
    """
    m, track = len(sensor.measures), pairs.track
    if sensor.clutter_density:
        ratio = np.exp(pairs.log_likelihood) / sensor.clutter_density
    else:
        # N times the gate's volume, in which the determinant of S cancels.
        volume = (min(gate, WIDEST_GATE) / 2.0) ** (m / 2.0) / math.gamma(m / 2.0 + 1.0)
        ratio = np.exp(-pairs.nis / 2.0) * volume / np.bincount(track)[track]
    odds = sensor.detection_probability * ratio
    none = max(1.0 - sensor.detection_probability * gate_probability, 1e-300)
    weights: Array = odds / (none + np.bincount(track, odds)[track])
    return weights
