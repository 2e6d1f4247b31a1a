"""Periodic work that is still done when input floods the executor."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from time import monotonic

from rclpy.node import Node
from rclpy.timer import Timer

from oosm_tracker.ros.runtime import steady_timer

UPKEEP_PERIOD = 0.05
"""Seconds between a node's looks at what the mere passing of time asks for."""

_GRACE = 0.1
"""Seconds that a job may be overdue before it is run out of turn."""


@dataclass
class _Job:
    work: Callable[[], None]
    period: float
    overdue_at: float

    def run(self) -> None:
        self.work()
        self.overdue_at = monotonic() + self.period + _GRACE


class Schedule:
    """Timers, and `catch_up` for when they starve.

    The `EventsExecutor` serves in order of arrival, so under a flood a timer waits ever longer.
    """

    def __init__(self, node: Node) -> None:
        self._node = node
        self._jobs: list[_Job] = []
        self._timers: list[Timer] = []
        self._check_at = 0.0

    def every(self, period: float, work: Callable[[], None], *, ros_time: bool = False) -> None:
        """Do `work` every `period` seconds, of real time or of the node's clock."""
        job = _Job(work, period, monotonic() + period + _GRACE)
        self._jobs.append(job)
        if ros_time:
            self._timers.append(self._node.create_timer(period, job.run))
        else:
            self._timers.append(steady_timer(self._node, period, job.run))

    def clear(self) -> None:
        """End every job."""
        self._jobs = []
        while self._timers:
            self._node.destroy_timer(self._timers.pop())

    def catch_up(self) -> None:
        """Run the jobs that are overdue. Cheap enough to call for every message."""
        if (now := monotonic()) < self._check_at:
            return
        self._check_at = math.inf  # A job may lead back here.
        for job in self._jobs:
            if now > job.overdue_at:
                job.run()
        self._check_at = monotonic() + _GRACE / 2
