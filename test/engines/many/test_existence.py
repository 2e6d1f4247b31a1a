"""Who gets a track with nothing configured: clutter, blind sensors, crossings and a rough `std`."""

import numpy as np
import pytest

from oosm_tracker import Scan, Tracker, load_config
from oosm_tracker.analysis.metrics import gospa
from oosm_tracker.records import nanoseconds

XY = {"measures": ["x", "y"], "std": [0.3, 0.3]}
both = pytest.mark.parametrize("association", ["gnn", "pda"])


def tracker(association, sensors=None, **parameters):
    sensors = sensors or {"a": XY}
    return Tracker(load_config({"association": association, "sensors": sensors} | parameters))


def watch(made, points_at, count=300):
    """Give sensor a's scans at 10 Hz, and return the tracks after each."""
    found = []
    for k in range(count):
        made.add("a", nanoseconds(1.0 + k / 10), np.reshape(points_at(k / 10), (-1, 2)))
        found.append(made.tracks)
    return found


def ids_of(found):
    return {track.id for tracks in found for track in tracks}


def clutter(random, mean=10):
    return random.uniform(-25, 25, (random.poisson(mean), 2))


@both
@pytest.mark.parametrize("stated", [0.0, 0.004])
def test_clutter_alone_keeps_no_tracks_alive(association, stated):
    random = np.random.default_rng(0)
    made = tracker(association, {"a": XY | {"clutter_density": stated}})
    assert np.mean([len(tracks) for tracks in watch(made, lambda _: clutter(random))]) < 0.3


@both
@pytest.mark.parametrize("mean", [10, 60])
def test_targets_in_clutter_get_one_track_each(association, mean):
    random = np.random.default_rng(1)

    def truth(t):
        return np.array([[t - 15, 5.0], [-10.0, 15 - t], [12.0, -12.0]])

    def points(t):
        seen = random.normal(truth(t), 0.3)[random.random(3) < 0.9]
        return np.concatenate([seen, clutter(random, mean)])

    found = watch(tracker(association), points)
    errors = [
        gospa(np.reshape([t.state[:2] for t in tracks], (-1, 2)), truth(k / 10), cutoff=2.0)
        for k, tracks in enumerate(found)
    ]
    assert np.mean(errors[50:]) < 0.8  # One track too many, or too few, costs 1.4.


@both
@pytest.mark.parametrize("life", ["existence", "count"])
def test_a_faster_sensor_that_never_sees_a_target_does_not_veto_it(association, life):
    made = tracker(association, {"fast": XY, "slow": XY}, life=life)
    for ms in range(1000, 11_000):
        if ms % 33 == 0:
            made.add("fast", ms * 10**6, [50.0, 0.0])
        if ms % 500 == 5:
            made.add("slow", ms * 10**6, [ms / 1e3, 0.0])
        if ms > 2100 and ms % 33 == 0:
            assert [track.id for track in made.tracks] == ["1", "2"]


@both
def test_existence_falls_with_each_miss_and_ends_the_track(association):
    made, chances = tracker(association), []
    watch(made, lambda _: [0.0, 0.0], count=20)
    for k in range(20, 80):
        chances += [found.existence for found in made.objects]
        made.add("a", nanoseconds(1.0 + k / 10), [])
    assert chances[0] > 0.99
    assert (np.diff(chances) < 0.0).all()
    assert made.objects == []


@both
def test_a_target_that_was_hidden_comes_back_under_its_id(association):
    found = watch(tracker(association), lambda t: [] if 5 < t < 8 else [t, 0.0], count=100)
    assert ids_of(found) == {"1"}
    assert len(found[-1]) == 1


@both
def test_publish_coast_hides_a_track_without_ending_it(association):
    made = tracker(association, publish_coast=0.25)
    found = watch(made, lambda t: [] if 5 < t < 6 else [t, 0.0], count=61)
    assert [len(tracks) for tracks in found[50:]] == [1, 1, 1, 0, 0, 0, 0, 0, 0, 0, 1]
    assert ids_of(found) == {"1"}


@pytest.mark.parametrize("seed", range(4))
def test_targets_that_cross_at_15_degrees_do_not_merge_under_pda(seed):
    def crossing(association):
        random, lines = np.random.default_rng(seed), np.array([[1.0, 2 / 15], [1.0, -2 / 15]])
        return watch(tracker(association), lambda t: random.normal((t - 15) * lines, 0.3))

    found = crossing("jpda")
    assert len(ids_of(found)) <= len(ids_of(crossing("gnn")))
    assert len(ids_of(found[50:])) == 2
    assert sorted(track.state[1] for track in found[-1]) == pytest.approx([-2, 2], abs=0.6)


@both
@pytest.mark.parametrize("std", [0.06, 1.5])
def test_a_std_that_is_five_times_wrong_still_gives_each_target_one_track(association, std):
    random, made = np.random.default_rng(0), tracker(association, {"a": XY | {"std": [std, std]}})
    found = watch(made, lambda t: random.normal([[t, 15.0 * k] for k in range(5)], 0.3))[100:]
    assert len(ids_of(found)) <= 6
    assert np.mean([len(tracks) for tracks in found]) == pytest.approx(5, abs=0.1)


def test_a_sensor_that_starts_no_tracks_updates_those_of_others():
    made = tracker("gnn", {"a": XY, "b": XY | {"starts_tracks": False}})
    for k in range(1, 30):
        made.add("a", nanoseconds(k / 10), [0.0, 0.0] if k < 5 else [])
        made.add("b", nanoseconds(k / 10), [[0.0, 0.0], [20.0, 0.0]])
    assert [(t.state[0], t.last_detection_ns) for t in made.tracks] == [(0.0, nanoseconds(2.9))]


def patrol(random, half_angle=0.4, reach=30.0):
    """Return the scans of three sensors that circle eight targets, and who was last seen when."""
    start, velocity = random.uniform(-15, 15, (8, 2)), random.normal(0.0, 0.3, (8, 2))
    scans, seen_at = [], []
    for k, (name, rate) in enumerate({"a": 30, "b": 10, "c": 3}.items()):
        for t in np.arange(1.0 + k / 100, 31.0, 1 / rate):
            angle = 2.1 * k + 0.1 * t
            place, yaw = 20 * np.exp(1j * angle), angle + np.pi + 0.5 * np.sin(0.4 * t + k)
            local = ((start + velocity * t) @ [1, 1j] - place) * np.exp(-1j * yaw)
            inside = (np.abs(np.angle(local)) < half_angle) & (np.abs(local) < reach)
            seen = inside & (random.random(8) < 0.9)
            count = random.poisson(0.3)
            false = random.uniform(2, reach, count) * np.exp(
                1j * half_angle * random.uniform(-1, 1, count)
            )
            points = np.concatenate([local[seen], false])
            values = random.normal(np.column_stack([points.real, points.imag]), 0.3)
            pose = {"position": [place.real, place.imag], "yaw": yaw}
            scans.append(Scan(name, nanoseconds(t), values, **pose))
            seen_at += [(target, t) for target in np.flatnonzero(seen)]
    return sorted(scans, key=lambda scan: scan.stamp_ns), start, velocity, np.array(seen_at)


@both
@pytest.mark.parametrize("view", [{}, {"horizontal": 0.8, "max_range": 30.0}])
def test_moving_sensors_with_narrow_views_and_different_rates_share_the_targets(association, view):
    random = np.random.default_rng(0)
    scans, start, velocity, seen_at = patrol(random)
    made = tracker(association, dict.fromkeys("abc", XY | {"field_of_view": view}))
    late = {"a": 0.0, "b": 0.3, "c": 0.8}
    wanted = found = false = 0
    for k, scan in enumerate(sorted(scans, key=lambda s: s.stamp_ns + nanoseconds(late[s.sensor]))):
        made.add_many([scan])
        if k % 10 == 0 and made.tracks:
            now = made.newest_stamp_ns / 1e9
            gaps = np.array(
                [np.hypot(*(start + velocity * now - t.state[:2]).T) for t in made.tracks]
            )
            recent = seen_at[(seen_at[:, 1] > now - 3.0) & (seen_at[:, 1] < now - 0.8), 0]
            in_view = np.bincount(recent.astype(int), minlength=8) >= 6
            in_view &= np.isin(np.arange(8), seen_at[np.abs(seen_at[:, 1] - now + 0.2) < 0.2, 0])
            wanted, found = wanted + in_view.sum(), found + (gaps.min(0) < 1.5)[in_view].sum()
            false += len(gaps) - len({row.argmin() for row in gaps if row.min() < 5.0})
    assert found / wanted > 0.97
    assert false / wanted < 0.03
