"""The Python interface: outcomes, counts, wrong calls and changes while running."""

import subprocess
import sys

import numpy as np
import pymap3d
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from oosm_tracker import ConfigError, InputError, Scan
from oosm_tracker.numerics.compiled import WHY_PLAIN
from oosm_tracker.records import SECOND, nanoseconds
from scenes import RADAR, assert_same_tracks, assert_sound, feed, run, scans_of, tracker

SCANS = scans_of(tracker().config, np.arange(1, 21) / 10)


def test_the_outcome_and_the_counts_say_what_became_of_each_scan():
    made = tracker(max_lag=1.0)
    outcomes = [made.add("a", nanoseconds(t), [0.0, 0.0]) for t in (5, 5.2, 5.4, 5.1, 5.1, 4.3)]
    assert [outcome[:5] for outcome in outcomes[2:]] == [
        ("on_time", "", 0.0, 0, "fused"),
        ("late", "", 0.3, 2, "fused"),
        ("dropped", "repeat", 0.3, 2, ""),
        ("dropped", "max_lag", 1.1, 4, ""),
    ]
    counts = made.statistics["a"]
    assert (counts.received, counts.on_time, counts.late) == (6, 3, 1)
    assert counts.dropped == {"repeat": 1, "max_lag": 1}


@pytest.mark.parametrize(
    ("scan", "words"),
    [
        (Scan("c", SECOND, [0, 0]), "no sensor 'c' is configured, only a, b"),
        (Scan("a", 1.5, [0, 0]), "stamp_ns must be whole nanoseconds"),
        (Scan("a", SECOND, [0, 0, 0]), "expected 2 values"),
        (Scan("a", SECOND, ["x", 0]), "array of numbers"),
        (Scan("a", SECOND, [0, 0], covariance=np.eye(3)), "covariance of 2 x 2"),
        (Scan("a", SECOND, [0, 0], ids=["p", "q"]), "2 ids for 1 detections"),
        (Scan("a", SECOND, [0, 0], orientation=[0, 0, 1]), "orientation has 3 values"),
    ],
)
def test_a_wrong_call_names_its_cause_and_changes_nothing(scan, words):
    made = run(SCANS)
    for scans in ([scan], [Scan("b", 3 * SECOND, [3, 1.5]), scan]):
        with pytest.raises(InputError, match=words):
            made.add_many(scans)
    assert_same_tracks(made, run(SCANS), 0.0)


def test_a_bad_detection_costs_only_itself():
    made = run(SCANS)
    made.add("a", 3 * SECOND, [[np.nan, 0.0], [3.0, 1.5], [np.inf, 0.0]])
    assert made.statistics["a"].refused_detections == 2
    assert_same_tracks(made, run([*SCANS, Scan("a", 3 * SECOND, [3.0, 1.5])]), 0.0)


def numbers_of(shape):
    return arrays(float, shape, elements=st.floats() | st.floats(-5, 5))


@pytest.mark.parametrize(
    "cell",
    [
        {},
        {"filter": "ukf", "method": "fpfd", "gate": 1.0},
        {"filter": "imm", "method": "bl1", "gate": 1.0},
        {"filter": "imm", "method": "fpf_lea", "gate": 1.0},
        {"method": "oatfa", "gate": 1.0},
        {"association": "gnn", "confirm.hits": 1},
        {"association": "pda", "confirm.hits": 1, "gate": 1.0},
        {"filter": "pf", "method": "selective_kl", "particles": 50, "gate": 1.0},
        {"filter": "pf", "method": "particle_smoother", "particles": 50, "gate": 1.0},
    ],
    ids=lambda cell: "-".join(map(str, cell.values())),
)
@settings(max_examples=25)
@given(
    st.lists(
        st.builds(
            lambda *given, **named: Scan(*given, **named),
            st.sampled_from("ab"),
            st.integers(SECOND, 3 * SECOND) | st.integers(),
            numbers_of(2) | numbers_of((3, 2)) | numbers_of(array_shapes(min_side=0, max_side=3)),
            covariance=st.none() | numbers_of((2, 2)) | numbers_of(2).map(np.diag),
            position=st.none() | numbers_of(2),
            yaw=st.none() | st.floats(),
        ),
        max_size=8,
    )
)
def test_any_scan_is_counted_or_refused_and_leaves_sound_tracks(cell, scans):
    made, counted = tracker(cell, {"sensors.b": RADAR}), 5
    feed(made, scans_of(made.config, np.arange(16, 21) / 10))
    for scan in scans:
        try:
            feed(made, [scan])
            counted += 1
        except InputError:
            pass
        assert_sound(made)
    assert sum(counts.received for counts in made.statistics.values()) == counted


@pytest.mark.parametrize(
    ("cell", "seconds"), [({"association": "pda"}, 2.1), ({"method": "fpf_lea"}, 1.75)]
)
def test_modes_that_a_wild_scan_tears_apart_still_have_a_covariance(cell, seconds):
    for far in np.geomspace(1e7, 1e12, 30):
        made = tracker(cell, filter="imm", gate=1.0)
        feed(made, scans_of(made.config, np.arange(16, 21) / 10))
        for stamp in (seconds, seconds + 0.1):
            made.add("a", nanoseconds(stamp), [far, far])
            assert_sound(made)


def test_predicting_changes_nothing_and_hides_a_silent_track():
    made = run(SCANS)
    (now,), (later,) = made.tracks, made.predict(3 * SECOND)
    assert later.state[:2] == pytest.approx(now.state[:2] + now.state[2:])
    assert made.predict(SECOND)[0].stamp_ns == 2 * SECOND
    assert made.predict(7 * SECOND + 1) == []
    now.state[:] = now.covariance[:] = 0.0
    assert_same_tracks(made, run(SCANS), 0.0)


def test_limits_and_noise_change_while_the_track_stays():
    made = run(SCANS)
    made.reconfigure(made.config.replace({"max_lag": 0.2, "sensors.a.std": [100.0, 100.0]}))
    assert_same_tracks(made, run(SCANS), 0.0)
    assert made.add("a", nanoseconds(2.1), [50.0, 0.0]).update == "fused"
    assert made.add("b", nanoseconds(1.85), [1.85, 0.9]).reason == "max_lag"
    with pytest.raises(ConfigError, match="method: cannot change"):
        made.reconfigure(made.config.replace({"method": "bl1"}))


def test_geodetic_positions_are_east_north_up_about_the_datum():
    sensor = {"measures": ["latitude", "longitude", "altitude"], "std": [1, 1, 1]}
    made = tracker({"motion.dims": 3, "sensors.a": sensor}, datum=[50.0, -1.0, 10.0])
    made.add("a", SECOND, [*map(float, pymap3d.enu2geodetic(300, -400, 20, 50.0, -1.0, 10.0))])
    assert made.tracks[0].state[:3] == pytest.approx([300, -400, 20], abs=1e-3)
    assert made.add("a", 2 * SECOND, [91.0, 0.0, 0.0]).reason == "out_of_range"


NOTHING_COMPILES = """
import sys
import numpy as np
import scenes
from oosm_tracker import Scan
from numba.core.dispatcher import Dispatcher  # It may be among the extras, which we have now found.

cell = dict(zip(("filter", "method", "association"), sys.argv[1:]), max_coast=0.5)
made = scenes.tracker(cell, {"sensors.b": scenes.RADAR, "motion.model": "ct"})
Dispatcher.compile = lambda self, signature: sys.exit(f"{self} was compiled for {signature}")
random = np.random.default_rng(0)
scans = scenes.scans_of(made.config, [*np.arange(1, 30) / 10, *np.arange(40, 60) / 10])
for scan in scenes.delayed(scans, 0.4, random):
    values = scan.values + random.normal(size=(random.integers(4), 2)) * [1, 0.02]
    scan = Scan(scan.sensor, scan.stamp_ns, values, ids=["t"] * len(values))
    made.add_many([scan, scan._replace(covariance=1e-6 * np.eye(2), stamp_ns=scan.stamp_ns - 9)])
    made.locate(scan), made.changed, made.predict(scan.stamp_ns), made.particles("1")
"""


@pytest.mark.skipif(bool(WHY_PLAIN), reason=str(WHY_PLAIN))
@pytest.mark.parametrize(
    "cell", ["kf replay single", "imm bl1 pda", "ukf replay gnn", "mmpf selective_kl id"]
)
def test_nothing_compiles_once_a_tracker_is_made(cell, request):
    folder = request.config.rootpath / "test" / "support"
    subprocess.run([sys.executable, "-c", NOTHING_COMPILES, *cell.split()], cwd=folder, check=True)
