"""Where messages become scans, waiting for their transform without blocking."""

from collections import deque
from typing import Any, NamedTuple

from oosm_tracker.config.schema import Config
from oosm_tracker.messages.events import Lost, Warnings
from oosm_tracker.messages.scans import MessageReader
from oosm_tracker.messages.transforms import TransformBuffer, TransformPending, stamp_ns_of
from oosm_tracker.messages.types import Unusable
from oosm_tracker.records import Scan, nanoseconds

MAX_WAITING = 10_000
"""Messages of one sensor that may wait; past that the oldest is dropped as `overload`."""

_TRANSFORM_MARGIN = 10.0


class _Waiting(NamedTuple):
    message: Any
    arrival_ns: int


class WaitingRoom:
    """Every message put in comes out once, as a `Scan` or as `Lost`.

    Add TFMessages to `transforms`, and call `poll` after that and as time passes.
    `types` gives the message type of a sensor, in place of the configured one.
    """

    def __init__(self, config: Config, types: dict[str, str] | None = None) -> None:
        self.transforms = TransformBuffer()
        self.waiting = 0
        """How many messages wait for a transform."""
        self._types = types or {}
        self._queues: dict[str, deque[_Waiting]] = {name: deque() for name in config.sensors}
        self._warnings = Warnings()
        self.reconfigure(config)

    def reconfigure(self, config: Config) -> None:
        """Take over changed parameters. Waiting messages and transforms stay."""
        self.readers = {
            name: MessageReader(config, name, self._types.get(name, sensor.type))
            for name, sensor in config.sensors.items()
        }
        self._timeout_ns = nanoseconds(config.transform_timeout)
        self.transforms.keep = config.max_lag + config.transform_timeout + _TRANSFORM_MARGIN

    def put(self, sensor: str, message: Any, arrival_ns: int) -> Scan | Lost | None:
        """Convert a message, or return None if it has to wait."""
        try:
            return self._convert(sensor, message, arrival_ns)
        except TransformPending:
            queue = self._queues[sensor]
            queue.append(_Waiting(message, arrival_ns))
            if len(queue) > MAX_WAITING:
                oldest = queue.popleft().message
                return Lost(sensor, "overload", stamp_ns_of(oldest.header), arrival_ns)
            self.waiting += 1
            return None

    def poll(self, now_ns: int) -> list[Scan | Lost]:
        """Return the messages whose transform has come, or whose wait is over."""
        return self._release(now_ns, now_ns - self._timeout_ns) if self.waiting else []

    def flush(self, now_ns: int) -> list[Scan | Lost]:
        """End every wait, as at the end of a bag."""
        return self._release(now_ns, float("inf"))

    def clear(self) -> list[Lost]:
        """After a jump in time: forget the moving frames, and drop what waits as `reset`."""
        dropped = [
            Lost(sensor, "reset", stamp_ns_of(message.header), arrival_ns)
            for sensor, queue in self._queues.items()
            for message, arrival_ns in queue
        ]
        for queue in self._queues.values():
            queue.clear()
        self.waiting = 0
        self.transforms.clear()
        return dropped

    def _release(self, now_ns: int, deadline_ns: float) -> list[Scan | Lost]:
        released: list[Scan | Lost] = []
        for sensor, queue in self._queues.items():
            while queue:
                message, arrival_ns = queue[0]
                try:
                    result = self._convert(sensor, message, arrival_ns)
                except TransformPending as pending:
                    if arrival_ns > deadline_ns:
                        break
                    result = self._without_transform(sensor, message, arrival_ns, pending)
                queue.popleft()
                self.waiting -= 1
                # It reaches the tracker only now; but a zero stamp may stand for its arrival.
                released.append(result._replace(arrival_ns=now_ns) if result.stamp_ns else result)
        return released

    def _convert(self, sensor: str, message: Any, arrival_ns: int) -> Scan | Lost:
        try:
            return self.readers[sensor].read(message, arrival_ns, self.transforms)
        except Unusable as problem:
            text = f"sensor {sensor}: {problem}; such messages are dropped as {problem.reason}"
            self._warnings.once((sensor, problem.reason), text)
            return Lost(sensor, problem.reason, stamp_ns_of(message.header), arrival_ns)

    def _without_transform(
        self, sensor: str, message: Any, arrival_ns: int, cause: TransformPending
    ) -> Lost:
        self._warnings.once(
            (sensor, "no_transform"),
            f"sensor {sensor}: {cause}; such messages are dropped as no_transform. Publish the "
            f"transform, raise transform_timeout, or set sensors.{sensor}.position or .frame",
        )
        return Lost(sensor, "no_transform", stamp_ns_of(message.header), arrival_ns)
