"""Gaussian approximation rerun (Liu 2010, Algorithms 5 and 9).

Like replay, but a past step is stored as the particles' mean and covariance, and a rerun starts
from particles drawn afresh.
"""

from bisect import bisect_left
from collections.abc import Iterable, Sequence

from oosm_tracker.engines.life import APPEARANCE
from oosm_tracker.engines.one_cloud import OneCloud
from oosm_tracker.engines.scene import Reading, Report, Scene
from oosm_tracker.methods.base import FLOAT, Method
from oosm_tracker.methods.buffer import Buffer, Dropped, Key
from oosm_tracker.methods.packing import Packing
from oosm_tracker.records import RESTARTED, STARTED, WAITING, Storage

Results = dict[Key, Report | Dropped]


class Garp(Method):
    """Stores the scans within the limits, and a mean, covariance and mode shares for each stamp.

    The buffer's item for a scan is its reading, once it has been used.
    """

    engine: OneCloud

    def __init__(self, engine: OneCloud, buffer: Buffer) -> None:
        super().__init__(engine, buffer)
        self._packing = Packing(engine, range(APPEARANCE), shared=True)
        self._first = self._scene
        self._born = self._scene.stamp_ns
        """When the current track began."""
        self._stamps: list[int] = []
        self._packed: list[Scene] = []
        self._step_bytes = 2 * FLOAT + self._packing.pack(self._scene.tracks).nbytes
        self._widest = 0

    def add(self, reading: Reading, index: int) -> Report:
        """Use one scan."""
        return self.add_alone(reading)

    def add_many(self, readings: Sequence[Reading]) -> list[Report | Dropped]:
        """Use scans that came together, with at most one rerun."""
        results: Results = {}
        late, on_time, floor = [], [], self.buffer.floor
        pairs = zip(readings, self.present_for(readings), strict=True)
        for reading, present in sorted(pairs, key=lambda pair: pair[0].key):
            if reading.stamp_ns >= present:
                on_time.append(reading)
            elif floor and reading.stamp_ns == floor[0]:  # Part of its stamp is forgotten.
                results[reading.key] = Dropped(self.buffer.limit)
            else:
                late.append(reading)
        self._widest = max(self._widest, *(reading.scan.nbytes for reading in readings))
        results |= self.use(late, on_time)
        return [results[reading.key] for reading in readings]

    def present_for(self, readings: Sequence[Reading]) -> Iterable[int]:
        """Return the stamp before which each scan is late. Sorting spares the others a rerun."""
        return [self._scene.stamp_ns] * len(readings)

    def use(self, late: list[Reading], on_time: list[Reading]) -> Results:
        """Use late and on-time scans, each list in sequence."""
        if late:
            return self.rerun(late + on_time)
        return {reading.key: self._step(self.file(reading)) for reading in on_time}

    def rerun(self, readings: list[Reading]) -> Results:
        """Run again from the stamp before the first of these scans."""
        for reading in readings:
            self.file(reading)
        tau = readings[0].stamp_ns
        b = bisect_left(self._stamps, tau) - 1
        self._scene = self.stored(b)
        first = self.buffer.index((self._scene.stamp_ns + 1,)) if b >= 0 else 0
        del self._stamps[max(b, 0) :], self._packed[max(b, 0) :]
        self._born = min(self._born, self._scene.stamp_ns)
        return {used.key: self._step(used) for used in self.buffer.items[first:] if used}

    def file(self, reading: Reading) -> Reading:
        """Note that a scan is used."""
        self.buffer.items[self.buffer.index(reading.key)] = reading
        return reading

    def stored(self, index: int) -> Scene:
        """Return the scene after a stored stamp, as a Gaussian; at -1, the scene before all."""
        if index < 0:
            return self._first
        packed = self._packed[index]
        return packed._replace(tracks=self._packing.unpack(packed.tracks, self._scene.tracks))

    def trim(self) -> None:
        """Keep the stamps that an acceptable scan could need."""
        buffer = self.buffer
        self.reserve(self._step_bytes + self._widest)
        buffer.release()
        count = max(bisect_left(self._stamps, buffer.oldest) - 1, 0)
        del self._stamps[:count], self._packed[:count]

    def history(self) -> Storage:
        """Return what the scans and the Gaussians take."""
        scalars = sum(1 + scene.tracks.size for scene in self._packed)
        scalars += sum(1 + reading.scan.size for reading in self.buffer.items)
        return Storage(len(self._packed), scalars, FLOAT * scalars)

    def _step(self, reading: Reading) -> Report:
        before = self._scene
        self._scene, report = self.engine.step(before, reading)
        if reading.stamp_ns > before.stamp_ns:
            self._stamps.append(before.stamp_ns)
            tracks = self._packing.pack(before.tracks)
            self._packed.append(Scene(before.stamp_ns, tracks, before.pending))
        if report.update in (STARTED, RESTARTED, WAITING):
            self._born = reading.stamp_ns
        return report
