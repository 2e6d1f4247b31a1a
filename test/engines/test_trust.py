"""A wrong model costs about its own error, and what the track learns of it is redone exactly."""

import numpy as np
import pytest

from oosm_tracker import Tracker
from oosm_tracker.analysis.studies import fault_plots, fault_sweep, faults
from oosm_tracker.analysis.studies.fault_sweep import FaultSweep, Point, excess
from scenes import MODES, assert_same_tracks, delayed, feed

HARD = [
    Point("2 positions", "bias of one, m", 1.0),
    Point("1 position", "noise of all, times std", 15.0),
    Point("3 positions", "jump of one, m", 20.0),
    Point("4 ranges", "scale of all", 1.1),
    Point("4 ranges", "outliers, share", 0.2),
]


@pytest.mark.parametrize("name", ["kf", "ukf", "imm"])
@pytest.mark.parametrize("point", HARD, ids=str)
def test_any_order_of_arrival_gives_the_result_in_sequence(point, name):
    config = faults.configure(point.layout).replace({"filter": name, "modes": MODES})
    scans = faults.simulate(config, point.fault, point.size, seed=1).scans
    scans = [scan for scan in scans if scan.stamp_ns < 18e9]
    ordered, shuffled = Tracker(config), Tracker(config)
    assert max(outcome.nis for outcome in feed(ordered, scans)[20:] if outcome.nis > 0) > 14.0
    feed(shuffled, delayed(scans, 1.0, np.random.default_rng(0)))
    assert_same_tracks(ordered, shuffled, tolerance=0.0)


@pytest.mark.parametrize("point", HARD, ids=str)
def test_the_error_is_near_the_better_of_a_plain_gate_and_none(point):
    figures = FaultSweep(runs=1, methods=()).at(point)
    assert excess(figures) < 1.5
    assert max(figures["plain_gate"], figures["no_gate"]) > 2.0 * figures["ours"]
    assert figures["finding"] == 1.0


def test_the_study_is_a_command(monkeypatch, tmp_path, capsys):
    from oosm_tracker.cli.main import main

    monkeypatch.setattr(faults, "DURATION", 4.0)
    monkeypatch.setattr(fault_sweep, "HEALTHY_RUNS", 1)
    for module in (fault_sweep, fault_plots):
        monkeypatch.setattr(module, "FAULTS", {"noise of all, times std": (5.0,)})
        monkeypatch.setattr(module, "LAGS", (0.3,))
    assert (
        main(["study", "faults", "--runs=1", "--jobs=1", "--methods=bl1", f"--out={tmp_path}"]) == 0
    )
    assert "Healthy runs with a finding: 0.00%" in capsys.readouterr().out
    assert '4 ranges,"lag of one, s",0.3,bl1,' in (tmp_path / "results.csv").read_text()
    assert (tmp_path / "faults.png").is_file()
