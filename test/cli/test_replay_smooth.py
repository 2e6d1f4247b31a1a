"""`oosm-tracker replay --smooth`."""

import csv

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from oosm_tracker.records import SECOND, nanoseconds
from rts_peer import LINEAR, peer_smoothed
from scenes import XY, delayed, scans_of, tracker

CONFIG = {"sensors": {"a": XY, "b": XY}, **LINEAR}


def smoothed(run):
    with (run.folder / "smoothed.csv").open(newline="", encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == run.summary["smoothed"]["rows"]
    return rows


def rows_of(scans):
    return [(f"{scan.stamp_ns}e-9", scan.sensor, *scan.values) for scan in scans]


def assert_is_filterpys(rows, expected):
    for row in rows:
        x, P = expected[nanoseconds(float(row["stamp"]))]
        numbers = [float(cell) for cell in list(row.values())[2:]]
        assert numbers == pytest.approx([*x, *P[np.triu_indices(4)]], rel=0, abs=1e-9)


@settings(max_examples=12, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.integers(0, 2**32), st.sampled_from([0.0, 0.5, 1.4]))
def test_ten_seconds_are_smoothed_whole_in_every_arrival_order(replay, log, seed, delay):
    random = np.random.default_rng(seed)
    stamps = [0.0, 10.0, *random.integers(0, 101, 60) / 10]
    made = scans_of(tracker().config, np.add(stamps, 0.5), seed)
    scans = delayed(list({scan[:2]: scan for scan in made}.values()), delay, random)
    rows, expected = smoothed(replay(log(rows_of(scans)), CONFIG, "--smooth")), peer_smoothed(scans)
    assert [nanoseconds(float(row["stamp"])) for row in rows] == list(expected)
    assert_is_filterpys(rows, expected)


def test_a_long_log_is_smoothed_in_blocks_with_a_window_to_spare(replay, log):
    scans = scans_of(tracker().config, np.arange(1, 120) / 2)
    source = log(rows_of(delayed(scans, 1.4, np.random.default_rng(0))))
    run = replay(source, CONFIG, "--smooth")
    rows = smoothed(run)
    assert list(rows[0]) == list(run.rows[0])[1:]
    assert (run.summary["smoothed"]["window"], len(rows)) == (10.0, len(scans))
    for first in range(0, len(rows), 21):
        assert_is_filterpys(rows[first : first + 21], peer_smoothed(scans[: first + 41]))
    assert replay(source, CONFIG).rows == run.rows


def test_each_pass_of_a_looped_log_is_smoothed_alone(replay, log):
    passes = [scans_of(tracker().config, np.arange(1, 50) / 10, seed) for seed in (0, 1)]
    run = replay(log(rows_of(passes[0] + passes[1])), CONFIG, "--smooth")
    rows = smoothed(run)
    assert (run.summary["resets"], len(rows)) == (1, 98)
    assert_is_filterpys(rows[:49], peer_smoothed(passes[0]))
    assert_is_filterpys(rows[49:], peer_smoothed(passes[1]))


def test_a_stamp_far_in_the_future_leaves_no_trace(replay, log):
    scans = scans_of(tracker().config, np.arange(1, 50) / 10)
    wild = scans[20]._replace(stamp_ns=9000 * SECOND)
    rows = smoothed(replay(log(rows_of([*scans[:21], wild, *scans[21:]])), CONFIG, "--smooth"))
    assert len(rows) == len(scans)
    assert_is_filterpys(rows, peer_smoothed(scans))


@pytest.mark.parametrize("association", ["gnn", "pda", "id"])
def test_many_targets_are_filled_in_across_blocks(replay, log, association):
    spans = {"long": range(5, 350), "short": range(95, 130)}
    gap = range(90, 110)
    rows, truth = [], []
    for k in range(1, 400):
        there = [(name, k / 10, 30.0 * y) for y, name in enumerate(spans) if k in spans[name]]
        seen = [item for item in there if item[0] == "short" or k not in gap]
        rows += [(k / 10, "a", *item, "car") for item in seen] or [(k / 10, "a")]
        truth += [(k / 10, *item) for item in there]
    config = {"association": association, "max_coast": 4.0, "publish_coast": 0.3}
    files = log(rows, "stamp,sensor,id,x,y,class"), log(truth, "stamp,id,x,y")
    run = replay(files[0], config, "--smooth", "--truth", files[1])
    found = smoothed(run)
    expected = [
        row for row in truth if association != "id" or row[1] == "short" or row[0] * 10 not in gap
    ]
    places = [[float(row[name]) for name in ("stamp", "x", "y")] for row in found]
    assert np.array(places) == pytest.approx(
        np.array([(t, x, y) for t, _, x, y in expected]), abs=0.01
    )
    assert {row["track"] for row in found} == {row["track"] for row in run.rows}
    assert {row["class"] for row in found} == {"car"}
    assert run.summary["smoothed"]["hota"] >= run.summary["hota"]


def test_the_output_bag_has_the_lagged_track_and_its_markers(replay, log, bags):
    scans = scans_of(tracker().config, np.arange(1, 60) / 10)
    config = CONFIG | {"smoothing.lag": 1.0, "publish_rate": 0.0}
    topics = bags.read(replay(log(rows_of(scans)), config, "--out-bag").folder / "bag")
    last = topics["/oosm_tracker/smoothed"][-1]
    stamp = last.header.stamp.sec * SECOND + last.header.stamp.nanosec
    assert stamp == scans[-1].stamp_ns - SECOND
    assert last.tracks[0].state == pytest.approx(peer_smoothed(scans)[stamp][0], abs=1e-9)
    assert "smoothed" in {marker.ns for marker in topics["/oosm_tracker/markers"][-1].markers}


def test_a_method_that_stores_too_little_is_refused_at_the_start(command, log, fresh):
    config, out = CONFIG | {"method": "fpfd"}, fresh()
    result = command("replay", log([(1, "a", 0, 0)]), "--config", config, "--out", out, "--smooth")
    assert result.refused("--smooth", "fpfd", "method: replay")


@pytest.mark.parametrize("name", ["outdoor_uwb", "outdoor_uwb_far", "plaza2"])
def test_real_ranges_gain(replay, shared, name):
    data = shared / "data" / name
    scales = [f"--set=sensors.b{k}.scale=[1.07]" for k in "0156" if name == "plaza2"]
    options = "--smooth", "--truth", data / "truth.csv", *scales
    summary = replay(data / "measurements.csv", data / "config.yaml", *options).summary
    assert summary["smoothed"]["rmse"] < min(0.92 * summary["rmse"], 0.55)
