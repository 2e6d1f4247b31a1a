import math

import numpy as np
import pytest

from oosm_tracker import load_config

XY = {"measures": ["x", "y"], "std": [0.1, 0.1]}


@pytest.fixture
def advise(command, fresh):
    def run(*words):
        result = command("advise", *words, "--out", out := fresh(), "--jobs", 1)
        assert result.code == 0, result.error
        return out / "config.yaml"

    return run


def wander(t):
    return np.array([10 * np.sin(0.3 * t) + 0.5 * t, 6 * np.cos(0.45 * t)])


def test_real_ranges_are_tuned_from_a_bad_start_with_no_truth(advise, replay, shared):
    data = shared / "data/outdoor_uwb"
    bad = "--set", "max_lag=0.05", "--set", "method=discard", "--set", "motion.q=100"
    config = advise(data / "measurements.csv", "--config", data / "config.yaml", *bad)
    run = replay(data / "measurements.csv", config, "--truth", data / "truth.csv")
    assert run.summary["rmse"] <= 1.05 * 0.394


def test_real_ranges_that_are_long_get_one_scale_and_nothing_else(advise, replay, shared):
    data = shared / "data/plaza2"
    path = advise(data / "measurements.csv", "--config", data / "config.yaml")
    sensors = load_config(path).sensors.values()
    ((scale,),) = {sensor.scale for sensor in sensors}
    assert scale == pytest.approx(1.07, abs=0.01)
    assert not any(sensor.stamp_offset or sensor.bias for sensor in sensors)
    assert (
        replay(data / "measurements.csv", path, "--truth", data / "truth.csv").summary["rmse"] < 1
    )


def test_known_noise_and_a_known_offset_are_recovered(advise, simulate):
    source, _ = simulate(seconds=200, q=0.5, stds=(0.1, 0.3), offset=0.08)
    path = advise(source)
    config = load_config(path)
    assert config.motion.q == pytest.approx(0.5, rel=0.25)
    assert config.sensors["a"].std == pytest.approx([0.1, 0.1], rel=0.25)
    assert config.sensors["b"].std == pytest.approx([0.3, 0.3], rel=0.25)
    assert config.sensors["b"].stamp_offset == pytest.approx(0.08, abs=0.01)
    assert (config.method, config.max_lag) == ("replay", pytest.approx(0.3, abs=0.03))
    values = [line for line in path.read_text().splitlines() if ": " in line and line[0] != "#"]
    assert all("  # " in line for line in values)


def test_a_config_that_is_right_stays_and_that_is_said(advise, simulate):
    sensors = {"a": XY, "b": XY | {"std": [0.3, 0.3]}}
    given = {"sensors": sensors, "motion.q": 0.5, "max_lag": 1.0, "method": "replay"}
    path = advise(simulate(seconds=40)[0], "--config", given)
    assert load_config(path) == load_config(given)
    assert "show no stamp_offset of b" in path.read_text()
    assert "Keep your configuration" in path.with_name("report.html").read_text()


def test_errors_that_persist_widen_the_noise(advise, simulate):
    config = load_config(advise(simulate(persistence=0.8)[0]))
    assert min(config.sensors["b"].std) > 0.4
    assert config.sensors["a"].std == pytest.approx([0.1, 0.1], rel=0.25)


def test_a_budget_rules_methods_out(advise, simulate, command, fresh):
    source, truth = simulate(seconds=20)
    assert load_config(advise(source, "--truth", truth, "--max-memory", 0.002)).method != "replay"
    words = "advise", source, "--out", fresh(), "--jobs", 1, "--max-memory", 1e-9
    assert command(*words).refused("no method is within the budget")


def test_a_config_is_drafted_from_a_real_bag(advise, replay, shared):
    bag = shared / "data/bags/robot_localization/test1.bag"
    path = advise(bag)
    (sensor,) = load_config(path).sensors.values()
    assert (sensor.topic, sensor.type) == ("/fix", "sensor_msgs/msg/NavSatFix")
    assert min(sensor.std) >= 0.8  # what the receiver states; its jitter is millimetres
    assert "odom is left out: its frame is turned by 129°" in path.read_text()
    assert replay(bag, path).sensors["fix"]["updates"] == {"started": 1, "fused": 988}


def test_a_log_with_no_positions_is_refused(command, log, fresh):
    source = log([(k, 1.0) for k in range(1, 30)], "stamp,pressure")
    assert command("advise", source, "--out", fresh()).refused("cannot draft a config")


def test_two_recordings_show_together_how_odometry_is_turned(advise, log):
    random, turn = np.random.default_rng(0), np.array([[0.0, 1.0], [-1.0, 0.0]])

    def rows(start):
        for t in start + np.arange(100) / 5:
            yield t, "gps", *(wander(t) + random.normal(0, 0.3, 2)), "", ""
            velocity = turn @ (wander(t + 0.005) - wander(t - 0.005)) * 100
            yield t, "odom", "", "", *(velocity + random.normal(0, 0.05, 2))

    logs = [log(rows(start), "stamp,sensor,x,y,vx,vy") for start in (100, 10)]
    odom = {"measures": ["vx", "vy"], "std": [0.05, 0.05]}
    path = advise(*logs, "--config", {"sensors": {"gps": XY | {"std": [0.3, 0.3]}, "odom": odom}})
    sensor = load_config(path).sensors["odom"]
    assert sensor.yaw == pytest.approx(math.pi / 2, abs=0.02)
    assert (sensor.stamp_offset, sensor.scale) == (0.0, ())


def test_no_offset_takes_a_sensor_off_the_clock_of_its_transforms(advise, replay, bags):
    random, wall, records = np.random.default_rng(0), 1.8e9, []
    for t in 5 + np.arange(150) / 10:
        records += [
            (wall + t, "/tf", bags.tf(t, "map", "base", x=t)),
            (wall + t + 0.01, "/a", bags.point(t, *random.normal(wander(t) - [t, 0], 0.1), "base")),
            (wall + t + 0.01, "/b", bags.point(wall + t, *random.normal(wander(t), 0.1))),
        ]
    path = advise(bag := bags.write(records))
    assert load_config(path).sensors["a"].stamp_offset == 0.0
    for counts in replay(bag, path).sensors.values():
        assert (counts["dropped"], counts["received"]) == ({}, 150)
        assert counts["updates"]["fused"] > 145


def test_each_class_gets_its_own_motion_but_one_that_only_stands_does_not(advise, log):
    random, rows = np.random.default_rng(0), []
    paces = {"walker": 0.25, "car": 2.0, "parked": 0.0}
    for t in 100 + np.arange(120) / 10:
        for k, (label, pace) in enumerate(6 * [*paces.items()]):
            rows.append((t, label, *random.normal(np.add(wander(pace * t + k), (0, 30 * k)), 0.05)))
    given = {"association": "gnn", "sensors.sensor": XY | {"std": [0.5, 0.5]}}
    config = load_config(advise(log(rows, "stamp,class,x,y"), "--config", given))
    assert config.sensors["sensor"].std == pytest.approx([0.05, 0.05], rel=0.25)
    assert config.classes["car"].q > 20 * config.classes["walker"].q
    assert config.classes["walker"].velocity_std == 2.0
    assert "parked" not in config.classes
