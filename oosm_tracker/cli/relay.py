"""Copy a topic of any type to another, late, and losing some if asked."""

import argparse

from oosm_tracker.cli._ros import number, probability, require_ros

TAKES_ROS_ARGS = True


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the options."""
    add = parser.add_argument
    add("source", metavar="IN", help="topic to read")
    add("target", metavar="OUT", help="topic to write")
    add("--delay", type=number, default=0.5, metavar="S", help="fixed delay (default: 0.5)")
    add("--jitter", type=number, default=0.0, metavar="S", help="random extra delay, up to this")
    add("--loss", type=probability, default=0.0, metavar="P", help="share of messages to lose")
    add("--seed", type=int, default=0, metavar="N", help="seed of the delays and losses")


def run(arguments: argparse.Namespace) -> int:
    """Relay until interrupted."""
    require_ros()
    from oosm_tracker.ros.runtime import session, spin
    from oosm_tracker.ros.tools.relay_node import RelayNode

    faults = {name: getattr(arguments, name) for name in ("delay", "jitter", "loss", "seed")}
    with session(arguments.ros_args):
        spin(RelayNode(arguments.source, arguments.target, **faults))
    return 0
