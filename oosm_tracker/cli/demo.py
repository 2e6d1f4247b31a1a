"""Track a simulated target with a late sensor, under `replay` and under `discard`.

Runs live nodes, kept to this machine, where there is a ROS; otherwise it runs offline.
"""

import argparse
from functools import partial
from pathlib import Path

from oosm_tracker.cli._ros import number, require_ros
from oosm_tracker.errors import TrackerError


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the options."""
    add = parser.add_argument
    add("--out", type=Path, default=Path("out"), metavar="DIR", help="for demo.png (default: out)")
    seconds = partial(number, lowest=2.0, highest=3600.0)
    add("--duration", type=seconds, default=22.0, metavar="S", help="seconds (default: 22)")
    add("--offline", action="store_true", help="use no ROS")


def run(arguments: argparse.Namespace) -> int:
    """Run, print the errors and draw them."""
    from oosm_tracker.analysis.demo.comparison import run_offline
    from oosm_tracker.analysis.demo.figure import draw

    arguments.out.mkdir(parents=True, exist_ok=True)
    if obstacle := "--offline was given" if arguments.offline else _obstacle():
        print(f"Running offline, with no ROS nodes: {obstacle}.", flush=True)
        comparison = run_offline(arguments.duration)
    else:
        from oosm_tracker.ros.tools.live_demo import run_live

        print(f"Running a simulator and two trackers for {arguments.duration:g} s.", flush=True)
        comparison = run_live(arguments.duration)
    picture = arguments.out / "demo.png"
    draw(comparison, picture)
    print(f"\n{comparison.table()}\n\nThe plot is in {picture}")
    return 0


def _obstacle() -> str:
    """Say why nodes cannot run here, if they cannot."""
    try:
        require_ros()
        import oosm_tracker.ros.tools.live_demo  # noqa: F401
    except TrackerError:
        return "no ROS 2 was found"
    except ImportError as error:
        return f"ROS 2 does not load ({error})"
    return ""
