"""Real rclpy nodes over real DDS, on loopback and in a domain of their own."""

import itertools
import os
import signal
import subprocess
import sys
import time

import pytest

from oosm_tracker.records import SECOND, nanoseconds

PATIENCE = float(os.environ.get("OOSM_TRACKER_TEST_PATIENCE", 120))
"""Seconds before a wait fails. Only a broken test takes them, so there is room for compiling."""

XY = {"measures": ["x", "y"], "std": [0.1, 0.1]}
_numbers = itertools.count()


@pytest.fixture(scope="session")
def ros():
    rclpy = pytest.importorskip("rclpy", reason="no ROS 2 is installed")
    pytest.importorskip("oosm_tracker.msg", reason="run `oosm-tracker build-messages`")
    from oosm_tracker.ros.runtime import session
    from oosm_tracker.ros.tools.live_demo import keep_to_this_machine

    keep_to_this_machine()
    with session():
        yield rclpy


class Probe:
    """A node that talks to those under test, in a namespace that no other test uses."""

    def __init__(self):
        from rclpy.node import Node

        from oosm_tracker.ros.runtime import make_executor

        self.namespace = f"/test_{os.getpid()}_{next(_numbers)}"
        self.ros_args = ["--ros-args", "-r", f"__ns:={self.namespace}"]
        for topic in ("clock", "tf", "tf_static", "diagnostics"):
            self.ros_args += ["-r", f"/{topic}:={self.namespace}/{topic}"]
        self.executor = make_executor()
        self.nodes = []
        self.processes = []
        self.node = self.add(Node("probe", cli_args=self.ros_args))

    def add(self, node):
        self.nodes.append(node)
        self.executor.add_node(node)
        return node

    def until(self, condition):
        """Spin until the condition holds, and return its value."""
        deadline = time.monotonic() + PATIENCE
        while not (value := condition()):
            assert time.monotonic() < deadline, "waited in vain"
            for process in self.processes:
                assert process.poll() in (None, 0), process.output()
            self.executor.spin_once(timeout_sec=0.01)
        return value

    def pause(self, seconds):
        deadline = time.monotonic() + seconds
        self.until(lambda: time.monotonic() > deadline)

    def listen(self, kind, topic):
        """Return the list that a topic's messages will be added to, once it has a publisher."""
        from oosm_tracker.ros.runtime import message_class

        heard = []
        subscription = self.node.create_subscription(message_class(kind), topic, heard.append, 5000)
        self.until(lambda: self.node.count_publishers(subscription.topic_name))
        return heard

    def publisher(self, kind, topic, qos=1000):
        from oosm_tracker.ros.runtime import message_class

        publisher = self.node.create_publisher(message_class(kind), topic, qos)
        self.until(publisher.get_subscription_count)
        return publisher

    def call(self, kind, service, **fields):
        client = self.node.create_client(kind, service)
        self.until(client.service_is_ready)
        future = client.call_async(kind.Request(**fields))
        self.until(future.done)
        return future.result()

    def close(self):
        for node in self.nodes:
            self.executor.remove_node(node)
        self.executor.shutdown()
        for node in self.nodes:
            node.destroy_node()


@pytest.fixture
def probe(ros):
    probe = Probe()
    yield probe
    probe.close()


class Command(subprocess.Popen):
    """A program in a process of its own, with its output in a file."""

    def __init__(self, words, log, **options):
        self.log = log
        with log.open("w") as file:
            super().__init__(list(map(str, words)), stdout=file, stderr=file, **options)

    def output(self):
        return self.log.read_text()

    def interrupt(self):
        self.send_signal(signal.SIGINT)
        return self.wait(PATIENCE)


@pytest.fixture
def spawn(probe, tmp_path):
    """Starts `oosm-tracker` with these words, in the probe's namespace."""
    started = []

    def start(*words, program=None, **options):
        if program is None:
            words = [sys.executable, "-m", "oosm_tracker", *words, *probe.ros_args]
        else:
            words = [program, *words]
        log = tmp_path / f"{len(started)}.log"
        started.append(Command(words, log, start_new_session=True, **options))
        probe.processes.append(started[-1])
        return started[-1]

    yield start
    for process in started:
        if process.poll() is None:
            os.killpg(process.pid, signal.SIGKILL)
            process.wait()


class Rig:
    """A tracker node in this process, on a simulated clock that the test sets."""

    def __init__(self, probe, parameters, now):
        from oosm_tracker.ros.parameters import Sources
        from oosm_tracker.ros.tracker.node import TrackerNode

        defaults = {
            "use_sim_time": True,
            "publish_rate": 0.0,
            "node.diagnostic_rate": 20.0,
            "node.marker_rate": 20.0,
            "sensors": {"a": XY, "b": XY},
        }
        self.probe = probe
        sources = Sources(overrides=defaults | parameters)
        self.node = probe.add(TrackerNode(sources, cli_args=probe.ros_args))
        self.tracker = self.node.tracker
        self._count_reports()
        self.tracks = probe.listen("oosm_tracker/TrackArray", "oosm_tracker/tracks")
        self.events = probe.listen("oosm_tracker/ScanEvent", "oosm_tracker/events")
        self._reports = probe.listen("diagnostic_msgs/DiagnosticArray", "diagnostics")
        self._outlets = {}
        self._clock = probe.publisher("rosgraph_msgs/Clock", "clock")
        if now is not None:
            self.set_clock(now)

    def _count_reports(self):
        """Let `status` tell a new report from one that was still on its way."""
        (publisher,) = (p for p in self.node.publishers if p.topic_name.endswith("/diagnostics"))
        self._reports_sent, publish = 0, publisher.publish

        def counting(message):
            self._reports_sent += 1
            publish(message)

        publisher.publish = counting

    @staticmethod
    def stamp(seconds, extra_ns=0):
        from builtin_interfaces.msg import Time

        sec, nanosec = divmod(nanoseconds(seconds) + extra_ns, SECOND)
        return Time(sec=sec, nanosec=nanosec)

    def set_clock(self, seconds):
        self._clock.publish(self._clock.msg_type(clock=self.stamp(seconds)))
        self.probe.until(lambda: self.node.now_ns() == nanoseconds(seconds))

    def outlet(self, sensor):
        from oosm_tracker.ros.scan_publisher import ScanPublisher

        if sensor not in self._outlets:
            self._outlets[sensor] = ScanPublisher(self.probe.node, self.node.config, sensor)
            self.probe.until(self._outlets[sensor].publisher.get_subscription_count)
        return self._outlets[sensor]

    def post(self, sensor, seconds, values, *, extra_ns=0, frame="map", **fields):
        """Publish a scan as the sensor's configured type."""
        from oosm_tracker import Scan

        scan = Scan(sensor, nanoseconds(seconds) + extra_ns, values, **fields)
        for message in self.outlet(sensor).messages(scan):
            message.header.frame_id = frame
            self.outlet(sensor).publisher.publish(message)

    def send(self, sensor, *arguments, **options):
        """Publish a scan, and spin until the node has dealt with it."""
        before = self.tracker.statistics[sensor].received
        self.post(sensor, *arguments, **options)
        self.received(sensor, before + 1)

    def received(self, sensor, count):
        self.probe.until(lambda: self.tracker.statistics[sensor].received >= count)
        return self.tracker.statistics[sensor]

    def latest(self):
        """Return the last TrackArray of all that the node has published so far."""
        self.status("tracker")
        return self.tracks[-1]

    def status(self, part, condition=lambda status, values: True):
        """Return the next diagnostic status that meets the condition, and its values."""
        first = self._reports_sent + 1

        def find():
            for report in self._reports[first:]:
                for status in report.status:
                    values = {pair.key: pair.value for pair in status.values}
                    if status.name.endswith(f": {part}") and condition(status, values):
                        return status, values
            return None

        return self.probe.until(find)


@pytest.fixture
def rig(probe):
    return lambda parameters=None, now=100.0: Rig(probe, parameters or {}, now)
