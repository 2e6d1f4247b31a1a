"""Run the tracker as a ROS 2 node named oosm_tracker.

Takes --ros-args, whose --params-file can stand in for --config.
"""

import argparse

from oosm_tracker.cli._options import add_config_options
from oosm_tracker.cli._ros import node_session

TAKES_ROS_ARGS = True


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the options."""
    add_config_options(parser, required=False)


def run(arguments: argparse.Namespace) -> int:
    """Track until interrupted."""
    with node_session(arguments) as sources:
        from oosm_tracker.ros.runtime import spin
        from oosm_tracker.ros.tracker.node import TrackerNode

        spin(TrackerNode(sources))
    return 0
