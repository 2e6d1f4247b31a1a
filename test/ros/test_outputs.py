"""The standard outputs, as real subscribers get them."""

import signal
import sys

import numpy as np
import pytest

XY = {"measures": ["x", "y"], "std": [0.1, 0.1]}


def test_each_output_has_the_tracks(rig):
    rig = rig({"association": "gnn", "publish_tf": True})
    listen = rig.probe.listen
    objects = listen("oosm_tracker/TrackedObjectArray", "oosm_tracker/objects")
    poses = listen("geometry_msgs/PoseArray", "oosm_tracker/poses")
    clouds = listen("sensor_msgs/PointCloud2", "oosm_tracker/obstacles")
    frames = listen("tf2_msgs/TFMessage", "tf")
    for stamp in np.linspace(99, 100, 8):
        rig.send("a", stamp, [[1.0, 2.0]])
        rig.probe.pause(0.01)
    rig.probe.until(lambda: frames and objects[-1].objects and poses[-1].poses and clouds[-1].width)
    (item,), (frame,) = objects[-1].objects, frames[-1].transforms
    assert (item.pose.pose, item.existence > 0.9) == (poses[-1].poses[0], True)
    assert (frame.child_frame_id, frame.transform.translation.y) == (f"target_{item.id}", 2.0)
    assert np.frombuffer(clouds[-1].data, "<f4").tolist() == [1, 2, 0]


def test_boxes_and_classes_go_in_and_come_out(rig):
    pytest.importorskip("vision_msgs.msg", reason="vision_msgs is not installed")
    rig = rig({"sensors": {"a": XY | {"type": "vision_msgs/Detection3DArray"}}})
    heard = rig.probe.listen("vision_msgs/Detection3DArray", "oosm_tracker/detections")
    rig.send("a", 100, [1.0, 2.0], scores=[0.9], classes=["car"], boxes=[[4.0, 2.0, 1.5, 0.0]])
    (item,) = rig.probe.until(lambda: heard)[-1].detections
    assert (item.bbox.size.x, item.bbox.size.y, item.bbox.size.z) == (4.0, 2.0, 1.5)
    assert (item.results[0].hypothesis.class_id, item.bbox.center.position.y) == ("car", 2.0)


def test_nothing_is_built_for_a_topic_that_no_one_reads(rig, monkeypatch):
    from oosm_tracker.messages import outputs

    built = []
    for name in ("_objects", "_poses", "_detections", "_obstacles", "_odometry"):
        monkeypatch.setattr(outputs, name, built.append)
    rig = rig()
    rig.send("a", 100, [1.0, 2.0])
    assert (len(rig.latest().tracks), built) == (1, [])


DEAF = """
import sys, time, rclpy
from geometry_msgs.msg import PoseArray
from rclpy.qos import HistoryPolicy, QoSProfile
rclpy.init()
node = rclpy.create_node("deaf")
node.create_subscription(PoseArray, sys.argv[1], print, QoSProfile(history=HistoryPolicy.KEEP_ALL))
time.sleep(600)
"""


def test_a_subscriber_that_freezes_holds_up_neither_tracking_nor_the_others(rig, spawn):
    rig = rig()
    publisher = rig.node.outputs.outlets["~/poses"].publisher
    deaf = spawn("-c", DEAF, publisher.topic_name, program=sys.executable)
    rig.probe.until(publisher.get_subscription_count)
    deaf.send_signal(signal.SIGSTOP)
    poses = rig.probe.listen("geometry_msgs/PoseArray", "oosm_tracker/poses")
    for step in range(250):  # Over twice what the publisher keeps.
        rig.send("a", 99 + step / 250, [step / 250, 0.0])
    assert rig.tracker.statistics["a"].on_time == 250
    rig.probe.until(lambda: poses and poses[-1].header.stamp.nanosec == 996_000_000)


def test_a_topic_on_which_the_middleware_waits_in_vain_is_rested(rig, monkeypatch):
    from oosm_tracker.ros import outputs

    rig, tries, clock = rig(), [], [1e12]

    def wait_in_vain(_):
        tries.append(clock[0])
        clock[0] += 0.1
        raise RuntimeError("Failed to publish: cannot publish data")

    monkeypatch.setattr(outputs, "monotonic", lambda: clock[0])
    monkeypatch.setattr(rig.node.outputs.outlets["~/tracks"].publisher, "publish", wait_in_vain)
    for step in range(30):
        rig.send("a", 99 + step / 30, [0.0, 0.0])
        clock[0] += 0.1
    assert len(tries) == 2


def test_the_corrected_past_follows_at_its_lag_once_someone_listens(rig, monkeypatch):
    rig, asked = rig({"smoothing.lag": 0.5, "node.marker_rate": 0.0}), []
    smooth = rig.tracker.smoother.objects_at
    monkeypatch.setattr(
        rig.tracker.smoother, "objects_at", lambda at: asked.append(at) or smooth(at)
    )
    rig.send("a", 99, [0.0, 0.0])
    assert not asked
    heard = rig.probe.listen("oosm_tracker/TrackArray", "oosm_tracker/smoothed")
    rig.probe.pause(0.05)
    for sensor, stamp in ("a", 99.75), ("b", 99.25), ("a", 100):
        rig.send(sensor, stamp, [stamp - 99, 0.0])
    rig.probe.until(lambda: heard and heard[-1].header.stamp.nanosec == 500_000_000)
    (expected,) = rig.tracker.smoothed(99_500_000_000)
    assert list(heard[-1].tracks[0].state) == list(expected.state)
    assert expected.state[0] == pytest.approx(0.5, abs=0.01)
