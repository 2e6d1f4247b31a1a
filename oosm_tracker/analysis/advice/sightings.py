"""One sensor's detections as arrays, and what `models.sensor` says of them, for all at once."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np
from numpy.typing import NDArray

from oosm_tracker.config.schema import AXES, GEODETIC, SensorConfig
from oosm_tracker.records import Array, Integers, Scan
from oosm_tracker.tracking.calibration import correction

ANGLES = ("bearing", "elevation")
VELOCITIES = ("vx", "vy", "vz")
RATES = frozenset((*VELOCITIES, "range_rate"))

_STEP = 1e-6


@dataclass(frozen=True)
class Sightings:
    """Each array has a row for each detection. Values are corrected, and in the sensor's frame."""

    quantities: tuple[str, ...]
    scans: Integers
    """Which of the scans given to `sightings_of` held it."""
    values: Array
    stated: Array
    """The covariance that came with it; NaN where none did that can be used."""
    labels: NDArray[np.str_]
    position: Array
    rotation: Array
    velocity: Array
    times: Array
    """Seconds from the start of its recording."""
    blocks: Integers
    targets: Integers
    states: Array
    """Position and velocity, in three axes, that a tracker had predicted for its target."""

    def __len__(self) -> int:
        return len(self.values)

    @property
    def places_targets(self) -> bool:
        """Whether it measures more than rates."""
        return not RATES.issuperset(self.quantities)

    def take(self, rows: "Integers | NDArray[np.bool_]") -> "Sightings":
        """Return some of the detections."""
        return replace(self, **{name: getattr(self, name)[rows] for name in _ARRAYS})

    def observe(self, states: Array) -> tuple[Array, Array]:
        """Return what would be measured of (k, 6) states, and the (k, m, 6) Jacobians."""
        vectors = states[:, :3] - self.position, states[:, 3:], states[:, 3:] - self.velocity
        p, v, closing = (np.einsum("kji,kj->ki", self.rotation, vector) for vector in vectors)
        expected = _measured(self.quantities, p, v, closing)
        H = np.zeros((*expected.shape, 6))
        for axis in range(3):
            step = _STEP * self.rotation[:, axis]
            moved = _measured(self.quantities, p + step, v, closing)
            H[:, :, axis] = self.wrapped(moved - expected) / _STEP
            moved = _measured(self.quantities, p, v + step, closing + step)
            H[:, :, 3 + axis] = (moved - expected) / _STEP
        return expected, H

    def wrapped(self, differences: Array) -> Array:
        """Take (k, m) differences of bearings the short way round, in place."""
        if "bearing" in self.quantities:
            turns = differences[:, self.quantities.index("bearing")]
            turns -= math.tau * np.round(turns / math.tau)
        return differences

    def turned(self, yaw: float) -> "Sightings":
        """Return these, with the sensor turned about the vertical."""
        return replace(self, rotation=about_z(np.array([yaw]))[0] @ self.rotation) if yaw else self

    def planar(self, x: str, y: str) -> "NDArray[np.complex128] | None":
        """Return `x` and `y`, or `vx` and `vy`, in the world's frame, if the sensor gives them."""
        own = dict(zip(self.quantities, self.values.T, strict=True))
        if x in own and y in own:
            vector = own[x] + 1j * own[y]
        elif x == "x" and {"range", "bearing"} <= own.keys():
            vector = own["range"] * np.cos(own.get("elevation", 0.0)) * np.exp(1j * own["bearing"])
        else:
            return None
        heading = self.rotation[:, 0, 0] + 1j * self.rotation[:, 1, 0]
        origin = self.position[:, 0] + 1j * self.position[:, 1]
        return np.asarray(heading * vector + (origin if x == "x" else 0.0))


_ARRAYS = [field.name for field in fields(Sightings)][1:]


def joined(parts: Sequence[Sightings]) -> Sightings:
    """Return one sensor's detections from several recordings."""
    arrays = (np.concatenate([getattr(part, name) for part in parts]) for name in _ARRAYS)
    return Sightings(parts[0].quantities, *arrays)


def sightings_of(
    sensor: SensorConfig, scans: Sequence[Scan], times: Array, datum: Sequence[float] | None
) -> Sightings:
    """Return the finite detections of a sensor's scans, with no target yet."""
    m = len(sensor.measures)
    parts = [np.asarray(scan.values, dtype=float).reshape(-1, m) for scan in scans]
    counts = [len(part) for part in parts]
    owners = np.repeat(np.arange(len(scans)), counts)
    values = np.concatenate([np.empty((0, m)), *parts])
    if GEODETIC.keys() & set(sensor.measures):
        values = _local(sensor.measures, values, datum)
    gain, shift = correction(sensor)
    stated, labels = np.full((len(values), m, m), np.nan), [""] * len(values)
    position, velocity = np.zeros((2, len(scans), 3))
    position[:, : len(sensor.position)] = sensor.position
    yaws, quaternions, start = np.full(len(scans), sensor.yaw), {}, 0
    for k, (scan, count) in enumerate(zip(scans, counts, strict=True)):
        if scan.covariance is not None and count:
            stated[start : start + count] = np.reshape(scan.covariance, (-1, m, m))
        if scan.classes is not None:
            labels[start : start + count] = scan.classes
        for given, vectors in ((scan.position, position), (scan.velocity, velocity)):
            if given is not None:
                vectors[k] = [*np.ravel(given), 0.0, 0.0][:3]
        if scan.orientation is not None:
            quaternions[k] = scan.orientation
        elif scan.yaw is not None:
            yaws[k] = scan.yaw
        start += count
    rotation = about_z(yaws)
    if quaternions:
        from scipy.spatial.transform import Rotation  # slow to import

        rotation[[*quaternions]] = Rotation.from_quat([*quaternions.values()]).as_matrix()
    is_known = np.isfinite(stated).all(axis=(1, 2))
    is_known[is_known] = np.linalg.eigvalsh(stated[is_known])[:, 0] > 0.0
    stated[~is_known] = np.nan
    nobody = np.zeros(len(values), np.int64)
    return Sightings(
        sensor.quantities,
        owners,
        values * gain + shift,
        stated * np.outer(gain, gain),
        np.array(labels, dtype=str),
        position[owners],
        rotation[owners],
        velocity[owners],
        times[owners],
        blocks=nobody,
        targets=nobody,
        states=np.zeros((len(values), 6)),
    ).take((np.abs(values) < 1e12).all(axis=1))


def interval_of(seen: Sightings) -> float:
    """Return the usual seconds between a sensor's detections of one target."""
    order = np.lexsort((seen.times, seen.targets))
    gaps = np.diff(seen.times[order])[np.diff(seen.targets[order]) == 0]
    return float(np.median(gaps[gaps > 0.0])) if (gaps > 0.0).any() else 1.0


def about_z(yaws: Array) -> Array:
    """Return a rotation matrix for each angle."""
    rotation = np.zeros((len(yaws), 3, 3))
    rotation[:, 0, 0] = rotation[:, 1, 1] = np.cos(yaws)
    rotation[:, 1, 0], rotation[:, 0, 1], rotation[:, 2, 2] = np.sin(yaws), -np.sin(yaws), 1.0
    return rotation


def _local(measures: tuple[str, ...], values: Array, datum: Sequence[float] | None) -> Array:
    from pymap3d import geodetic2enu

    if datum is None or not len(values):
        return np.full_like(values, np.nan)
    own = dict(zip(measures, values.T, strict=True))
    latitude = np.clip(own["latitude"], -90.0, 90.0)
    local = geodetic2enu(latitude, own["longitude"], own.get("altitude", datum[2]), *datum)
    own |= zip(GEODETIC, local, strict=True)
    return np.column_stack([own[name] for name in measures])


def _measured(quantities: tuple[str, ...], p: Array, v: Array, closing: Array) -> Array:
    def column(name: str) -> Array:
        if name in AXES:
            return p[:, AXES.index(name)]
        if name in VELOCITIES:
            return v[:, VELOCITIES.index(name)]
        if name == "bearing":
            return np.arctan2(p[:, 1], p[:, 0])
        if name == "elevation":
            return np.arctan2(p[:, 2], np.hypot(p[:, 0], p[:, 1]))
        distance: Array = np.sqrt(np.einsum("ki,ki->k", p, p))
        if name == "range":
            return distance
        return np.asarray(np.einsum("ki,ki->k", p, closing) / (distance + 1e-9))

    return np.column_stack([column(name) for name in quantities])
