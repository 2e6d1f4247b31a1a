"""`oosm-tracker replay` on logs: real ones, its two files, and users' mistakes."""

import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

from oosm_tracker import Tracker, load_config

EXAMPLES = Path(__file__).parents[2] / "examples"
XY = {"measures": ["x", "y"], "std": [0.1, 0.1]}
ONE = {"sensors": {"a": XY}}


def test_late_uwb_ranges_give_the_independent_filters_result(replay, shared):
    data = shared / "data/outdoor_uwb"
    run = replay(data / "measurements.csv", data / "config.yaml", "--truth", data / "truth.csv")
    assert run.summary["rmse"] == pytest.approx(0.394, abs=5e-4)
    final = run.column("x", "y", "z", "vx", "vy", "vz")[-1]
    assert final == pytest.approx([0.08193, -4.24073, 1.23919, 0.03486, 0.04, -0.00317], abs=1e-5)
    assert len(run.rows) == sum(counts["received"] for counts in run.sensors.values()) == 6645
    assert sum(counts["late"] for counts in run.sensors.values()) == 3378
    assert "RMSE: 0.394 m" in run.out


def test_ships_replay_unedited_and_the_wild_longitude_moves_no_track(replay, shared):
    (source,) = (shared / "data/solent_ais").glob("*.csv")
    run = replay(source, EXAMPLES / "ships.yaml")
    assert run.summary["tracks"] == len({row["track"] for row in run.rows}) == 91
    assert run.summary["input"]["rows"] == 18_623
    assert np.abs(run.column("x", "y")).max() < 50e3
    victim = run.column("x", "y")[[row["track"] == "245188000" for row in run.rows]]
    assert np.ptp(victim, axis=0).max() < 100.0  # it lies at its berth


def test_tracks_csv_holds_what_the_tracker_had_after_each_scan(replay, log):
    rows = [
        ("1700000000.000000001", "1700000000.5", "a", 0.1, 0.2),
        ("1700000001.123456789", "1700000001.5", "a", 1.1, 0.3),
        ("1700000000.7", "1700000001.6", "a", 0.8, 0.2),
    ]
    run = replay(log(rows, "stamp,arrival,sensor,x,y"), ONE)
    assert ",".join(run.rows[0]) == (
        "arrival,stamp,track,x,y,vx,vy,cov_x_x,cov_x_y,cov_x_vx,cov_x_vy,"
        "cov_y_y,cov_y_vx,cov_y_vy,cov_vx_vx,cov_vx_vy,cov_vy_vy"
    )
    assert [row["stamp"] for row in run.rows] == [rows[0][0], rows[1][0], rows[1][0]]
    assert run.rows[2]["arrival"] == "1700000001.600000000"
    tracker = Tracker(load_config(ONE))
    for given, row in zip(rows, run.rows, strict=True):
        tracker.add("a", int(given[0].replace(".", "").ljust(19, "0")), given[3:])
        (track,) = tracker.tracks
        exact = [*track.state, *track.covariance[np.triu_indices(4)]]
        assert [float(cell) for cell in list(row.values())[3:]] == exact


def test_under_id_only_changed_tracks_are_written_and_ids_stay_text(replay, log):
    names = ["007", 'a,"b"', "=1+1", "007"]
    rows = [(1 + k, "a", k, 0, name) for k, name in enumerate(names)]
    run = replay(log(rows, "stamp,sensor,x,y,id"), ONE | {"association": "id"})
    assert [row["track"] for row in run.rows] == ["007", 'a,"b"', "'=1+1", "007"]


def test_rmse_is_over_the_rows_that_the_truth_spans(replay, log):
    truth = log([(2, 3, 4), (4, 3, 4)], "stamp,x,y")
    run = replay(log([(t, "a", 0, 0) for t in range(1, 7)]), ONE, "--truth", truth)
    assert (run.summary["rmse"], run.summary["rmse_rows"]) == (5.0, 3)


def test_truth_gives_gospa_and_identity_switches(replay, log):
    stamps = np.arange(10, 50) / 10
    scans = log([(t, "a", t, y) for t in stamps for y in (0, 20)])

    def score(swap_at):
        rows = [(t, t, y + 1, (y > 0) != (t >= swap_at)) for t in stamps[2:] for y in (0, 20)]
        truth = log(rows, "stamp,x,y,id")
        return replay(scans, ONE | {"association": "gnn"}, "--truth", truth).summary

    assert score(99)["gospa"] == pytest.approx(np.sqrt(2), abs=0.01)
    assert (score(99)["identity_switches"], score(3)["identity_switches"]) == (0, 2)
    assert (score(99)["mota"], score(99)["idf1"]) == (1.0, 1.0)
    assert score(3)["mota"] == pytest.approx(1 - 2 / 76)


@pytest.mark.parametrize("method", ["buffer", "oatfa"])
def test_scans_held_at_the_end_are_used(replay, log, method):
    rows = [(t, "a", t, 0) for t in (1, 3, 2, 4)]
    run = replay(log(rows), {"method": method})
    assert run.column("x")[-1] == pytest.approx(4.0, abs=0.01)


def test_far_coordinates_and_todays_stamps_lose_no_accuracy(replay, log):
    order = np.random.default_rng(0).permuted(np.arange(200).reshape(-1, 5), axis=1).ravel()

    def run(shift, epoch):
        rows = [
            (f"{epoch + k // 50}.{k % 50 * 2:02}0000001", "a", shift + k / 64, shift + k % 3 / 8)
            for k in order
        ]
        return replay(log(rows)).column("x", "y", "vx", "vy", "cov_x_x", "cov_x_vx")

    far = run(5e6, 1_800_000_000) - [5e6, 5e6, 0, 0, 0, 0]
    assert far == pytest.approx(run(0, 1), abs=1e-7)


def test_a_scan_above_max_detections_is_refused_and_counted(replay, log):
    rows = [(1, "a", k, 0) for k in range(50)] + [(2, "a", 0, 0)]
    run = replay(log(rows), {"max_detections": 10})
    assert run.sensors["a"]["dropped"] == {"max_detections": 1}
    assert len(run.rows) == 1


def test_an_interrupted_replay_leaves_the_earlier_files(replay, log, fresh):
    earlier = replay(log([(1, "a", 0, 0)]), ONE, "--out-bag").folder
    before = {path: path.read_bytes() for path in earlier.rglob("*") if path.is_file()}
    (config := fresh()).write_text("sensors: {a: {measures: [x, y], std: [1, 1]}}")
    long = log((k + 1, "a", 0, 0) for k in range(200_000))
    words = ["replay", long, "--config", config, "--out", earlier, "--out-bag"]
    with subprocess.Popen(
        [sys.executable, "-m", "oosm_tracker", *words],
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        while not any(path.stat().st_size for path in earlier.glob(".partial-*/tracks.csv")):
            assert process.poll() is None
            time.sleep(0.02)
        process.send_signal(signal.SIGINT)
        assert b"Traceback" not in process.stderr.read()
    assert process.returncode == 130
    assert {path: path.read_bytes() for path in earlier.rglob("*") if path.is_file()} == before


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        ("", [], ["is empty"]),
        ("stamp,x,y\n", [], ["no rows"]),
        ("time,x,y\n1,0,0\n", [], ["line 1", "'time'", "columns.stamp"]),
        ("stamp,x\n1,0\n", [], ["no column 'y'", "sensor a"]),
        ("stamp,sensor,x,y\n1,lidar,0,0\n", [], ["'lidar'", "configured a"]),
        ("stamp,x,y\n1,0,0\n", ["--set", "motion.qq=1"], ["did you mean motion.q?"]),
        ("stamp,x,y\n1,0,0\n", ["--set", "columns.stmp=t"], ["did you mean stamp?"]),
        ("stamp,x,y\n1,0,0\n", ["--set", "association=id"], ["no column 'id'"]),
        ("stamp,x,y\n1,0,0\n", ["--truth", "nowhere.csv"], ["nowhere.csv does not exist"]),
        ("stamp,x,y\n1700000000123456789,0,0\n", [], ["line 2", "log.time_unit"]),
    ],
)
def test_a_mistake_gets_one_line_and_leaves_no_output(command, fresh, text, options, words):
    source, out = fresh(".csv"), fresh()
    source.write_text(text)
    result = command("replay", source, "--config", ONE, "--out", out, *options)
    assert result.refused(*words), result.error
    assert not list(out.glob("*"))


def test_no_output_replaces_an_input(command, log, tmp_path):
    source = log([(1, "a", 0, 0)]).rename(tmp_path / "tracks.csv")
    words = "replay", source, "--config", ONE, "--out"
    assert command(*words, tmp_path).refused("would overwrite")
    assert command(*words, source).refused("is a file")
    (precious := tmp_path / "photos" / "one.jpg").parent.mkdir()
    precious.touch()
    assert command(*words, tmp_path / "out", "--out-bag", precious.parent).refused("exists")
    assert precious.exists()
