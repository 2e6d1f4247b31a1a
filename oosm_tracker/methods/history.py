"""Replay's history: every stored scan and the scene after it, end to end in flat arrays.

Row k of the `index` has step k's stamp, and where its scene and its scan begin; row k + 1 says
where they end. A late scan is put in its place, and the scenes from there on are written again.
"""

import math
import struct
from typing import NamedTuple

import numpy as np

from oosm_tracker.engines.scene import Engine, Report, Scene
from oosm_tracker.models.sensor import COUNT
from oosm_tracker.numerics.algebra import copy
from oosm_tracker.numerics.compiled import kernel
from oosm_tracker.numerics.memory import view
from oosm_tracker.records import EMPTY, Array, Integers

STAMP, SCENE_AT, SCAN_AT, COLUMNS = range(4)
"""The columns of the index."""
RESULT, NIS, LOG_LIKELIHOOD, REFUSED, IN_PYTHON, SCENE = range(6)
"""A stored scene begins with its step's report, and whether Python took that step."""
SPARE, FEWEST_SPARE = 0.25, 32
"""Steps of room ahead: this share of those in use, plus so many. Then the history moves back."""
_write_head = struct.Struct(f"{SCENE}d").pack_into


class Step(NamedTuple):
    """What a smoother needs of a stored step."""

    stamp_ns: int
    update: int
    tracks: Array


@kernel
def part(index: Integers, numbers: Array, column: int, row: int) -> Array:
    """Return a view of one step's scene or scan."""
    return view(numbers, index[row, column], (index[row + 1, column] - index[row, column],))


@kernel
def insert(index: Integers, scans: Array, at: int, end: int, stamp: int, scan: Array) -> None:
    """Put a scan at row `at`, moving the scans from there to row `end` one row on."""
    start = index[at, SCAN_AT]
    moved = index[end, SCAN_AT] - start
    source, target = view(scans, start, (moved,)), view(scans, start + scan.size, (moved,))
    for i in range(moved - 1, -1, -1):
        target[i] = source[i]
    copy(scan, view(scans, start, (scan.size,)))
    for row in range(end, at - 1, -1):
        index[row + 1, STAMP] = index[row, STAMP]
        index[row + 1, SCAN_AT] = index[row, SCAN_AT] + scan.size
    index[at, STAMP] = stamp


@kernel
def move_back(
    index: Integers, scenes: Array, scans: Array, first: int, end: int
) -> tuple[int, int]:
    """Move the steps from row `first` on to the front; count the numbers in their two arrays."""
    scene_start, scan_start = index[first, SCENE_AT], index[first, SCAN_AT]
    in_scenes, in_scans = index[end, SCENE_AT] - scene_start, index[end, SCAN_AT] - scan_start
    copy(view(scenes, scene_start, (in_scenes,)), view(scenes, 0, (in_scenes,)))
    copy(view(scans, scan_start, (in_scans,)), view(scans, 0, (in_scans,)))
    for row in range(first, end + 1):
        index[row - first, STAMP] = index[row, STAMP]
        index[row - first, SCENE_AT] = index[row, SCENE_AT] - scene_start
        index[row - first, SCAN_AT] = index[row, SCAN_AT] - scan_start
    return int(in_scenes), int(in_scans)


class History:
    """The arrays. They are resized in place, so no view of them may leave this class."""

    __slots__ = (  # As in `Buffer`.
        "_learned",
        "_width",
        "end",
        "free_numbers",
        "free_steps",
        "index",
        "scans",
        "scenes",
    )

    def __init__(self, engine: Engine, first: Scene) -> None:
        self._width, self._learned = engine.blank.size, first.learned.size
        self.index = np.array([[first.stamp_ns, 0, 0], [0, 0, 0]], np.int64)
        self.scenes, self.scans = np.zeros(0), np.zeros(0)
        self.end = 1
        """The row after the newest step."""
        self.free_steps = self.free_numbers = 0
        """How many more scans fit, and how many of their numbers."""
        self.store(0, first, Report(EMPTY), in_python=False)

    def scene(self, row: int) -> Scene:
        """Return a copy of the scene after a step."""
        index, learned = self.index, self._learned
        numbers = self.scenes[index.item(row, SCENE_AT) + SCENE : index.item(row + 1, SCENE_AT)]
        numbers = numbers.copy()
        tracks = numbers[learned:].reshape(-1, self._width)
        return Scene(index.item(row, STAMP), tracks, (), None, numbers[:learned])

    def step(self, row: int) -> Step:
        """Return a copy of a step's tracks, and what its scan did."""
        start, end = self.index.item(row, SCENE_AT), self.index.item(row + 1, SCENE_AT)
        tracks = self.scenes[start + SCENE + self._learned : end].reshape(-1, self._width).copy()
        return Step(self.index.item(row, STAMP), int(self.scenes.item(start + RESULT)), tracks)

    def scan(self, row: int) -> Array:
        """Return a copy of a step's scan."""
        return self.scans[self.index.item(row, SCAN_AT) : self.index.item(row + 1, SCAN_AT)].copy()

    def report(self, row: int) -> Report:
        """Return a step's report."""
        start = self.index.item(row, SCENE_AT)
        result, nis, log_likelihood, refused = self.scenes[start : start + IN_PYTHON].tolist()
        return Report(int(result), nis, log_likelihood, math.nan, int(refused))

    def in_python(self, row: int) -> bool:
        """Say whether a step was last written by `store`, and not by compiled code."""
        return bool(self.scenes.item(self.index.item(row, SCENE_AT) + IN_PYTHON))

    def store(self, row: int, scene: Scene, report: Report, in_python: bool = True) -> None:
        """Write a step's scene. Those of later steps have to be written again."""
        start = self.index.item(row, SCENE_AT)
        tracks = start + SCENE + self._learned
        end = self.index[row + 1, SCENE_AT] = tracks + scene.tracks.size
        if end > self.scenes.size:
            self.scenes.resize(end, refcheck=False)
            self.free_steps = 0
        result, nis, log_likelihood, _, refused = report
        _write_head(self.scenes.data, 8 * start, result, nis, log_likelihood, refused, in_python)
        self.scenes[start + SCENE : tracks] = scene.learned
        self.scenes[tracks:end] = scene.tracks.ravel()

    def widen(self, row: int) -> None:
        """Let a step's scene fit, even if each of its detections starts a track."""
        start, previous = self.index.item(row, SCENE_AT), self.index.item(row - 1, SCENE_AT)
        detections = int(self.scans.item(self.index.item(row, SCAN_AT) + COUNT))
        self.scenes.resize(2 * start - previous + detections * self._width, refcheck=False)
        self.free_steps = 0

    def make_room(self, kept: int, steps: int, numbers: int, most_spare: float) -> int:
        """Move the newest `kept` steps to the front, and leave room for some more, and to spare.

        The new ones have `numbers` in their scans. Returns the bytes that a step takes on average.
        """
        scenes, scans = move_back(self.index, self.scenes, self.scans, self.end - kept, self.end)
        spare = int(min(SPARE * kept + FEWEST_SPARE, most_spare))
        scene = math.ceil(scenes / kept)
        scan = math.ceil((scans + numbers) / max(kept - 1 + steps, 1))
        self.end, self.free_steps, self.free_numbers = kept, steps + spare, numbers + spare * scan
        self.index.resize((kept + self.free_steps + 1, COLUMNS), refcheck=False)
        self.scenes.resize(scenes + self.free_steps * scene, refcheck=False)
        self.scans.resize(scans + self.free_numbers, refcheck=False)
        return int((1.0 + SPARE) * self.scenes.itemsize * (scene + scan + COLUMNS))

    def scalars(self, kept: int) -> int:
        """Return how many numbers the newest `kept` steps hold."""
        first, end = self.index[self.end - kept], self.index[self.end]
        return kept + int(end[SCENE_AT] - first[SCENE_AT] + end[SCAN_AT] - first[SCAN_AT])

    @property
    def nbytes(self) -> int:
        """Memory allocated."""
        return self.index.nbytes + self.scenes.nbytes + self.scans.nbytes
