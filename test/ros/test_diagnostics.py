import numpy as np
import pytest

XY = {"measures": ["x", "y"], "std": [0.1, 0.1]}


def test_a_best_effort_publisher_is_heard_and_a_silent_topic_is_named(rig, capfd):
    from rclpy.qos import qos_profile_sensor_data

    from oosm_tracker.msg import Scan

    rig = rig({"node.silence": 0.1})
    publisher = rig.probe.publisher("oosm_tracker/Scan", "a", qos_profile_sensor_data)
    message = Scan(values=[1.0, 2.0])
    message.header.stamp = rig.stamp(100)
    publisher.publish(message)
    assert rig.received("a", 1).on_time == 1
    for _ in range(3):
        status, _ = rig.status("sensor b", lambda status, _: status.level == status.WARN)
    assert f"nothing on {rig.probe.namespace}/b" in status.message
    assert capfd.readouterr().err.count(f"nothing on {rig.probe.namespace}/b") == 1


def test_a_topic_of_another_type_is_explained(rig):
    from geometry_msgs.msg import PointStamped
    from rclpy import Context, init
    from rclpy.node import Node

    rig = rig({"node.silence": 0.1})
    context = Context()  # One participant cannot have two types on a topic.
    init(context=context)
    other = Node("other", context=context, cli_args=rig.probe.ros_args)
    other.create_publisher(PointStamped, "a", 1)
    status, _ = rig.status("sensor a", lambda status, _: "PointStamped" in status.message)
    other.destroy_node()
    context.shutdown()
    assert "set sensors.a.type" in status.message


def test_rate_latency_and_late_share_are_reported(rig):
    rig = rig()
    reports = rig.probe.listen("diagnostic_msgs/DiagnosticArray", "diagnostics")
    rig.probe.until(lambda: reports)
    rig.send("a", 100, [0.0, 0.0])
    rig.send("b", 99.75, [0.0, 0.0])
    assert rig.status("sensor b")[1]["late_share"] == "1"
    reports_so_far = len(reports)
    rig.probe.until(lambda: len(reports) > reports_so_far)
    told = [{pair.key: pair.value for pair in report.status[2].values} for report in reports]
    (values,) = [values for values in told if float(values["rate"])]
    assert float(values["latency"]) == float(values["max_lag"]) == 0.25


@pytest.mark.parametrize(
    ("noise", "verdict"), [(0.1, "fits"), (0.4, "too small"), (0.005, "too large")]
)
def test_innovations_are_held_against_the_stated_noise(rig, noise, verdict):
    rig, random = rig({"gate": 1.0}), np.random.default_rng(1)
    for stamp in np.linspace(90, 100, 200):
        rig.post("a", stamp, random.normal(0.0, noise, 2))
    rig.received("a", 200)
    status, values = rig.status(
        "sensor a", lambda status, _: verdict == "fits" or status.message != "OK"
    )
    assert values["stated_noise"] == verdict
    assert ("sensors.a.std" in status.message) == (verdict != "fits")


def test_a_bias_is_named_in_the_log_and_the_diagnostics(rig, capfd):
    rig, random = rig(), np.random.default_rng(1)
    for k, stamp in enumerate(np.linspace(90, 100, 200)):
        rig.post("ab"[k % 2], stamp, random.normal([k % 2, 0.0], 0.1))
    rig.received("b", 100)
    log = []
    rig.probe.until(lambda: log.append(capfd.readouterr().err) or ".bias" in "".join(log))
    (finding,) = rig.tracker.findings
    status, _ = rig.status(f"sensor {finding.sensor}")
    assert status.level == status.WARN
    assert finding.parameter in status.message


def test_messages_pushed_out_of_a_full_queue_are_counted_as_lost(rig):
    rig = rig({"node.queue_depth": 5})
    rig.send("a", 99, [0.0, 0.0])
    for step in range(1, 51):
        rig.post("a", 99 + step / 100, [0.0, 0.0])
    rig.probe.until(lambda: rig.tracker.newest_stamp_ns == 99_500_000_000)
    _, values = rig.status("sensor a")
    assert int(values["lost"]) == 51 - int(values["received"]) > 0


def test_two_publishers_on_one_topic_are_not_taken_for_losses(rig):
    from oosm_tracker.msg import Scan

    rig = rig()
    second = rig.probe.publisher("oosm_tracker/Scan", "a")
    for step in range(10):
        rig.send("a", 99 + step / 100, [0.0, 0.0])
    second.publish(Scan())
    rig.received("a", 11)
    rig.send("a", 100, [0.0, 0.0])
    assert rig.status("sensor a")[1]["lost"] == "0"


def test_stamps_too_old_to_show_a_track_point_to_use_sim_time(rig):
    rig = rig({"publish_rate": 20.0})
    rig.send("a", 10, [0.0, 0.0])
    assert "use_sim_time" in rig.status("tracker")[0].message
