"""Publish a measurement log on the configured topics, in arrival order, with /clock."""

import argparse
from pathlib import Path

from oosm_tracker.cli._options import add_config_options, config_from
from oosm_tracker.cli._ros import number, positive, require_ros
from oosm_tracker.errors import InputError

TAKES_ROS_ARGS = True


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the options."""
    add = parser.add_argument
    add("log", type=Path, metavar="CSV", help="the measurement log")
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
    from oosm_tracker.recordings.recording import open_recording
    from oosm_tracker.ros.runtime import session
    from oosm_tracker.ros.tools.player import Player

    config = config_from(arguments)
    if is_bag(arguments.log):
        raise InputError(f"{arguments.log}: not a CSV log; for a bag use `ros2 bag play --clock`")
    log = open_recording(arguments.log, config)
    with session(arguments.ros_args):
        player = Player(config, arguments.rate)
        player.wait_for_subscribers(arguments.wait)
        player.play(log)
    for sensor in config.sensors:
        print(f"{sensor}: {player.sent[sensor]} scans sent")
    for reason, count in player.skipped.items():
        print(f"{count} scans not sent: {reason}")
    return 0
