"""What goes into a tracker and what comes out."""

from collections.abc import Sequence
from math import nan
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.integer]

SECOND = 1_000_000_000
"""One second in the unit of stamps."""


def nanoseconds(seconds: float) -> int:
    """Return a duration in the unit of stamps."""
    return round(seconds * SECOND)


class Scan(NamedTuple):
    """What one sensor reports for one stamp: none, one or many detections.

    `values` is (m,) or (k, m), in the order of the sensor's `measures` and in the sensor's frame.
    `covariance` is (m, m) or (k, m, m). The sensor's pose is `position` with `yaw` or
    `orientation` (a quaternion x, y, z, w); its `velocity` matters only to `range_rate`.
    `arrival_ns` is on the same clock as `stamp_ns`. `ids`, `scores`, `classes` and `boxes` have an
    entry for each detection. A box is length, width, height and heading in the sensor's frame,
    with NaN for what is not known.
    """

    sensor: str
    stamp_ns: int
    values: ArrayLike
    arrival_ns: int | None = None
    covariance: ArrayLike | None = None
    ids: Sequence[str] | None = None
    position: ArrayLike | None = None
    yaw: float | None = None
    orientation: ArrayLike | None = None
    velocity: ArrayLike | None = None
    scores: ArrayLike | None = None
    classes: Sequence[str] | None = None
    boxes: ArrayLike | None = None


class Outcome(NamedTuple):
    """What became of one scan."""

    status: str
    """`on_time`, `late` or `dropped`."""
    reason: str = ""
    """Why the scan was dropped."""
    lag: float = 0.0
    """Seconds behind the newest stamp accepted before it."""
    lag_steps: int = 0
    """Stored scans with a newer stamp."""
    update: str = ""
    """What an accepted scan did: one of `UPDATES`."""
    nis: float = nan
    """Normalised innovation squared; the mean over the tracks, where several were hit."""
    log_likelihood: float = nan
    """Log density of the innovation, gated or not."""
    determinant_ratio: float = nan
    """What a late scan was worth: det P without it over det P with it (Rhéaume 2007, eq. 25)."""


UPDATES = (
    "fused",
    "gated",
    "empty",
    "failed",
    "recovered",
    "started",
    "restarted",
    "waiting",
    "held",
)
FUSED, GATED, EMPTY, FAILED, RECOVERED, STARTED, RESTARTED, WAITING, HELD = range(len(UPDATES))


class Track(NamedTuple):
    """One target's estimate. `Config.state_names` and `Config.mode_names` name the entries."""

    id: str
    stamp_ns: int
    state: Array
    covariance: Array
    mode_probabilities: Array
    coasting: bool
    """Whether the last scan that could have seen the target did not."""
    last_detection_ns: int


class TrackedObject(NamedTuple):
    """A track, with what the detections have said of its target."""

    track: Track
    existence: float
    """The probability that the target is there; 1 where the configuration keeps none."""
    label: str
    """Its class; empty if no detection had one."""
    size: tuple[float, float, float] | None
    """Length, width and height; `None` if no detection had any, and NaN for one that none had."""
    heading: float | None
    """Where its length points in the tracks' frame, in radians."""


class Finding(NamedTuple):
    """Something that is wrong with a run, and what to change."""

    sensor: str | None
    cause: str
    """A short fixed name."""
    parameter: str | None
    """The full name of the one to change."""
    text: str
    """All of it in words, with the evidence."""


class Storage(NamedTuple):
    """What a method holds for late scans, the current estimate included."""

    steps: int
    scalars: int
    """Numbers held. The current covariance counts as its triangle, as in the papers."""
    nbytes: int
    """Memory allocated for them."""
