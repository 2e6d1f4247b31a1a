"""A second detector exposes the false alarms of the first, and vetoes none of its targets."""

import numpy as np
import pytest

from oosm_tracker.records import nanoseconds
from scenes import tracker

SHARED = [[10.0 * k, 0.0] for k in range(-4, 5)]
LONE = [0.0, 20.0]
GHOSTS = {"a": [[-20.0, -20.0], [-30.0, -20.0]], "b": [[20.0, -20.0], [30.0, -20.0]]}
USUAL, MIDDLING = 6.0, 3.3
"""Mean scores, where false alarms have 0. With one detector, both pass for targets."""


def share_shown(level, layer=None, usual=USUAL, b_sees_until=0, b_looks=1, label=None):
    """Return the share of the last 5 s in which LONE is shown. Both sensors see SHARED."""
    made, random, shown = tracker(layer or {}, association="gnn"), np.random.default_rng(0), []
    for k in range(120):
        for look, sensor in enumerate("a" + "b" * b_looks):
            targets = [(point, usual, "car") for point in SHARED]
            if k >= 30 and (sensor == "a" or k < b_sees_until):
                targets.append((LONE, level, label or "car"))
            found = [target for target in targets if random.random() < 0.95]
            false = [point for point in GHOSTS[sensor] if random.random() < 0.8]
            found += [(point, 0.0, "car") for point in [*false, *random.uniform(-60, 60, (3, 2))]]
            points, levels, classes = zip(*found, strict=True)
            about = {"scores": random.normal(levels, 1.0), "classes": classes}
            stamp = nanoseconds(1 + k / 10 + look / 100)
            made.add(sensor, stamp, random.normal(points, 0.3), **about)
        shown.append(any(np.hypot(*(track.state[:2] - LONE)) < 2.0 for track in made.tracks))
    assert sum(abs(track.state[1]) < 2.0 for track in made.tracks) == len(SHARED)
    if usual:  # Else nothing tells GHOSTS from targets.
        assert len(made.tracks) - shown[-1] == len(SHARED)
    return np.mean(shown[-50:])


def test_a_false_alarm_that_passes_with_one_detector_is_exposed_by_a_second():
    assert share_shown(MIDDLING, b_looks=0) == 1.0
    assert share_shown(MIDDLING) < 0.1


@pytest.mark.parametrize("b_looks", [1, 5])
@pytest.mark.parametrize("usual", [0.0, 2.0, USUAL])
def test_a_target_that_scores_as_the_others_do_needs_no_second_opinion(usual, b_looks):
    assert share_shown(usual, usual=usual, b_looks=b_looks) == 1.0


def test_a_target_that_has_left_the_second_view_is_not_doubted():
    assert share_shown(MIDDLING, b_sees_until=60) == 1.0


def test_a_sensor_has_no_say_outside_its_stated_view():
    assert share_shown(MIDDLING, {"sensors.b.field_of_view": {"max_range": 15.0}}) == 1.0


def test_a_sensor_has_no_say_on_a_class_that_it_never_reports():
    assert share_shown(MIDDLING, label="person") == 1.0
