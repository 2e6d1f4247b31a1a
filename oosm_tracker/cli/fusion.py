"""Run the fusion node of the OATFA architecture, named oosm_tracker.

It fuses what `oosm-tracker local` sends for each sensor, and feeds the result back.
"""

import argparse

from oosm_tracker.cli._options import add_config_options
from oosm_tracker.cli._ros import node_session

TAKES_ROS_ARGS = True


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the options."""
    add_config_options(parser, required=False)


def run(arguments: argparse.Namespace) -> int:
    """Fuse until interrupted."""
    with node_session(arguments) as sources:
        from oosm_tracker.ros.oatfa.fusion_node import FusionNode
        from oosm_tracker.ros.runtime import spin

        spin(FusionNode(sources))
    return 0
