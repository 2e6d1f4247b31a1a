"""Checks a scan, and turns it into the row that the filters read."""

import math
import operator
import struct
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from oosm_tracker.association.scene import Reading, prior_stamp
from oosm_tracker.compiled import kernel
from oosm_tracker.config.schema import GEODETIC, Config
from oosm_tracker.errors import InputError
from oosm_tracker.methods.buffer import Dropped
from oosm_tracker.models.algebra import cholesky, symmetrise
from oosm_tracker.models.memory import scratch, view
from oosm_tracker.models.sensor import COUNT, DETECTIONS, POSITION, ROTATION, SENSOR, VELOCITY
from oosm_tracker.records import SECOND, Array, Scan, nanoseconds
from oosm_tracker.tracking.geodesy import Datum
from oosm_tracker.tracking.statistics import SensorStatistics

LARGEST = 1e12
"""No measured value or coordinate is larger, so that no square overflows."""
LATEST = 2**62 - 1
"""Nanoseconds either side of zero, so that differences fit in 64 bits: the year 2116."""
ASYMMETRY = 1e-6
"""Of the two standard deviations' product: more than rounding to float32 gives."""

_new: Callable[..., Reading] = tuple.__new__


@kernel
def check_covariances(detections: Array, m: int, usable: Any) -> bool:
    """Mark the detections whose covariance is symmetric and positive definite; say if all are."""
    everywhere = True
    for k in range(detections.shape[0]):
        R = view(detections[k], m, (m, m))
        good = True
        for i in range(m):
            good = good and LARGEST**-2.0 <= R[i, i] <= LARGEST**2.0
            for j in range(i):
                good = good and abs(R[i, j] - R[j, i]) <= ASYMMETRY * math.sqrt(R[i, i] * R[j, j])
        symmetrise(R, R)
        usable[k] = good and cholesky(R, scratch((m, m)))
        everywhere = everywhere and usable[k]
    return everywhere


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
        flipped = [sensor.range_rate_sign if q == "range_rate" else 1.0 for q in sensor.measures]
        self._signs = np.array(flipped) if min(flipped) < 0.0 else None
        self._noise = np.diag(sensor.std).ravel() ** 2 if sensor.std else None
        self._template = np.zeros(DETECTIONS + m + m * m)
        self._template[SENSOR], self._template[COUNT] = self._index, 1
        self._template[POSITION : POSITION + len(sensor.position)] = sensor.position
        self._template[ROTATION:VELOCITY] = _about_z(sensor.yaw)
        self._template[DETECTIONS + m :] = 0.0 if self._noise is None else self._noise
        self._write: Callable[..., None] = struct.Struct(f"{m}d").pack_into
        self._as_given = bool(sensor.std) and not (self._geodetic or self._signs is not None)
        self._as_given &= config.association != "id"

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
        if type(values) is np.ndarray and values.ndim == 1:
            values = values.tolist()
        try:
            if self._as_given and math.hypot(*values) <= LARGEST and type(values) in (list, tuple):
                scan = self._template.copy()
                self._write(scan, 8 * DETECTIONS, *values)
                return _new(Reading, (stamp, self._index, (), tuple(values), scan))
        except (TypeError, OverflowError, struct.error):
            pass
        return self.read(stamp, Scan(self.name, stamp, values))

    def read(self, stamp: int, given: Scan) -> Reading:
        """Read any scan, or raise `Dropped`. Detections come out ordered by id, then values."""
        m, z = self._size, self._numbers("values", given.values)
        if z.size and not (z.ndim <= 2 and (z.shape[-1] if z.ndim else 1) == m):
            raise self._error(f"expected {m} values for each detection, got shape {z.shape}")
        count = z.size // m
        ids = self._ids(given.ids, count)
        if count > self._config.max_detections:
            raise Dropped("max_detections")
        detections = np.empty((count, m + m * m))
        detections[:, :m] = z.reshape(count, m)
        faults = self._fill_noise(detections, given.covariance)
        head = self._head(given)
        if not np.abs(z).max(initial=0.0) <= LARGEST:
            faults["not_finite"] = ~(np.abs(detections[:, :m]).max(axis=1) <= LARGEST)
        if self._config.association == "id" and not all(ids):
            faults["no_id"] = np.array([not name for name in ids])
        if self._geodetic and (off := self._datum.outside(self._sensor.measures, detections)).any():
            faults["out_of_range"] = off
        if faults:
            detections, ids = self._refuse(detections, ids, faults)
        if self._geodetic:
            self._datum.to_local(self._sensor.measures, detections)
        if self._signs is not None:
            detections *= np.concatenate([self._signs, np.outer(self._signs, self._signs).ravel()])
        if len(detections) > 1:
            columns = list(detections[:, m - 1 :: -1].T)
            order = np.lexsort([*columns, np.array(ids)] if any(ids) else columns)
            detections, ids = detections[order], [ids[k] for k in order.tolist()]
        head[COUNT] = len(detections)
        values = tuple(detections[:, :m].ravel().tolist())
        scan = np.concatenate([head, detections.ravel()])
        return Reading(stamp, self._index, tuple(ids) if any(ids) else (), values, scan)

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

    def _fill_noise(self, detections: Array, covariance: Any) -> dict[str, Any]:
        """Give each detection its own covariance, or the configured one; return who has none."""
        m, count = self._size, len(detections)
        usable = np.zeros(count, np.bool_)
        if covariance is not None and self._sensor.use_covariance and count:
            R = self._numbers("covariance", covariance)
            if R.size not in (m * m, count * m * m):
                raise self._error(f"expected a covariance of {m} x {m}, got shape {R.shape}")
            detections[:, m:] = R.reshape(-1, m * m)
            if check_covariances(detections, m, usable):
                return {}
            if self._noise is not None:
                self.statistics.note("covariance_replaced")
        if self._noise is None:
            return {"no_covariance": ~usable} if count else {}
        detections[~usable, m:] = self._noise
        return {}

    def _refuse(
        self, detections: Array, ids: list[str], faults: dict[str, Any]
    ) -> tuple[Array, list[str]]:
        bad = np.any(list(faults.values()), axis=0)
        reason = "not_finite" if "not_finite" in faults else next(iter(faults))
        if bad.all():
            raise Dropped(reason)
        self.statistics.refuse(int(bad.sum()), reason)
        return detections[~bad], [name for name, out in zip(ids, bad, strict=True) if not out]

    def _head(self, given: Scan) -> Array:
        """Return the start of the scan's row, with the sensor's pose."""
        head = self._template[:DETECTIONS].copy()
        if given.position is given.yaw is given.orientation is given.velocity is None:
            return head
        for start, name in ((POSITION, "position"), (VELOCITY, "velocity")):
            if getattr(given, name) is not None:
                vector = self._vector(name, getattr(given, name), (1, 2, 3))
                head[start : start + 3] = [*vector, 0.0, 0.0][:3]
        if given.orientation is not None:
            head[ROTATION:VELOCITY] = _rotation(
                *self._vector("orientation", given.orientation, (4,))
            )
        elif given.yaw is not None:
            head[ROTATION:VELOCITY] = _about_z(*self._vector("yaw", given.yaw, (1,)))
        return head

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
        ids = [str(name) for name in ([given] if np.isscalar(given) else given)]
        if len(ids) != count:
            raise self._error(f"{len(ids)} ids for {count} detections")
        return ids

    def _numbers(self, name: str, given: Any) -> Array:
        try:
            return np.asarray(given, dtype=np.float64)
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
