"""Compile this package's ROS messages into the Python environment.

Needed once after installing with pip; a colcon build does it by itself. It takes a C++ compiler.
"""

import argparse


def configure(parser: argparse.ArgumentParser) -> None:
    """This command has no options."""


def run(arguments: argparse.Namespace) -> int:
    """Build what is missing or out of date."""
    from oosm_tracker.ros.tools.message_build import build_messages

    built = build_messages()
    print(f"Built the messages of {' and '.join(built)}." if built else "Messages are up to date.")
    return 0
