"""Run a local tracker of the OATFA architecture on some of the configured sensors.

It sends its estimates to `oosm-tracker fusion`, which takes the same configuration.
"""

import argparse

from oosm_tracker.cli._options import add_config_options
from oosm_tracker.cli._ros import sources_from

TAKES_ROS_ARGS = True


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the options."""
    parser.add_argument("sensors", nargs="+", metavar="SENSOR", help="a sensor to read, by name")
    add_config_options(parser, required=False)


def run(arguments: argparse.Namespace) -> int:
    """Track until interrupted."""
    sources, ros_args = sources_from(arguments)
    from oosm_tracker.ros.oatfa.local_node import LocalNode
    from oosm_tracker.ros.runtime import session, spin

    with session(ros_args):
        spin(LocalNode(sources, arguments.sensors))
    return 0
