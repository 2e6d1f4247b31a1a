import numpy as np
import pytest
from scipy.linalg import expm
from scipy.spatial.transform import Rotation

from oosm_tracker import Scan
from oosm_tracker.config.schema import QUANTITIES
from oosm_tracker.models.motion import switching, transition
from oosm_tracker.models.sensor import measure
from oosm_tracker.records import SECOND
from scenes import assert_sound, run, scans_of, tracker


def jacobian(function, x):
    steps = 1e-6 * np.eye(len(x))
    return np.transpose([(function(x + step) - function(x - step)) / 2e-6 for step in steps])


def turned(x, dt=1.0):
    moved, F = np.empty(5), np.empty((5, 5))
    transition(tracker({"motion.model": "ct"})._model, 0, np.array(x), dt, moved, F)
    return moved, F


def test_the_turn_rate_column_has_the_corrected_signs():
    _, F = turned([0.0, 0.0, 30.0, -40.0, 0.2])
    assert F[:4, 4] == pytest.approx([17.808, 17.506, 33.243, 37.349], abs=0.5e-3)


@pytest.mark.parametrize("rate", [0.0, 1e-9, 0.0099, 0.0101, -0.7])
def test_a_turn_and_its_jacobian_are_right_down_to_a_rate_of_zero(rate):
    def exact(x):
        A = np.zeros((5, 5))
        A[0, 2], A[1, 3], A[2, 3], A[3, 2] = 1, 1, -x[4], x[4]
        return expm(A) @ x

    x = np.array([1.0, 2.0, 3.0, -4.0, rate])
    moved, F = turned(x)
    assert moved == pytest.approx(exact(x), abs=1e-12)
    assert F.ravel() == pytest.approx(jacobian(exact, x).ravel(), abs=1e-6)


@pytest.mark.parametrize("dt", [0.0, 0.01, 3.0, 1e4])
def test_switching_follows_the_dwell_times(dt):
    chance = np.empty((3, 3))
    switching(tracker({"modes.x.dwell": 20.0}, filter="imm")._model, dt, chance)
    rates = (np.ones((3, 3)) - 3 * np.eye(3)) / 2 / np.array([[5.0], [2.0], [20.0]])
    assert chance == pytest.approx(expm(rates * dt), abs=1e-11)


def test_every_quantity_of_a_tilted_moving_sensor_and_its_jacobian():
    made = tracker({"motion.dims": 3, "sensors.a": {"measures": QUANTITIES, "std": [1] * 10}})
    turn = Rotation.from_euler("xyz", [0.3, -0.2, 2.0])
    place, moving = np.array([1.0, -2.0, 0.5]), np.array([0.3, 0.1, -0.2])
    scan = Scan("a", 0, [0.0] * 10, position=place, orientation=turn.as_quat(), velocity=moving)

    def exact(x):
        p, v = turn.inv().apply([x[:3] - place, x[3:]])
        r, rate = np.linalg.norm(p), (x[:3] - place) @ (x[3:] - moving)
        return np.array([*p, *v, r, np.arctan2(p[1], p[0]), np.arcsin(p[2] / r), rate / r])

    x, z, H = np.array([5.0, 3.0, 2.0, 1.0, -1.0, 0.4]), np.empty(10), np.empty((10, 6))
    measure(made._model, made._intakes["a"].read(0, scan).scan, x, z, H)
    assert z == pytest.approx(exact(x))
    assert H.ravel() == pytest.approx(jacobian(exact, x).ravel(), abs=1e-6)


@pytest.mark.parametrize("name", ["kf", "ukf", "pf"])
def test_a_bearing_is_wrapped(name):
    prior = {"state": [-10.0, 0.05, 0.0, 0.0], "std": [0.1, 0.3, 0.1, 0.1]}
    made = tracker(
        {"sensors.a": {"measures": ["bearing"], "std": [0.03]}}, initial=prior, filter=name
    )
    assert made.add("a", SECOND, [-np.pi + 0.015]).update == "fused"
    assert made.tracks[0].state[1] == pytest.approx(-0.05, abs=0.03)


def test_components_that_a_mode_does_not_use_keep_a_variance():
    modes = {"modes.wild.model": "ct", "modes.x.model": "ca"}
    made = run(scans_of(tracker().config, np.arange(1, 3000) / 10), modes, filter="imm")
    assert made.config.state_names == ("x", "y", "vx", "vy", "ax", "ay", "turn_rate")
    assert "failed" not in made.statistics["a"].updates
    assert_sound(made)
