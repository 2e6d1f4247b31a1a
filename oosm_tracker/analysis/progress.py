"""A progress bar for reading a recording."""

import sys
from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

Item = TypeVar("Item")


def with_progress(items: Iterable[Item], share: Callable[[], float], label: str) -> Iterator[Item]:
    """Show a progress bar while the items are used, if there is a terminal to show it on."""
    return _with_bar(items, share, label) if sys.stderr.isatty() else iter(items)


def _with_bar(items: Iterable[Item], share: Callable[[], float], label: str) -> Iterator[Item]:
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task(label, total=1.0)
        for count, item in enumerate(items):
            if count % 64 == 0:
                bar.update(task, completed=share())
            yield item
