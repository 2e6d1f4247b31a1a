"""Real recordings, against their truth and the figures of release 0.1."""

import pytest

from oosm_tracker import Tracker, load_config
from oosm_tracker.analysis.replay import replay
from oosm_tracker.analysis.truth import Scorer, TruePaths
from oosm_tracker.recordings.recording import open_recording


@pytest.fixture
def summary(tmp_path, shared):
    def run(name, overrides=None):
        folder = shared / "data" / name
        config = load_config(folder / "config.yaml", overrides=overrides)
        score = Scorer(TruePaths(folder / "truth.csv", config), config.association, 10.0)
        recording = open_recording(folder / "measurements.csv", config)
        return replay(recording, Tracker(config), tmp_path, score)

    return run


def test_ranges_seven_percent_long_are_survived_named_and_mended(summary):
    found, scales = summary("plaza2"), [f"sensors.b{k}.scale" for k in (0, 1, 5, 6)]
    assert found["rmse"] < 6.0
    assert [finding["parameter"] for finding in found["findings"]] == scales
    assert "to [1.07" in found["findings"][0]["text"]
    found = summary("plaza2", {name: [1.07] for name in scales})
    assert found["rmse"] < 1.0
    assert found["findings"] == []


@pytest.mark.parametrize(("name", "released"), [("outdoor_uwb", 0.394), ("outdoor_uwb_far", 0.813)])
def test_real_outliers_are_kept_out_and_ukf_stays_put(summary, name, released):
    found = summary(name)
    assert found["rmse"] < 1.05 * released
    assert found["findings"] == []
    assert summary(name, {"filter": "ukf"})["rmse"] < 1.5 * found["rmse"]
