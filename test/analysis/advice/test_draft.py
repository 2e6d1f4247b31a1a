import numpy as np
import pytest

from oosm_tracker import load_config
from oosm_tracker.analysis.advice.draft import draft
from oosm_tracker.analysis.streams import read_streams

TIMES = 100 + np.arange(150) / 10


def wander(t):
    return 10 * np.sin(0.3 * t) + 0.5 * t + 6j * np.cos(0.45 * t)


@pytest.fixture
def drafted(tmp_path):
    """Drafts from sensors that each give some points for a time; returns those kept, and why."""

    def run(overrides=None, **sensors):
        random, lines = np.random.default_rng(0), ["stamp,sensor,x,y"]
        for t in TIMES:
            for name, points in sensors.items():
                for point in np.atleast_1d(points(t)):
                    x, y = random.normal([point.real, point.imag], 0.05)
                    lines.append(f"{t:.1f},{name},{x},{y}")
        (path := tmp_path / "log.csv").write_text("\n".join(lines))
        streams = read_streams(path, load_config({"sensors.a.measures": ["x"]}).log, {})
        choices = draft(path, streams, overrides or {})
        return [*choices.config.sensors], " ".join(choices.remarks)

    return run


def test_a_sensor_of_another_target_is_left_out_but_a_biased_or_late_one_is_not(drafted):
    kept, why = drafted(
        a=lambda t: wander(2 * t),
        b=wander,
        c=lambda t: wander(t) + 0.7,
        d=lambda t: wander(t - 0.4),
    )
    assert kept == ["b", "c", "d"]
    assert why.startswith("a is left out: it puts the target")


def test_a_turned_frame_is_named_and_stays_if_the_user_sets_it(drafted):
    sensors = {"a": wander, "b": lambda t: -1j * wander(t)}
    assert "turned by 90°" in drafted(**sensors)[1]
    assert drafted({"sensors.b.yaw": 1.57}, **sensors)[0] == ["a", "b"]


def test_the_robots_own_pose_is_not_one_of_the_objects(drafted):
    kept, why = drafted(objects=lambda t: wander(t) + np.array([5, 9j]), pose=wander)
    assert kept == ["objects"]
    assert "m from the nearest of objects" in why


def test_a_localisers_particles_are_not_targets(drafted):
    kept, why = drafted(particles=lambda t: np.full(20, wander(t)), pose=wander)
    assert kept == ["pose"]
    assert "clouds of points" in why
