import pytest

from oosm_tracker import load_config


@pytest.fixture
def advise(command, fresh):
    def run(source, *options):
        result = command("advise", source, "--out", out := fresh(), "--jobs", 1, *options)
        assert result.code == 0, result.error
        return out / "config.yaml"

    return run


def test_real_ranges_are_tuned_from_a_bad_start_with_no_truth(advise, replay, shared):
    data = shared / "data/outdoor_uwb"
    bad = "--set", "max_lag=0.05", "--set", "method=discard", "--set", "motion.q=100"
    config = advise(data / "measurements.csv", "--config", data / "config.yaml", *bad)
    run = replay(data / "measurements.csv", config, "--truth", data / "truth.csv")
    assert run.summary["rmse"] <= 0.43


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


def test_where_there_is_no_offset_none_is_set_and_that_is_said(advise, simulate):
    path = advise(simulate()[0])
    assert load_config(path).sensors["b"].stamp_offset == 0.0
    assert "show no stamp_offset of b" in path.read_text()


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
    assert replay(bag, path).summary["rows"] == 989


def test_a_log_with_no_positions_is_refused(command, log, fresh):
    source = log([(k, 1.0) for k in range(1, 30)], "stamp,pressure")
    assert command("advise", source, "--out", fresh()).refused("cannot draft a config")
