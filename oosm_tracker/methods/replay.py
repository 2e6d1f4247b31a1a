"""Exact replay: go back to the step before a late scan, and run the engine forward again.

For particle filters this is Liu's (2010) OOSM-rerun and OOSM-rerunMM, Algorithms 4 and 8.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

from oosm_tracker.engines.one_target import OneTarget
from oosm_tracker.engines.scene import Engine, Reading, Report, Scene
from oosm_tracker.methods.base import FLOAT, Method
from oosm_tracker.methods.buffer import Buffer, Dropped
from oosm_tracker.methods.replay_in_place import ReplayInPlace
from oosm_tracker.records import Storage


def replay(engine: Engine, buffer: Buffer) -> Method:
    """Return exact replay, with the history in arrays where every step has the same small size."""
    return ReplayInPlace(engine, buffer) if type(engine) is OneTarget else Replay(engine, buffer)


class Step(NamedTuple):
    """A stored scan, and what was kept of the scene after it."""

    reading: Reading
    kept: Any = None
    scalars: int = 0
    nbytes: int = 0


class Replay(Method):
    """Stores every scan within the limits, and the whole scene after each."""

    def __init__(self, engine: Engine, buffer: Buffer) -> None:
        super().__init__(engine, buffer)
        self._first = self._scene
        self._largest = 0

    def add(self, reading: Reading, index: int) -> Report:
        """Use one scan."""
        return self.add_alone(reading)

    def add_many(self, readings: Sequence[Reading]) -> list[Report | Dropped]:
        """Use scans that came together, with one rerun from the oldest."""
        indices = self.place(readings)
        reports = self.run_from(min(indices), fresh=len(indices))
        return [reports[index] for index in indices]

    def place(self, readings: Sequence[Reading]) -> list[int]:
        """Store admitted scans, and return their indices."""
        indices = [self.buffer.index(reading[:4]) for reading in readings]
        for index, reading in zip(indices, readings, strict=True):
            self.buffer.items[index] = Step(reading)
        return indices

    def run_from(self, first: int, fresh: int = 0) -> dict[int, Report]:
        """Run the engine from scan `first` on. If only `fresh` scans follow, none was late."""
        items = self.buffer.items
        if first + fresh < len(items):
            first = self.rewind(first)
            self._scene = self.scene_before(first)
        reports = {}
        for index in range(first, len(items)):
            reports[index] = self.step(index)
        return reports

    def step(self, index: int) -> Report:
        """Take the current scene through a stored scan, and store the result."""
        before, reading = self._scene, self.buffer.items[index].reading
        self._scene, report = self.engine.step(before, reading)
        self.store(index, before)
        return report

    def store(self, index: int, before: Scene) -> None:
        """Keep the current scene as the one after a stored scan."""
        reading = self.buffer.items[index].reading
        kept, scalars, nbytes = self.keep(self._scene, before)
        scalars, nbytes = scalars + 1 + reading.scan.size, nbytes + FLOAT + reading.scan.nbytes
        self.buffer.items[index] = Step(reading, kept, scalars, nbytes)
        self._largest = max(self._largest, nbytes)

    def rewind(self, index: int) -> int:
        """Return the scan from which to run again, for a late one at `index`."""
        return index

    def scene_before(self, index: int) -> Scene:
        """Return the stored scene before a scan."""
        step = self.buffer.items[index - 1] if index else self.buffer.base
        return self._first if step is None else self.resume(step.kept)

    def keep(self, scene: Scene, before: Scene) -> tuple[Any, int, int]:
        """Return what to store of a scene, with its count of numbers and of bytes."""
        scalars, nbytes = scene.tracks.size, scene.tracks.nbytes
        if scene.cloud is not None:
            # Scans that share a stamp share their particles, and differ in the weights.
            shared = before.cloud is not None and before.cloud.states is scene.cloud.states
            scalars += scene.cloud.log_weights.size if shared else scene.cloud.scalars
            nbytes += scene.cloud.log_weights.nbytes if shared else scene.cloud.nbytes
            scene = scene._replace(cloud=scene.cloud._replace(parents=None))
        return scene, scalars, nbytes

    def resume(self, kept: Any) -> Scene:
        """Return the scene that `keep` stored."""
        scene: Scene = kept
        return scene

    def trim(self) -> None:
        """Forget what the limits no longer allow, judging the size of a step by the largest."""
        self.buffer.reserve(self._largest)
        if any(step.nbytes == self._largest for step in self.buffer.release()):
            items = self.buffer.items
            if not (items and items[-1].nbytes == self._largest):
                self._largest = max(step.nbytes for step in [self.buffer.base, *items])

    def storage(self) -> Storage:
        """Return all that is stored; the current scene is the last step's."""
        steps = [step for step in (self.buffer.base, *self.buffer.items) if step is not None]
        if not steps:
            return super().storage()
        return Storage(len(steps), sum(s.scalars for s in steps), sum(s.nbytes for s in steps))
