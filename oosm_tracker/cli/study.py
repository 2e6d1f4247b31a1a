"""Run a Monte Carlo study of the methods, from a shipped study or your own file.

Writes results.csv, timings.csv, report.html and plots/.
"""

import argparse
from pathlib import Path

from oosm_tracker.cli._options import add_set_option, add_worker_options, count, overrides_from
from oosm_tracker.cli._recording import print_table

_SHIPPED = Path(__file__).parents[1] / "analysis" / "studies" / "shipped"
_FAULTS = "faults"


def configure(parser: argparse.ArgumentParser) -> None:
    """Declare the options."""
    names = ", ".join(sorted([_FAULTS, *(path.stem for path in _SHIPPED.glob("*.yaml"))]))
    parser.add_argument("name", metavar="NAME", help=f"a study file, or one of {names}")
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="output folder")
    parser.add_argument("--runs", type=count, metavar="N", help="runs (default: the study's own)")
    parser.add_argument("--seed", type=_seed, default=0, metavar="N", help="default: 0")
    parser.add_argument("--methods", default="", metavar="A,B", help="in place of the study's own")
    add_set_option(parser)
    add_worker_options(parser)


def _seed(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"expected a whole number of 0 or more, got {text!r}")
    return int(text)


def run(arguments: argparse.Namespace) -> int:
    """Run the study, and print its tables."""
    if arguments.name == _FAULTS:
        return _run_faults(arguments)
    from oosm_tracker.analysis.studies.cases import load_cases
    from oosm_tracker.analysis.studies.plots import table_of, write_plots
    from oosm_tracker.analysis.studies.results import run_study, write_tables

    cases = load_cases(
        arguments.name,
        runs=arguments.runs,
        methods=arguments.methods.replace(",", " ").split(),
        overrides=overrides_from(arguments),
    )
    arguments.out.mkdir(parents=True, exist_ok=True)
    results = run_study(
        cases, seed=arguments.seed, jobs=arguments.jobs, scheduler=arguments.scheduler
    )
    write_tables(results, arguments.out)
    write_plots(Path(arguments.name).stem, results, arguments.seed, arguments.out)
    for result in results:
        print(f"{result.case.name} ({result.case.study.runs} runs)")
        print_table(*table_of(result), indent="  ")
    print(f"Wrote results.csv, timings.csv, report.html and plots/ in {arguments.out}")
    return 0


def _run_faults(arguments: argparse.Namespace) -> int:
    from oosm_tracker.analysis.studies import fault_plots, fault_sweep

    methods = arguments.methods.replace(",", " ").split() or fault_sweep.ONE_STEP
    sweep = fault_sweep.FaultSweep(
        arguments.runs or fault_sweep.RUNS, arguments.seed, methods, overrides_from(arguments)
    )
    arguments.out.mkdir(parents=True, exist_ok=True)
    results = sweep.run(jobs=arguments.jobs, scheduler=arguments.scheduler)
    fault_sweep.write_table(results, arguments.out / "results.csv")
    fault_plots.draw(results, methods, arguments.out / "faults.png")
    print(*fault_sweep.conclusions(results), sep="\n")
    print(f"Wrote results.csv and faults.png in {arguments.out}")
    return 0
