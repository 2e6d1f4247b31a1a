"""Run a local tracker of the OATFA architecture on some of the configured sensors.

It sends its estimates to `oosm-tracker fusion`, which takes the same configuration.
"""

import argparse

from oosm_tracker.cli._options import add_config_options
from oosm_tracker.cli._ros import node_session

TAKES_ROS_ARGS = True


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the options."""
    parser.add_argument("sensors", nargs="+", metavar="SENSOR", help="a sensor to read, by name")
    add_config_options(parser, required=False)


def run(arguments: argparse.Namespace) -> int:
    """Track until interrupted."""
    with node_session(arguments) as sources:
        from oosm_tracker.ros.oatfa.local_node import LocalNode
        from oosm_tracker.ros.runtime import spin

        spin(LocalNode(sources, arguments.sensors))
    return 0
