"""Checks a scan, and turns it into the row that the filters read."""

import math
import operator
import struct
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from oosm_tracker.config.schema import GEODETIC, Config
from oosm_tracker.engines.scene import Reading, prior_stamp
from oosm_tracker.errors import InputError
from oosm_tracker.methods.buffer import Dropped
from oosm_tracker.models.sensor import (
    COUNT,
    DETECTIONS,
    POSITION,
    ROTATION,
    SENSOR,
    VELOCITY,
    start_of,
)
from oosm_tracker.numerics.algebra import cholesky, copy, symmetrise
from oosm_tracker.numerics.compiled import kernel
from oosm_tracker.numerics.memory import scratch, view
from oosm_tracker.records import SECOND, Array, Integers, Scan, nanoseconds
from oosm_tracker.tracking.calibration import correction
from oosm_tracker.tracking.geodesy import Datum
from oosm_tracker.tracking.statistics import SensorStatistics

LARGEST = 1e12
"""No measured value or coordinate is larger, so that no square overflows."""
LATEST = 2**62 - 1
"""Nanoseconds either side of zero, so that differences fit in 64 bits: the year 2116."""
ASYMMETRY = 1e-6
"""Of the two standard deviations' product: more than rounding to float32 gives."""

NOT_FINITE, NO_COVARIANCE, NO_ID, OUT_OF_RANGE, REPLACED = 1, 2, 4, 8, 16
"""What can be wrong with a detection. A covariance that is replaced does not cost it."""

_REASONS = {
    NOT_FINITE: "not_finite",
    NO_COVARIANCE: "no_covariance",
    NO_ID: "no_id",
    OUT_OF_RANGE: "out_of_range",
}
_NONE = np.empty(0)
_new: Callable[..., Reading] = tuple.__new__


@kernel
def is_covariance(R: Array) -> bool:
    """Say whether a matrix is positive definite and about symmetric, and make it exactly so."""
    m, good = R.shape[0], True
    for i in range(m):
        good = good and LARGEST**-2.0 <= R[i, i] <= LARGEST**2.0
        for j in range(i):
            good = good and abs(R[i, j] - R[j, i]) <= ASYMMETRY * math.sqrt(R[i, i] * R[j, j])
    symmetrise(R, R)
    return good and cholesky(R, scratch((m, m)))


@kernel
def assemble(template: Array, m: int, z: Array, R: Array, scan: Array, faults: Integers) -> int:
    """Fill a scan's row, and each detection's `faults`; return them all, as bits.

    R holds no covariance, one for all, or one for each. The template's replaces a bad one.
    """
    copy(view(template, 0, (DETECTIONS,)), scan)
    scan[COUNT], found = faults.size, 0
    for k in range(faults.size):
        start, fault = start_of(m, k), 0
        for i in range(m):
            scan[start + i] = z[k * m + i]
            fault |= 0 if abs(scan[start + i]) <= LARGEST else NOT_FINITE
        noise = view(scan, start + m, (m * m,))
        if R.size:
            copy(view(R, k * m * m % R.size, (m * m,)), noise)
        if not (R.size and is_covariance(view(noise, 0, (m, m)))):
            copy(view(template, DETECTIONS + m, (m * m,)), noise)
            fault |= NO_COVARIANCE if noise[0] == 0.0 else REPLACED if R.size else 0
        faults[k] = fault
        found |= fault
    return found


class _Uncounted(SensorStatistics):
    def note(self, cause: str) -> None:
        """Warn of nothing."""


class Intake:
    """One sensor's way in."""

    def __init__(
        self, config: Config, name: str, statistics: SensorStatistics, datum: Datum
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
        self._gain, self._shift = correction(sensor)
        self._corrects = bool((self._gain != 1.0).any() or self._shift.any())
        self._converts = self._geodetic or self._corrects
        self._template = np.zeros(DETECTIONS + m + m * m)
        self._template[SENSOR], self._template[COUNT] = self._index, 1
        self._template[POSITION : POSITION + len(sensor.position)] = sensor.position
        self._template[ROTATION:VELOCITY] = _about_z(sensor.yaw)
        self._template[DETECTIONS + m :] = np.diag(sensor.std).ravel() ** 2 if sensor.std else 0.0
        self._write: Callable[..., None] = struct.Struct(f"{m}d").pack_into
        self._as_given = bool(sensor.std) and not self._converts and config.association != "id"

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
                return _new(Reading, (stamp, self._index, (), tuple(values), scan))
        except (TypeError, OverflowError, struct.error):
            pass
        return self.read(stamp, Scan(self.name, stamp, given))

    def read(self, stamp: int, given: Scan) -> Reading:
        """Read any scan, or raise `Dropped`. Detections come out ordered by id, then values."""
        m, z = self._size, self._numbers("values", given.values)
        if z.size and not (z.ndim <= 2 and (z.shape[-1] if z.ndim else 1) == m):
            raise self._error(f"expected {m} values for each detection, got shape {z.shape}")
        count, z = z.size // m, z.ravel()
        ids = self._ids(given.ids, count)
        if count > self._config.max_detections:
            raise Dropped("max_detections")
        scan, faults = np.empty(DETECTIONS + count * (m + m * m)), np.empty(count, np.int64)
        found = assemble(self._template, m, z, self._noise(given.covariance, count), scan, faults)
        if not (given.position is given.yaw is given.orientation is given.velocity is None):
            self._place(given, scan)
        lacks_id = self._config.association == "id" and not all(ids)
        if found or lacks_id or self._converts or count > 1:
            scan, ids = self._tidy(scan, ids, faults)
            z = scan[DETECTIONS:].reshape(-1, m + m * m)[:, :m].ravel()
        names = tuple(ids) if any(ids) else ()
        return _new(Reading, (stamp, self._index, names, tuple(z.tolist()), scan))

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

    def _noise(self, covariance: Any, count: int) -> Array:
        """Return the covariances that a scan brings, flat."""
        if covariance is None or not self._sensor.use_covariance or not count:
            return _NONE
        m, R = self._size, self._numbers("covariance", covariance)
        if R.size not in (m * m, count * m * m):
            raise self._error(f"expected a covariance of {m} x {m}, got shape {R.shape}")
        return (R.reshape(-1, m, m) * np.outer(self._gain, self._gain)).ravel()

    def _tidy(self, scan: Array, ids: list[str], faults: Integers) -> tuple[Array, list[str]]:
        """Return a scan without its bad detections, and the others converted and in order."""
        m, measures = self._size, self._sensor.measures
        detections = scan[DETECTIONS:].reshape(-1, m + m * m)
        if self._config.association == "id":
            faults[[not name for name in ids]] |= NO_ID
        if self._geodetic:
            faults[self._datum.outside(measures, detections)] |= OUT_OF_RANGE
        if faults.any():
            kept = self._without(faults)
            detections, ids = detections[kept], [ids[k] for k in kept.tolist()]
        if self._geodetic:
            self._datum.to_local(measures, detections)
        if self._corrects:
            detections[:, :m] = detections[:, :m] * self._gain + self._shift
        if len(detections) > 1:
            columns, named = list(detections[:, m - 1 :: -1].T), any(ids)
            order = np.lexsort([*columns, np.array(ids)] if named else columns)
            detections = detections.take(order, axis=0)
            ids = [ids[k] for k in order.tolist()] if named else ids
        scan[COUNT] = len(detections)
        return np.concatenate([scan[:DETECTIONS], detections.ravel()]), ids

    def _without(self, faults: Integers) -> Integers:
        """Count the detections that cannot be used, and return the indices of the others."""
        found = int(np.bitwise_or.reduce(faults))
        if found & REPLACED:
            self.statistics.note("covariance_replaced")
        kept = np.flatnonzero(faults & ~REPLACED == 0)
        if len(kept) < len(faults):
            reason = next(name for bit, name in _REASONS.items() if found & bit)
            if not len(kept):
                raise Dropped(reason)
            self.statistics.refuse(len(faults) - len(kept), reason)
        return kept

    def _place(self, given: Scan, scan: Array) -> None:
        """Write the pose that a scan brings over the configured one."""
        for start, name in ((POSITION, "position"), (VELOCITY, "velocity")):
            if getattr(given, name) is not None:
                vector = self._vector(name, getattr(given, name), (1, 2, 3))
                scan[start : start + 3] = [*vector, 0.0, 0.0][:3]
        if given.orientation is not None:
            quaternion = self._vector("orientation", given.orientation, (4,))
            scan[ROTATION:VELOCITY] = _rotation(*quaternion)
        elif given.yaw is not None:
            scan[ROTATION:VELOCITY] = _about_z(*self._vector("yaw", given.yaw, (1,)))

    def _vector(self, name: str, given: Any, sizes: tuple[int, ...]) -> list[float]:
        vector: list[float] = self._numbers(name, given).ravel().tolist()
        if len(vector) not in sizes:
            raise self._error(f"{name} has {len(vector)} values, expected {sizes[-1]}")
        if not math.hypot(*vector) <= LARGEST:
            raise Dropped("bad_pose")
        return vector

    def _ids(self, given: Sequence[str] | None, count: int) -> list[str]:
        if given is None:
            return [""] * count
        ids = list(map(str, given if type(given) is list or not np.isscalar(given) else [given]))
        if len(ids) != count:
            raise self._error(f"{len(ids)} ids for {count} detections")
        return ids

    def _numbers(self, name: str, given: Any) -> Array:
        try:
            return np.array(given, np.float64, order="C")
        except (TypeError, ValueError, OverflowError) as error:
            raise self._error(f"{name} must be an array of numbers: {error}") from None

    def _whole(self, name: str, given: Any) -> int:
        try:
            return operator.index(given)
        except TypeError:
            raise self._error(f"{name} must be whole nanoseconds, got {given!r}") from None

    def _error(self, cause: str) -> InputError:
        return InputError(f"sensor {self.name}: {cause}")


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
