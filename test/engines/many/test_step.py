"""Assignment, track life and ids under `gnn` and `pda`."""

import numpy as np
import pytest
from scipy.stats import multivariate_normal

from oosm_tracker import Scan
from oosm_tracker.records import nanoseconds
from scenes import PRIOR, feed, run

GNN = {"association": "gnn", "start.velocity_std": 1.0}


def scan(tenths, *points, sensor="a"):
    return Scan(sensor, nanoseconds(tenths / 10), np.reshape(points, (-1, 2)))


def steady(*points, count=10):
    return [scan(k, *points) for k in range(1, count + 1)]


def places(made):
    return {track.id: round(track.state[0]) for track in made.tracks}


@pytest.mark.parametrize("association", ["gnn", "pda"])
@pytest.mark.parametrize(
    ("seen", "confirmed"), [("11", 0), ("111", 1), ("10101", 1), ("100101", 0), ("1001011", 1)]
)
def test_a_track_is_confirmed_by_three_of_five(association, seen, confirmed):
    scans = [scan(k, *[(0, 0)] * int(hit)) for k, hit in enumerate(seen, 1)]
    if seen == "1001011":  # The first track died; the one from the sixth scan has two hits.
        scans.append(scan(8, (0, 0)))
    assert len(run(scans, GNN, association=association).tracks) == confirmed


def test_a_track_coasts_and_then_expires_and_its_id_is_not_used_again():
    made = run([*steady((0, 0)), scan(15)], GNN, max_coast=1.0)
    assert [(track.id, track.coasting) for track in made.tracks] == [("1", True)]
    feed(made, [scan(21)])
    assert made.tracks == []
    feed(made, [scan(k, (0, 0)) for k in (22, 23, 24)])
    assert places(made) == {"2": 0}


def test_assignment_is_optimal_where_greedy_is_not():
    made = run(steady((0, 0), (2, 0), count=30), GNN)
    before = [track.state[0] for track in made.tracks]
    feed(made, [scan(31, (1.1, 0), (3.2, 0))])  # the nearest pair is 2 and 1.1
    assert [track.coasting for track in made.tracks] == [False, False]
    assert all(track.state[0] > x for track, x in zip(made.tracks, before, strict=True))


def test_a_confirmed_track_chooses_before_a_nearer_tentative_one():
    scans = [*steady((0, 0)), scan(11, (0, 0), (1.2, 0)), scan(12, (1.2, 0)), scan(13, (1.2, 0))]
    (track,) = run(scans, GNN).tracks
    assert track.last_detection_ns == nanoseconds(1.3)


@pytest.mark.parametrize(
    ("view", "confirmed"), [({"max_range": 50.0}, 0), ({"max_range": 5.0}, 1), ({}, 1)]
)
def test_only_a_miss_inside_a_stated_field_of_view_counts_against_m_of_n(view, confirmed):
    scans = [scan(k, (20, 0)) if k % 4 == 1 else scan(k, sensor="b") for k in range(1, 10)]
    assert len(run(scans, GNN, {"sensors.b.field_of_view": view}, life="count").tracks) == confirmed


def test_empty_scans_of_the_same_stamp_are_no_misses():
    scans = [one for k in (1, 2, 3) for one in (scan(k), scan(k, (0, 0), sensor="b"))]
    assert [track.coasting for track in run(scans, GNN).tracks] == [False]


def test_an_id_stays_with_its_target_when_a_late_scan_starts_it_earlier():
    made = run([scan(k, (0, 0), (30, 0)) for k in (3, 4, 5)], GNN)
    before = places(made)
    feed(made, [scan(2, (30, 0), (-30, 0), sensor="b")])
    assert places(made) == before
    feed(made, [scan(1, (-30, 0), sensor="b"), scan(3, (-30, 0), sensor="b")])
    assert places(made) == before | {"3": -30}


def test_a_late_miss_can_undo_a_track():
    made = run([scan(k, (0, 0)) for k in (1, 5, 9)], GNN)
    assert places(made) == {"1": 0}
    feed(made, [scan(k) for k in (2, 3, 4)])
    assert made.tracks == []


@pytest.mark.parametrize("method", ["bl1", "fpfd", "fpf_lea"])
def test_a_one_step_method_associates_at_the_late_stamp(method):
    """At the late stamp, the first target was where the second is now."""
    scans = [scan(k, (k, 0), (k - 5, 0)) for k in range(1, 21)]
    made = run(scans, GNN, {"start.velocity_std": 10.0, "gate": 0.9999}, method=method)
    before = {track.id: track.state for track in made.tracks}
    made.add("b", nanoseconds(1.5), [15.0, 0.3], covariance=0.01 * np.eye(2))
    moved = [t for t in made.tracks if not np.array_equal(t.state, before[t.id])]
    assert [round(track.state[0]) for track in moved] == [20]
    assert moved[0].state[1] > 0.1


def test_pda_gives_the_textbook_mean_and_covariance():
    z, H, P = np.array([[0.8, 0.1], [-0.3, 0.9]]), np.eye(2, 4), np.eye(4)
    made = run([scan(0, *z)], {"sensors.a.clutter_density": 0.05}, association="pda", initial=PRIOR)
    S = H @ P @ H.T + 0.25 * np.eye(2)
    K = P @ H.T @ np.linalg.inv(S)
    odds = 0.9 * multivariate_normal(cov=S).pdf(z) / 0.05
    beta = odds / (1 - 0.9 * 0.999 + odds.sum())
    nu = beta @ z
    spread = (z.T * beta) @ z - np.outer(nu, nu)
    (track,) = made.tracks
    assert track.state == pytest.approx(PRIOR["state"] + K @ nu)
    assert track.covariance == pytest.approx(P - beta.sum() * K @ S @ K.T + K @ spread @ K.T)


def test_many_contested_targets_each_keep_their_own_detections():
    grid = [(30.0 * i + dx, 30.0 * j) for i in range(12) for j in range(12) for dx in (0.0, 1.5)]
    made = run(steady(*grid, count=5), GNN)
    found = sorted(tuple(track.state[:2].round(6)) for track in made.tracks)
    assert found == sorted(grid)


def test_past_the_limits_detections_and_scans_are_refused_and_counted():
    made = run(steady((0, 0), (20, 0), (40, 0), count=3), GNN, max_tracks=2, max_detections=3)
    assert (len(made.tracks), made.statistics["a"].refused_detections) == (2, 3)
    assert feed(made, [scan(4, *[(k, 0) for k in range(4)])])[0].reason == "max_detections"
