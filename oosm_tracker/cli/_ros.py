"""What the commands that need ROS share."""

import argparse
import importlib.util
import logging
import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from oosm_tracker.cli._options import overrides_from
from oosm_tracker.errors import TrackerError

if TYPE_CHECKING:
    from oosm_tracker.ros.parameters import Sources


def require_ros() -> None:
    """Raise unless rclpy can be imported."""
    if importlib.util.find_spec("rclpy") is None:
        raise TrackerError(
            "this command needs ROS 2: source an installation, or install this package's "
            "[ros] extra. `oosm-tracker replay` works without"
        )


@contextmanager
def node_session(arguments: argparse.Namespace) -> Iterator["Sources"]:
    """Start ROS for a configured node, and give where its parameters come from.

    Parameter files are taken out, since ROS's own parser refuses a list such as [x, y], whose
    `y` it takes for `true`, and one that mixes integers and floats.
    """
    require_ros()
    from oosm_tracker.ros.parameters import Sources
    from oosm_tracker.ros.runtime import session

    logging.getLogger("oosm_tracker").propagate = False  # The node has the ROS log for that.
    files = [arguments.config] if arguments.config else []
    rest = []
    words = iter(arguments.ros_args)
    for word in words:
        if word == "--params-file":
            files.append(next(words, ""))
        else:
            rest.append(word)
    sources = Sources(files, overrides_from(arguments))
    with session(rest):
        yield sources


def number(text: str, lowest: float = 0.0, highest: float = 1e6) -> float:
    """Read a number within limits; by default a duration or a rate."""
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not lowest <= value <= highest:
        raise argparse.ArgumentTypeError(f"expected {lowest:g} to {highest:g}, got {text!r}")
    return value


def positive(text: str) -> float:
    """Read a number above zero."""
    return number(text, lowest=1e-3)


def probability(text: str) -> float:
    """Read a number from 0 to 1."""
    return number(text, highest=1.0)
