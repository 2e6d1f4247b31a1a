"""What an engine takes and gives: a checked scan, the tracks after it, and a report."""

import hashlib
import math
from abc import ABC, abstractmethod
from decimal import Decimal
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from oosm_tracker.config.loading import Config
from oosm_tracker.engines.appearance import model_of
from oosm_tracker.engines.life import (
    CONFIRMED,
    HEADER,
    PRIOR,
    STATUS,
    age,
    estimate_of,
    tail_start,
)
from oosm_tracker.filters import imm
from oosm_tracker.models.model import Model
from oosm_tracker.models.sensor import COUNT, DETECTIONS, start_of
from oosm_tracker.numerics.compiled import direct, kernel
from oosm_tracker.records import SECOND, Array

if TYPE_CHECKING:
    from oosm_tracker.filters.particle import Cloud

Key = tuple[int, int, tuple[str, ...], tuple[float, ...], int]
BareReport = tuple[int, float, float, float, int]
"""A `Report` as compiled code returns it: numba takes longer to name it than to filter a step."""

NO_STAMP = -(2**62)
"""The stamp of a scene before any scan: older than every real one."""


class Report(NamedTuple):
    """What a scan did to the tracks. `Outcome` explains the figures."""

    update: int
    """An index into `UPDATES`."""
    nis: float = math.nan
    log_likelihood: float = math.nan
    determinant_ratio: float = math.nan
    refused: int = 0
    """Detections that were left out."""


class Reading(NamedTuple):
    """A checked scan. The fields before `scan` are its place in sequence, and its identity."""

    stamp_ns: int
    sensor: int
    ids: tuple[str, ...]
    values: tuple[float, ...]
    """Of its first detection."""
    checksum: int
    """Of all else that it brought; 0 if there was nothing."""
    scan: Array
    """The row that `models.sensor` describes."""

    @property
    def key(self) -> Key:
        """Its place in sequence."""
        return self[:5]

    def emptied(self, stamp_ns: int) -> "Reading":
        """Return a scan of this sensor with no detections, which only moves time to a stamp."""
        scan = self.scan[:DETECTIONS].copy()
        scan[COUNT] = 0.0
        return Reading(stamp_ns, self.sensor, (), (), 0, scan)

    def digest(self, seed: int = 0) -> bytes:
        """Return 32 bytes that depend on this scan and the seed alone."""
        values, m = self.values, len(self.values)
        for detection in range(1, int(self.scan[COUNT])):
            values += tuple(self.scan[start_of(m, detection) :][:m].tolist())
        content = repr((seed, self.stamp_ns, self.sensor, self.ids, values)).encode()
        return hashlib.blake2b(content, digest_size=32).digest()


class Scene(NamedTuple):
    """Everything that is known after a scan. Nobody changes a scene once it is made."""

    stamp_ns: int
    tracks: Array
    """One row for each track, as `engines.life` describes."""
    pending: tuple[Reading, ...] = ()
    """Scans that wait for others, to fix a position together."""
    cloud: "Cloud | None" = None
    """The particles, where the filter has them."""
    learned: Array = np.empty(0)
    """What has been learned of the sensors, among many targets."""


@kernel
def coast_all(model: Model, tracks: Array, elapsed: int) -> None:
    """Age and predict every track by `elapsed` nanoseconds."""
    for i in range(tracks.shape[0]):
        own = model_of(model, tracks[i])
        dt = age(own, tracks[i], elapsed)
        if dt > 0.0:
            imm.predict(own, estimate_of(tracks[i]), model.states, dt)


@kernel
def combine_all(model: Model, tracks: Array, xs: Array, Ps: Array) -> None:
    """Set each track's state and covariance over all modes."""
    for i in range(tracks.shape[0]):
        imm.combine(model, estimate_of(tracks[i]), xs[i], Ps[i])


class Engine(ABC):
    """The tracker as it would be if nothing were late. Methods decide what to run it on."""

    def __init__(self, config: Config, model: Model, tail: int = 0) -> None:
        self.config = config
        self.model = model
        self.modes, self.states = int(model.modes), int(model.states)
        self.measured = [len(sensor.measures) for sensor in config.sensors.values()]
        self.estimate = slice(HEADER, int(tail_start(model)))
        """The columns of a row that hold the estimate."""
        self.blank = np.zeros(self.estimate.stop + tail)
        self.blank[HEADER : HEADER + self.modes] = model.mode_probability[: self.modes]
        self.prior = self._prior()
        row = self.blank[None]
        self._combine_all = direct(combine_all, model, row, row, row[None])

    def _prior(self) -> Array | None:
        initial = self.config.initial
        if not initial.state:
            return None
        track = self.blank.copy()
        track[STATUS] = PRIOR
        _, xs, Ps = self.parts(track)
        P = (
            np.diag(initial.std) ** 2
            if initial.std
            else np.reshape(initial.covariance, Ps[0].shape)
        )
        xs[:], Ps[:] = initial.state, (P + P.T) / 2.0
        return track

    def parts(self, track: Array) -> tuple[Array, Array, Array]:
        """Return views of a track's mode probabilities, states and covariances."""
        return imm.parts(track[HEADER:], self.modes, self.states)

    def gaussians(self, tracks: Array) -> tuple[Array, Array]:
        """Return each track's state and covariance over all modes."""
        count, n = len(tracks), self.states
        xs, Ps = np.empty((count, n)), np.empty((count, n, n))
        self._combine_all(self.model, tracks, xs, Ps)
        return xs, Ps

    def first_scene(self) -> Scene:
        """Return the scene before any scan."""
        tracks = np.array([self.blank if self.prior is None else self.prior])
        if self.config.initial.stamp is None:
            return Scene(NO_STAMP, tracks)
        tracks[0, STATUS] = CONFIRMED
        return Scene(prior_stamp(self.config), tracks)

    def coast(self, scene: Scene, stamp_ns: int) -> Scene:
        """Return a scene's tracks as Gaussians at a later stamp, with no scan."""
        tracks = scene.tracks.copy()
        coast_all(self.model, tracks, stamp_ns - scene.stamp_ns)
        return Scene(stamp_ns, tracks, scene.pending, None, scene.learned)

    @abstractmethod
    def step(self, scene: Scene, reading: Reading) -> tuple[Scene, Report]:
        """Return the scene after the next scan in sequence."""


def prior_stamp(config: Config) -> int:
    """Return `initial.stamp` in nanoseconds, from its decimal digits, or `NO_STAMP`."""
    if config.initial.stamp is None:
        return NO_STAMP
    return round(Decimal(repr(config.initial.stamp)) * SECOND)
