"""`replay` ends where the in-sequence filter does, whatever the order of arrival."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from oosm_tracker import Scan
from oosm_tracker.engines.one_cloud import OneCloud
from oosm_tracker.records import nanoseconds
from scenes import (
    PRIOR,
    RADAR,
    XY,
    assert_same_tracks,
    delayed,
    feed,
    in_sequence,
    measure,
    run,
    scans_of,
    tracker,
)

SENSORS = {
    "sensors": {
        "b": RADAR,
        "c": {"measures": ["range"], "std": [0.3], "position": [10.0, -15.0]},
        "d": {"measures": ["bearing"], "std": [0.02], "position": [5.0, 25.0]},
    },
    "max_lag": 100.0,
    "max_coast": 1.0,
    "start": {"rejections": 3, "patience": 0.2},
}
FILTERS = {
    "kf": {},
    "kf from a prior with no stamp": {"initial": PRIOR | {"stamp": None}},
    "kf ca": {"motion.model": "ca"},
    "ukf ct": {"filter": "ukf", "motion.model": "ct"},
    "imm": {"filter": "imm", "modes.wild.model": "ct", "modes.third.model": "ca"},
}
seeds = st.integers(0, 2**32)


def troubled(config, random, count=40):
    """Scans with equal stamps, outliers, empty scans, a silence and a jump of the target."""
    names, scans = list(config.sensors), []
    silence, jump = random.uniform(0, 6, 2)
    for seconds in random.integers(1, 40, count) / 10:
        seconds += 1.5 * (seconds > silence)
        name = names[random.integers(len(names))]
        point = seconds + 30 * (seconds > jump) + 9 * (random.random() < 0.1), seconds / 2
        values = measure(config.sensors[name], point, random) if random.random() < 0.9 else []
        scans.append(Scan(name, nanoseconds(seconds), values))
    return scans


def in_batches(made, scans, random):
    while scans:
        size = random.integers(1, 5)
        made.add_many(scans[:size])
        scans = scans[size:]
    return made


def shuffled(scans, random):
    return [scans[k] for k in random.permutation(len(scans))]


@pytest.mark.parametrize("name", FILTERS)
@settings(max_examples=40)
@given(seeds)
def test_any_order_gives_the_in_sequence_track(name, seed):
    random, made = np.random.default_rng(seed), tracker(SENSORS, FILTERS[name])
    scans = troubled(made.config, random)
    in_batches(made, shuffled(scans, random), random)
    # The baseline that waits and sorts shares no history code with replay.
    assert_same_tracks(made, run(scans, SENSORS, FILTERS[name], method="buffer"))


@settings(max_examples=20)
@given(seeds)
def test_it_stays_exact_while_the_history_moves_on(seed):
    random, made = np.random.default_rng(seed), tracker({"sensors.b": RADAR}, max_lag=0.5)
    scans = scans_of(made.config, np.arange(1, 500) / 20, seed)
    in_batches(made, delayed(scans, 0.5, random), random)
    assert not any(counts.dropped for counts in made.statistics.values())
    assert_same_tracks(made, run(scans, {"sensors.b": RADAR}, method="discard"))


@pytest.mark.parametrize("name", ["pf", "mmpf"])
@pytest.mark.parametrize("resampling", ["systematic", "residual"])
@settings(max_examples=4)
@given(seeds)
def test_any_order_gives_the_very_same_particles(name, resampling, seed):
    random = np.random.default_rng(seed)
    cell = SENSORS | {"filter": name, "resampling": resampling, "particles": 100, "seed": 7}
    made = tracker(cell)
    scans = [*troubled(made.config, random, 25), Scan("a", nanoseconds(8.0), [8.0, 4.0])]
    in_batches(made, shuffled(scans, random), random)
    particles = made.particles("1")
    assert particles.shape == (100, 4)
    assert np.array_equal(particles, run(scans, cell, method="buffer").particles("1"))
    assert not np.array_equal(particles, run(scans, cell, seed=8).particles("1"))


@settings(max_examples=20)
@given(seeds)
def test_any_order_gives_the_in_sequence_track_of_each_id(seed):
    random, cell = np.random.default_rng(seed), {"association": "id", "max_coast": 1.0}
    scans = []
    for k, seconds in enumerate(np.arange(1, 80) / 10):
        ids = [i for i in range(4) if random.random() < 0.2]
        values = [random.normal((seconds, 10 * i), 0.5) for i in ids]
        scans.append(Scan("ab"[k % 2], nanoseconds(seconds), values, ids=[*map(str, ids)]))
    made = in_batches(tracker(cell), delayed(scans, 1.4, random), random)
    reference = run(scans, cell, method="discard")
    assert [track.id for track in made.tracks] == [track.id for track in reference.tracks]
    assert_same_tracks(made, reference)


@pytest.mark.parametrize("association", ["gnn", "pda"])
@pytest.mark.parametrize("name", ["kf", "ukf", "imm"])
@settings(max_examples=6)
@given(seeds)
def test_with_clutter_misses_births_and_deaths_any_order_gives_the_same(association, name, seed):
    random = np.random.default_rng(seed)
    cell = {"filter": name, "association": association, "max_coast": 0.6, "max_lag": 100.0}
    cell["sensors"] = {"a": XY, "b": RADAR}
    made, scans = tracker(cell), []
    starts, speeds = random.uniform(-5, 5, (2, 6, 2))
    lives = [(0, 9), (0, 9), *np.sort(random.uniform(0, 4, (4, 2)))]
    for seconds in np.arange(1, 16) / 5:
        for sensor, given_as in made.config.sensors.items():
            seen = [born < seconds < dies and random.random() < 0.85 for born, dies in lives]
            points = [*(starts + seconds * speeds)[seen], *random.uniform(-15, 15, (3, 2))]
            values = [measure(given_as, point, random) for point in points]
            scans.append(Scan(sensor, nanoseconds(seconds), values))
    in_batches(made, shuffled(scans, random), random)
    assert len(made.tracks) >= 2
    assert_same_tracks(made, run(in_sequence(scans), cell, method="discard"))


def described(made):
    """Return all that is published of each object but its id, sorted by x."""
    return sorted(
        (*o.track.state, o.existence, o.label, o.size, o.heading, o.track.coasting)
        for o in made.objects
    )


@pytest.mark.parametrize("association", ["gnn", "pda", "single", "id"])
@settings(max_examples=10)
@given(seeds)
def test_with_scores_classes_and_boxes_any_order_gives_the_very_same_objects(association, seed):
    random, scans = np.random.default_rng(seed), []
    cell = {"association": association, "max_lag": 100.0, "sensors.b.min_score": -4.0}
    cell["classes"] = {"car": {"q": 2.0, "max_coast": 1.0}, "dog": {"velocity_std": 2.0}}
    starts, speeds = random.uniform(-9, 9, (5, 2)), random.normal(0.0, 1.0, (5, 2))
    for seconds in np.arange(1, 25) / 10:
        for sensor in "ab":
            seen = np.flatnonzero(random.random(5) < 0.9)
            points = [*(starts + seconds * speeds)[seen], *random.uniform(-20, 20, (3, 2))]
            levels = random.normal([3.0] * seen.size + [-1.0] * 3, 1.5)
            kinds = np.where(random.random(len(points)) < 0.1, 2, [*seen % 2, 0, 1, 2])
            about = {
                "ids": [*map(str, seen), "x", "y", "z"],
                "scores": levels if sensor == "b" else 1 / (1 + np.exp(-levels)),
                "classes": [("car", "dog", "bus")[kind] for kind in kinds],
                "boxes": random.uniform([1, 1, 1, -3], 3, (len(points), 4)),
            }
            place = [2.0 * seconds * (sensor == "a"), 0.0]
            values = random.normal(points, 0.4) - place
            scans.append(Scan(sensor, nanoseconds(seconds), values, position=place, **about))
    made = in_batches(tracker(cell), shuffled(scans, random), random)
    assert made.objects
    assert described(made) == described(run(scans, cell, method="discard"))


@pytest.mark.parametrize("association", ["single", "gnn"])
def test_scans_that_differ_only_in_pose_are_both_used_in_either_order(association):
    cell = {"association": association, "confirm.hits": 1}
    scans = [Scan("a", nanoseconds(1), [1.0, 0.0], position=[x, 0.0]) for x in (0.0, 0.5)]
    made = run(scans, cell)
    assert made.statistics["a"].on_time == 2
    assert_same_tracks(made, run(scans[::-1], cell), tolerance=0.0)


@pytest.mark.parametrize("method", ["replay", "garp"])
def test_late_scans_that_come_together_cost_one_rerun(method, monkeypatch):
    made = tracker(filter="pf", method=method, initial=PRIOR)
    feed(made, scans_of(made.config, np.arange(1, 21) / 10))
    steps, step = [], OneCloud.step
    monkeypatch.setattr(OneCloud, "step", lambda *given: steps.append(1) or step(*given))
    outcomes = made.add_many(scans_of(made.config, [1.35, 1.05, 1.25]))
    assert [outcome.status for outcome in outcomes] == ["late"] * 3
    assert len(steps) == 10 + 3


def test_a_gated_scan_is_kept_and_gated_afresh():
    cell = {"initial": PRIOR | {"std": [0.1, 0.1, 1.0, 1.0]}, "motion.q": 0.01}
    made = tracker(cell)
    assert made.add("a", nanoseconds(1.0), [5.6, 0.5])[::4] == ("on_time", "gated")
    made.add("b", nanoseconds(0.9), [4.4, 0.45])
    assert made.tracks[0].last_detection_ns == nanoseconds(1.0)
