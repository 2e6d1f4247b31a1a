"""The demo on live nodes: a simulator here, and each tracker in a process of its own."""

import os
import subprocess
import sys
from contextlib import ExitStack
from functools import partial

from nav_msgs.msg import Odometry

from oosm_tracker.analysis.demo.comparison import CONFIG_FILE, DELAYS, METHODS, RATE, Comparison
from oosm_tracker.analysis.demo.world import Setting
from oosm_tracker.errors import TrackerError
from oosm_tracker.messages.transforms import stamp_ns_of
from oosm_tracker.records import SECOND
from oosm_tracker.ros.parameters import Sources
from oosm_tracker.ros.runtime import session, spin, steady_timer
from oosm_tracker.ros.tools.simulator_node import SimulatorNode


def keep_to_this_machine() -> None:
    """Keep this process and its children off the network, and apart from a robot's nodes."""
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    os.environ["ROS_DOMAIN_ID"] = str(60 + os.getpid() % 40)
    os.environ.pop("ROS_STATIC_PEERS", None)
    os.environ.pop("ROS_DISCOVERY_SERVER", None)
    if os.environ.get("ROS_DISTRO") == "humble":
        os.environ["ROS_LOCALHOST_ONLY"] = "1"


def run_live(duration: float) -> Comparison:
    """Run the nodes for `duration` seconds, and return what the trackers published."""
    keep_to_this_machine()
    comparison = Comparison()
    with ExitStack() as stack:
        trackers = [_start_tracker(stack, method) for method in METHODS]
        stack.enter_context(session())
        simulator = SimulatorNode(
            Sources([CONFIG_FILE]),
            Setting(),
            rate=RATE,
            delays=DELAYS,
            duration=duration,
            listeners=len(METHODS),
        )

        def record(method: str, message: Odometry) -> None:
            seconds = (stamp_ns_of(message.header) - simulator.start_ns) / SECOND
            position = message.pose.pose.position
            comparison.add(method, seconds, position.x, position.y)

        def watch() -> None:
            if any(tracker.poll() is not None for tracker in trackers):
                simulator.stop()

        for method in METHODS:
            topic = f"/{method}/odometry"
            simulator.create_subscription(Odometry, topic, partial(record, method), 100)
        steady_timer(simulator, 0.5, watch)
        spin(simulator, simulator.finished)
    if not all(comparison.estimates.values()):
        raise TrackerError("the demo ended before the trackers had published a track")
    return comparison


def _start_tracker(stack: ExitStack, method: str) -> "subprocess.Popen[bytes]":
    command = [sys.executable, "-m", "oosm_tracker", "node", "--config", str(CONFIG_FILE)]
    command += ["--set", f"method={method}", "--ros-args", "--remap", f"__node:={method}"]
    process = stack.enter_context(subprocess.Popen(command))
    stack.callback(process.terminate)
    return process
