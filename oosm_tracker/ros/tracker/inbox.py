"""The queue between the subscriptions and the tracker, which keeps an overloaded node current."""

from collections.abc import Callable
from time import monotonic, thread_time

from rclpy.node import Node

from oosm_tracker.records import Scan

_CHEAP = 0.001
"""Seconds. Work below this costs less than waiting to see whether more is coming."""


class Inbox:
    """Hands scans on at once while that is cheap, and otherwise in batches.

    A batch is all that the middleware has waiting, so that late scans share one rerun. What
    would take over `max_backlog` seconds is shed, oldest first. Work is measured in CPU time,
    so that a node which was only kept off the processor sheds nothing.
    """

    def __init__(
        self,
        node: Node,
        max_backlog: float,
        handle: Callable[[list[Scan]], None],
        shed: Callable[[Scan], None],
    ) -> None:
        self.max_backlog = max_backlog
        self._node = node
        self._handle = handle
        self._shed = shed
        self._scans: list[Scan] = []
        self._seen = 0
        self._deadline = 0.0
        self._spent = 0.0  # on the last batch
        self._size = 1  # of the last batch
        self._is_shedding = False

    def put(self, scan: Scan) -> None:
        """Take one scan."""
        if self._spent < _CHEAP:
            # The CPU's clock is a system call. Real time will do to see that work is still cheap.
            self._work([scan], monotonic)
            return
        self._scans.append(scan)
        if len(self._scans) == 1:
            self._seen, self._deadline = 1, monotonic() + self.max_backlog / 2
            self._node.executor.create_task(self._on_turn)
        elif monotonic() > self._deadline:
            self.drain()

    def drain(self) -> None:
        """Hand on or shed everything that waits."""
        scans, self._scans = self._scans, []
        if not scans:
            return
        # A burst may share a rerun and be far cheaper than it looks, so try it before shedding.
        patience = 0.0 if self._is_shedding else self.max_backlog
        while patience > 0 and len(scans) > (capacity := self._capacity()):
            self._work(scans[:capacity])
            del scans[:capacity]
            patience -= self._spent
        excess = max(len(scans) - self._capacity(), 0)
        for scan in scans[:excess]:
            self._shed(scan)
        self._work(scans[excess:])
        self._is_shedding = excess > 0 and self._spent >= _CHEAP

    def _capacity(self) -> int:
        """How many scans fit into `max_backlog`, going by the last batch."""
        return max(int(self.max_backlog * self._size / max(self._spent, 1e-6)), 1)

    def _work(self, scans: list[Scan], clock: Callable[[], float] = thread_time) -> None:
        start = clock()
        self._handle(scans)
        self._spent, self._size = clock() - start, len(scans)

    def _on_turn(self) -> None:
        """Runs once the executor has served the subscriptions; go round again if they had more."""
        if len(self._scans) > self._seen:
            self._seen = len(self._scans)
            self._node.executor.create_task(self._on_turn)
        else:
            self.drain()
