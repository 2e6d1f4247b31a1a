"""Runs with a wrong model, clock or reading: the track holds, and the cause is named."""

import numpy as np
import pytest

XY = {"measures": ["x", "y"], "std": [0.1, 0.1]}
GPS = {"measures": ["latitude", "longitude"], "std": [1.0, 1.0]}
TIMES = np.arange(400) / 10


def causes(run):
    return [finding["cause"] for finding in run.summary["findings"]]


def test_a_fix_at_zero_is_dropped_and_is_not_the_datum(replay, log):
    rows = [(1, 0.0, 0.0), (2, 48.0, 11.0), (3, 0.0, 0.0), (4, 48.0, 11.0)]
    run = replay(log(rows, "stamp,latitude,longitude"), {"sensors": {"gps": GPS}})
    assert run.summary["datum"] == [48.0, 11.0, 0.0]
    assert run.sensors["gps"]["dropped"] == {"zero_fix": 2}
    assert causes(run) == ["zero_fix"]


def test_a_simulator_with_its_datum_at_zero_may_be_there(replay, log):
    source = log([(1, 0.0, 0.0)], "stamp,latitude,longitude")
    assert causes(replay(source, {"sensors": {"gps": GPS}, "datum": [0.0, 0.0]})) == []


@pytest.mark.parametrize("step", [2.037, 5.037, 3600.037])
@pytest.mark.parametrize("header", ["stamp,sensor,x,y", "stamp,sensor,x,y,arrival"])
def test_a_clock_that_steps_back_gives_a_fresh_start(replay, log, header, step):
    clock = 1e4 + TIMES - step * (TIMES >= 20)
    rows = [
        (f"{c:.3f}", "ab"[k % 2], TIMES[k], 0.0, f"{c + 0.02:.3f}") for k, c in enumerate(clock)
    ]
    run = replay(log([row[: header.count(",") + 1] for row in rows], header))
    assert (run.summary["resets"], causes(run)) == (1, ["clock_step"])
    assert "stepped back after the stamp 10019.900" in run.out
    assert run.column("x")[:, 0] == pytest.approx(TIMES, abs=0.05)


@pytest.mark.parametrize("header", ["stamp,sensor,x,y", "stamp,sensor,x,y,arrival"])
@pytest.mark.parametrize(
    "order",
    [
        np.r_[0:400:2, 1:400:2],
        np.arange(400)[::-1],
        np.random.default_rng(0).permutation(400),
        np.r_[0:100, 399, 100:399],
    ],
    ids=["by sensor", "reversed", "shuffled", "one row early"],
)
def test_rows_in_another_order_are_no_step_of_the_clock(replay, log, header, order):
    rows = [(1 + TIMES[k], "ab"[k % 2], TIMES[k], 0.0, 1 + TIMES[k]) for k in order]
    assert (
        replay(log([row[: header.count(",") + 1] for row in rows], header)).summary["resets"] == 0
    )


def test_a_backlog_is_no_step_of_the_clock(replay, log):
    run = replay(log([(1 + TIMES[k], "a", 0.0, 0.0) for k in np.r_[50:200, 0:50, 200:400]]))
    assert (run.summary["resets"], run.sensors["a"]["dropped"]) == (0, {"max_lag": 50})


@pytest.mark.parametrize("method", ["replay", "bl1", "oatfa"])
def test_a_misread_id_gives_no_track_once_confirm_hits_is_set(replay, log, method):
    rows = [(k, "a", 0.0, 0.0, "misread" if k == 4 else "real") for k in range(1, 9)]
    source, config = log(rows, "stamp,sensor,x,y,id"), {"association": "id", "method": method}
    assert {row["track"] for row in replay(source, config).rows} == {"real", "misread"}
    rows = replay(source, {**config, "confirm.hits": 3}).rows
    assert {row["track"] for row in rows} == {"real"}
    assert float(rows[0]["stamp"]) == 3.0
