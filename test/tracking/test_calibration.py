"""What a user states of a sensor is taken off its readings, by whichever way they come in."""

import numpy as np
import pytest

from oosm_tracker import ConfigError, Tracker, load_config
from scenes import RADAR, assert_same_tracks, run, scans_of, tracker

STAMPS = np.arange(1, 40) / 10
TURNED = {"sensors.a": {**RADAR, "yaw": 0.4}, "sensors.b": None}
DEGREE = np.degrees(1.0)


@pytest.mark.parametrize("association", ["single", "gnn"])
@pytest.mark.parametrize("with_covariance", [False, True])
@pytest.mark.parametrize(
    ("stated", "gain", "offset"),
    [
        ({"bias": [0.5, -0.1]}, [1.0, 1.0], [0.5, -0.1]),
        ({"scale": [1000.0, -1.0], "bias": [30.0, 0.0]}, [1000.0, -1.0], [30.0, 0.0]),
        ({"angles": "deg"}, [1.0, DEGREE], [0.0, 0.0]),
        ({"angles": "deg_clockwise", "bias": [0.0, 0.1]}, [1.0, -DEGREE], [0.0, -0.1 * DEGREE]),
    ],
)
def test_stated_errors_give_the_result_of_true_readings(
    stated, gain, offset, with_covariance, association
):
    true = scans_of(tracker(TURNED).config, STAMPS)
    covariance = np.diag(np.multiply(RADAR["std"], gain) ** 2) if with_covariance else None
    read = [
        s._replace(values=np.multiply(s.values, gain) + offset, covariance=covariance) for s in true
    ]
    stated = {f"sensors.a.{name}": value for name, value in stated.items()}
    corrected = run(read, TURNED, stated, association=association)
    assert corrected.tracks
    assert_same_tracks(corrected, run(true, TURNED, association=association))


def test_only_bearings_run_clockwise():
    sensor = {"measures": ["range", "bearing", "elevation"], "std": [0.1, 0.01, 0.01]}
    made = Tracker(
        load_config({"motion.dims": 3, "sensors.a": {**sensor, "angles": "deg_clockwise"}})
    )
    made.add("a", 1, [2.0, 90.0, 30.0])
    assert made.tracks[0].state[:3] == pytest.approx([0.0, -np.sqrt(3.0), 1.0], abs=1e-6)


def test_a_bias_can_be_set_while_the_tracker_runs():
    made = tracker()
    made.reconfigure(made.config.replace({"sensors.a.bias": [1.0, 2.0]}))
    made.add("a", 1, [1.0, 2.0])
    assert made.tracks[0].state[:2] == pytest.approx([0.0, 0.0])


def test_the_bias_of_a_satellite_fix_is_in_metres():
    gps = {"measures": ["latitude", "longitude"], "std": [1.0, 1.0], "bias": [3.0, -2.0]}
    made = Tracker(load_config({"datum": [48.0, 11.0], "sensors.gps": gps}))
    made.add("gps", 1, [48.0, 11.0])
    assert made.tracks[0].state[:2] == pytest.approx([2.0, -3.0])


@pytest.mark.parametrize(
    ("name", "value"), [("bias", [1.0]), ("scale", [1.0, 0.0]), ("angles", "grad")]
)
def test_a_wrong_statement_is_refused_by_name(name, value):
    with pytest.raises(ConfigError, match=f"sensors.a.{name}"):
        tracker({f"sensors.a.{name}": value})
