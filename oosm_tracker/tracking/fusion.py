"""OATFA as Watson's architecture: local trackers, a fusion centre, and feedback between them.

All take the same configuration. None reads a clock or knows how messages travel.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from oosm_tracker.association.life import CONFIRMED, HEADER, STATUS
from oosm_tracker.association.one_target import OneTarget
from oosm_tracker.association.scene import Reading
from oosm_tracker.config.schema import Config
from oosm_tracker.errors import ConfigError, InputError
from oosm_tracker.methods.buffer import NEVER, Buffer, Dropped
from oosm_tracker.methods.oatfa import (
    Contribution,
    LocalEstimate,
    at_interval_start,
    contribute,
    fuse_interval,
    interval_end,
    mixed,
)
from oosm_tracker.models.model import build_model
from oosm_tracker.records import FUSED, HELD, SECOND, UPDATES, Array, Outcome, Scan, Track
from oosm_tracker.records import nanoseconds
from oosm_tracker.tracking.geodesy import Datum
from oosm_tracker.tracking.intake import Intake
from oosm_tracker.tracking.rosters import tracks_of
from oosm_tracker.tracking.statistics import SensorStatistics
from oosm_tracker.tracking.tracker import Tracker
from oosm_tracker.tracking.warm_up import warm_up


class Feedback(NamedTuple):
    """The centre's word that the interval ending at `end_ns` is now the oldest open one."""

    stamp_ns: int
    """When the estimate holds: the interval's start."""
    end_ns: int
    estimate: Array
    """r mode probabilities, r states and r covariances, mixed for the interval; empty if none."""


class LocalReport(NamedTuple):
    """What a local tracker sends for one scan."""

    scan: Scan
    """The scan as it came, from which the centre starts a track when it has none."""
    result: str
    """`fused` with an estimate; else `gated`, `empty`, `failed`, or `held` if there was no track."""
    estimate: LocalEstimate | None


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
        datum = Datum(config.datum)
        self._intakes = {n: Intake(config, n, s, datum) for n, s in self.statistics.items()}
        self._engine = OneTarget(config, build_model(config))
        self._period = nanoseconds(config.fusion.period)
        self.reset()

    def reset(self) -> None:
        """Forget all that is held; the counts stay."""
        self._held = Buffer(1e6, 2**62)
        self._closed = NEVER

    def drop(self, sensor: str, reason: str, lag: float = 0.0) -> Outcome:
        """Count a scan that cannot be used."""
        self._intake(sensor).statistics.drop(reason)
        return Outcome("dropped", reason, lag)

    def _intake(self, sensor: str) -> Intake:
        if sensor not in self._intakes:
            raise InputError(f"no sensor {sensor!r} is configured, only {', '.join(self._intakes)}")
        return self._intakes[sensor]

    def _hold(self, scan: Scan, item: object) -> Outcome:
        """Keep a scan, with `item`, if its interval is open."""
        intake, newest, lag = self._intake(scan.sensor), self._held.newest, 0.0
        try:
            stamp = intake.stamp(scan.stamp_ns, scan.arrival_ns, newest)
            lag = max(newest - stamp, 0) / SECOND
            reading = intake.read(stamp, scan)
            if stamp <= self._closed:
                raise Dropped("interval_closed")
            if len(self._held.keys) >= self.config.max_lag_steps:
                raise Dropped("max_lag_steps")
            self._held.admit(reading[:4], (reading, item))
        except Dropped as dropped:
            return self.drop(scan.sensor, dropped.reason, lag)
        return Outcome("late" if lag else "on_time", "", lag, self._held.steps_after(stamp), "held")

    def _take(self, until_ns: int) -> list[tuple[Reading, Any]]:
        """Remove and return what is held up to a stamp, in sequence."""
        count = self._held.index((until_ns + 1,))
        taken = self._held.items[:count]
        del self._held.keys[:count], self._held.items[:count]
        return taken


class LocalTracker(_Party):
    """Holds each scan until the feedback for its interval has come, then makes its estimate.

    A scan is counted when it is reported, or when its interval turns out to have closed.
    """

    def reset(self) -> None:
        """Forget the feedback and the held scans."""
        super().reset()
        self._feedback: Feedback | None = None

    @property
    def held(self) -> int:
        """Scans that wait for their feedback."""
        return len(self._held.keys)

    def add(self, scan: Scan) -> tuple[Outcome, list[LocalReport]]:
        """Take a scan; return its outcome so far, and the reports to send now."""
        return self._hold(scan, scan), self._reports()

    def feed_back(self, feedback: Feedback) -> list[LocalReport]:
        """Take the centre's feedback, and return the reports to send now."""
        if feedback.estimate.size not in (0, self._engine.blank.size - HEADER):
            raise InputError("feedback: its states or modes are not this configuration's")
        self._feedback, self._closed = feedback, feedback.end_ns - self._period
        for _, scan in self._take(self._closed):
            self.drop(scan.sensor, "interval_closed")
        return self._reports()

    def _reports(self) -> list[LocalReport]:
        if self._feedback is None:
            return []
        start_ns, end_ns, estimate = self._feedback
        reports = []
        for reading, scan in self._take(end_ns):
            result, local = HELD, None
            if estimate.size and reading.stamp_ns >= start_ns:
                start = np.concatenate([self._engine.blank[:HEADER], estimate])
                _, result, local = contribute(self._engine, start, start_ns, reading)
            self.statistics[scan.sensor].accept(0.0, result, math.nan)
            reports.append(LocalReport(scan, UPDATES[result], local))
        return reports


class FusionCentre(_Party):
    """Fuses the local estimates of each interval once it closes. Scans are counted then."""

    def reset(self) -> None:
        """Forget the track and the held reports."""
        super().reset()
        self._scene = self._engine.first_scene()
        wait = self.config.fusion.wait
        self._wait = nanoseconds(self.config.max_lag if wait is None else wait)

    @property
    def tracks(self) -> list[Track]:
        """The fused track, at the last fusion time."""
        return tracks_of(self._engine, ["1"], self._scene)

    @property
    def feedback(self) -> Feedback | None:
        """What the local trackers need for the oldest open interval, once `advance` has run."""
        if self._closed == NEVER:
            return None
        end = self._closed + self._period
        track = mixed(self._engine, self._scene, end)
        if track[STATUS] != CONFIRMED:
            return Feedback(self._closed, end, np.empty(0))
        return Feedback(self._scene.stamp_ns, end, track[HEADER:])

    def add(self, report: LocalReport) -> Outcome:
        """Take a local tracker's report."""
        r, n = self._engine.modes, self._engine.states
        self._intake(report.scan.sensor)
        m = len(self.config.sensors[report.scan.sensor].measures)
        shapes = [part.shape for part in report.estimate or ()]
        expected = [(r, n), (r, m), (r, m, n), (r, m, m)] if report.result == "fused" else []
        if report.result not in UPDATES or shapes != expected:
            return self.drop(report.scan.sensor, "bad_message")
        return self._hold(report.scan, report)

    def advance(self, stamp_ns: int) -> bool:
        """Close the intervals that ended more than the wait before this time; say if any did."""
        due = (stamp_ns - self._wait - 1) // self._period * self._period
        if due <= self._closed:
            return False
        while self._held.keys and self._held.keys[0][0] <= due:
            self._fuse(self._held.keys[0][0])
        if self._scene.tracks[0, STATUS] == CONFIRMED and due > self._scene.stamp_ns:
            self._scene = self._engine.coast(self._scene, due)
        self._closed = due
        return True

    def _fuse(self, first_ns: int) -> None:
        engine, end = self._engine, interval_end(first_ns, self._period)
        scene = at_interval_start(engine, self._scene, first_ns, self._period)
        start, taken, contributions = mixed(engine, scene, end), self._take(end), []
        for reading, report in taken:
            result = UPDATES.index(report.result)
            if result == HELD and start[STATUS] == CONFIRMED:
                # Nobody had a track to give it, as with a prior that takes the first stamp.
                contributions.append(contribute(engine, start, scene.stamp_ns, reading))
            else:
                parts = (np.array(part, np.float64, order="C") for part in report.estimate or ())
                local = LocalEstimate(*parts) if result == FUSED else None
                contributions.append(Contribution(reading, result, local))
        self._scene, results, _ = fuse_interval(engine, scene, end, contributions)
        for (_, report), result in zip(taken, results, strict=True):
            self.statistics[report.scan.sensor].accept(0.0, result, math.nan)
