"""What trackers do without a late-data method: drop late scans, or make every scan wait."""

from oosm_tracker.engines.scene import Reading, Report
from oosm_tracker.methods.base import FLOAT, Method
from oosm_tracker.methods.buffer import Dropped
from oosm_tracker.records import HELD, Storage


class Discard(Method):
    """Drops every late scan. Stores nothing."""

    takes_late_scans = False

    def add(self, reading: Reading, index: int) -> Report:
        """Use a scan, unless it is late."""
        if reading.stamp_ns < self._scene.stamp_ns:
            raise Dropped("discarded")
        self._scene, report = self.engine.step(self._scene, reading)
        return report


class WaitAndSort(Method):
    """Holds every scan for `max_lag`, then uses them in sequence. Stores those scans."""

    holds_scans = True
    _largest = 0

    @property
    def wait_ns(self) -> int:
        """How long a scan is held."""
        return self.buffer.max_lag_ns

    def add(self, reading: Reading, index: int) -> Report:
        """Hold a scan."""
        self.buffer.items[index] = reading
        if reading.scan.nbytes > self._largest:
            self._largest = reading.scan.nbytes
            self.reserve(FLOAT + self._largest)
        return Report(HELD)

    def trim(self) -> None:
        """Use the scans that have waited long enough."""
        for reading in self.buffer.release():
            self._scene, report = self.engine.step(self._scene, reading)
            self.released.append((reading.sensor, report))

    def flush(self) -> None:
        """Use every held scan; older ones are beyond `max_lag` from now on."""
        self.buffer.advance(self.buffer.newest + self.buffer.max_lag_ns + 1)
        self.trim()

    def history(self) -> Storage:
        """Return what the held scans take."""
        scalars = sum(1 + reading.scan.size for reading in self.buffer.items)
        return Storage(len(self.buffer.items), scalars, FLOAT * scalars)
