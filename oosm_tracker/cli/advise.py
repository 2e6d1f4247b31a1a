"""Calibrate and tune the tracker on recordings, with no truth, and rank the methods.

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
    parser.add_argument(
        "more",
        type=Path,
        nargs="*",
        metavar="MORE",
        help="further recordings of the same sensors; --truth is that of the first",
    )
    add_config_options(parser, required=False)
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="output folder")
    add_truth_options(parser)
    budget = partial(parser.add_argument, type=positive, default=math.inf)
    budget("--max-cpu", metavar="PERCENT", help="of one core, at the recording's rate")
    budget("--max-memory", metavar="MB", help="for the history that a method holds")
    add_worker_options(parser)


def run(arguments: argparse.Namespace) -> int:
    """Write both files, and print the ranking and the verdict."""
    from oosm_tracker.analysis.advice.choices import Choices
    from oosm_tracker.analysis.advice.draft import draft
    from oosm_tracker.analysis.streams import read_streams

    config = reading_config(arguments)
    check_outputs(arguments, ("config.yaml", "report.html"), arguments.more)
    if arguments.config:
        choices = Choices(config)
    else:
        streams = read_streams(arguments.input, config.log, config.columns)
        choices = draft(arguments.input, streams, overrides_from(arguments))

    from oosm_tracker.analysis.advice.ranking import Allowance
    from oosm_tracker.analysis.advise import advise
    from oosm_tracker.analysis.parallel import run_all
    from oosm_tracker.analysis.report.recording import methods_table
    from oosm_tracker.analysis.truth import TruePaths

    advice = advise(
        [arguments.input, *arguments.more],
        choices,
        arguments.out,
        partial(run_all, scheduler=arguments.scheduler, jobs=arguments.jobs),
        TruePaths(arguments.truth, choices.config) if arguments.truth else None,
        arguments.cutoff,
        Allowance(arguments.max_cpu / 100, arguments.max_memory * 1e6),
    )
    print_table(*methods_table(advice.ranking))
    print(f"\n{advice.headline}")
    for heading, lines in advice.verdict.items():
        print(f"\n{heading}:", *(f"  {printable(line)}" for line in lines), sep="\n")
    print(f"\nWrote {arguments.out / 'config.yaml'} and {arguments.out / 'report.html'}")
    return 0
