"""The sparse assignment against scipy's, and joint association against a sum over all events."""

import itertools

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

from oosm_tracker.engines.many.assignment import LINKS, PRICES, assign
from oosm_tracker.engines.many.joint import share
from oosm_tracker.engines.many.rows import DETECTION, GAIN, ODDS, PAIR, TRACK, WEIGHT


def pairs_of(matrix, column):
    tracks, detections = np.nonzero(matrix)
    pairs = np.zeros((tracks.size, PAIR))
    pairs[:, TRACK], pairs[:, DETECTION] = tracks, detections
    pairs[:, column] = matrix[tracks, detections]
    return pairs, np.searchsorted(tracks, np.arange(len(matrix) + 1))


def weights_of(pairs, shape):
    weights = np.zeros(shape)
    weights[pairs[:, TRACK].astype(int), pairs[:, DETECTION].astype(int)] = pairs[:, WEIGHT]
    return weights


def test_the_total_gain_is_that_of_scipys_assignment():
    random = np.random.default_rng(0)
    for _ in range(300):
        tracks, detections = shape = random.integers(1, 12, 2)
        gains = random.integers(1, 6, shape) * random.choice([1.0, random.random()], shape)
        gains *= random.random(shape) < random.random()
        pairs, first = pairs_of(gains, GAIN)
        links, prices = np.empty((LINKS, detections), np.int64), np.empty((PRICES, detections))
        assign(pairs, first, np.empty(tracks, np.int64), links, prices)
        chosen = weights_of(pairs, shape)
        assert max(chosen.sum(0).max(), chosen.sum(1).max()) <= 1
        best = gains[linear_sum_assignment(gains, maximize=True)].sum()
        assert (gains * chosen).sum() == pytest.approx(best)


def over_all_events(odds):
    found, total = np.zeros(odds.shape), 0.0
    for event in itertools.product(range(-1, odds.shape[1]), repeat=len(odds)):
        hits = [(i, j) for i, j in enumerate(event) if j >= 0]
        if len({j for _, j in hits}) == len(hits):
            total += (weight := np.prod([odds[hit] for hit in hits]))
            for hit in hits:
                found[hit] += weight
    return found / total


def shared(odds):
    pairs, first = pairs_of(odds, ODDS)
    share(pairs, first, np.empty(len(pairs)), np.empty(len(pairs)), np.empty(odds.shape[1]))
    return weights_of(pairs, odds.shape)


def test_joint_weights_are_exact_where_the_pairs_form_no_loop():
    chain = np.array([[5.0, 2.0, 0.0, 0.0], [0.0, 9.0, 0.5, 0.0], [0.0, 0.0, 3.0, 1.0]])
    assert shared(chain) == pytest.approx(over_all_events(chain), abs=1e-4)


def test_joint_weights_in_a_crowd_are_close_to_the_sum_over_all_events():
    random = np.random.default_rng(0)
    crowds = np.exp(random.normal(0.0, 1.5, (30, 4, 4)))
    errors = [np.abs(shared(odds) - over_all_events(odds)).max() for odds in crowds]
    assert np.mean(errors) < 0.08
