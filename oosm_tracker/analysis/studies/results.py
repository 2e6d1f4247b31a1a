"""Runs a study, and reduces its runs to figures with standard errors."""

import math
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from oosm_tracker.analysis.parallel import run_all
from oosm_tracker.analysis.studies.cases import Case
from oosm_tracker.analysis.studies.trial import Samples, Task, run_task
from oosm_tracker.recordings.atomic import write_text
from oosm_tracker.recordings.csv.tracks import text_cell
from oosm_tracker.records import Array
from oosm_tracker.tracking.tracker import Tracker

TASKS = 40
"""About how many pieces a case is cut into, for the workers to share."""
ROOTS = {"rmse": "position", "rtams": "position", "rmse_velocity": "velocity"}
"""Metrics that are the root of a mean of squares, with the samples that they come from."""
TIME = "time_us"


class Figure(NamedTuple):
    """One metric of one method."""

    value: float
    stderr: float
    curve: Array
    """The same at each score; empty where the runs are scored at different times."""


class Result(NamedTuple):
    """A case's figures, by method and metric."""

    case: Case
    figures: dict[str, dict[str, Figure]]


def run_study(
    cases: Sequence[Case], *, seed: int = 0, jobs: int | None = None, scheduler: str | None = None
) -> list[Result]:
    """Run every case. Apart from the times, the results depend on the seed alone."""
    tasks = []
    for case in cases:
        runs = range(case.study.runs)
        size = math.ceil(len(runs) / TASKS)
        tasks += [Task(case, seed, runs[k : k + size]) for k in runs[::size]]
        for config in () if scheduler else case.configs.values():
            Tracker(config)  # Compiles once, for all the workers.
    done = run_all(run_task, tasks, scheduler=scheduler, jobs=jobs, description="Runs")
    results = []
    for case in cases:
        own = [
            run for task, runs in zip(tasks, done, strict=True) if task.case is case for run in runs
        ]
        figures = {method: _reduce(case, [run[method] for run in own]) for method in case.configs}
        results.append(Result(case, figures))
    return results


def _reduce(case: Case, runs: list[Samples]) -> dict[str, Figure]:
    """Average over the scores of each run, then over the runs, which are independent."""
    metrics, figures = [*case.study.metrics, TIME], {}
    if any(1.0 in run.get("no_track", ()) for run in runs):
        metrics.append("no_track")
    for metric in metrics:
        samples = [run.get(ROOTS.get(metric, metric), []) for run in runs]
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)  # Nothing to average gives NaN.
            means = np.array([np.nanmean(row) for row in samples])
            means = means[~np.isnan(means)]
            value, stderr = float(means.mean()), float(means.std(ddof=1) / np.sqrt(means.size))
            curve = np.empty(0) if case.study.score.arrivals else np.nanmean(samples, axis=0)
        if metric in ROOTS:
            value, curve = math.sqrt(value), np.sqrt(curve)
            stderr /= 2.0 * value or 1.0
        figures[metric] = Figure(value, stderr, curve)
    return figures


def write_tables(results: Sequence[Result], folder: Path) -> None:
    """Write `results.csv`, and the times, which no seed repeats, as `timings.csv`."""
    for name, timed in (("results.csv", False), ("timings.csv", True)):
        lines = ["case,method,metric,value,stderr,printed"]
        for case, figures in results:
            for method, metrics in figures.items():
                for metric, (value, stderr, _) in metrics.items():
                    numbers = value, stderr, case.printed.get((method, metric), math.nan)
                    if (metric == TIME) == timed:
                        cells = ["" if math.isnan(x) else f"{x:.10g}" for x in numbers]
                        lines.append(",".join([text_cell(case.name), method, metric, *cells]))
        write_text(folder / name, "\n".join(lines) + "\n")
