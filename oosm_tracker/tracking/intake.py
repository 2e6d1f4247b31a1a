"""Checks a scan, and turns it into the row that the filters read."""

import math
import operator
import struct
import zlib
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from oosm_tracker.config.loading import Config
from oosm_tracker.config.schema import GEODETIC
from oosm_tracker.engines.scene import Reading, prior_stamp
from oosm_tracker.errors import InputError
from oosm_tracker.methods.buffer import Dropped
from oosm_tracker.models.classes import ClassCodes
from oosm_tracker.models.model import sorted_by
from oosm_tracker.models.sensor import (
    COUNT,
    DESCRIPTION,
    DETECTIONS,
    POSITION,
    ROTATION,
    SENSOR,
    VELOCITY,
)
from oosm_tracker.numerics.compiled import direct
from oosm_tracker.records import SECOND, Array, Integers, Scan, nanoseconds
from oosm_tracker.tracking.assembly import (
    FAULT,
    LARGEST,
    MIN_SCORE,
    NO_ID,
    NOTES,
    ORDER,
    OUT_OF_RANGE,
    RANK,
    REASONS,
    ZERO_FIX,
    assemble,
)
from oosm_tracker.tracking.calibration import correction
from oosm_tracker.tracking.geodesy import Datum
from oosm_tracker.tracking.statistics import SensorStatistics

LATEST = 2**62 - 1
"""Nanoseconds either side of zero, so that differences fit in 64 bits: the year 2116."""

_NONE, _NOT_A_NUMBER = np.empty(0), np.array([math.nan])
_new: Callable[..., Reading] = tuple.__new__


class _Uncounted(SensorStatistics):
    def note(self, cause: str, times: int = 1) -> None:
        """Warn of nothing."""


class Intake:
    """One sensor's way in."""

    def __init__(
        self,
        config: Config,
        name: str,
        statistics: SensorStatistics,
        datum: Datum,
        codes: ClassCodes | None = None,
    ) -> None:
        self.name, self.statistics = name, statistics
        self._config, self._sensor, self._datum = config, config.sensors[name], datum
        sensor = self._sensor
        self._index = list(config.sensors).index(name)
        self._size = m = len(sensor.measures)
        self._offset = nanoseconds(sensor.stamp_offset)
        self._max_future = nanoseconds(config.max_future)
        self._earliest = max(prior_stamp(config), -LATEST)
        self._geodetic = bool(set(sensor.measures) & set(GEODETIC))
        self._codes = ClassCodes() if codes is None else codes
        self._many = config.association in ("gnn", "pda")
        self._template = np.zeros(DETECTIONS + m + m * m)
        self._template[SENSOR], self._template[COUNT] = self._index, 1
        self._template[POSITION : POSITION + len(sensor.position)] = sensor.position
        self._template[ROTATION:VELOCITY] = _about_z(sensor.yaw)
        self._template[DETECTIONS + m :] = np.diag(sensor.std).ravel() ** 2 if sensor.std else 0.0
        self._write: Callable[..., None] = struct.Struct(f"{m}d").pack_into
        gain, offset = correction(sensor)
        converts = self._geodetic or (gain != 1.0).any() or offset.any()
        self._as_given = bool(sensor.std) and not converts and config.association != "id"
        self._settings = (
            np.concatenate([self._template, gain, offset]),
            m,
            max(sorted_by(sensor), 0) if self._many else 0,
            -math.inf if sensor.min_score is None else sensor.min_score,
        )
        notes = np.zeros((NOTES, 0), np.int64)
        self._assemble = direct(assemble, *self._settings, *[_NONE] * 5, notes, _NONE)

    def stamp(self, stamp_ns: int, arrival_ns: int | None, newest: int) -> int:
        """Return a scan's stamp on the tracker's clock, or raise `Dropped`."""
        if type(stamp_ns) is not int:
            stamp_ns = self._whole("stamp_ns", stamp_ns)
        if arrival_ns is not None and type(arrival_ns) is not int:
            arrival_ns = self._whole("arrival_ns", arrival_ns)
        stamp = stamp_ns + self._offset
        if stamp_ns == 0:
            # Zero is a time like any other, while the clock is still near it.
            now = newest if arrival_ns is None else arrival_ns
            if arrival_ns is not None and self._sensor.zero_stamp_is_arrival:
                stamp = arrival_ns + self._offset
            elif now - stamp > nanoseconds(self._config.max_lag):
                raise Dropped("zero_stamp")
        elif arrival_ns is not None and stamp - arrival_ns > self._max_future:
            self.statistics.ahead = (stamp - arrival_ns) / SECOND
            raise Dropped("future_stamp")
        if not self._earliest <= stamp <= LATEST:
            raise Dropped("before_initial" if abs(stamp) <= LATEST else "bad_stamp")
        return stamp

    def read_values(self, stamp: int, values: Any) -> Reading:
        """Read a scan that brings values alone; one detection takes no numpy call but a copy."""
        given = values
        if type(values) is np.ndarray and values.size == self._size:
            values = values.tolist()[0] if values.ndim == 2 else values.tolist()
        try:
            if self._as_given and math.hypot(*values) <= LARGEST and type(values) in (list, tuple):
                scan = self._template.copy()
                self._write(scan, 8 * DETECTIONS, *values)
                return _new(Reading, (stamp, self._index, (), tuple(values), 0, scan))
        except (TypeError, OverflowError, struct.error):
            pass
        return self.read(stamp, Scan(self.name, stamp, given))

    def read(self, stamp: int, given: Scan) -> Reading:
        """Read any scan, or raise `Dropped`. Detections come out ordered by id, then values."""
        m, z = self._size, self._numbers("values", given.values)
        if z.size and not (z.ndim <= 2 and (z.shape[-1] if z.ndim else 1) == m):
            raise self._error(f"expected {m} values for each detection, got shape {z.shape}")
        count, z = z.size // m, z.ravel()
        notes = np.zeros((NOTES, count), np.int64)
        ids = self._ids(given.ids, notes)
        extras = self._noise(given.covariance, count), *self._descriptions(given, count)
        if count > self._config.max_detections:
            raise Dropped("max_detections")
        width = m + m * m + DESCRIPTION * bool(extras[1].size or extras[2].size or extras[3].size)
        scan = np.empty(DETECTIONS + count * width)
        posed = not (given.position is given.yaw is given.orientation is given.velocity is None)
        pose = self._pose(given) if posed else None
        if self._geodetic:
            self._assemble(*self._settings, z.copy(), *extras, notes, scan)
            self._to_local(z.reshape(-1, m), notes[FAULT])
        kept, replaced = self._assemble(*self._settings, z, *extras, notes, scan)
        if pose is not None:
            scan[POSITION:DETECTIONS] = pose
        if replaced:
            self.statistics.note("covariance_replaced")
        if kept < count:
            self._count_faults(notes[FAULT], kept)
            scan = scan[: DETECTIONS + kept * width]
        names = tuple(ids[k] for k in notes[ORDER, :kept].tolist()) if ids else ()
        plain = kept <= 1 and width == m + m * m and not (posed or extras[0].size)
        values = tuple(scan[DETECTIONS : DETECTIONS + m].tolist())
        checksum = 0 if plain else zlib.crc32(scan.data)
        return _new(Reading, (stamp, self._index, names, values, checksum, scan))

    def peek(self, given: Scan) -> Reading | None:
        """Read a scan for a look, with nothing counted and no datum chosen."""
        if self._geodetic and self._datum.origin is None:
            return None
        counting, self.statistics = self.statistics, _Uncounted(self.name, self._size)
        try:
            return self.read(0, given)
        except Dropped:
            return None
        finally:
            self.statistics = counting

    def _noise(self, covariance: ArrayLike | None, count: int) -> Array:
        """Return the covariances that a scan brings, flat."""
        if covariance is None or not self._sensor.use_covariance or not count:
            return _NONE
        m, R = self._size, self._numbers("covariance", covariance)
        if R.size not in (m * m, count * m * m):
            raise self._error(f"expected a covariance of {m} x {m}, got shape {R.shape}")
        return R.ravel()

    def _descriptions(self, given: Scan, count: int) -> tuple[Array, Array, Array]:
        """Return a scan's scores, class codes and boxes, flat; each is empty if it has none."""
        scores = codes = boxes = _NONE
        if given.scores is not None:
            scores = _scores(given.scores)
            self._expect("scores", scores.size, count)
        if given.classes is not None:
            labels = self._each("classes", given.classes, count)
            try:
                codes = np.fromiter(map(self._codes.__getitem__, labels), np.float64, count)
            except TypeError:
                raise self._error("classes must be text, one for each detection") from None
        if given.boxes is not None:
            boxes = self._numbers("boxes", given.boxes)
            if boxes.size != 4 * count or (count and boxes.shape[-1] != 4):
                raise self._error(
                    f"expected length, width, height and heading in each of {count} boxes, "
                    f"got shape {boxes.shape}"
                )
        return scores, codes, boxes.ravel()

    def _to_local(self, fixes: Array, faults: Integers) -> None:
        """Convert the good fixes in place, and mark those that are no place on Earth."""
        measures = self._sensor.measures
        faults[self._datum.outside(measures, fixes) & (faults == 0)] = OUT_OF_RANGE
        faults[self._datum.unset(measures, fixes) & (faults == 0)] = ZERO_FIX
        good = fixes[faults == 0]
        self._datum.to_local(measures, good)
        fixes[faults == 0] = good

    def _count_faults(self, faults: Integers, kept: int) -> None:
        """Count the detections that are left out, or drop a scan that has only bad ones."""
        counts = np.bincount(faults).tolist()
        found = [(fault, count) for fault, count in enumerate(counts) if fault and count]
        if not kept and found[-1][0] != MIN_SCORE:
            raise Dropped(REASONS[found[0][0] - 1])
        for fault, count in found:
            self.statistics.refuse(count, REASONS[fault - 1])

    def _pose(self, given: Scan) -> list[float]:
        """Return the sensor's position, rotation and velocity: a scan's own, or as configured."""
        pose: list[float] = self._template[:DETECTIONS].tolist()
        for start, name in ((POSITION, "position"), (VELOCITY, "velocity")):
            if getattr(given, name) is not None:
                vector = self._vector(name, getattr(given, name), (1, 2, 3))
                pose[start : start + 3] = [*vector, 0.0, 0.0][:3]
        if given.orientation is not None:
            pose[ROTATION:VELOCITY] = _rotation(
                *self._vector("orientation", given.orientation, (4,))
            )
        elif given.yaw is not None:
            pose[ROTATION:VELOCITY] = _about_z(*self._vector("yaw", given.yaw, (1,)))
        return pose[POSITION:]

    def _vector(self, name: str, given: ArrayLike, sizes: tuple[int, ...]) -> list[float]:
        vector: list[float] = self._numbers(name, given).ravel().tolist()
        if len(vector) not in sizes:
            raise self._error(f"{name} has {len(vector)} values, expected {sizes[-1]}")
        if not math.hypot(*vector) <= LARGEST:
            raise Dropped("bad_pose")
        return vector

    def _ids(self, given: Sequence[str] | None, notes: Integers) -> list[str]:
        """Return the ids that bear on the order, and note each one's rank, or that it is empty."""
        ids = [] if given is None else self._each("ids", given, notes.shape[1])
        if self._many:
            return []
        names = list(map(str, ids))
        if self._config.association == "id" and not (names and all(names)):
            notes[FAULT] = [0 if name else NO_ID for name in names] or NO_ID
        if len(names) > 1:
            ranks = {name: rank for rank, name in enumerate(sorted(set(names)))}
            notes[RANK] = [ranks[name] for name in names]
        return names if any(names) else []

    def _each(self, name: str, given: Sequence[object], count: int) -> Sequence[object]:
        """Return an entry for each detection; one alone need not be in a list."""
        entries = given if type(given) is list else [given] if np.isscalar(given) else list(given)
        self._expect(name, len(entries), count)
        return entries

    def _expect(self, name: str, found: int, count: int) -> None:
        if found != count:
            raise self._error(f"{found} {name} for {count} detections")

    def _numbers(self, name: str, given: ArrayLike) -> Array:
        try:
            return np.array(given, np.float64, order="C")
        except (TypeError, ValueError, OverflowError) as error:
            raise self._error(f"{name} must be an array of numbers: {error}") from None

    def _whole(self, name: str, given: int) -> int:
        try:
            return operator.index(given)
        except TypeError:
            raise self._error(f"{name} must be whole nanoseconds, got {given!r}") from None

    def _error(self, cause: str) -> InputError:
        return InputError(f"sensor {self.name}: {cause}")


def _scores(given: ArrayLike) -> Array:
    """Return scores as numbers, with NaN for each that is none."""
    try:
        return np.array(given, np.float64).ravel()
    except (TypeError, ValueError, OverflowError):
        entries = np.array(given, object).ravel().tolist()
        return np.concatenate([_scores(one) for one in entries]) if entries[1:] else _NOT_A_NUMBER


def _about_z(yaw: float) -> tuple[float, ...]:
    cos, sin = math.cos(yaw), math.sin(yaw)
    return cos, -sin, 0.0, sin, cos, 0.0, 0.0, 0.0, 1.0


def _rotation(x: float, y: float, z: float, w: float) -> tuple[float, ...]:
    norm = x * x + y * y + z * z + w * w
    if norm < 1e-12:
        raise Dropped("bad_pose")
    s = 2.0 / norm
    return (
        *(1.0 - s * (y * y + z * z), s * (x * y - z * w), s * (x * z + y * w)),
        *(s * (x * y + z * w), 1.0 - s * (x * x + z * z), s * (y * z - x * w)),
        *(s * (x * z - y * w), s * (y * z + x * w), 1.0 - s * (x * x + y * y)),
    )
