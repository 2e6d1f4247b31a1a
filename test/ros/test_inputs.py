"""Every message type, and tf, over real DDS."""

import math

import numpy as np
import pytest

from oosm_tracker import Tracker
from oosm_tracker.records import nanoseconds

XY = {"measures": ["x", "y"], "std": [0.1, 0.1]}
PRIOR = {"state": [3.0, 4.0, 0.0, 0.0], "std": [1.0, 1.0, 1.0, 1.0]}
POSE = "geometry_msgs/msg/PoseWithCovarianceStamped"
TYPES = {
    "oosm_tracker/msg/Scan": {"range": 5.5, "bearing": 0.875},
    "geometry_msgs/msg/PointStamped": {"x": 3.25, "y": 4.5},
    "geometry_msgs/msg/PoseStamped": {"x": 3.25, "y": 4.5},
    POSE: {"y": 4.5, "x": 3.25},
    "geometry_msgs/msg/PoseArray": {"x": 3.25, "y": 4.5},
    "geometry_msgs/msg/TwistWithCovarianceStamped": {"vx": 0.5, "vy": -0.25},
    "nav_msgs/msg/Odometry": {"x": 3.25, "y": 4.5, "vx": 0.5},
    "sensor_msgs/msg/NavSatFix": {"latitude": 50.00004, "longitude": -0.99996},
    "sensor_msgs/msg/Range": {"range": 5.5},
    "vision_msgs/msg/Detection3DArray": {"x": 3.25, "y": 4.5},
    "radar_msgs/msg/RadarScan": {"range": 5.5, "bearing": 0.875, "range_rate": 0.5},
}


@pytest.mark.parametrize("kind", TYPES)
def test_each_type_is_fused_and_one_bad_value_costs_only_its_message(rig, kind):
    package = kind.partition("/")[0]
    pytest.importorskip(f"{package}.msg", reason=f"{package} is not installed")
    measured = TYPES[kind]
    values = list(measured.values())
    sensor = {"type": kind, "measures": list(measured), "std": [0.2] * len(values)}
    rig = rig({"sensors": {"a": sensor}, "initial": PRIOR, "datum": [50.0, -1.0, 0.0]})
    for index in range(len(values)):
        for bad in (math.nan, -math.inf if kind.endswith("Range") else math.inf):
            rig.send("a", 100, [*values[:index], bad, *values[index + 1 :]])
    assert sum(rig.tracker.statistics["a"].dropped.values()) == 2 * len(values)
    rig.send("a", 100, values)
    direct = Tracker(rig.node.config)
    assert direct.add("a", nanoseconds(100), values).update in ("fused", "started")
    np.testing.assert_allclose(rig.latest().tracks[0].state, direct.tracks[0].state, atol=1e-9)


@pytest.mark.parametrize("kind", ["oosm_tracker/msg/Scan", POSE])
def test_a_usable_covariance_is_used_and_any_other_gives_way_to_std(rig, capfd, kind):
    from std_srvs.srv import Trigger

    rig = rig({"sensors": {"a": XY | {"type": kind}}})
    cases = [
        (np.diag([4.0, 9.0]), [4.0, 9.0]),
        (np.zeros((2, 2)), [0.01, 0.01]),
        (np.diag([-1.0, 1.0]), [0.01, 0.01]),
        (np.array([[1.0, 0.9], [0.0, 1.0]]), [0.01, 0.01]),
    ]
    for covariance, expected in cases:
        rig.probe.call(Trigger, "oosm_tracker/reset")
        rig.send("a", 100, [1.0, 2.0], covariance=covariance)
        np.testing.assert_allclose(rig.tracker.tracks[0].covariance.diagonal()[:2], expected, 1e-3)
    assert capfd.readouterr().err.count("a covariance is not") == 1


def test_a_malformed_scan_is_counted(rig):
    from oosm_tracker.msg import Scan

    rig = rig()
    rig.outlet("a").publisher.publish(Scan(values=[1.0, 2.0, 3.0]))
    assert rig.received("a", 1).dropped == {"bad_message": 1}


def test_a_type_that_is_not_installed_is_named_at_start(rig):
    from oosm_tracker import ConfigError

    with pytest.raises(ConfigError, match=r"sensors\.a\.type.*std_msgs/msg/String"):
        rig({"sensors": {"a": XY | {"type": "std_msgs/msg/String"}}})


def transform(rig, seconds, parent, child, x, yaw=0.0):
    from geometry_msgs.msg import TransformStamped
    from tf2_msgs.msg import TFMessage

    item = TransformStamped(child_frame_id=child)
    item.header.stamp, item.header.frame_id = rig.stamp(seconds), parent
    item.transform.translation.x = x
    item.transform.rotation.z, item.transform.rotation.w = math.sin(yaw / 2), math.cos(yaw / 2)
    return TFMessage(transforms=[item])


def test_a_scan_waits_for_its_transform_without_blocking_the_others(rig):
    from rclpy.qos import DurabilityPolicy, QoSProfile

    rig = rig({"gate": 1.0})
    latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    static = rig.probe.publisher("tf2_msgs/TFMessage", "tf_static", latched)
    moving = rig.probe.publisher("tf2_msgs/TFMessage", "tf")
    static.publish(transform(rig, 0, "base", "lidar", 1.0, yaw=math.pi / 2))
    moving.publish(transform(rig, 99.9, "map", "base", 10.0))
    rig.post("a", 100, [2.0, 0.0], frame="lidar")
    rig.send("b", 100, [])
    rig.set_clock(100.1)
    assert rig.tracker.statistics["a"].received == 0
    moving.publish(transform(rig, 100.1, "map", "base", 20.0))
    rig.received("a", 1)
    np.testing.assert_allclose(rig.tracker.tracks[0].state[:2], [16.0, 2.0], atol=1e-6)


def test_an_unknown_frame_is_dropped_after_the_timeout(rig, capfd):
    rig = rig({"transform_timeout": 0.5})
    rig.post("a", 100, [2.0, 0.0], frame="nowhere")
    rig.send("a", 100, [])
    rig.set_clock(100.6)
    assert rig.received("a", 2).dropped == {"no_transform": 1}
    assert "nowhere" in capfd.readouterr().err


def test_transforms_from_before_a_jump_are_forgotten(rig):
    rig = rig(now=161.0)
    moving = rig.probe.publisher("tf2_msgs/TFMessage", "tf")
    moving.publish(transform(rig, 160, "map", "base", 10.0))
    rig.send("a", 160, [0.0, 0.0], frame="base")
    rig.set_clock(160)
    rig.post("a", 160, [0.0, 0.0], frame="base")
    rig.send("a", 160, [])
    moving.publish(transform(rig, 160, "map", "base", 30.0))
    rig.received("a", 3)
    assert rig.tracker.tracks[0].state[0] == pytest.approx(30.0)
