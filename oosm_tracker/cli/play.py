"""Publish a measurement log or a bag in arrival order, with /clock.

A log goes to the configured topics. A bag goes to its own, and /clock follows its stamps even
where they are simulated and its receive times are not.
"""

import argparse
from pathlib import Path

from oosm_tracker.cli._options import add_config_options, config_from
from oosm_tracker.cli._ros import number, positive, require_ros

TAKES_ROS_ARGS = True


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the options."""
    add = parser.add_argument
    add("log", type=Path, metavar="INPUT", help="a measurement log or a ROS 2 bag")
    add_config_options(parser)
    add("--rate", type=positive, default=1.0, metavar="X", help="times real time (default: 1)")
    add(
        "--wait",
        type=number,
        default=60.0,
        metavar="S",
        help="longest wait for subscribers before playing (default: 60)",
    )


def run(arguments: argparse.Namespace) -> int:
    """Play to the end, and say what was sent."""
    require_ros()
    from oosm_tracker.recordings.bags.paths import is_bag
    from oosm_tracker.recordings.playback import BagPlayback
    from oosm_tracker.recordings.recording import open_recording
    from oosm_tracker.ros.runtime import session
    from oosm_tracker.ros.tools.player import Player

    config = config_from(arguments)
    source = (BagPlayback if is_bag(arguments.log) else open_recording)(arguments.log, config)
    with session(arguments.ros_args):
        player = Player(config, arguments.rate, arguments.wait)
        if isinstance(source, BagPlayback):
            unit = "messages"
            player.play_bag(source)
        else:
            unit = "scans"
            player.play_log(source)
    for name, count in player.sent.items():
        print(f"{name}: {count} {unit} sent")
    for reason, count in player.skipped.items():
        print(f"{count} {unit} not sent: {reason}")
    return 0
