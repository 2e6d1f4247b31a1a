"""Runs independent tasks on every core, or on a Dask cluster, with a progress bar."""

import inspect
import sys
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

import joblib
from rich.console import Console
from rich.progress import track

from oosm_tracker.errors import TrackerError

Task = TypeVar("Task")
Result = TypeVar("Result")

CONNECT_TIMEOUT = 10.0
ROUNDS = 20


def run_all(
    function: Callable[[Task], Result],
    tasks: Sequence[Task],
    *,
    scheduler: str | None = None,
    jobs: int | None = None,
    description: str = "",
) -> list[Result]:
    """Return `function(task)` for each task, in the tasks' order wherever they ran."""
    if scheduler:
        results = _on_cluster(function, tasks, scheduler)
    else:
        results = _on_cores(function, tasks, jobs or -1)
    bar = track(
        results,
        description,
        total=len(tasks),
        console=Console(stderr=True),
        transient=True,
        disable=not sys.stderr.isatty(),
    )
    return list(bar)


def _on_cores(
    function: Callable[[Task], Result], tasks: Sequence[Task], jobs: int
) -> Iterator[Result]:
    calls = [joblib.delayed(function)(task) for task in tasks]
    if "return_as" in inspect.signature(joblib.Parallel).parameters:
        yield from joblib.Parallel(n_jobs=jobs, return_as="generator")(calls)
        return
    # Ubuntu 22.04's joblib gives results only at the end, so progress comes in rounds.
    size = max(len(calls) // ROUNDS, 4 * joblib.effective_n_jobs(jobs))
    with joblib.Parallel(n_jobs=jobs) as workers:
        for first in range(0, len(calls), size):
            yield from workers(calls[first : first + size])


def _on_cluster(
    function: Callable[[Task], Result], tasks: Sequence[Task], scheduler: str
) -> Iterator[Result]:
    try:
        import distributed
    except ImportError:
        raise TrackerError("--scheduler needs Dask: install this package's `dask` extra") from None
    connect: Any = distributed.Client
    try:
        client = connect(scheduler, timeout=CONNECT_TIMEOUT, set_as_default=False)
    except (OSError, ValueError) as error:
        raise TrackerError(f"--scheduler {scheduler}: cannot connect: {error}") from None
    with client:
        for future in client.map(function, list(tasks), pure=False):
            yield future.result()
