"""Exact replay of one Gaussian track, with its history in arrays: a rerun is one compiled call.

It runs the same `advance` as the engine does, and hands the rare step that has to start a track
back to the engine.
"""

import math
from collections.abc import Sequence

import numpy as np

from oosm_tracker.engines.life import PRIOR, STATUS, estimate_of
from oosm_tracker.engines.one_target import OneTarget, advance
from oosm_tracker.engines.scene import Reading, Report, Scene
from oosm_tracker.filters import imm
from oosm_tracker.methods.base import FLOAT, Method
from oosm_tracker.methods.buffer import Buffer, Dropped
from oosm_tracker.models.model import Model
from oosm_tracker.numerics.algebra import copy
from oosm_tracker.numerics.compiled import direct, kernel
from oosm_tracker.numerics.memory import view
from oosm_tracker.records import FUSED, WAITING, Array, Integers, Storage

RESULT, NIS, LOG_LIKELIHOOD, TRACK = range(4)
"""A row of the history: the step's report, the track after it, then the scan."""
SPARE, FEWEST_SPARE = 0.25, 128
"""Rows allocated ahead: this share of those in use plus so many. Then the history moves back."""


@kernel
def insert(
    stamps: Integers, rows: Array, split: int, at: int, end: int, stamp: int, scan: Array
) -> None:
    """Put a scan at row `at`, moving the scans from there to row `end` one row on."""
    width = rows.shape[1] - split
    for row in range(end, at, -1):
        stamps[row] = stamps[row - 1]
        copy(view(rows[row - 1], split, (width,)), view(rows[row], split, (width,)))
    stamps[at] = stamp
    copy(scan, view(rows[at], split, (width,)))


@kernel
def run(model: Model, stamps: Integers, rows: Array, split: int, first: int, end: int) -> int:
    """Recompute rows `first` to `end`; stop at, and return, a row that has to start a track."""
    for row in range(first, end):
        step = rows[row]
        track, scan = view(step, TRACK, (split - TRACK,)), view(step, split, (step.size - split,))
        copy(view(rows[row - 1], TRACK, (track.size,)), track)
        result, step[NIS], step[LOG_LIKELIHOOD] = advance(
            model, track, stamps[row] - stamps[row - 1], scan
        )
        step[RESULT] = result
        if result == WAITING:
            return row
    return end


@kernel
def insert_and_run(
    model: Model,
    stamps: Integers,
    rows: Array,
    split: int,
    at: int,
    end: int,
    stamp: int,
    scan: Array,
) -> tuple[int, Report]:
    """Do `insert` and `run` in one call, and report on the new scan."""
    old, new = (
        view(rows[end - 1], TRACK, (split - TRACK,)),
        view(rows[end], TRACK, (split - TRACK,)),
    )
    late = stamp < stamps[end - 1] and old[STATUS] > PRIOR
    log_volume = imm.log_volume(model, estimate_of(old)) if late else math.nan
    insert(stamps, rows, split, at, end, stamp, scan)
    reached = run(model, stamps, rows, split, at, end + 1)
    ratio = math.nan
    if late and reached > end and rows[at, RESULT] == FUSED:
        ratio = math.exp(log_volume - imm.log_volume(model, estimate_of(new)))
    return reached, (int(rows[at, RESULT]), rows[at, NIS], rows[at, LOG_LIKELIHOOD], ratio, 0)


class ReplayInPlace(Method):
    """Stores every scan within the limits, and the track after each.

    The rows before `_end` match the buffer's keys; the buffer's items are the pending scans.
    """

    engine: OneTarget

    def __init__(self, engine: OneTarget, buffer: Buffer) -> None:
        super().__init__(engine, buffer)
        self._model = engine.model
        self._split = TRACK + engine.blank.size
        self._stamps = np.array([self._scene.stamp_ns])
        self._rows = np.zeros((1, self._split))
        self._rows[0, TRACK:] = self._scene.tracks[0]
        self._end = self._room = 1
        self._scan_width = 0
        self._least_ratio = engine.config.min_determinant_ratio
        example = self._model, self._stamps, self._rows, 0, 0, 0, 0, engine.blank
        self._insert_and_run = direct(insert_and_run, *example)

    @property
    def scene(self) -> Scene:
        """The tracks as they are now."""
        return self._scene_at(self._end - 1)

    def add(self, reading: Reading, index: int) -> Report:
        """Use one scan."""
        stamp, scan, stored = reading[0], reading[4], len(self.buffer.keys) - 1
        if self._end == self._room or scan.size > self._scan_width:
            self._make_room(stored, 1, scan.size)
        end = self._end
        at = end - stored + index
        if self._least_ratio > 1.0:
            self._check_worth(reading, at)
        reached, report = self._insert_and_run(
            self._model, self._stamps, self._rows, self._split, at, end, stamp, scan
        )
        self._end = end + 1
        if reached > end:
            return report
        self._finish(reached)
        return self._report_at(at)

    def add_many(self, readings: Sequence[Reading]) -> list[Report | Dropped]:
        """Use scans that came together, with one rerun from the oldest."""
        stored = len(self.buffer.keys) - len(readings)
        widest = max(reading.scan.size for reading in readings)
        if self._end + len(readings) > self._room or widest > self._scan_width:
            self._make_room(stored, len(readings), widest)
        front, rows = self._end - stored, {}
        for k in sorted(range(len(readings)), key=lambda k: readings[k][:4]):
            reading = readings[k]
            rows[k] = front + self.buffer.index(reading[:4])
            stamp, scan = reading.stamp_ns, reading.scan
            insert(self._stamps, self._rows, self._split, rows[k], self._end, stamp, scan)
            self._end += 1
        first = min(rows.values())
        self._finish(run(self._model, self._stamps, self._rows, self._split, first, self._end))
        return [self._report_at(rows[k]) for k in range(len(readings))]

    def _check_worth(self, reading: Reading, at: int) -> None:
        """Drop a late scan that Bl1, at a cost that does not grow with the lag, finds too weak."""
        from oosm_tracker.methods.gaussian.retrodiction import determinant_ratio

        before, now = self._scene_at(at - 1), self.scene
        alive = min(before.tracks[0, STATUS], now.tracks[0, STATUS]) > PRIOR
        late = alive and reading.stamp_ns < now.stamp_ns and reading.values
        if late and determinant_ratio(self._model, now, before, reading) < self._least_ratio:
            raise Dropped("min_determinant_ratio")

    def _finish(self, row: int) -> None:
        """Carry a run on from a row that has to start a track."""
        keys, items, split = self.buffer.keys, self.buffer.items, self._split
        while row < self._end:
            index = row - self._end + len(keys)
            before = self._scene_at(row - 1)
            pending = (items[index - 1] if index else self.buffer.base) or ()
            if before.tracks[0, STATUS] >= PRIOR:
                pending = ()
            stamp, sensor, ids, values = keys[index]
            reading = Reading(stamp, sensor, ids, values, self._rows[row, split:].copy())
            lost = Scene(before.stamp_ns, self._scene_at(row).tracks, pending)
            scene, report = self.engine.start(lost, reading)
            self._rows[row, :split] = *report[:TRACK], *scene.tracks[0]
            items[index] = scene.pending
            row = run(self._model, self._stamps, self._rows, split, row + 1, self._end)

    def _scene_at(self, row: int) -> Scene:
        return Scene(int(self._stamps[row]), self._rows[row : row + 1, TRACK : self._split].copy())

    def _report_at(self, row: int) -> Report:
        result, nis, log_likelihood = self._rows[row, :TRACK].tolist()
        return int(result), nis, log_likelihood, math.nan, 0

    def _make_room(self, stored: int, more: int, scan_width: int) -> None:
        """Move the rows in use to the front, of larger arrays if `more` such scans need them."""
        used = slice(self._end - stored - 1, self._end)
        stamps, rows = self._stamps[used], self._rows[used]
        self._end = stored + 1
        self._scan_width = max(self._scan_width, scan_width)
        width = self._split + self._scan_width
        row_bytes = FLOAT * (1 + width)
        self.buffer.reserve(math.ceil((1.0 + SPARE) * row_bytes), row_bytes)
        spare = int(SPARE * min(stored + FEWEST_SPARE, self.buffer.capacity))
        self._room = self._end + more + spare
        if self._rows.shape != (self._room, width):
            self._stamps = np.zeros(self._room, np.int64)
            self._rows = np.zeros((self._room, width))
        self._stamps[: self._end] = stamps
        self._rows[: self._end, : rows.shape[1]] = rows

    def storage(self) -> Storage:
        """Return all that is stored; the current scene is the last row."""
        steps = len(self.buffer.keys) + 1
        return Storage(
            steps, steps * (1 + self._rows.shape[1]), self._rows.nbytes + self._stamps.nbytes
        )
