"""OATFA as Watson's architecture: local trackers, a fusion centre, and feedback between them.

All take the same configuration. None reads a clock or knows how messages travel. A local tracker
reports every scan that it accepts exactly once, so the centre's counts carry on from its own.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from oosm_tracker.config.loading import Config
from oosm_tracker.engines.life import CONFIRMED, HEADER, STATUS
from oosm_tracker.engines.one_target import OneTarget
from oosm_tracker.engines.scene import Reading, Scene
from oosm_tracker.errors import ConfigError, InputError
from oosm_tracker.methods.buffer import NEVER, Buffer, Dropped
from oosm_tracker.methods.gaussian.oatfa import (
    Contribution,
    LocalEstimate,
    Oatfa,
    at_interval_start,
    contribute,
    fuse_interval,
    interval_end,
    mixed,
)
from oosm_tracker.models.model import Model
from oosm_tracker.records import (
    EMPTY,
    FAILED,
    FUSED,
    GATED,
    HELD,
    SECOND,
    UPDATES,
    Array,
    Outcome,
    Scan,
    Track,
    nanoseconds,
)
from oosm_tracker.tracking.geodesy import Datum
from oosm_tracker.tracking.intake import Intake
from oosm_tracker.tracking.rosters import Roster
from oosm_tracker.tracking.statistics import SensorStatistics
from oosm_tracker.tracking.tracker import Tracker
from oosm_tracker.tracking.warm_up import warm_up

MAX_OVERDUE = 100
"""Intervals that a centre which has fallen behind still goes through one by one."""

_LOCAL_RESULTS = {UPDATES[result]: result for result in (FUSED, GATED, EMPTY, FAILED, HELD)}


class Feedback(NamedTuple):
    """The centre's word that (`start_ns`, `end_ns`] is now the oldest open interval."""

    start_ns: int
    end_ns: int
    stamp_ns: int
    """When the estimate holds: the interval's start, unless a prior has a later stamp."""
    estimate: Array
    """r mode probabilities, r states and r covariances, mixed for the interval; empty if none."""


class LocalReport(NamedTuple):
    """What a local tracker sends for one scan."""

    scan: Scan
    """The scan, from which the centre starts a track when it has none."""
    result: str
    """`fused` with an estimate; else `gated`, `empty`, `failed`, or `held` for want of a track."""
    estimate: LocalEstimate | None = None
    """Its arrays may be flat."""


class _Party:
    """The checks and counts that both sides have."""

    def __init__(self, config: Config) -> None:
        if config.method != "oatfa" or config.association != "single":
            raise ConfigError("method: track fusion needs method oatfa and association single")
        geodetic = any("latitude" in sensor.measures for sensor in config.sensors.values())
        if geodetic and not config.datum:
            raise ConfigError("datum: needed, so that all trackers of a fusion share one frame")
        warm_up(config, Tracker)
        self.config = config
        self.statistics = {
            name: SensorStatistics(name, len(sensor.measures))
            for name, sensor in config.sensors.items()
        }
        datum = Datum(config)
        self._intakes = {n: Intake(config, n, s, datum) for n, s in self.statistics.items()}
        self._engine = OneTarget(config, Model(config))
        self.reset()

    @property
    def held(self) -> int:
        """How many scans wait."""
        return len(self._held.keys)

    def reset(self) -> None:
        """Forget all that is held; the counts stay."""
        self._held = Buffer(1e10, 2**62)  # The intervals set the limits.
        self._closed = NEVER

    def drop(self, sensor: str, reason: str, lag: float = 0.0) -> Outcome:
        """Count a scan that cannot be used."""
        self._intake(sensor).statistics.drop(reason)
        return Outcome("dropped", reason, lag)

    def _intake(self, sensor: str) -> Intake:
        if sensor not in self._intakes:
            raise InputError(f"no sensor {sensor!r} is configured, only {', '.join(self._intakes)}")
        return self._intakes[sensor]

    def _hold(self, scan: Scan, result: int, item: object) -> Outcome:
        """Keep a scan, with `item`, if its interval is open, and count it."""
        intake, newest, lag = self._intake(scan.sensor), self._held.newest, 0.0
        try:
            stamp = intake.stamp(scan.stamp_ns, scan.arrival_ns, newest)
            lag = max(newest - stamp, 0) / SECOND
            reading = intake.read(stamp, scan)
            if stamp <= self._closed:
                raise Dropped("interval_closed")
            if self.held >= self.config.max_lag_steps:
                raise Dropped("max_lag_steps")
            self._held.admit(reading.key, (reading, item))
        except Dropped as dropped:
            return self.drop(scan.sensor, dropped.reason, lag)
        intake.statistics.accept(lag, result, math.nan)
        steps = self._held.steps_after(stamp)
        return Outcome("late" if lag else "on_time", "", lag, steps, UPDATES[result])

    def _take(self, until_ns: int) -> list[tuple[Reading, Any]]:
        """Remove and return what is held up to a stamp, in sequence."""
        count = self._held.index((until_ns + 1,))
        taken = self._held.items[:count]
        del self._held.keys[:count], self._held.items[:count]
        return taken


class LocalTracker(_Party):
    """Holds each scan until the feedback for its interval has come, then makes its estimate."""

    def reset(self) -> None:
        """Forget the feedback and the held scans."""
        super().reset()
        self._feedback: Feedback | None = None

    def add(self, scan: Scan) -> tuple[Outcome, list[LocalReport]]:
        """Take a scan; return what became of it, and the reports to send now."""
        return self._hold(scan, HELD, scan), self._reports()

    def feed_back(self, feedback: Feedback) -> list[LocalReport]:
        """Take the centre's feedback, and return the reports to send now.

        Scans whose interval has closed meanwhile are among them, for the centre to count.
        """
        if feedback.estimate.size not in (0, self._engine.estimate.stop - HEADER):
            raise InputError("its states or modes are not those of this configuration")
        self._feedback, self._closed = feedback, feedback.start_ns
        return self._reports()

    def _reports(self) -> list[LocalReport]:
        if self._feedback is None:
            return []
        start_ns, end_ns, stamp_ns, estimate = self._feedback
        reports = []
        for reading, scan in self._take(end_ns):
            result, local = HELD, None
            if estimate.size and reading.stamp_ns >= max(stamp_ns, start_ns + 1):
                start = self._engine.blank.copy()
                start[self._engine.estimate] = estimate
                _, result, local = contribute(self._engine, start, stamp_ns, reading)
            # A zero stamp may have stood for the arrival here, which the centre cannot know.
            offset_ns = nanoseconds(self.config.sensors[scan.sensor].stamp_offset)
            sent = scan._replace(stamp_ns=reading.stamp_ns - offset_ns, arrival_ns=None)
            reports.append(LocalReport(sent, UPDATES[result], local))
        return reports


class _Fusion(Oatfa):
    """The method, with the local estimates made elsewhere."""

    def fuse(self, contributions: list[Contribution], period_ns: int) -> list[int]:
        """Fuse one interval, and return each scan's result."""
        engine, first_ns = self.engine, contributions[0].reading.stamp_ns
        end_ns = interval_end(first_ns, period_ns)
        scene = at_interval_start(engine, self.scene, first_ns, period_ns)
        start = mixed(engine, scene, end_ns)
        if start[STATUS] == CONFIRMED:
            # A prior with no stamp becomes a track only now, so nobody could be given it.
            contributions = [
                contribute(engine, start, scene.stamp_ns, item.reading)
                if item.result == HELD
                else item
                for item in contributions
            ]
        self._scene, results, _ = fuse_interval(engine, scene, end_ns, contributions)
        return results


class FusionCentre(_Party):
    """Fuses the local estimates of each interval once it closes."""

    def reset(self) -> None:
        """Forget the track and the held reports."""
        super().reset()
        self._roster = Roster(self._engine, {})
        self._roster.method = self._fusion = _Fusion(self._engine, self._held)
        fusion = self.config.fusion
        self._period = nanoseconds(fusion.period)
        self._wait = nanoseconds(self.config.max_lag if fusion.wait is None else fusion.wait)

    @property
    def tracks(self) -> list[Track]:
        """The fused track, at the end of the last interval that closed."""
        return self._roster.tracks([("1", self._scene_at_close())])

    def predict(self, stamp_ns: int) -> list[Track]:
        """Return the fused track predicted to a stamp, as `Tracker.predict` does."""
        return self._roster.tracks(self._roster.groups(), stamp_ns)

    def add(self, report: LocalReport) -> Outcome:
        """Take a local tracker's report."""
        scan, result, estimate = report.scan, _LOCAL_RESULTS.get(report.result), None
        self._intake(scan.sensor)
        r, n = self._engine.modes, self._engine.states
        m = len(self.config.sensors[scan.sensor].measures)
        shapes = [(r, n), (r, m), (r, m, n), (r, m, m)] if result == FUSED else []
        parts = [np.array(part, np.float64, order="C") for part in report.estimate or ()]
        if result is None or [part.size for part in parts] != list(map(math.prod, shapes)):
            return self.drop(scan.sensor, "bad_message")
        if not all(np.isfinite(part).all() for part in parts):
            return self.drop(scan.sensor, "not_finite")
        if parts:
            estimate = LocalEstimate(*map(np.ndarray.reshape, parts, shapes))
        return self._hold(scan, result, (scan.sensor, result, estimate))

    def advance(self, stamp_ns: int) -> Feedback | None:
        """Close the oldest interval if its wait is over, and return the feedback for the next.

        One call closes one interval, so that the local trackers get their turn for each even
        when the centre is late. Only beyond `MAX_OVERDUE` does it go straight to the present.
        """
        period = self._period
        due = (stamp_ns - self._wait - 1) // period * period
        if due <= self._closed:
            return None
        self._closed = due if due - self._closed > MAX_OVERDUE * period else self._closed + period
        while self._held.keys and self._held.keys[0][0] <= self._closed:
            taken = self._take(interval_end(self._held.keys[0][0], period))
            contributions = [Contribution(reading, *item[1:]) for reading, item in taken]
            results = self._fusion.fuse(contributions, period)
            for (_, item), result in zip(taken, results, strict=True):
                self.statistics[item[0]].note(UPDATES[result])
        scene, end_ns = self._scene_at_close(), self._closed + period
        track = mixed(self._engine, scene, end_ns)
        if track[STATUS] != CONFIRMED:
            return Feedback(self._closed, end_ns, self._closed, np.empty(0))
        return Feedback(self._closed, end_ns, scene.stamp_ns, track[self._engine.estimate])

    def _scene_at_close(self) -> Scene:
        scene = self._fusion.scene
        if scene.tracks[0, STATUS] != CONFIRMED or self._closed <= scene.stamp_ns:
            return scene
        return self._engine.coast(scene, self._closed)
