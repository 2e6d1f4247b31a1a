"""Entry point: finds the subcommands, runs one, and prints a user's mistake as one line."""

import argparse
import logging
import pkgutil
import sys
from collections.abc import Sequence
from importlib import import_module

from oosm_tracker import cli
from oosm_tracker.errors import TrackerError
from oosm_tracker.extras import CURE, REQUIREMENTS, use_extras

INTERRUPTED = 130


def build_parser() -> argparse.ArgumentParser:
    """Make a subcommand of each module here; its docstring is the help."""
    parser = argparse.ArgumentParser(
        prog="oosm-tracker", description="Track targets from late, out-of-order measurements."
    )
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for found in pkgutil.iter_modules(cli.__path__):
        if found.name == "main" or found.name.startswith("_"):
            continue
        module = import_module(f"{cli.__name__}.{found.name}")
        summary = (module.__doc__ or "").partition("\n")[0]
        command = commands.add_parser(
            found.name.replace("_", "-"), help=summary, description=module.__doc__
        )
        module.configure(command)
        command.set_defaults(module=module)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run `oosm-tracker` and return its exit code."""
    words = list(sys.argv[1:] if argv is None else argv)
    split = words.index("--ros-args") if "--ros-args" in words else len(words)
    parser = build_parser()
    arguments = parser.parse_args(words[:split])
    arguments.ros_args = words[split:]
    if arguments.ros_args and not getattr(arguments.module, "TAKES_ROS_ARGS", False):
        parser.error("this command takes no --ros-args; use --set NAME=VALUE")
    logging.basicConfig(format="warning: %(message)s")
    use_extras()
    try:
        return int(arguments.module.run(arguments))
    except TrackerError as error:
        print(f"error: {error}", file=sys.stderr)
    except ImportError as error:
        library = (error.name or "").partition(".")[0]
        if library not in REQUIREMENTS:
            raise
        print(f"error: {library} is missing or too old for this; run `{CURE}`", file=sys.stderr)
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        print(f"error: {place}{error.strerror or error}", file=sys.stderr)
    except KeyboardInterrupt:
        return INTERRUPTED
    return 2
