import numpy as np
import pytest

from oosm_tracker import Tracker, load_config
from oosm_tracker.analysis.demo.world import Setting, World
from oosm_tracker.config.schema import QUANTITIES
from oosm_tracker.share import share_directory


def test_velocities_are_the_derivative_of_positions():
    config = load_config({"motion.dims": 3, "sensors.a": {"measures": ["x"], "std": [1]}})
    world = World(config, Setting(targets=4))
    before, now, after = (world.truth(3.3 + step) for step in (-1e-5, 0.0, 1e-5))
    np.testing.assert_allclose((after[1] - before[1]) / 2e-5, now[2], atol=1e-6)


@pytest.mark.parametrize("name", QUANTITIES)
def test_the_tracker_agrees_with_a_simulated_quantity(name):
    sensor = {"measures": [name], "std": [1e-5], "position": [3, -20, 2], "yaw": 0.7}
    config = load_config({"motion.dims": 3, "sensors.a": sensor})
    world = World(config, Setting())
    _, (position,), (velocity,) = world.truth(2.0)
    truth = {"state": [*position, *velocity], "std": [1e-8] * 6}
    (outcome,) = Tracker(config.replace({"initial": truth})).add_many([world.scan("a", 2.0, 1)])
    assert 0.0 < outcome.nis < 9.0


def test_targets_come_and_go_with_new_names():
    world = World(load_config(share_directory() / "config/many_targets.yaml"), Setting(targets=10))
    first, later = (set(world.truth(seconds)[0]) for seconds in (0.5, 15.5))
    assert len(first) == len(later) == 8
    assert first & later
    assert later - first


@pytest.mark.parametrize(
    "path", sorted(share_directory().glob("config/*.yaml")), ids=lambda p: p.name
)
def test_every_example_can_be_simulated(path):
    config = load_config(path)
    for name, sensor in config.sensors.items():
        assert World(config, Setting()).scan(name, 1.0, 1).values.shape == (1, len(sensor.measures))
