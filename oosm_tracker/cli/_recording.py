"""What the commands that read a recording share."""

import argparse
import math
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from oosm_tracker.cli._options import config_from, overrides_from
from oosm_tracker.errors import InputError

if TYPE_CHECKING:
    from oosm_tracker.config.loading import Config


def add_input(parser: argparse.ArgumentParser) -> None:
    """Add the recording."""
    parser.add_argument(
        "input", type=Path, metavar="INPUT", help="a CSV log, a ROS 2 bag or a ROS 1 bag"
    )


def add_truth_options(parser: argparse.ArgumentParser) -> None:
    """Add `--truth` and `--cutoff`."""
    parser.add_argument(
        "--truth", type=Path, metavar="CSV", help="true positions: stamp, x, y, optionally z, id"
    )
    parser.add_argument(
        "--cutoff",
        type=positive,
        default=10.0,
        metavar="METRES",
        help="GOSPA's cutoff: a track further from a target is not its track (default: 10)",
    )


def reading_config(arguments: argparse.Namespace) -> "Config":
    """Return a config with the user's `columns.*` and `log.*`, where sensors may be unknown."""
    from oosm_tracker.config.loading import load_config

    if arguments.config:
        return config_from(arguments)
    overrides = overrides_from(arguments).items()
    reading = {name: value for name, value in overrides if name.startswith(("columns.", "log."))}
    return load_config({"sensors.any.measures": ["x"]}, overrides=reading)


def check_outputs(
    arguments: argparse.Namespace, names: Sequence[str], more: Sequence[Path] = ()
) -> None:
    """Refuse, before any work, an `--out` that is no folder or would overwrite a recording."""
    out: Path = arguments.out
    if out.exists() and not out.is_dir():
        raise InputError(f"--out {out} is a file: name a folder")
    for given in filter(None, (arguments.input, *more, arguments.truth)):
        if given.resolve() in [(out / name).resolve() for name in names]:
            raise InputError(f"--out {out} would overwrite {given}: name another folder")


def positive(text: str) -> float:
    """Read a finite number above 0."""
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not 0.0 < value < 1e100:
        raise argparse.ArgumentTypeError(f"expected a number above 0, got {text!r}")
    return value


def print_table(header: Sequence[str], rows: Sequence[Sequence[object]], indent: str = "") -> None:
    """Print aligned columns that are never wrapped or cut, so that they can be searched."""
    from oosm_tracker.analysis.report.page import number_text

    def text(cell: object) -> str:
        is_number = cell is None or isinstance(cell, int | float)
        return number_text(cell) if is_number else printable(str(cell))  # type: ignore[arg-type]

    lines = [list(header), *([text(cell) for cell in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        print(indent + "  ".join(map(str.ljust, line, widths)).rstrip())


def printable(text: str) -> str:
    """Spell out the characters of a user's text that a terminal would act on."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)
