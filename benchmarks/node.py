"""Measure the tracker node beside an empty rclpy node with the same topics.

    python benchmarks/node.py [cost] [crowd] [rate] [start] [--seconds S] [--hold S]

Four position sensors publish in turn, two of them 0.1 s late, and the node answers every message
on ~/tracks. The empty node has the same subscriptions, publishers and executor, and answers each
message with a prepared TrackArray of one track, of which it sets only the stamp.

In `crowd`, each message has 100 objects, and so has each answer on ~/objects.
"""

import argparse
import gc
import os
import struct
import subprocess
import sys
import tempfile
import time
from contextlib import closing, contextmanager

import numpy as np
import psutil
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import Point, Pose, PoseArray, Vector3
from nav_msgs.msg import Odometry
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.serialization import deserialize_message, serialize_message
from visualization_msgs.msg import MarkerArray

from oosm_tracker.errors import TrackerError
from oosm_tracker.messages.types import OWN_TYPE
from oosm_tracker.msg import Scan, ScanEvent, Track, TrackArray, TrackedObject, TrackedObjectArray
from oosm_tracker.records import SECOND, nanoseconds
from oosm_tracker.ros.runtime import make_executor, message_class, session, spin
from oosm_tracker.ros.subscription import with_info

LATENESS = {"a": 0.0, "b": 0.1, "c": 0.0, "d": 0.1}
COST_RATES = (500, 2000)
RATES = (1000, 2000, 3000, 4000, 5000, 6000, 8000)
MOST_UNREAD = 4000
"""Answers that may wait for the driver: Fast DDS holds 5,000."""

TRACKER = [sys.executable, "-m", "oosm_tracker", "node", "--set", "publish_rate=0"]
for sensor in LATENESS:
    TRACKER += ["--set", f"sensors.{sensor}.measures=[x, y]"]
    TRACKER += ["--set", f"sensors.{sensor}.std=[0.1, 0.1]"]
EMPTY = [sys.executable, __file__, "--be-empty"]
CROWD, CROWD_RATE = 100, 40
CROWD_TYPES = ("geometry_msgs/msg/PoseArray", "vision_msgs/msg/Detection3DArray")
NOISE = np.random.default_rng(0).normal(0.0, 0.1, (9973, 2))


class OneTarget:
    """The messages of a load: what the driver sends, and what the empty node answers."""

    kind, topic, options = Scan, "tracks", ()

    def __init__(self):
        track = Track(id="1", state=[0.0] * 4, covariance=[0.0] * 16)
        self.answer = TrackArray(state_names=["x", "y", "vx", "vy"], tracks=[track])
        self.scan, self.noise = Scan(), NOISE.tolist()

    def message(self, index, stamp_ns):
        stamp = self.scan.header.stamp
        stamp.sec, stamp.nanosec = divmod(stamp_ns, SECOND)
        self.scan.values = self.noise[index % len(self.noise)]
        return self.scan


class Crowd:
    """As `OneTarget`, for objects that stand 5 m apart."""

    topic = "objects"

    def __init__(self, type_name):
        self.kind = message_class(type_name)
        self.options = ["--set", "association=gnn"]
        for sensor in LATENESS:
            self.options += ["--set", f"sensors.{sensor}.type={type_name}"]
        objects = [TrackedObject(id=str(k), label="car") for k in range(CROWD)]
        self.answer = TrackedObjectArray(objects=objects)
        places = 5.0 * np.column_stack(np.divmod(np.arange(CROWD), 10))
        noises = NOISE[: 37 * CROWD].reshape(-1, CROWD, 2)
        self.scans = [serialize_message(self.scan(places + noise)) for noise in noises]

    def scan(self, places):
        poses = [Pose(position=Point(x=x, y=y)) for x, y in places.tolist()]
        if self.kind is PoseArray:
            return PoseArray(poses=poses)
        from vision_msgs.msg import Detection3D, ObjectHypothesisWithPose

        result, detections = ObjectHypothesisWithPose(), [Detection3D() for _ in poses]
        result.hypothesis.class_id, result.hypothesis.score = "car", 0.9
        for detection, pose in zip(detections, poses, strict=True):
            detection.results, detection.bbox.center = [result], pose
            detection.bbox.size = Vector3(x=4.0, y=2.0, z=1.5)
        return self.kind(detections=detections)

    def message(self, index, stamp_ns):
        """Return prepared bytes with a new stamp, which leaves the node its core."""
        data = self.scans[index % len(self.scans)]
        return data[:4] + struct.pack("<iI", *divmod(stamp_ns, SECOND)) + data[12:]


def run_empty_node(load):
    node, answer = Node("oosm_tracker"), load.answer
    publisher = node.create_publisher(type(answer), f"~/{load.topic}", 100)
    for kind, topic in ((Odometry, "odometry"), (MarkerArray, "markers"), (ScanEvent, "events")):
        node.create_publisher(kind, f"~/{topic}", 100)

    def on_message(message):
        answer.header.stamp = message.header.stamp
        publisher.publish(answer)

    profile = QoSProfile(depth=1000, reliability=ReliabilityPolicy.BEST_EFFORT)
    for name in LATENESS:
        node.create_subscription(load.kind, name, on_message, profile)
    spin(node)


class Driver:
    """Sends the scans, and notes when the middleware received each answer."""

    def __init__(self, load):
        self.node, self.load = Node("driver"), load
        self.publishers = [self.node.create_publisher(load.kind, name, 1000) for name in LATENESS]
        self.executor = make_executor()
        self.executor.add_node(self.node)
        self.answers = []
        self.report = self.latest = None
        self.node.create_subscription(DiagnosticArray, "/diagnostics", self.on_report, 1, raw=True)
        self.listener = None

    def close(self):
        self.executor.shutdown()
        self.node.destroy_node()

    def listen(self, depth):
        if self.listener:
            self.node.destroy_subscription(self.listener)
        kind, topic = type(self.load.answer), f"oosm_tracker/{self.load.topic}"
        self.listener = self.node.create_subscription(
            kind, topic, with_info(self.on_answer), depth, raw=True
        )

    def on_answer(self, raw, info):
        self.latest = raw
        self.answers.append(info["received_timestamp"])

    def on_report(self, raw):
        self.report = raw

    def total(self, key):
        statuses = deserialize_message(self.report, DiagnosticArray).status
        return sum(int(pair.value) for item in statuses for pair in item.values if pair.key == key)

    def spin(self, seconds):
        end = time.monotonic() + seconds
        while time.monotonic() < end:
            self.executor.spin_once(timeout_sec=0.005)

    def send(self, count, rate):
        """Publish without spinning, so as to leave the node its core; return each sending time."""
        times, start = [], time.monotonic()
        late_ns = [nanoseconds(lateness) for lateness in LATENESS.values()]
        for index in range(count):
            if (wait := start + index / rate - time.monotonic()) > 0:
                time.sleep(wait)
            message = self.load.message(index, time.time_ns() - late_ns[index % 4])
            times.append(time.time_ns())
            self.publishers[index % 4].publish(message)
        return np.array(times)

    @contextmanager
    def running(self, command, **environment):
        """Start a node; yield its process once it answers, and the seconds that that took."""
        self.listen(100)
        self.answers.clear()
        start = time.monotonic()
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        with subprocess.Popen(command, env=os.environ | environment, **quiet) as process:
            try:
                while not self.answers:
                    if process.poll() is not None:
                        sys.exit(f"this failed: {' '.join(command)}")
                    self.send(1, 1)
                    self.spin(0.02)
                yield psutil.Process(process.pid), time.monotonic() - start
            finally:
                process.terminate()
        self.spin(0.5)


def cpu_seconds(process):
    return sum(process.cpu_times()[:2])


def cost_of(driver, command, rate, seconds):
    """Return CPU for each message and the median and 99th-percentile delay in µs, and MB."""
    count = min(int(seconds * rate), MOST_UNREAD)
    with driver.running(command) as (process, _):
        driver.listen(count + 10)
        driver.spin(1.0)
        driver.send(rate, rate)
        driver.spin(0.5)
        driver.answers.clear()
        before = cpu_seconds(process)
        sent = driver.send(count, rate)
        cpu = cpu_seconds(process) - before
        driver.spin(0.5 + seconds / 10)
        memory = process.memory_info().rss
        assert memory, "the node has died"
    answer = deserialize_message(driver.latest, type(driver.load.answer))
    found, wanted = (len(getattr(item, driver.load.topic)) for item in (answer, driver.load.answer))
    assert found >= wanted, f"{found} tracks were published, not {wanted}"
    # A batch has one answer, so each scan is paired with the first that can have included it.
    answers, delays, index = np.array(driver.answers), [], 0
    spare = count - len(answers)
    for time_ns in sent:
        index = max(index, np.searchsorted(answers, time_ns))
        delays.append(answers[min(index, len(answers) - 1)] - time_ns)
        index += not spare
    return 1e6 * cpu / count, *np.percentile(delays, (50, 99)) / 1e3, memory / 1e6


def measure_cost(arguments):
    with closing(Driver(OneTarget())) as driver:
        for rate in COST_RATES:
            compare_cost(driver, "One target", EMPTY, rate, arguments)


def measure_crowd(arguments):
    for name in CROWD_TYPES:
        try:
            load = Crowd(name)
        except TrackerError as error:
            print(f"Not measured, since {error}")
            continue
        with closing(Driver(load)) as driver:
            compare_cost(
                driver, f"{CROWD} objects in a {name}", [*EMPTY, name], CROWD_RATE, arguments
            )


def compare_cost(driver, title, empty_node, rate, arguments):
    commands = [*TRACKER, *driver.load.options], empty_node
    rounds = [
        [cost_of(driver, command, rate, arguments.seconds) for command in commands]
        for _ in range(arguments.rounds)
    ]
    print(f"{title}, {rate} messages a second; the median of {len(rounds)} alternating rounds")
    print(f"{'':<32}{'tracker':>10}{'empty':>10}{'ratio':>8}")
    titles = ("CPU for each message (µs)", "median delay (µs)", "99th-percentile delay (µs)")
    for title, ours, empty in zip((*titles, "memory (MB)"), *np.median(rounds, 0), strict=True):
        print(f"{title:<32}{ours:>10.0f}{empty:>10.0f}{ours / empty:>8.2f}")


def holds(driver, rate, seconds):
    """Say whether the node uses every scan at this rate."""
    count = int(rate * seconds)
    with driver.running(TRACKER) as (process, _):
        driver.spin(2.2)
        used = driver.total("on_time") + driver.total("late")
        sent = driver.send(count, rate)
        driver.spin(2.2)
        missed = count + used - driver.total("on_time") - driver.total("late")
        achieved = (count - 1) * SECOND / (sent[-1] - sent[0])
        memory = process.memory_info().rss / 1e6
    print(f"{achieved:6.0f} a second for {seconds:g} s: {missed} not used, {memory:.0f} MB")
    return not missed and achieved > 0.99 * rate


def measure_rate(arguments):
    with closing(Driver(OneTarget())) as driver:
        find_rate(driver, arguments)


def find_rate(driver, arguments):
    passed = []
    for rate in RATES:
        if not holds(driver, rate, min(arguments.seconds, arguments.hold)):
            break
        passed.append(rate)
    best = next((rate for rate in reversed(passed) if holds(driver, rate, arguments.hold)), 0)
    print(f"Highest rate held for {arguments.hold:g} s with nothing lost: {best} a second")


def measure_start(_):
    with tempfile.TemporaryDirectory() as cache, closing(Driver(OneTarget())) as driver:
        for title in ("the first time", "with compiled code cached"):
            with driver.running(TRACKER, OOSM_TRACKER_CACHE=cache) as (_, seconds):
                print(f"Start to first track, {title}: {seconds:.1f} s")


def main():
    parts = {
        "cost": measure_cost,
        "crowd": measure_crowd,
        "rate": measure_rate,
        "start": measure_start,
    }
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)} (default: all)")
    parser.add_argument("--seconds", type=float, default=6.0, help="of each short run")
    parser.add_argument("--hold", type=float, default=60.0, help="seconds that a rate must last")
    parser.add_argument("--rounds", type=int, default=5, help="of each comparison")
    parser.add_argument("--be-empty", nargs="?", const=OWN_TYPE, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"no such part: {', '.join(unknown)}")
    if not arguments.be_empty:
        # Imported here, so that the empty node does not carry the simulator.
        from oosm_tracker.ros.tools.live_demo import keep_to_this_machine

        keep_to_this_machine()
    with session():
        if arguments.be_empty:
            run_empty_node(
                OneTarget() if arguments.be_empty == OWN_TYPE else Crowd(arguments.be_empty)
            )
            return
        gc.disable()
        for name in arguments.parts or parts:
            parts[name](arguments)


if __name__ == "__main__":
    main()
