"""A track's class, size and heading, under every association."""

import math

import numpy as np
import pytest

from oosm_tracker.records import nanoseconds
from scenes import tracker

KINDS = pytest.mark.parametrize(
    "kind",
    [{}, {"filter": "pf"}, *({"association": name} for name in ("id", "gnn", "pda"))],
    ids=str,
)


def show(made, k, place=(0.0, 0.0), **about):
    made.add("a", nanoseconds(k / 10), place, ids=["tag"], **about)


@KINDS
def test_a_class_survives_wrong_labels_and_gives_way_to_a_lasting_one(kind):
    made, labels = tracker(kind), []
    for k in range(1, 100):
        show(made, k, classes=["van" if k > 50 else "bus" if k % 5 == 0 else "car"])
        labels += [(found.track.id, found.label) for found in made.objects]
    assert {label for _, label in labels[:50]} == {"car"}
    assert labels[-1] == (labels[0][0], "van")
    assert len(made.objects) == 1


@KINDS
def test_a_box_turned_by_half_a_turn_does_not_upset_the_heading(kind):
    made, random = tracker(kind), np.random.default_rng(0)
    for k in range(1, 60):
        heading = random.normal(2.6, 0.05) - math.pi * (k % 4 == 0)
        show(made, k, boxes=[[*random.normal([4.0, 2.0, 1.5], 0.2), heading]], yaw=0.5)
        assert all(abs(math.remainder(o.heading - 3.1, math.tau)) < 0.15 for o in made.objects)
    assert made.objects[0].size == pytest.approx((4.0, 2.0, 1.5), abs=0.1)


@KINDS
def test_without_labels_or_boxes_an_object_has_none(kind):
    made = tracker(kind)
    for k in (1, 2, 3):
        show(made, k)
    assert [found[2:] for found in made.objects] == [("", None, None)]


@KINDS
def test_a_class_has_its_own_motion_and_life(kind):
    def seen_as(label, **parameters):
        made = tracker(kind, parameters, {"classes.walker": {"q": 0.01, "max_coast": 1.0}})
        for k in range(1, 50):
            show(made, k, classes=[label])
        return made

    walker, other, slow = (
        seen_as("walker"),
        seen_as("car"),
        seen_as("car", motion={"q": 0.01}, max_coast=1.0),
    )
    assert walker.tracks[0].covariance == pytest.approx(slow.tracks[0].covariance)
    assert walker.tracks[0].covariance[2, 2] < other.tracks[0].covariance[2, 2] / 2
    assert len(walker.predict(nanoseconds(5.2))) == 1
    assert walker.predict(nanoseconds(6.0)) == []


@pytest.mark.parametrize(
    "kind", [{}, {"association": "id"}, {"association": "gnn", "confirm.hits": 1}]
)
def test_a_class_has_its_own_start_velocity(kind):
    made = tracker(kind, {"classes.walker.velocity_std": 1.5})
    show(made, 1, classes=["walker"])
    assert made.tracks[0].covariance[2, 2] == pytest.approx(1.5**2)


@pytest.mark.parametrize("life", ["existence", "count"])
def test_the_class_decides_between_detections_that_are_nearly_as_close(life):
    made = tracker(association="gnn", life=life)
    for k in range(1, 21):
        places = [[0.0, 0.0], [1.0, 0.0]] if k < 20 else [[0.6, -0.5], [0.4, 0.5]]
        made.add("a", nanoseconds(k / 10), places, classes=["dog", "cat"])
    assert {o.label: np.sign(o.track.state[1]) for o in made.objects} == {"dog": -1, "cat": 1}
