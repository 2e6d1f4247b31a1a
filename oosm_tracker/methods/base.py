"""What every method has: an engine to run, a buffer of accepted scans, and the current scene."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

from oosm_tracker.config.loading import Config
from oosm_tracker.config.methods import PARTICLE, cloud_bytes
from oosm_tracker.engines.scene import Engine, Reading, Report, Scene
from oosm_tracker.methods.buffer import Buffer, Dropped
from oosm_tracker.methods.history import Step
from oosm_tracker.records import Storage

FLOAT = 8
"""Bytes in a stored number."""


def new_buffer(config: Config) -> Buffer:
    """Return an empty buffer with the configured limits."""
    return Buffer(config.max_lag, config.max_lag_steps, config.max_storage_mb)


class Method(ABC):
    """A way to treat late scans. The tracker admits scans to the buffer, adds them, then trims."""

    takes_late_scans = True
    holds_scans = False
    """Whether scans wait before they reach the tracks."""
    refusal = "max_tracks"
    """Why the latest call left detections out of a scan that it used."""
    archives: dict[str, list[Step]] | None = None
    """If set, `replay` adds to it the steps that leave its history, under its `name`."""
    name = ""
    """The id whose scans it has, under `association: id`."""

    def __init__(self, engine: Engine, buffer: Buffer) -> None:
        self.engine, self.buffer = engine, buffer
        self._scene = engine.first_scene()
        self.cloud_bytes = cloud_bytes(engine.config) if engine.config.filter in PARTICLE else 0
        self.released: list[tuple[int, Report]] = []
        """The sensor and report of each held scan that has been used; the caller empties it."""

    @property
    def scene(self) -> Scene:
        """The tracks as they are now."""
        return self._scene

    @property
    def wait_ns(self) -> int:
        """How long a scan may be held."""
        return 0

    @property
    def is_holding(self) -> bool:
        """Whether any scan is held just now."""
        return self.holds_scans and bool(self.buffer.keys)

    @abstractmethod
    def add(self, reading: Reading, index: int) -> Report:
        """Use the scan that was just admitted at `index` of the buffer, or raise `Dropped`."""

    def add_many(self, readings: Sequence[Reading]) -> list[Report | Dropped]:
        """Use scans that were admitted together."""
        results: list[Report | Dropped] = []
        for reading in readings:
            try:
                results.append(self.add(reading, self.buffer.index(reading.key)))
            except Dropped as dropped:
                results.append(dropped)
        return results

    def add_alone(self, reading: Reading) -> Report:
        """Do `add` through `add_many`, for a method that overrides that."""
        (result,) = self.add_many([reading])
        if isinstance(result, Dropped):
            raise result
        return result

    def reserve(self, step_bytes: int) -> None:
        """Tell the buffer what is stored for each scan, beside the current scene."""
        self.buffer.reserve(step_bytes, FLOAT + self._scene.tracks.nbytes + self.cloud_bytes)

    def trim(self) -> None:
        """Forget what the limits no longer allow."""
        self.buffer.release()

    def shrink(self) -> None:  # noqa: B027 (most methods keep no memory in hand)
        """Give back the memory of the steps that have left."""

    def flush(self) -> None:  # noqa: B027 (most methods hold nothing)
        """Use the scans that are held, since no more will come."""

    def history(self) -> Storage:
        """Return what is stored beside the current scene."""
        return Storage(0, 0, 0)

    def storage(self) -> Storage:
        """Return all that is stored."""
        r, n, scene = self.engine.modes, self.engine.states, self.scene
        estimate = r * (n + n * (n + 1) // 2) + (r if r > 1 else 0)
        scalars, nbytes = 1 + len(scene.tracks) * estimate, FLOAT + scene.tracks.nbytes
        if scene.cloud is not None:
            scalars, nbytes = scalars + scene.cloud.scalars, nbytes + scene.cloud.nbytes
        past = self.history()
        return Storage(past.steps + 1, past.scalars + scalars, past.nbytes + nbytes)
