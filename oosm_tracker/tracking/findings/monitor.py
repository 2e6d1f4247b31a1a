"""Keeps what a diagnosis needs while the tracker runs, and has it made when findings are asked for.

A scan costs one `append`. For each sensor, the stretch in which it fitted worst is kept; a run
that fits keeps none, and so is never examined.
"""

from collections import deque
from concurrent.futures import Executor, Future
from dataclasses import dataclass, field
from itertools import islice
from operator import attrgetter

from oosm_tracker.config.loading import Config
from oosm_tracker.engines.life import CONFIRMED, HEADER, PRIOR, STATUS
from oosm_tracker.engines.scene import Reading, Scene
from oosm_tracker.methods.base import FLOAT
from oosm_tracker.methods.buffer import NEVER
from oosm_tracker.methods.by_id import ById
from oosm_tracker.models.model import Model
from oosm_tracker.records import SECOND, Array, Finding, nanoseconds
from oosm_tracker.tracking.findings.cases import Complaint, Dossier, causes_of
from oosm_tracker.tracking.findings.evidence import CROWDED, SUSPECT, Stretch
from oosm_tracker.tracking.findings.geometry import no_fix
from oosm_tracker.tracking.rosters import Roster
from oosm_tracker.tracking.statistics import OUTLIER, SensorStatistics

BATCH = 32
"""Scans between two looks at the counts, and of one sensor before it is judged."""
WINDOW = 256
SPACING = 8 * SECOND // 100
"""A sensor's scans are kept this far apart at least, so that its window spans 20 s or more."""
SMALL_SCAN, LARGEST_SCAN = 128, 4096
"""Numbers. Between these, a scan is kept if windows of such fit a quarter of `max_storage_mb`."""


@dataclass
class _Sensor:
    counts: SensorStatistics
    window: deque[Reading] = field(default_factory=lambda: deque(maxlen=WINDOW))
    kept_ns: int = NEVER
    judged: int = 0
    unused: int = 0
    """The scans accepted, and those that gave no NIS and no track, at the last judgement."""
    misfit: float = 0.0
    worst: float = 0.0
    dossier: Dossier | None = None
    size: int = 0
    """The scans of all sensors in its dossier."""

    def has_room_for(self, stamp_ns: int) -> bool:
        """Say whether a scan that others have overtaken is far enough from those lately kept."""
        first, last = stamp_ns - SPACING, stamp_ns + SPACING
        for each in islice(reversed(self.window), BATCH):
            if first < each.stamp_ns < last:
                return False
        return True


class Monitor:
    """One tracker's findings about its model."""

    def __init__(self, model: Model, roster: Roster, statistics: list[SensorStatistics]) -> None:
        self.fresh: list[Reading] = []
        """The tracker appends each scan that it accepts, and calls `digest` at `BATCH` of them."""
        self.executor: Executor | None = None
        """Where examinations run, if the caller cannot wait. Their findings then come later."""
        self._model, self._roster, self._statistics = model, roster, statistics
        self._is_many = roster.engine.config.association in ("gnn", "pda")
        self._needs_trail = not model.fixes_a_point[: len(statistics)].all()
        self.forget()

    @property
    def _config(self) -> Config:
        return self._roster.engine.config

    def forget(self) -> None:
        """Start afresh, since the model has changed."""
        for counts in self._statistics:
            counts.forget_fit()
        self._sensors = [
            _Sensor(counts, judged=counts.on_time + counts.late, unused=counts.unused)
            for counts in self._statistics
        ]
        fitting = self._config.max_storage_mb * 1e6 / (4 * FLOAT * WINDOW * len(self._sensors))
        self._largest = min(max(fitting, SMALL_SCAN), LARGEST_SCAN)
        self._routine: Dossier | None = None
        self._job: Future[list[Finding]] | None = None
        self._known: list[Finding] = []
        self._kept = self._routine_at = 0
        self.break_off()

    def break_off(self) -> None:
        """Empty the windows, since what follows is another time or another target."""
        self.fresh.clear()
        self._trail: deque[tuple[int, Array]] = deque(maxlen=16 * WINDOW)
        self._followed, self._followed_ns = "", 0
        for sensor in self._sensors:
            sensor.window.clear()
            sensor.kept_ns = NEVER

    def digest(self) -> None:
        """Move the fresh scans to the windows, and keep a stretch if a sensor is at its worst."""
        sensors, fresh = (
            self._sensors,
            self._of_one_id() if self._config.association == "id" else self.fresh,
        )
        kept, largest = self._kept, self._largest
        for reading in fresh:
            sensor, stamp = sensors[reading.sensor], reading.stamp_ns
            ahead = stamp - sensor.kept_ns
            if ahead >= SPACING:
                sensor.kept_ns = stamp
            elif ahead > -SPACING or not sensor.has_room_for(stamp):
                continue
            kept += 1
            if reading.scan.size <= largest:
                sensor.window.append(reading)
        self.fresh.clear()
        if kept > self._kept and self._needs_trail and not self._is_many:
            self._trail += self._positions(PRIOR)
        self._kept, dossier = kept, None
        for sensor in sensors:
            if self._judge(sensor) and sensor.misfit > (CROWDED if self._is_many else SUSPECT):
                # While the windows fill, more scans are worth more than a worse fit.
                size = sum(len(each.window) for each in sensors)
                if sensor.misfit > (0.7 if size > 1.3 * sensor.size else 1.1) * sensor.worst:
                    sensor.dossier = dossier = dossier or Dossier(self._stretch())
                    sensor.size, sensor.worst = size, max(sensor.misfit, sensor.worst)

    def findings(self) -> list[Finding]:
        """Return the causes of the worst stretches, or else of a wait for a position."""
        self.digest()
        if self._job is not None and self._job.done():
            self._known, self._job = self._job.result(), None
        if self._is_many and self._kept >= max(2 * self._routine_at, BATCH):
            # Many targets hide a misfit: what does not fit starts tracks of its own.
            self._routine, self._routine_at = Dossier(self._stretch()), self._kept
        named = zip(self._config.sensors, self._sensors, strict=True)
        complaints = [
            Complaint(name, sensor.dossier, 0.0 if self._is_many else sensor.counts.mean_nis)
            for name, sensor in sorted(named, key=lambda pair: -pair[1].worst)
            if sensor.dossier is not None
        ]
        if self.executor is None:
            self._known = causes_of(complaints, self._routine)
        elif self._job is None and (complaints or self._routine):
            self._job = self.executor.submit(causes_of, complaints, self._routine)
        scene = None if self._is_many or self._known else self._scene()
        return list(self._known) if scene is None else no_fix(self._config, scene)

    def current(self) -> list[Finding]:
        """Return the `findings` of faults that still show."""
        found = self.findings()
        shows = self._is_many or any(sensor.misfit > SUSPECT for sensor in self._sensors)
        return [finding for finding in found if shows or finding.cause == "geometry"]

    def _judge(self, sensor: _Sensor) -> bool:
        """Renew a sensor's misfit, and say so, if it has had enough new scans."""
        counts = sensor.counts
        accepted = counts.on_time + counts.late
        if accepted < max(sensor.judged + BATCH // 4, BATCH):
            return False
        unused = (
            0.0 if self._is_many else (counts.unused - sensor.unused) / (accepted - sensor.judged)
        )
        sensor.misfit = max(OUTLIER * unused, counts.mean_nis)
        sensor.judged, sensor.unused = accepted, counts.unused
        return True

    def _stretch(self) -> Stretch:
        """Return the stretch that every full window covers."""
        windows = [sensor.window for sensor in self._sensors]
        since = max((w[0].stamp_ns for w in windows if len(w) == WINDOW), default=NEVER)
        readings = [
            sorted((each for each in window if each.stamp_ns >= since), key=attrgetter("stamp_ns"))
            for window in windows
        ]
        trail = self._positions(CONFIRMED) if self._is_many else list(self._trail)
        misfits = [sensor.misfit for sensor in self._sensors]
        return Stretch(self._config, self._model, readings, misfits, trail, self._followed)

    def _scene(self) -> Scene | None:
        method = self._roster.method
        if isinstance(method, ById):
            return method.lanes[self._followed].scene if self._followed in method.lanes else None
        return method.scene

    def _positions(self, least_status: int) -> list[tuple[int, Array]]:
        if (scene := self._scene()) is None:
            return []
        first, rows = HEADER + self._roster.engine.modes, scene.tracks
        positions = rows[rows[:, STATUS] >= least_status, first : first + self._config.motion.dims]
        return [(scene.stamp_ns, position) for position in positions]

    def _of_one_id(self) -> list[Reading]:
        """Return the fresh scans of one id, which is followed until it has expired."""
        fresh, own = list(self.fresh), list[Reading]()
        longest_ns = nanoseconds(self._config.max_coast)
        for reading in fresh:
            is_gone = not self._followed or reading.stamp_ns - self._followed_ns > longest_ns
            if is_gone and reading.ids and self._followed not in reading.ids:
                self.break_off()
                self._followed, own = reading.ids[0], []
            if self._followed in reading.ids:
                self._followed_ns = reading.stamp_ns
                own += [reading]
        return own
