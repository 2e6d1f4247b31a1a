"""Publish what the configured sensors would see of simulated targets, some of it late."""

import argparse
from functools import partial

from oosm_tracker.cli._options import add_config_options, count
from oosm_tracker.cli._ros import node_session, number, positive, probability

TAKES_ROS_ARGS = True


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the options."""
    add_config_options(parser, required=False)
    add = parser.add_argument
    add(
        "--delay",
        type=_delay,
        action="append",
        default=[],
        metavar="SENSOR=S",
        help="publish a sensor's scans this late; may be repeated",
    )
    add("--rate", type=positive, default=10.0, metavar="HZ", help="of each sensor (default: 10)")
    add("--targets", type=count, default=1, metavar="N", help="above 1, they come and go")
    few = partial(number, highest=10_000)
    add("--clutter", type=few, default=0.0, metavar="N", help="mean false alarms in a scan")
    add("--detection-probability", type=probability, default=1.0, metavar="P", help="default: 1")
    add("--duration", type=number, default=0.0, metavar="S", help="default: until interrupted")
    add("--wait", type=number, default=60.0, metavar="S", help="for a tracker (default: 60)")
    add(
        "--score",
        action="append",
        default=[],
        metavar="NODE",
        help="at the end, print the error of this tracker's ~/poses; may be repeated",
    )
    add("--seed", type=_seed, default=0, metavar="N", help="seed of the noise")


def run(arguments: argparse.Namespace) -> int:
    """Simulate for the duration, or until interrupted."""
    with node_session(arguments) as sources:
        from oosm_tracker.analysis.demo.world import Setting
        from oosm_tracker.ros.runtime import spin
        from oosm_tracker.ros.tools.simulator_node import SimulatorNode

        setting = Setting(
            arguments.targets, arguments.clutter, arguments.detection_probability, arguments.seed
        )
        timing = {name: getattr(arguments, name) for name in ("rate", "duration", "wait")}
        trackers = {"listeners": max(len(arguments.score), 1), "scored": arguments.score}
        node = SimulatorNode(sources, setting, delays=dict(arguments.delay), **trackers, **timing)
        spin(node, node.finished)
    return 0


def _delay(text: str) -> tuple[str, float]:
    sensor, equals, seconds = text.rpartition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"expected SENSOR=SECONDS, got {text!r}")
    return sensor, number(seconds)


def _seed(text: str) -> int:
    return 0 if text == "0" else count(text)
