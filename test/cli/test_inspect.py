import json

import pytest


@pytest.fixture
def inspect(command):
    return lambda source: json.loads(command("inspect", source, "--json").out)["sensors"]


@pytest.mark.parametrize(
    ("bag", "table"),
    [
        (
            "test1.bag",
            {
                "/imu/data": (11_865, 25.2, 27.6),
                "/husky_velocity_controller/odom": (3952, 0.4, 0.2),
                "/fix": (989, 0.3, 0.2),
            },
        ),
        (
            "test2.bag",
            {"/imu/data": (3061, 0.0, 0.0), "/jackal_velocity_controller/odom": (3060, 8.0, 25.4)},
        ),
    ],
)
def test_real_bags_give_their_published_table(inspect, shared, bag, table):
    found = inspect(shared / "data/bags/robot_localization" / bag)
    for topic, row in table.items():
        own = found[topic]
        figures = own["messages"], 1e3 * own["latency"]["median"], 100 * own["out_of_sequence"]
        assert figures == pytest.approx(row, abs=0.05)


def test_rate_latency_and_disorder_of_a_log(inspect, simulate, command):
    source, _ = simulate(seconds=10)
    a, b = inspect(source).values()
    assert (a["rate"], a["latency"]["p99"], a["out_of_sequence"]) == pytest.approx((10, 0.01, 0))
    assert (b["latency"]["median"], b["worst_lag"]) == pytest.approx((0.31, 0.25))
    assert a["findings"] == b["findings"] == []
    assert "310.0" in command("inspect", source).out


def test_what_looks_wrong_is_named(inspect, log):
    rows = [
        (stamp, 100 + k, name, k, 0, std, std)
        for k in range(20)
        for name, stamp, std in (("zero", 0, 1), ("ahead", 103 + k, 1), ("stuck", 100 + k // 2, 0))
    ]
    found = inspect(log(rows, "stamp,arrival,sensor,x,y,std_x,std_y"))
    assert found["zero"]["zero_stamps"] == found["ahead"]["future_stamps"] == 20
    assert found["ahead"]["clock_offset"] == pytest.approx(3.0)
    assert "stamp_offset to -3.000" in found["ahead"]["findings"][-1]
    assert (found["stuck"]["repeated_stamps"], found["stuck"]["zero_covariances"]) == (10, 20)


def test_every_public_bag_gives_a_result_or_one_line(command, shared):
    sources = [*(shared / "data/bags/rosbag2").rglob("metadata.yaml")]
    assert len(sources) >= 3
    for source in sources:
        result = command("inspect", source.parent)
        assert result.code == 0 or result.refused(source.parent.name)
