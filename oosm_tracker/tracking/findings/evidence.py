"""What a diagnosis works on: a stretch of a run, and one target's detections in it as a table."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from oosm_tracker.config.loading import Config
from oosm_tracker.engines.scene import Reading
from oosm_tracker.models.model import BEARING, Model
from oosm_tracker.models.sensor import NEAREST, POSITION, ROTATION, VELOCITY, point, start_of
from oosm_tracker.records import SECOND, Array, Integers

SUSPECT, CROWDED = 1.6, 2.2
"""The misfit that is worth an examination; among many targets, where wrong pairs add to it."""


class Stretch(NamedTuple):
    """The recent scans at one moment of a run. Nobody changes it, so any thread may read it."""

    config: Config
    model: Model
    readings: list[list[Reading]]
    """By sensor."""
    misfits: list[float]
    """By sensor: about 1 where its scans fit the tracks, and at most 10."""
    trail: list[tuple[int, Array]]
    """Stamps and positions of the one target's track, or of all confirmed tracks at the end."""
    followed: str
    """The id of the one target, under `association: id`."""


class Sighting(NamedTuple):
    """One detection of a scan."""

    reading: Reading
    detection: int


class Testimony(NamedTuple):
    """A row for each number that was measured of one target, by sensor and then by stamp."""

    stamp_ns: Integers
    sensor: Integers
    entry: Integers
    """Its place in the sensor's `measures`."""
    kind: Integers
    """Its place in `QUANTITIES`."""
    z: Array
    std: Array
    place: Array
    """The sensor's position, (rows, 3)."""
    rotation: Array
    motion: Array
    """The sensor's velocity."""

    def where(self, chosen: np.ndarray) -> "Testimony":
        """Return some of the rows."""
        return Testimony(*(column[chosen] for column in self))

    def observe(self, positions: Array, velocities: Array) -> Array:
        """Return what each row would read of a target, as `models.sensor.observe` does for one.

        The arguments are (..., rows, 3), with positions relative to the sensor.
        """
        p, v = (
            (vectors[..., None, :] @ self.rotation)[..., 0, :]
            for vectors in (positions, velocities)
        )
        ground = np.hypot(p[..., 0], p[..., 1])
        distance = np.hypot(ground, p[..., 2])
        rate = (positions * (velocities - self.motion)).sum(axis=-1) / (distance + NEAREST)
        angles = np.arctan2(p[..., 1], p[..., 0]), np.arctan2(p[..., 2], ground)
        every = np.concatenate([p, v, np.stack([distance, *angles, rate], axis=-1)], axis=-1)
        return every[..., np.arange(self.kind.size), self.kind]

    def wrapped(self, gaps: Array) -> Array:
        """Return differences of the rows' values, those of bearings the short way round."""
        return np.where(self.kind == BEARING, (gaps + np.pi) % (2.0 * np.pi) - np.pi, gaps)


def tabulate(model: Model, sightings: Sequence[Sequence[Sighting]]) -> Testimony:
    """Return the evidence of each sensor's sightings."""
    parts = []
    for own in filter(None, sightings):
        sensor = own[0].reading.sensor
        m = int(model.measured[sensor])
        heads = np.array([reading.scan[: start_of(m, 0)] for reading, _ in own]).repeat(m, axis=0)
        cells = np.array([reading.scan[start_of(m, k) : start_of(m, k + 1)] for reading, k in own])
        entry = np.tile(np.arange(m), len(own))
        parts.append(
            Testimony(
                np.repeat([reading.stamp_ns for reading, _ in own], m),
                np.full(entry.size, sensor),
                entry,
                model.quantity[sensor, entry].astype(int),
                cells[:, :m].ravel(),
                np.sqrt(cells[:, m :: m + 1]).ravel(),
                heads[:, POSITION:ROTATION],
                heads[:, ROTATION:VELOCITY].reshape(-1, 3, 3),
                heads[:, VELOCITY:],
            )
        )
    return Testimony(*map(np.concatenate, zip(*parts, strict=True)))


def points_of(model: Model, sightings: Sequence[Sighting]) -> Array:
    """Return where in the world these detections lie, for a sensor that fixes a point."""
    return np.reshape([point(model, reading.scan, k, 0.0) for reading, k in sightings], (-1, 3))


def seconds_of(sightings: Sequence[Sighting], since_ns: int) -> Array:
    """Return the stamps of sightings in seconds from another."""
    return np.array([(reading.stamp_ns - since_ns) / SECOND for reading, _ in sightings])
