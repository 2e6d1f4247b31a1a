"""Where messages become scans, waiting for their transform without blocking."""

from collections import deque
from collections.abc import Mapping
from functools import partial
from typing import NamedTuple

from oosm_tracker.config.loading import Config
from oosm_tracker.errors import ConfigError
from oosm_tracker.messages import shapes
from oosm_tracker.messages.clouds import NoSuchField
from oosm_tracker.messages.content import Content, Unusable
from oosm_tracker.messages.events import Lost, Warnings
from oosm_tracker.messages.fields import Definitions
from oosm_tracker.messages.scans import CameraPending, MessageReader
from oosm_tracker.messages.transforms import TransformBuffer, TransformPending
from oosm_tracker.records import Scan, nanoseconds

MAX_WAITING = 10_000
"""Messages of one sensor that may wait; past that the oldest is dropped as `overload`."""

_TRANSFORM_MARGIN = 10.0


class _Waiting(NamedTuple):
    content: Content
    stamp_ns: int
    frame: str
    arrival_ns: int


class WaitingRoom:
    """Every message put in comes out once, as a `Scan` or as `Lost`.

    Add TFMessages to `transforms`, and call `poll` after that, after `calibrate` and as time
    passes. `types` gives the message type of a sensor, in place of the configured one, and
    `definitions` the fields of its types. With `strict`, a sensor whose first cloud lacks a field
    is an error.
    """

    def __init__(
        self,
        config: Config,
        types: Mapping[str, str] | None = None,
        definitions: Mapping[str, Definitions] | None = None,
        *,
        strict: bool = False,
    ) -> None:
        self.transforms = TransformBuffer()
        self.waiting = 0
        """How many messages wait for a transform."""
        self.readers: dict[str, MessageReader] = {}
        self._types = types or {name: sensor.type for name, sensor in config.sensors.items()}
        self._definitions = definitions or {}
        self._unproven = set(self._types) if strict else set()
        self._queues: dict[str, deque[_Waiting]] = {name: deque() for name in self._types}
        self._warnings = Warnings()
        self.reconfigure(config)

    def reconfigure(self, config: Config) -> None:
        """Take over changed parameters. Waiting messages, transforms and cameras stay."""
        cameras = {name: reader.camera for name, reader in self.readers.items()}
        for name, kind in self._types.items():
            self.readers[name] = MessageReader(config, name, kind, self._definitions.get(name))
            self.readers[name].camera = cameras.get(name)
        self._timeout_ns = nanoseconds(config.transform_timeout)
        self.transforms.keep = config.max_lag + config.transform_timeout + _TRANSFORM_MARGIN
        # Each track that there ever was would otherwise stay, as a frame with a history.
        self.transforms.is_ours = partial(_is_a_tracks, config) if config.publish_tf else None

    def calibrate(self, sensor: str, info: shapes.CameraInfo) -> None:
        """Take a sensor's latest CameraInfo."""
        self.readers[sensor].camera = info

    def put(self, sensor: str, message: object, arrival_ns: int) -> Scan | Lost | None:
        """Convert a message, or return None if it has to wait."""
        reader = self.readers[sensor]
        stamp_ns, frame = reader.stamp_and_frame(message, arrival_ns)
        try:
            content = reader.read(message)
            if self._unproven and len(content.rows):
                self._unproven.discard(sensor)
            return reader.place(content, stamp_ns, frame, arrival_ns, self.transforms)
        except Unusable as problem:
            return self._unusable(sensor, problem, stamp_ns, arrival_ns)
        except TransformPending:
            queue = self._queues[sensor]
            queue.append(_Waiting(content, stamp_ns, frame, arrival_ns))
            if len(queue) > MAX_WAITING:
                return Lost(sensor, "overload", queue.popleft().stamp_ns, arrival_ns)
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
            Lost(sensor, "reset", waiting.stamp_ns, waiting.arrival_ns)
            for sensor, queue in self._queues.items()
            for waiting in queue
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
                first = queue[0]
                result: Scan | Lost
                try:
                    result = self.readers[sensor].place(*first, self.transforms)
                except Unusable as problem:
                    result = self._unusable(sensor, problem, first.stamp_ns, first.arrival_ns)
                except TransformPending as pending:
                    if first.arrival_ns > deadline_ns:
                        break
                    result = self._given_up(sensor, first, pending)
                queue.popleft()
                self.waiting -= 1
                # It reaches the tracker only now; but a zero stamp may stand for its arrival.
                released.append(result._replace(arrival_ns=now_ns) if result.stamp_ns else result)
        return released

    def _unusable(self, sensor: str, problem: Unusable, stamp_ns: int, arrival_ns: int) -> Lost:
        if isinstance(problem, NoSuchField) and sensor in self._unproven:
            raise ConfigError(f"sensors.{sensor}.fields: {problem}") from None
        if problem.detail:
            text = f"sensor {sensor}: {problem}; such messages are dropped as {problem.reason}"
            self._warnings.once((sensor, problem.reason), text)
        return Lost(sensor, problem.reason, stamp_ns, arrival_ns)

    def _given_up(self, sensor: str, waiting: _Waiting, cause: TransformPending) -> Lost:
        reason, remedy = (
            "no_transform",
            "Publish the transform, raise transform_timeout, track in another `frame`, or set "
            f"sensors.{sensor}.position or .frame",
        )
        if isinstance(cause, CameraPending):
            reason, remedy = "no_camera_info", f"Check sensors.{sensor}.camera_info"
        text = f"sensor {sensor}: {cause}; such messages are dropped as {reason}. {remedy}"
        self._warnings.once((sensor, reason), text)
        return Lost(sensor, reason, waiting.stamp_ns, waiting.arrival_ns)


def _is_a_tracks(config: Config, parent: str, child: str) -> bool:
    own = config.node.child_frame.lstrip("/")
    is_named = child == own if config.association == "single" else child.startswith(f"{own}_")
    return is_named and parent == config.frame.lstrip("/")
