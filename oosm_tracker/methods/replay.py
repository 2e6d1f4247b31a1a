"""Exact replay: go back to the step before a late scan, and run the engine forward again.

For particle filters this is Liu's (2010) OOSM-rerun and OOSM-rerunMM, Algorithms 4 and 8.
"""

from collections.abc import Callable, Sequence

import numpy as np

from oosm_tracker.engines.life import PRIOR, STATUS
from oosm_tracker.engines.many.engine import ManyTargets
from oosm_tracker.engines.scene import Engine, Reading, Report, Scene
from oosm_tracker.methods.base import Method
from oosm_tracker.methods.buffer import Buffer, Dropped
from oosm_tracker.methods.history import SPARE, History, Step, insert
from oosm_tracker.methods.reruns import rerun_for
from oosm_tracker.numerics.compiled import direct
from oosm_tracker.records import Storage

_NO_SCAN = np.empty(0)
_report: Callable[..., Report] = tuple.__new__  # A third of the time that `Report` takes.


class Replay(Method):
    """Stores every scan within the limits, and the scene after each.

    The history's newest rows match the buffer's keys. Where a step had to be taken in Python, to
    start a track or to move particles, the buffer's item is its whole scene.
    """

    def __init__(self, engine: Engine, buffer: Buffer) -> None:
        super().__init__(engine, buffer)
        self._model, self._least_ratio = engine.model, engine.config.min_determinant_ratio
        self._history = history = History(engine, self._scene)
        example = engine.model, history.index, _NO_SCAN, _NO_SCAN, 0, 0, 0, _NO_SCAN
        self._rerun = direct(rerun_for(engine), *example)

    @property
    def scene(self) -> Scene:
        """The tracks as they are now."""
        return self.scene_after(len(self.buffer.keys) - 1)

    def scene_after(self, step: int) -> Scene:
        """Return the scene after the buffer's scan `step`; at -1, the scene before them all."""
        history, buffer = self._history, self.buffer
        row = history.end - len(buffer.keys) + step
        whole: Scene | None = buffer.items[step] if step >= 0 else buffer.base
        return whole if whole is not None and history.in_python(row) else history.scene(row)

    def reading(self, step: int) -> Reading:
        """Return the buffer's scan `step`."""
        history, keys = self._history, self.buffer.keys
        return Reading._make((*keys[step], history.scan(history.end - len(keys) + step)))

    def steps(self, first: int, end: int | None = None) -> list[Step]:
        """Return the buffer's steps from `first` on, counted as in `scene_after`."""
        history = self._history
        zero = history.end - len(self.buffer.keys)
        return list(
            map(history.step, range(zero + first, history.end if end is None else zero + end))
        )

    def add(self, reading: Reading, index: int) -> Report:
        """Use one scan."""
        history, stored, scan = self._history, len(self.buffer.keys) - 1, reading.scan
        if history.free_steps < 1 or history.free_numbers < scan.size:
            self._make_room(stored, 1, scan.size)
        end = history.end
        at = end - stored + index
        if self._least_ratio > 1.0:
            self._check_worth(reading, at)
        history.end = end + 1
        history.free_steps -= 1
        history.free_numbers -= scan.size
        reached, report = self._rerun(
            self._model,
            history.index,
            history.scenes,
            history.scans,
            at,
            end,
            reading.stamp_ns,
            scan,
        )
        if reached > end:
            return _report(Report, report)
        self._finish(reached)
        return history.report(at)

    def add_many(self, readings: Sequence[Reading]) -> list[Report | Dropped]:
        """Use scans that came together, with one rerun from the oldest."""
        history, stored = self._history, len(self.buffer.keys) - len(readings)
        numbers = sum(reading.scan.size for reading in readings)
        if history.free_steps < len(readings) or history.free_numbers < numbers:
            self._make_room(stored, len(readings), numbers)
        history.free_steps -= len(readings)
        history.free_numbers -= numbers
        rows = [history.end - stored + self.buffer.index(reading.key) for reading in readings]
        for row, reading in sorted(zip(rows, readings, strict=True), key=lambda pair: pair[0]):
            insert(history.index, history.scans, row, history.end, reading.stamp_ns, reading.scan)
            history.end += 1
        self._finish(self._run_from(min(rows)))
        return [history.report(row) for row in rows]

    def trim(self) -> None:
        """Forget what the limits no longer allow."""
        released = self.buffer.release()
        if self.archives is not None and released:
            self.archives.setdefault(self.name, []).extend(self.steps(-len(released), 0))

    def shrink(self) -> None:
        """Give back the memory of the steps that have left."""
        self._make_room(len(self.buffer.keys), 0, 0)

    def storage(self) -> Storage:
        """Return all that is stored; the current scene is the last step's."""
        buffer, steps = self.buffer, len(self.buffer.keys) + 1
        scalars, nbytes, states = self._history.scalars(steps), self._history.nbytes, None
        for scene in (buffer.base, *buffer.items):
            if scene is not None and (cloud := scene.cloud) is not None:
                # Scans that share a stamp share their particles, and differ in the weights.
                scalars += cloud.weights.size if cloud.states is states else cloud.scalars
                nbytes += cloud.weights.nbytes if cloud.states is states else cloud.nbytes
                states = cloud.states
        return Storage(steps, scalars, nbytes)

    def _run_from(self, row: int) -> int:
        """Take the steps from a row on in compiled code; return the first that is left."""
        history = self._history
        if row == history.end:
            return row
        arrays = history.index, history.scenes, history.scans
        return self._rerun(self._model, *arrays, row, history.end - 1, 0, _NO_SCAN)[0]

    def _finish(self, row: int) -> None:
        """Carry a rerun on from a step that compiled code has left."""
        history, items = self._history, self.buffer.items
        while row < history.end:
            if isinstance(self.engine, ManyTargets):  # Its step stops only for want of room.
                history.widen(row)
                row = self._run_from(row)
                continue
            step = row - history.end + len(items)
            scene, report = self.engine.step(self.scene_after(step - 1), self.reading(step))
            history.store(row, scene, report, in_python=bool(scene.pending or scene.cloud))
            if scene.cloud is not None:
                scene = Scene(*scene[:3], scene.cloud.without_parents())
            items[step] = scene if scene.pending or scene.cloud else None
            row = self._run_from(row + 1)

    def _make_room(self, stored: int, steps: int, numbers: int) -> None:
        # Ids may be many and brief, so the history of one has no more to spare than it holds.
        most_spare = stored + 1 if self.name else SPARE * self.buffer.capacity
        step_bytes = self._history.make_room(stored + 1, steps, numbers, most_spare)
        self.buffer.reserve(step_bytes + self.cloud_bytes, step_bytes)

    def _check_worth(self, reading: Reading, at: int) -> None:
        """Drop a late scan that Bl1, at a cost that does not grow with the lag, finds too weak."""
        from oosm_tracker.methods.gaussian.retrodiction import determinant_ratio

        before, now = self._history.scene(at - 1), self._history.scene(self._history.end - 1)
        alive = min(before.tracks[0, STATUS], now.tracks[0, STATUS]) > PRIOR
        late = alive and reading.stamp_ns < now.stamp_ns and reading.values
        if late and determinant_ratio(self._model, now, before, reading) < self._least_ratio:
            raise Dropped("min_determinant_ratio")
