"""The one tracker that the node, replay and the studies all drive."""

import logging
from collections.abc import Callable, Iterable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from oosm_tracker.config.declaration import declared
from oosm_tracker.config.loading import Config
from oosm_tracker.engines.scene import Reading, Report
from oosm_tracker.errors import ConfigError, InputError
from oosm_tracker.methods.buffer import NEVER, Dropped
from oosm_tracker.models.classes import ClassCodes
from oosm_tracker.models.model import Model
from oosm_tracker.models.sensor import COUNT, point
from oosm_tracker.records import (
    SECOND,
    UPDATES,
    Array,
    Finding,
    Outcome,
    Scan,
    Storage,
    Track,
    TrackedObject,
)
from oosm_tracker.tracking.findings.monitor import BATCH, Monitor
from oosm_tracker.tracking.geodesy import Datum
from oosm_tracker.tracking.intake import Intake
from oosm_tracker.tracking.leaps import LeapGuard
from oosm_tracker.tracking.rosters import build_roster
from oosm_tracker.tracking.smoothing.smoother import Smoother
from oosm_tracker.tracking.statistics import SensorStatistics
from oosm_tracker.tracking.warm_up import warm_up

_new: Callable[..., Outcome] = tuple.__new__
_Read = tuple[Intake, int | None, Reading | Dropped]
"""A scan's way in, its stamp if that is good, and what came of reading it."""
_MODELLED = ("sensors", "motion", "modes", "classes")


class Tracker:
    """Tracks targets from scans in any order. It reads no clock, and is not thread-safe.

    Making one compiles, or loads from the cache, all the code that its configuration needs.
    """

    def __init__(self, config: Config) -> None:
        self.config = config
        self.statistics = {
            name: SensorStatistics(name, len(sensor.measures))
            for name, sensor in config.sensors.items()
        }
        self._model = Model(config)
        self._datum = Datum(config)
        self._codes = ClassCodes()
        self._roster = build_roster(config, self._model, self._codes.names)
        self.monitor = Monitor(self._model, self._roster, list(self.statistics.values()))
        self.smoother = Smoother(self._roster)
        self._fresh = self.monitor.fresh
        self._short_history: list[Finding] = []
        self._open_intakes()
        self.reset()
        warm_up(config, Tracker)

    def add(
        self,
        sensor: str,
        stamp_ns: int,
        values: ArrayLike,
        *,
        arrival_ns: int | None = None,
        covariance: ArrayLike | None = None,
        ids: Sequence[str] | None = None,
        position: ArrayLike | None = None,
        yaw: float | None = None,
        orientation: ArrayLike | None = None,
        velocity: ArrayLike | None = None,
        scores: ArrayLike | None = None,
        classes: Sequence[str] | None = None,
        boxes: ArrayLike | None = None,
    ) -> Outcome:
        """Use one scan, and say what became of it. The arguments are the fields of `Scan`.

        A scan that cannot be used is dropped and counted. Only a call that is wrong in itself
        (an unknown sensor, an array of the wrong shape) raises `InputError`.
        """
        intake = self._intakes.get(sensor) or self._intake(sensor)
        stamp, newest = None, self._buffer.newest
        try:
            stamp = intake.stamp(stamp_ns, arrival_ns, newest)
            if covariance is ids is position is yaw is orientation is velocity is None and (
                scores is classes is boxes is None
            ):
                reading = intake.read_values(stamp, values)
            else:
                pose, descriptions = (
                    (position, yaw, orientation, velocity),
                    (scores, classes, boxes),
                )
                scan = Scan(sensor, stamp, values, None, covariance, ids, *pose, *descriptions)
                reading = intake.read(stamp, scan)
        except Dropped as dropped:
            return self.drop(sensor, dropped.reason, stamp_ns=stamp)
        if stamp - newest > self._leaps.watch:
            self._check_leap(reading, arrival_ns)
        return self._use(intake, reading)

    def add_many(self, scans: Iterable[Scan]) -> list[Outcome]:
        """Use scans that arrived together. Late ones cost one rerun in all, not one each."""
        scans = [scan if type(scan) is Scan else Scan(*scan) for scan in scans]
        if len(scans) == 1:
            return [self._add_scan(scans[0])]
        # Read them all first, so that a wrong call changes nothing.
        read = [self._read(scan) for scan in scans]
        stamps = [each.stamp_ns for _, _, each in read if not isinstance(each, Dropped)]
        may_leap = self._leaps.must_see(stamps, all(scan.arrival_ns is not None for scan in scans))
        # Under min_determinant_ratio, each is weighed against those before it.
        if not (may_leap or self.config.min_determinant_ratio > 1.0):
            return self._use_together(read)
        outcomes = []
        for scan, (intake, stamp, reading) in zip(scans, read, strict=True):
            if isinstance(reading, Dropped):
                outcomes.append(self.drop(scan.sensor, reading.reason, stamp_ns=stamp))
            else:
                self._check_leap(reading, scan.arrival_ns)
                outcomes.append(self._use(intake, reading))
        return outcomes

    def drop(
        self,
        sensor: str,
        reason: str,
        *,
        stamp_ns: int | None = None,
        arrival_ns: int | None = None,
    ) -> Outcome:
        """Count a scan that never reached `add`, such as a row that could not be read."""
        self._roster.note_no_change()
        return self._dropped(self._intake(sensor), reason, stamp_ns, self._buffer.newest)

    @property
    def tracks(self) -> list[Track]:
        """The confirmed tracks, each at its own stamp."""
        return self._roster.tracks(self._roster.groups())

    @property
    def changed(self) -> list[Track]:
        """`tracks`; under `association: id`, only those that the latest call changed."""
        return self._roster.tracks(self._roster.changed())

    @property
    def objects(self) -> list[TrackedObject]:
        """`tracks`, each with its existence, class, size and heading."""
        return self._roster.objects(self._roster.groups())

    @property
    def changed_objects(self) -> list[TrackedObject]:
        """`changed`, as `objects`."""
        return self._roster.objects(self._roster.changed())

    def predict_objects(self, stamp_ns: int) -> list[TrackedObject]:
        """Do `predict`, and return `objects`."""
        return self._roster.objects(self._roster.groups(), int(stamp_ns))

    def predict(self, stamp_ns: int) -> list[Track]:
        """Return the tracks predicted to a stamp, less those silent for over `max_coast` by then.

        No track is predicted backwards, and the tracker does not change.
        """
        return self._roster.tracks(self._roster.groups(), int(stamp_ns))

    def smoothed(self, stamp_ns: int) -> list[Track]:
        """Return the tracks at a past stamp, given every scan so far. It needs `method: replay`.

        A stamp beyond the lag limits raises `InputError`; one after the newest is predicted.
        """
        return [item.track for item in self.smoother.objects_at(int(stamp_ns))]

    def particles(self, track_id: str) -> Array | None:
        """Return a track's particles as equally weighted rows, if the filter has any."""
        return self._roster.particles(track_id)

    def locate(self, scan: Scan) -> Array | None:
        """Return a scan's detections as (k, 3) world positions, if its sensor fixes points."""
        intake = self._intake(scan.sensor)
        reading = intake.peek(scan)
        if reading is None or not self._model.fixes_a_point[reading.sensor]:
            return None
        points = [point(self._model, reading.scan, k, 0.0) for k in range(int(reading.scan[COUNT]))]
        return np.reshape(points, (-1, 3))

    @property
    def holds_scans(self) -> bool:
        """Whether scans wait before they reach the tracks, as under `buffer` and `oatfa`."""
        return self._method.holds_scans

    def advance(self, stamp_ns: int) -> None:
        """Say that stamp time has reached this point, so that held scans come due in a silence."""
        if self.holds_scans:
            self._buffer.advance(stamp_ns)
            self._roster.note_no_change()
            self._trim()

    def flush(self) -> None:
        """Use every held scan, as at the end of a log."""
        self._roster.note_no_change()
        self._method.flush()
        self._count_released()

    @property
    def newest_stamp_ns(self) -> int | None:
        """The newest stamp accepted."""
        return self._buffer.newest if self._buffer.newest > NEVER else None

    @property
    def datum(self) -> tuple[float, ...] | None:
        """Latitude, longitude and altitude of the origin, once there is one."""
        return self._datum.origin

    @property
    def findings(self) -> list[Finding]:
        """What has been wrong so far, and what to change; nothing for a healthy run.

        Where scans have not fitted, this examines them, which can take some tenths of a second.
        """
        counted = [found for counts in self.statistics.values() for found in counts.findings]
        if diagnosed := self.monitor.findings():  # They are why tracks were lost.
            counted = [found for found in counted if found.cause != "restarted"]
        return diagnosed + counted + self._short_history

    @property
    def storage(self) -> Storage:
        """What the method holds."""
        return self._method.storage()

    def reset(self) -> None:
        """Forget tracks and history. Counts and the datum stay, and `gnn` and `pda` reuse no id."""
        self._roster.reset()
        self._follow_roster()

    def reconfigure(self, config: Config) -> None:
        """Take new limits, gate and noise. The tracks stay; any other change is refused."""
        old = {name: value for name, _, value in declared(self.config)}
        for name, parameter, value in declared(config):
            if name not in old or (old.pop(name) != value and not parameter.live):
                raise ConfigError(f"{name}: cannot change while the tracker runs")
        for name in old:
            raise ConfigError(f"{name}: cannot be removed while the tracker runs")
        if any(getattr(config, part) != getattr(self.config, part) for part in _MODELLED):
            self.monitor.forget()
        self.config = config
        self._model.fill(config)
        self._open_intakes()
        self._roster.reconfigure(config)
        self._leaps.trust()

    def _follow_roster(self) -> None:
        """Go on with the roster's new method."""
        self.monitor.break_off()
        self._method, self._buffer = self._roster.method, self._roster.method.buffer
        self._leaps = LeapGuard(self._roster, list(self.statistics.values()))

    def _open_intakes(self) -> None:
        self._intakes = {
            name: Intake(self.config, name, statistics, self._datum, self._codes)
            for name, statistics in self.statistics.items()
        }

    def _intake(self, sensor: str) -> Intake:
        if sensor not in self._intakes:
            raise InputError(f"no sensor {sensor!r} is configured, only {', '.join(self._intakes)}")
        return self._intakes[sensor]

    def _add_scan(self, scan: Scan) -> Outcome:
        sensor, stamp, values, arrival, noise, ids, at, yaw, turn, speed, scores, kinds, boxes = (
            scan
        )
        return self.add(
            sensor,
            stamp,
            values,
            arrival_ns=arrival,
            covariance=noise,
            ids=ids,
            position=at,
            yaw=yaw,
            orientation=turn,
            velocity=speed,
            scores=scores,
            classes=kinds,
            boxes=boxes,
        )

    def _read(self, scan: Scan) -> _Read:
        intake, stamp = self._intake(scan.sensor), None
        try:
            stamp = intake.stamp(scan.stamp_ns, scan.arrival_ns, self._buffer.newest)
            if all(extra is None for extra in scan[4:]):
                return intake, stamp, intake.read_values(stamp, scan.values)
            return intake, stamp, intake.read(stamp, scan)
        except Dropped as dropped:
            return intake, stamp, dropped

    def _check_leap(self, reading: Reading, arrival_ns: int | None) -> None:
        again = self._leaps.see(reading, arrival_ns is not None)
        if again is not None:
            self._follow_roster()
            intakes = list(self._intakes.values())
            for each in again:
                self._use(intakes[each.sensor], each)

    def _use(self, intake: Intake, reading: Reading) -> Outcome:
        buffer, stamp = self._buffer, reading.stamp_ns
        newest = buffer.newest
        try:
            index = buffer.admit(reading.key)
        except Dropped as dropped:
            return self.drop(intake.name, dropped.reason, stamp_ns=stamp)
        result: Report | Dropped
        try:
            result = self._method.add(reading, index)
        except Dropped as dropped:
            result = dropped
        steps = buffer.steps_after(stamp, index + 1) if stamp < newest else 0
        outcome = self._settle(intake, reading, result, newest, steps)
        self._trim()
        return outcome

    def _use_together(self, read: Sequence[_Read]) -> list[Outcome]:
        buffer, outcomes, admitted = self._buffer, {}, {}
        self._roster.note_no_change()
        for k, (intake, stamp, reading) in enumerate(read):
            newest = buffer.newest
            try:
                if isinstance(reading, Dropped):
                    raise reading
                buffer.admit(reading.key)
                admitted[k] = intake, reading, newest, buffer.steps_after(reading.stamp_ns)
            except Dropped as dropped:
                outcomes[k] = self._dropped(intake, dropped.reason, stamp, newest)
        if admitted:
            results = self._method.add_many([entry[1] for entry in admitted.values()])
            for (k, entry), result in zip(admitted.items(), results, strict=True):
                intake, reading, newest, steps = entry
                outcomes[k] = self._settle(intake, reading, result, newest, steps)
            self._trim()
        return [outcomes[k] for k in range(len(read))]

    def _settle(
        self, intake: Intake, reading: Reading, result: Report | Dropped, newest: int, steps: int
    ) -> Outcome:
        """Count a scan that was admitted, when `newest` was the newest stamp."""
        stamp = reading.stamp_ns
        if isinstance(result, Dropped):
            self._buffer.remove(reading.key)
            return self._dropped(intake, result.reason, stamp, newest)
        update, nis, log_likelihood, ratio, refused = result
        if refused:
            intake.statistics.refuse(refused, self._method.refusal)
        status, lag = ("late", (newest - stamp) / SECOND) if stamp < newest else ("on_time", 0.0)
        intake.statistics.accept(lag, update, nis)
        fresh = self._fresh
        fresh.append(reading)
        if len(fresh) >= BATCH:
            self.monitor.digest()
        return _new(Outcome, (status, "", lag, steps, UPDATES[update], nis, log_likelihood, ratio))

    def _dropped(self, intake: Intake, reason: str, stamp: int | None, newest: int) -> Outcome:
        intake.statistics.drop(reason)
        if stamp is None or stamp >= newest:
            return Outcome("dropped", reason)
        return Outcome(
            "dropped", reason, (newest - stamp) / SECOND, self._buffer.steps_after(stamp)
        )

    def _count_released(self) -> None:
        sensors = list(self.statistics.values())
        for sensor, (update, nis, _, _, refused) in self._method.released:
            sensors[sensor].count_update(update, nis)
            if refused:
                sensors[sensor].refuse(refused, "max_tracks")
        self._method.released.clear()

    def _trim(self) -> None:
        self._method.trim()
        if self._method.released:
            self._count_released()
        buffer = self._buffer
        if buffer.floor and not self._short_history and buffer.limit == "max_storage_mb":
            text = (
                f"max_storage_mb shortens the history to {buffer.capacity} steps, "
                f"{(buffer.newest - buffer.floor[0]) / SECOND:.3g} s of a max_lag of "
                f"{self.config.max_lag:g} s"
            )
            self._short_history = [Finding(None, "short_history", "max_storage_mb", text)]
            logging.getLogger("oosm_tracker").warning("%s", text)
