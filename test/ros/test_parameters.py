import pytest
import yaml

from oosm_tracker import load_config
from oosm_tracker.config.declaration import declared


def set_parameter(rig, name, value):
    from rcl_interfaces.srv import SetParameters
    from rclpy.parameter import Parameter

    parameters = [Parameter(name, value=value).to_parameter_msg()]
    return rig.probe.call(
        SetParameters, "oosm_tracker/set_parameters", parameters=parameters
    ).results[0]


def test_every_parameter_is_described(rig):
    from rcl_interfaces.srv import DescribeParameters

    rig = rig()
    expected = {name: (p.description, not p.live) for name, p, _ in declared(rig.node.config)}
    service = "oosm_tracker/describe_parameters"
    found = rig.probe.call(DescribeParameters, service, names=list(expected)).descriptors
    assert {item.name: (item.description, item.read_only) for item in found} == expected


def test_lag_gate_and_noise_change_while_the_track_stays(rig):
    rig = rig({"max_lag": 0.1})
    rig.send("a", 98, [1.0, 2.0])
    (before,) = rig.tracker.tracks
    changes = {"max_lag": 30, "motion.q": "1e-3", "gate": 1.0, "sensors.b.std": [2.0, 2.0]}
    for name, value in changes.items():
        assert set_parameter(rig, name, value).successful
    config = rig.node.config
    assert (config.max_lag, config.motion.q, config.sensors["b"].std) == (30.0, 0.001, (2.0, 2.0))
    assert rig.tracker.tracks[0].id == before.id
    rig.send("a", 100, [1.0, 2.0])
    rig.send("b", 99, [900.0, 2.0])
    assert rig.tracker.statistics["b"].updates == {"fused": 1}


@pytest.mark.parametrize(
    ("name", "value", "reason"),
    [
        ("gate", 2.0, "range"),
        ("max_lag", "soon", "finite number"),
        ("motion.q", -1.0, "minimum"),
        ("sensors.a.std", [0.1], "expected 2 values"),
        ("method", "discard", "read-only"),
    ],
)
def test_a_bad_value_is_refused_with_its_reason(rig, name, value, reason):
    rig = rig()
    before = rig.node.config, rig.node.get_parameter(name).value
    result = set_parameter(rig, name, value)
    assert not result.successful
    assert reason in result.reason
    assert (rig.node.config, rig.node.get_parameter(name).value) == before


def test_qos_can_be_overridden_for_one_topic(rig, probe):
    from rclpy.qos import ReliabilityPolicy

    topic = f"{probe.namespace}/a"
    rig({f"qos_overrides.{topic}.subscription.reliability": "reliable"})
    (info,) = probe.until(lambda: probe.node.get_subscriptions_info_by_topic(topic))
    assert info.qos_profile.reliability == ReliabilityPolicy.RELIABLE


@pytest.mark.parametrize(
    "chosen", [{}, {"association": "gnn"}, {"confirm.hits": 3, "sensors.a.yaw": 0.0}]
)
def test_a_dump_loads_back_to_the_same_behaviour(rig, tmp_path, chosen):
    node = rig(chosen).node
    values = {name: found.value for name, found in node.get_parameters_by_prefix("").items()}
    dump = {node.get_fully_qualified_name(): {"ros__parameters": values}}
    (path := tmp_path / "dump.yaml").write_text(yaml.safe_dump(dump))
    loaded = load_config(path)
    assert list(declared(loaded)) == list(declared(node.config))
    assert loaded.keeps_existence == node.config.keeps_existence
    for name in ("confirm.hits", "confirm.scans", "sensors.a.yaw", "sensors.b.yaw"):
        assert (name in loaded.given) == (name in chosen)
