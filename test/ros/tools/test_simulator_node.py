from oosm_tracker.analysis.demo.world import Setting
from oosm_tracker.share import share_directory


def test_the_scene_starts_when_a_tracker_listens_and_not_a_relay(probe, monkeypatch):
    from geometry_msgs.msg import PointStamped
    from rclpy.node import Node

    from oosm_tracker.ros.parameters import Sources
    from oosm_tracker.ros.tools import audience
    from oosm_tracker.ros.tools.simulator_node import SimulatorNode

    monkeypatch.setattr(audience, "_STRAGGLERS", 0.0)
    sources = Sources([share_directory() / "config" / "demo.yaml"])
    options = {"rate": 100.0, "delays": {}, "listeners": 1, "cli_args": probe.ros_args}
    simulator = probe.add(SimulatorNode(sources, Setting(), **options))
    relay = probe.add(Node(audience.RELAY_NAME, cli_args=probe.ros_args))
    relay.create_subscription(PointStamped, "camera/target", lambda _: None, 1)
    probe.pause(0.2)
    assert not simulator.start_ns
    heard = probe.listen("geometry_msgs/PointStamped", "camera/target")
    assert probe.until(lambda: heard)
