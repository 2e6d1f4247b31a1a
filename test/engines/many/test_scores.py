"""Scores as evidence, on any scale."""

import math

import numpy as np
import pytest
from scipy.special import expit

from oosm_tracker.records import nanoseconds
from scenes import tracker

TARGETS, GHOSTS = [[0.0, 0.0], [10.0, 10.0], [-10.0, 15.0]], [[20.0, -10.0], [-15.0, -15.0]]
SCALES = {
    "probabilities": expit,
    "low probabilities": lambda level: expit(level / 3.0 - 2.0),
    "log odds": lambda level: level,
    "per cent": lambda level: 100.0 * expit(level / 3.0),
    "negative": lambda level: 50.0 * level - 1000.0,
}


def street(made, scales, ghosts=GHOSTS, apart=5.0, count=150):
    """Targets score high. False alarms score low, and some come again and again at one place."""
    random, shown = np.random.default_rng(0), []
    for k in range(count):
        for sensor, scale in zip("ab", scales, strict=False):
            targets = [point for point in TARGETS if random.random() < 0.9]
            false = [point for point in ghosts if random.random() < 0.7]
            false += random.uniform(-25, 25, (random.poisson(4), 2)).tolist()
            levels = random.normal([apart] * len(targets) + [0.0] * len(false), 1.0)
            points = random.normal(np.reshape(targets + false, (-1, 2)), 0.3)
            made.add(sensor, nanoseconds(1 + k / 10), points, scores=scale(levels))
        shown.append(len(made.tracks))
    return shown


def assert_only_the_targets(made, shown):
    assert np.mean(np.array(shown[30:]) == len(TARGETS)) > 0.9
    places = sorted(track.state[:2].tolist() for track in made.tracks)
    np.testing.assert_allclose(places, sorted(TARGETS), atol=1.0)


@pytest.mark.parametrize("association", ["gnn", "pda"])
@pytest.mark.parametrize("scale", SCALES)
def test_false_alarms_that_recur_are_told_by_their_scores(association, scale):
    made = tracker(association=association)
    assert_only_the_targets(made, street(made, [SCALES[scale]]))


def test_the_first_false_alarm_to_recur_is_hidden_too():
    made, random = tracker(association="gnn"), np.random.default_rng(0)
    for k in range(330):
        false = [*random.uniform(-25, 25, (4, 2)), *GHOSTS[: k >= 300]]
        levels = random.normal([6.0] * len(TARGETS) + [0.0] * len(false), 1.0)
        made.add("a", nanoseconds(1 + k / 10), random.normal(TARGETS + false, 0.3), scores=levels)
        assert k < 300 or len(made.tracks) == len(TARGETS)


def test_two_detectors_need_not_share_a_scale():
    made = tracker(association="gnn")
    assert_only_the_targets(made, street(made, [SCALES["low probabilities"], SCALES["negative"]]))


@pytest.mark.parametrize("scale", [*SCALES.values(), np.zeros_like, np.ones_like])
@pytest.mark.parametrize("apart", [0.0, 1.0])
def test_scores_that_say_little_or_nothing_hide_no_target(scale, apart):
    made = tracker(association="gnn")
    assert_only_the_targets(made, street(made, [scale], ghosts=[], apart=apart))


@pytest.mark.parametrize("score", [0.05, 0.5, -3.0, 40.0])
def test_in_a_clean_scene_the_third_detection_confirms_whatever_its_score(score):
    made, counts = tracker(association="gnn"), []
    for k in range(1, 40):
        made.add("a", nanoseconds(k / 10), [0.0, 0.0], scores=[score])
        counts.append(len(made.tracks))
    assert counts[2:] == [1] * 37


def test_an_object_that_is_reported_under_two_classes_gets_one_track():
    made = tracker(association="gnn")
    for k in range(1, 20):
        labels = {"classes": ["person", "cyclist"], "scores": [0.8, 0.95]}
        made.add("a", nanoseconds(k / 10), [[0.1, 0.0], [0.0, 0.0]], **labels)
    assert [found.label for found in made.objects] == ["cyclist"]


@pytest.mark.parametrize("association", ["single", "gnn"])
def test_a_weak_or_bad_detection_is_left_out_alone_and_counted(association):
    made = tracker({"sensors.a.min_score": 0.3}, association=association)
    points = [[10.0 * k, 0.0] for k in range(5)]
    boxes = [[1.0, 1.0, 1.0, 0.0]] * 4 + [[-1.0, 1.0, 1.0, 0.0]]
    for k in (1, 2, 3):
        scores = [0.29, math.nan, "high", 0.3, 0.9]
        assert made.add("a", nanoseconds(k), points, scores=scores, boxes=boxes).status == "on_time"
    assert [round(track.state[0]) for track in made.tracks] == [30]
    assert made.statistics["a"].refused == {"min_score": 3, "bad_score": 6, "bad_size": 3}
    assert made.statistics["a"].refused_detections == 12
    assert {finding.cause for finding in made.findings} == {"bad_score", "bad_size"}
