"""The queue between the subscriptions and the tracker, which keeps an overloaded node current."""

from collections.abc import Callable
from time import monotonic, thread_time
from typing import Any

from oosm_tracker.records import Scan

_CHEAP = 0.001
"""Seconds. Work below this costs less than waiting to see whether more is coming."""

_MEMORY = 0.8
"""Weight that the estimate of a scan's cost gives to the past."""


class Inbox:
    """Hands scans on at once while that is cheap, and otherwise in batches.

    A batch is all that the middleware has waiting, so that late scans share one rerun. What
    would take over `max_backlog` seconds is shed, oldest first.
    """

    def __init__(
        self,
        node: Any,
        max_backlog: float,
        handle: Callable[[list[Scan]], None],
        shed: Callable[[Scan], None],
    ) -> None:
        self.max_backlog = max_backlog
        self._handle = handle
        self._shed = shed
        self._wake = node.create_guard_condition(self._on_wake)
        self._scans: list[Scan] = []
        self._is_cheap = True
        self._seen = 0
        self._deadline = 0.0
        self._cost = 0.0  # CPU seconds for each scan of a batch

    def put(self, scan: Scan) -> None:
        """Take one scan."""
        if self._is_cheap:
            start = monotonic()
            self._handle([scan])
            self._is_cheap = monotonic() - start < _CHEAP
            return
        self._scans.append(scan)
        if len(self._scans) == 1:
            self._seen, self._deadline = 1, monotonic() + self.max_backlog / 2
            self._wake.trigger()
        elif monotonic() > self._deadline:
            self.drain()

    def drain(self) -> None:
        """Hand on or shed everything that waits."""
        scans, self._scans = self._scans, []
        if not scans:
            return
        if self._cost * len(scans) > self.max_backlog:
            excess = len(scans) - max(int(self.max_backlog / self._cost), 1)
            for scan in scans[:excess]:
                self._shed(scan)
            del scans[:excess]
        # CPU time, so that a node which was only kept off the processor sheds nothing.
        start = thread_time()
        self._handle(scans)
        spent = thread_time() - start
        cost = spent / len(scans)
        self._cost = min(cost, _MEMORY * self._cost + (1 - _MEMORY) * cost) if self._cost else cost
        self._is_cheap = spent < _CHEAP

    def _on_wake(self) -> None:
        """Runs after the executor has served the subscriptions: go round again if they had more."""
        if len(self._scans) > self._seen:
            self._seen = len(self._scans)
            self._wake.trigger()
        else:
            self.drain()
