"""Local trackers and their fusion node, on a simulated clock that the test sets."""

import signal

import numpy as np
import pytest

from oosm_tracker import Scan, Tracker, load_config
from oosm_tracker.analysis.demo.world import Setting, World
from oosm_tracker.records import SECOND, nanoseconds
from oosm_tracker.share import share_directory

FILE = share_directory() / "config" / "oatfa.yaml"
CONFIG = load_config(FILE)
PERIOD, WAIT = nanoseconds(CONFIG.fusion.period), nanoseconds(CONFIG.fusion.wait)
SETTINGS = {
    "use_sim_time": True,
    "publish_rate": 0.0,
    "node.reliable": True,
    "node.diagnostic_rate": 25.0,
}


class Conductor:
    """Plays the sensors and the clock, and reads the nodes' outputs."""

    def __init__(self, probe):
        from oosm_tracker.ros.scan_publisher import ScanPublisher

        self.probe = probe
        self.tracks = probe.listen("oosm_tracker/TrackArray", "oosm_tracker/tracks")
        self._reports = probe.listen("diagnostic_msgs/DiagnosticArray", "diagnostics")
        self._clock = probe.publisher("rosgraph_msgs/Clock", "clock")
        self._outlets = {name: ScanPublisher(probe.node, CONFIG, name) for name in CONFIG.sensors}

    def send(self, scan):
        outlet = self._outlets[scan.sensor]
        self.probe.until(outlet.publisher.get_subscription_count)
        outlet.publisher.publish(*outlet.messages(scan))

    def begin(self):
        """Tick until the fusion node is heard, and return the number of the open interval."""
        for interval in range(1000, 1_000_000, 1000):  # too far apart for it to fall behind
            self._clock.publish(self._closing(interval * PERIOD))
            self.probe.pause(0.1)
            if self.tracks:
                self.close((interval + 1000) * PERIOD)
                return interval + 1000
        raise AssertionError("the fusion node is not heard")

    def _closing(self, end_ns):
        tick = self._clock.msg_type()
        tick.clock.sec, tick.clock.nanosec = divmod(end_ns + WAIT + 1, SECOND)
        return tick

    def close(self, end_ns):
        """Move the clock to where an interval closes, and return the output for its end."""
        tick = self._closing(end_ns)

        def output():
            self._clock.publish(tick)  # again and again, for a node that has not found us yet
            self.probe.pause(0.01)
            stamp = self.tracks and self.tracks[-1].header.stamp
            return stamp and stamp.sec * SECOND + stamp.nanosec == end_ns and self.tracks[-1]

        return self.probe.until(output)

    def status(self, node, part):
        """Return the message and the values of a node's latest status."""
        name = f"/{node}: {part}"
        statuses = (s for r in reversed(self._reports) for s in r.status if s.name.endswith(name))
        found = next(statuses, None)
        return {"message": found.message, **{v.key: v.value for v in found.values}} if found else {}

    def count(self, node, sensor, key="received"):
        return int(self.status(node, f"sensor {sensor}").get(key, 0))


def test_separate_processes_equal_one_tracker_while_one_stalls_and_comes_back(probe, spawn):
    options = ["--config", FILE, *(f"--set={name}={value}" for name, value in SETTINGS.items())]
    nodes = {name: spawn("local", name, *options) for name in CONFIG.sensors}
    nodes["fusion"] = spawn("fusion", *options)
    conductor, world, tracker = Conductor(probe), World(CONFIG, Setting()), Tracker(CONFIG)
    first = conductor.begin()
    stalled, sent = range(first + 4, first + 8), dict.fromkeys(CONFIG.sensors, 0)

    def has_arrived(sensor):
        at_local = conductor.count(f"oosm_local_{sensor}", sensor, "dropped")
        return at_local + conductor.count("oosm_tracker", sensor) == sent[sensor]

    for interval in range(first, first + 12):
        if interval == stalled.start:
            nodes["radar"].send_signal(signal.SIGSTOP)
        if interval == stalled.stop:
            nodes["radar"].send_signal(signal.SIGCONT)
        for sensor, share in (("camera", 0.9), ("radar", 0.5), ("camera", 0.2)):
            stamp_ns = round((interval + share) * PERIOD)
            scan = world.scan(sensor, stamp_ns / SECOND, stamp_ns)
            conductor.send(scan)
            sent[sensor] += 1
            if sensor == "camera" or interval not in stalled:
                tracker.add_many([scan])
                probe.until(lambda sensor=sensor: has_arrived(sensor))
        (fused,) = conductor.close((interval + 1) * PERIOD).tracks
        tracker.flush()
        (expected,) = tracker.tracks
        np.testing.assert_allclose(fused.state, expected.state, 0, 1e-9)
        np.testing.assert_allclose(fused.covariance, expected.covariance.ravel(), 0, 1e-9)
        np.testing.assert_allclose(fused.mode_probabilities, expected.mode_probabilities, 0, 1e-9)

    both = ("oosm_local_radar", "oosm_tracker")
    missed = [conductor.count(node, "radar", "dropped.interval_closed") for node in both]
    assert sum(missed) == len(stalled)
    assert conductor.count("oosm_tracker", "radar", "updates.fused") == 7
    for process in nodes.values():
        assert process.interrupt() == 0
        assert "Traceback" not in process.output()
    assert "sensor radar: 12 received" in nodes["radar"].output()


@pytest.fixture
def start(probe):
    """Starts the fusion node, or a local tracker for these sensors, in this process."""
    from oosm_tracker.ros.oatfa.fusion_node import FusionNode
    from oosm_tracker.ros.oatfa.local_node import LocalNode
    from oosm_tracker.ros.parameters import Sources

    def start(*sensors, **changes):
        sources, options = Sources([FILE], SETTINGS | changes), {"cli_args": probe.ros_args}
        node = LocalNode(sources, sensors, **options) if sensors else FusionNode(sources, **options)
        return probe.add(node)

    return start


def test_a_moving_sensor_is_tracked_from_time_zero_and_again_when_a_bag_loops(probe, start):
    fusion, _ = start(), start("camera", "radar")
    conductor = Conductor(probe)
    for x in (5.0, -7.0):
        conductor.close(0)
        pose = {"position": [x, 1.0], "yaw": np.pi / 2}
        for interval in range(2):
            conductor.send(Scan("radar", interval * PERIOD + 1000, [2.0, 0.0], **pose))
            probe.until(lambda: fusion.centre.held)
            (track,) = conductor.close((interval + 1) * PERIOD).tracks
        np.testing.assert_allclose(track.state[:2], [x, 3.0], atol=1e-3)


def test_a_local_tracker_says_when_feedback_is_missing_or_of_another_configuration(probe, start):
    start("camera", use_sim_time=False, node={"silence": 0.2})
    reports = probe.listen("diagnostic_msgs/DiagnosticArray", "diagnostics")

    def says(words):
        return probe.until(lambda: any(words in report.status[0].message for report in reports))

    assert says("start the fusion node")
    start(use_sim_time=False, frame="odom")
    assert says("give all nodes one file")


def test_a_malformed_estimate_is_counted(probe, start):
    from oosm_tracker.msg import LocalEstimate

    counts = start().centre.statistics["radar"]
    publisher = probe.publisher("oosm_tracker/LocalEstimate", "radar/target/estimate")
    for measures, values in ((["range", "bearing"], [1.0]), (["x", "y"], [1.0, 2.0]), ([], [])):
        message = LocalEstimate(result="fused")
        message.scan.measures, message.scan.values = measures, values
        publisher.publish(message)
    probe.until(lambda: counts.received == 3)
    assert counts.dropped == {"bad_message": 3}
