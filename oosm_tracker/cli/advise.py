"""Tune the tracker on a recording, and rank the methods on it.

Starts from --config, or drafts one. Writes DIR/config.yaml and DIR/report.html.
"""

import argparse
import math
from functools import partial
from pathlib import Path

from oosm_tracker.cli._options import add_config_options, add_worker_options, overrides_from
from oosm_tracker.cli._recording import (
    add_input,
    add_truth_options,
    check_outputs,
    positive,
    print_table,
    printable,
    reading_config,
)


def configure(parser: argparse.ArgumentParser) -> None:
    """Add this command's arguments."""
    add_input(parser)
    add_config_options(parser, required=False)
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="output folder")
    add_truth_options(parser)
    budget = partial(parser.add_argument, type=positive, default=math.inf)
    budget("--max-cpu", metavar="PERCENT", help="of one core, at the recording's rate")
    budget("--max-memory", metavar="MB", help="for the history that a method holds")
    add_worker_options(parser)


def run(arguments: argparse.Namespace) -> int:
    """Write both files, and print the ranking."""
    from oosm_tracker.analysis.advice.choices import Choices
    from oosm_tracker.analysis.advice.draft import draft
    from oosm_tracker.analysis.streams import read_streams

    config = reading_config(arguments)
    check_outputs(arguments, ("config.yaml", "report.html"))
    if arguments.config:
        choices = Choices(config)
    else:
        streams = read_streams(arguments.input, config.log, config.columns)
        choices = draft(streams, overrides_from(arguments))

    from oosm_tracker.analysis.advice.ranking import Allowance
    from oosm_tracker.analysis.advise import advise
    from oosm_tracker.analysis.parallel import run_all
    from oosm_tracker.analysis.report.recording import methods_table
    from oosm_tracker.analysis.truth import TruePaths

    ranking, lead = advise(
        arguments.input,
        choices,
        arguments.out,
        partial(run_all, scheduler=arguments.scheduler, jobs=arguments.jobs),
        TruePaths(arguments.truth, choices.config) if arguments.truth else None,
        arguments.cutoff,
        Allowance(arguments.max_cpu / 100, arguments.max_memory * 1e6),
    )
    print_table(*methods_table(ranking))
    for line in ("", *lead, *choices.remarks):
        print(printable(line))
    print(f"Wrote {arguments.out / 'config.yaml'} and {arguments.out / 'report.html'}")
    return 0
