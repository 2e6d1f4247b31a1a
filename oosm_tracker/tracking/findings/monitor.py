"""Keeps what a diagnosis needs while the tracker runs, and has it made when findings are asked for.

A scan costs one `append`. For each sensor, the stretch in which it fitted worst is kept; a run
that fits keeps none, and so is never examined.
"""

from collections import deque
from concurrent.futures import Executor, Future
from contextlib import suppress
from dataclasses import dataclass, field
from operator import attrgetter

from oosm_tracker.config.schema import Config
from oosm_tracker.engines.life import CONFIRMED, HEADER, PRIOR, STATUS
from oosm_tracker.engines.scene import Reading, Scene
from oosm_tracker.methods.by_id import ById
from oosm_tracker.models.model import Model
from oosm_tracker.records import SECOND, Array, Finding, nanoseconds
from oosm_tracker.tracking.findings.evidence import CROWDED, SUSPECT, Excerpt
from oosm_tracker.tracking.findings.examination import examine
from oosm_tracker.tracking.findings.geometry import no_fix
from oosm_tracker.tracking.findings.losses import about
from oosm_tracker.tracking.rosters import Roster
from oosm_tracker.tracking.statistics import OUTLIER, SensorStatistics

BATCH = 32
"""Scans between two looks at the counts, and of one sensor before it is judged."""
WINDOW = 256
SPACING = 8 * SECOND // 100
"""A sensor's scans are kept this far apart at least, so that its window spans 20 s or more."""
LARGEST_SCAN = 4096
"""Numbers. A larger scan is not kept, which bounds a window at 8 MB."""
GROSS = 3.0
"""A mean NIS that is a finding even where no cause is found."""
OF_ONE_SENSOR = frozenset(("noise", "outliers", "jump", "misfit"))
"""The causes that are no disagreement, which another excerpt might lay at the other's door."""


class _Pending(Exception):
    """An examination is still under way."""


@dataclass
class _Case:
    """An excerpt, and its findings once it has been examined."""

    excerpt: Excerpt
    size: int
    """How many scans it has."""
    result: Future[list[Finding]] | None = None


@dataclass
class _Sensor:
    counts: SensorStatistics
    window: deque[Reading] = field(default_factory=lambda: deque(maxlen=WINDOW))
    kept_ns: int = -(2**63)
    judged: int = 0
    unused: int = 0
    """The scans accepted, and those that gave no NIS and no track, at the last judgement."""
    misfit: float = 0.0
    worst: float = 0.0
    case: _Case | None = None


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
        self._routine: _Case | None = None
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

    def digest(self) -> None:
        """Move the fresh scans to the windows, and keep an excerpt if a sensor is at its worst."""
        sensors, fresh = (
            self._sensors,
            self._of_one_id() if self._config.association == "id" else self.fresh,
        )
        kept = self._kept
        for reading in fresh:
            sensor, stamp = sensors[reading.sensor], reading.stamp_ns
            if abs(stamp - sensor.kept_ns) >= SPACING:
                sensor.kept_ns, kept = stamp, kept + 1
                if reading.scan.size <= LARGEST_SCAN:
                    sensor.window.append(reading)
        self.fresh.clear()
        if kept > self._kept and self._needs_trail and not self._is_many:
            self._trail += self._positions(PRIOR)
        self._kept, case = kept, None
        for sensor in sensors:
            if self._judge(sensor) and sensor.misfit > (CROWDED if self._is_many else SUSPECT):
                size = sum(len(each.window) for each in sensors)
                has_grown = sensor.case is None or size > 1.3 * sensor.case.size
                if sensor.misfit > (0.7 if has_grown else 1.1) * sensor.worst:
                    case = case or _Case(self._excerpt(), size)
                    sensor.case, sensor.worst = case, max(sensor.misfit, sensor.worst)

    def findings(self) -> list[Finding]:
        """Return the causes of the worst stretches, and of a wait for a position."""
        self.digest()
        if self._is_many and self._kept >= max(2 * self._routine_at, BATCH):
            # Many targets hide a misfit: what does not fit starts tracks of its own.
            self._routine, self._routine_at = _Case(self._excerpt(), 0), self._kept
        with suppress(_Pending):
            self._known = self._causes()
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

    def _causes(self) -> list[Finding]:
        """Go from the worst sensor down. A fault that is found explains all who misfit with it."""
        names, found, explained = list(self._config.sensors), list[Finding](), set[str | None]()
        for sensor, name in sorted(
            zip(self._sensors, names, strict=True), key=lambda s: -s[0].worst
        ):
            if sensor.case is None or name in explained:
                continue
            causes = self._examined(sensor.case)
            if not causes and sensor.counts.mean_nis > GROSS and not self._is_many:
                causes = [_misfit(name, sensor.counts.mean_nis)]
            shared = {each.cause for each in found} - OF_ONE_SENSOR
            found += [c for c in causes if c.sensor not in explained and c.cause not in shared]
            explained |= {each.sensor for each in causes}
            if any(each.cause not in OF_ONE_SENSOR - {"jump"} for each in causes):
                misfits = zip(names, sensor.case.excerpt.misfits, strict=True)
                explained |= {other for other, misfit in misfits if misfit > SUSPECT}
        return found if found or self._routine is None else self._examined(self._routine)

    def _examined(self, case: _Case) -> list[Finding]:
        if case.result is None:
            if self.executor is None:
                case.result = Future()
                case.result.set_result(examine(case.excerpt))
            else:
                case.result = self.executor.submit(examine, case.excerpt)
        if not case.result.done():
            raise _Pending
        return case.result.result()

    def _excerpt(self) -> Excerpt:
        """Return the stretch that every full window covers."""
        windows = [sensor.window for sensor in self._sensors]
        since = max((w[0].stamp_ns for w in windows if len(w) == WINDOW), default=-(2**63))
        readings = [
            sorted((each for each in window if each.stamp_ns >= since), key=attrgetter("stamp_ns"))
            for window in windows
        ]
        trail = self._positions(CONFIRMED) if self._is_many else list(self._trail)
        misfits = [sensor.misfit for sensor in self._sensors]
        return Excerpt(self._config, self._model, readings, misfits, trail, self._followed)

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


def _misfit(name: str, mean_nis: float) -> Finding:
    text = (
        f"its scans do not fit the tracks (mean NIS {mean_nis:.2g}, where 1 fits), and the data "
        "cannot tell why; raise S.std or motion.q, or run oosm-tracker advise"
    )
    return about(name, "misfit", "S.std", text)
