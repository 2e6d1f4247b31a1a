"""Targets on figures of eight, as the configured sensors would see them."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from oosm_tracker.config.loading import Config
from oosm_tracker.config.schema import GEODETIC, SensorConfig
from oosm_tracker.errors import ConfigError
from oosm_tracker.messages.geometry import rotation_matrix
from oosm_tracker.messages.scans import attributes_of
from oosm_tracker.records import Array, Integers, Scan

_REACH = 10.0
"""Metres from the origin to the far end of a lone target's path."""
_TURN = 0.3
"""Radians of a lone target's lap in each second."""
_CYCLE, _PRESENT = 30.0, 24.0
"""Among many, a target is there for `_PRESENT` seconds in every `_CYCLE`."""
_KINDS = {"cart": (2.0, 1.1, 1.2), "bicycle": (1.7, 0.6, 1.6), "runner": (0.6, 0.6, 1.8)}
"""The targets' classes, with length, width and height."""


@dataclass(frozen=True)
class Setting:
    """What there is to see. `clutter` is the mean number of false alarms in a scan."""

    targets: int = 1
    clutter: float = 0.0
    detection_probability: float = 1.0
    seed: int = 0


class World:
    """Gives the truth and each sensor's scan at any time."""

    def __init__(self, config: Config, setting: Setting) -> None:
        for name, sensor in config.sensors.items():
            if not sensor.std:
                raise ConfigError(f"sensors.{name}.std: needed to simulate the sensor")
            if GEODETIC.keys() & set(sensor.measures):
                raise ConfigError(f"sensors.{name}.measures: latitude cannot be simulated")
        self._config = config
        self._setting = setting
        self._random = np.random.default_rng(setting.seed)
        # More targets get more room, at the same speed.
        self._reach = _REACH * math.sqrt(setting.targets)
        self._turn = _TURN / math.sqrt(setting.targets)
        self._used_axes = np.arange(3) < config.motion.dims

    def truth(self, seconds: float) -> tuple[list[str], Array, Array]:
        """Return the targets' names, positions (k, 3) and velocities (k, 3)."""
        count = self._setting.targets
        index = np.arange(count)
        lives, age = np.divmod(seconds + _CYCLE * index / count, _CYCLE)
        there = (age < _PRESENT) | (count == 1)
        phase = self._turn * seconds + 2.4 * index
        heading = self._reach * np.exp(1j * math.pi * index / count)
        place = heading * (np.sin(phase) + 0.5j * np.sin(2 * phase))
        speed = heading * self._turn * (np.cos(phase) + 1j * np.cos(2 * phase))
        positions = np.column_stack((place.real, place.imag, 1.0 + 0.5 * np.sin(phase)))
        velocities = np.column_stack((speed.real, speed.imag, 0.5 * self._turn * np.cos(phase)))
        numbers = index + count * lives.astype(int) * (count > 1)
        names = [f"target_{number}" for number in numbers[there]]
        return names, positions[there] * self._used_axes, velocities[there] * self._used_axes

    def scan(self, name: str, seconds: float, stamp_ns: int) -> Scan:
        """Return what a sensor reports at that time."""
        sensor, setting, random = self._config.sensors[name], self._setting, self._random
        names, positions, velocities = self.truth(seconds)
        seen = random.random(len(names)) < setting.detection_probability
        false = random.uniform(-self._reach, self._reach, (random.poisson(setting.clutter), 3))
        values, in_view = _observe(
            sensor,
            np.vstack((positions[seen], false * self._used_axes)),
            np.vstack((velocities[seen], np.zeros_like(false))),
        )
        values += random.normal(0.0, sensor.std, values.shape)
        scan = Scan(name, stamp_ns, values[in_view])
        if self._config.association == "id":
            labels = [*np.array(names)[seen], *(f"false_{stamp_ns}_{i}" for i in range(len(false)))]
            ids = [str(label) for label, keep in zip(labels, in_view, strict=True) if keep]
            scan = scan._replace(ids=ids)
        numbers = [int(target.rpartition("_")[2]) for target in np.array(names)[seen]]
        kinds = np.array([*numbers, *range(len(false))], int)[in_view] % len(_KINDS)
        courses = np.pad(np.arctan2(velocities[seen, 1], velocities[seen, 0]), (0, len(false)))
        return _described(scan, sensor, kinds, courses[in_view])


def _described(scan: Scan, sensor: SensorConfig, kinds: Integers, courses: Array) -> Scan:
    """Add what a detector of `vision_msgs` says: a camera the classes, and a lidar the boxes."""
    attributes = attributes_of(sensor, sensor.type)
    if "length" in attributes:
        sizes = np.array(list(_KINDS.values()))[kinds]
        return scan._replace(boxes=np.column_stack((sizes, courses - sensor.yaw)))
    if "class" in attributes:
        return scan._replace(classes=np.array(list(_KINDS))[kinds].tolist())
    return scan


def _observe(
    sensor: SensorConfig, positions: Array, velocities: Array
) -> tuple[Array, NDArray[np.bool_]]:
    """Return the sensor's quantities of each target, free of noise, and which are in its view."""
    axes = rotation_matrix((0.0, 0.0, math.sin(sensor.yaw / 2), math.cos(sensor.yaw / 2)))
    offsets = (positions - (*sensor.position, 0.0, 0.0, 0.0)[:3]) @ axes
    velocities = velocities @ axes
    x, y, z = offsets.T
    distance = np.maximum(np.linalg.norm(offsets, axis=1), 1e-9)
    seen = {
        **dict(zip(("x", "y", "z", "vx", "vy", "vz"), (x, y, z, *velocities.T), strict=True)),
        "range": distance,
        "bearing": np.arctan2(y, x),
        "elevation": np.arcsin(z / distance),
        "range_rate": sensor.range_rate_sign * (offsets * velocities).sum(axis=1) / distance,
    }
    view = sensor.field_of_view
    in_view = (
        (view.min_range <= distance)
        & (distance <= view.max_range)
        & (np.abs(seen["bearing"]) <= view.horizontal / 2)
        & (np.abs(seen["elevation"]) <= view.vertical / 2)
    )
    return np.column_stack([seen[name] for name in sensor.measures]), in_view
