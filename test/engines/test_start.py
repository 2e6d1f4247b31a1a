"""Tracks that start from the measurements."""

import numpy as np
import pytest

from oosm_tracker import Tracker, load_config
from oosm_tracker.records import SECOND
from scenes import RADAR, feed, run, scans_of, tracker

POSTS = {"p": [-20.0, 0.0], "q": [15.0, -12.0], "r": [5.0, 25.0]}


def posts(quantity, std, names):
    each = {n: {"measures": [quantity], "std": [std], "position": POSTS[n]} for n in names}
    return Tracker(load_config({"sensors": each}))


@pytest.mark.parametrize(
    ("quantity", "std", "names"), [("range", 0.1, "pqr"), ("bearing", 0.005, "pr")]
)
def test_ranges_or_bearings_of_several_sensors_start_a_track(quantity, std, names):
    made = posts(quantity, std, names)
    outcomes = feed(made, scans_of(made.config, 2 + np.arange(len(names)) / 1000))
    assert [o.update for o in outcomes] == ["waiting"] * (len(names) - 1) + ["started"]
    assert made.tracks[0].state[:2] == pytest.approx([2.0, 1.0], abs=0.5)


def test_two_ranges_leave_a_mirror_image_and_start_nothing():
    made = posts("range", 0.1, "pq")
    feed(made, scans_of(made.config, np.arange(1, 10) / 100))
    assert made.tracks == []


def test_range_and_bearing_start_a_track_with_their_own_covariance():
    made = tracker({"sensors.a": RADAR | {"yaw": np.pi / 2}})
    made.add("a", SECOND, [100.0, 0.0])
    (track,) = made.tracks
    assert track.state == pytest.approx([-20.0, 90.0, 0.0, 0.0], abs=1e-6)
    assert np.sqrt(track.covariance.diagonal()) == pytest.approx([2.0, 0.5, 10.0, 10.0])


def test_a_target_far_faster_than_expected_is_still_caught():
    made = tracker()
    for k in range(100):
        made.add("a", k * SECOND // 10 + 1, [30.0 * k, 0.0])
    assert made.tracks[0].state[2] == pytest.approx(300.0, abs=1.0)


def test_a_prior_with_no_stamp_holds_at_the_earliest_stamp_received():
    initial = {"state": [0, 0, 1, 0], "std": [1, 1, 1, 1]}
    late = scans_of(tracker().config, [2.0, 1.0])
    one, other = run(late, initial=initial), run(late[::-1], initial=initial | {"stamp": 1.0})
    assert one.tracks[0].state == pytest.approx(other.tracks[0].state)
