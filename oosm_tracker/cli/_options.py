"""Options that several commands share."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from oosm_tracker.errors import ConfigError

if TYPE_CHECKING:
    from oosm_tracker.config.loading import Config


def add_config_options(parser: argparse.ArgumentParser, required: bool = True) -> None:
    """Add `--config` and `--set`."""
    parser.add_argument(
        "--config", type=Path, required=required, metavar="FILE", help="ROS parameter file"
    )
    add_set_option(parser)


def add_set_option(parser: argparse.ArgumentParser) -> None:
    """Add `--set`."""
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        dest="overrides",
        metavar="NAME=VALUE",
        help="override one parameter, such as motion.q=0.5; may be repeated",
    )


def add_worker_options(parser: argparse.ArgumentParser) -> None:
    """Add `--jobs` and `--scheduler`."""
    parser.add_argument("--jobs", type=count, metavar="N", help="processes (default: every core)")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on an existing Dask cluster")


def count(text: str) -> int:
    """Read a whole number of 1 or more."""
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"expected a whole number of 1 or more, got {text!r}")
    return int(text)


def overrides_from(arguments: argparse.Namespace) -> dict[str, object]:
    """Return the parameters given with `--set`."""
    from oosm_tracker.config.yaml_file import parse_value

    overrides = {}
    for setting in arguments.overrides:
        name, equals, value = setting.partition("=")
        if not equals:
            raise ConfigError(f"--set {setting}: expected NAME=VALUE")
        overrides[name.strip().removesuffix(":")] = parse_value(value)
    return overrides


def config_from(arguments: argparse.Namespace) -> "Config":
    """Load `--config` with `--set` applied."""
    from oosm_tracker.config.loading import load_config

    return load_config(arguments.config or {}, overrides=overrides_from(arguments))
