"""Runs independent tasks on every core, or on a Dask cluster, with a progress bar."""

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
        workers = joblib.Parallel(n_jobs=jobs or -1, return_as="generator")
        results = workers(joblib.delayed(function)(task) for task in tasks)
    bar = track(
        results,
        description,
        total=len(tasks),
        console=Console(stderr=True),
        transient=True,
        disable=not sys.stderr.isatty(),
    )
    return list(bar)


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
