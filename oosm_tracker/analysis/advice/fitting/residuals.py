"""One sensor's errors, and its detections linearised about the paths."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from oosm_tracker.analysis.advice.fitting.spline import Instants, Spline
from oosm_tracker.analysis.advice.sightings import ANGLES, VELOCITIES, Sightings, interval_of
from oosm_tracker.config.schema import AXES
from oosm_tracker.records import Array, Integers

OUTLIER = 4.0
"""Standard deviations at which a detection's weight is halved; it falls as their fourth power."""
SMALLEST_STD, SMALLEST_ANGLE = 1e-3, 1e-4
YAW, OFFSET = -2, -1
"""A sensor's calibration is a bias for each quantity, the logarithm of each scale, then these."""

_TURN = 1e-3


@dataclass
class SensorErrors:
    """One sensor's errors, by quantity. Variances are those of the readings."""

    white: Array
    persistent: Array
    memory: Array
    """Seconds in which the persistent error's correlation falls to 1/e."""
    least: Array
    """The white variance is held at this or more."""
    calibration: Array

    @property
    def scale(self) -> Array:
        """Of each quantity."""
        return np.exp(self.calibration[len(self.white) : 2 * len(self.white)])


class Rows(NamedTuple):
    """One sensor, linearised: a row for each quantity of each detection."""

    places: Instants
    H: Array
    residuals: Array
    weights: Array
    """1 for a detection that fits, down to 0 for an outlier."""
    precisions: Array
    """Its weight over its white variance."""
    columns: Integers
    """Among the unknowns of a row's knot and the next."""
    slopes: Array
    effects: Array
    """Derivatives by the sensor's calibration."""

    def unknowns(self, size: int) -> Integers:
        """Return where each slope lies among all unknowns, of which a knot has `size`."""
        return np.asarray(self.places.knots[:, None, None] * size + self.columns)

    def entries(self, size: int) -> Integers:
        """Return where each product of a row's slopes lies among the blocks of pairs of knots."""
        within = self.columns[:, :, None] * 2 * size + self.columns[:, None, :]
        return np.ravel(self.places.knots[:, None, None, None] * 4 * size * size + within)

    def ties(self, covariances: Array) -> Array:
        """Return the covariance of each row's prediction with each of its unknowns."""
        near = covariances.ravel()[self.entries(covariances.shape[1] // 2)]
        return np.asarray(near.reshape(*self.slopes.shape, -1) @ self.slopes[..., None])[..., 0]


def linearise(
    spline: Spline, seen: Sightings, error: SensorErrors, channels: Integers, q: Array
) -> Rows:
    """`channels` are the columns of its persistent errors, if any, and `q` is that at each knot."""
    m, places = (
        len(seen.quantities),
        spline.places(seen.targets, seen.times, error.calibration[OFFSET]),
    )
    knots, states = places.knots, spline.states(places)
    expected, H = _observe(seen, error, states)

    effects = np.zeros((len(seen), m, 2 * m + 2))
    effects[:, :, :m], effects[:, :, m : 2 * m] = np.eye(m), expected[:, :, None] * np.eye(m)
    swing = np.zeros_like(states)
    swing[:, ::3] = states[:, 1::3] - np.outer(seen.position[:, 1], [1, 0])
    swing[:, 1::3] = np.outer(seen.position[:, 0], [1, 0]) - states[:, ::3]
    effects[:, :, YAW] = np.einsum("kij,kj->ki", H, swing)
    effects[:, :, OFFSET] = np.einsum("kij,kj->ki", H, spline.states(places, 1))

    slopes, columns = spline.by_knots(H, places), np.tile(spline.motion()[0], (m, 1))
    if len(channels):
        later, own = places.shares.clip(0.0, 1.0)[:, None], spline.x[:, channels]
        expected += (1 - later) * own[knots] + later * own[knots + 1]
        slopes = np.concatenate([slopes, np.stack([1 - later, later], 2).repeat(m, 1)], 2)
        columns = np.c_[columns, channels, channels + spline.size]
    residuals = seen.wrapped(seen.values - expected - error.calibration[:m])

    white = error.white * relative_variances(seen)
    unmodelled = (q[knots] * spline.step**3 / 3)[:, None] * np.sum(H[:, :, :3] ** 2, axis=2)
    misfit = np.max(residuals**2 / (white + error.persistent + unmodelled), axis=1) / OUTLIER**2
    weights = (np.abs(places.shares - 0.5) < 1.5) / (1 + misfit**2)
    return Rows(places, H, residuals, weights, weights[:, None] / white, columns, slopes, effects)


def sharpening(
    spline: Spline, seen: Sightings, error: SensorErrors, rows: Rows, covariances: Array
) -> tuple[Array, Array]:
    """Return this sensor's part in the derivatives of ½ log det of the paths' information.

    They are by its calibration, and by all unknowns. The likelihood of a calibration has this term
    taken off (Laplace). Without it, any calibration gains that shrinks the paths, and so their
    accelerations: with anchors close together, a scale would grow without end.
    """
    m, size = len(seen.quantities), 4 * spline.dims
    states, ties = spline.states(rows.places), rows.ties(covariances)
    spreads = np.sqrt(np.abs(np.sum(ties * rows.slopes, 2))) + 1e-12
    by_yaw = (_observe(seen.turned(_TURN), error, states)[1] - rows.H) / _TURN
    direct, bends = np.zeros(2 * m + 2), np.zeros_like(rows.H)
    for i, quantity in enumerate(seen.quantities):
        tie = spline.between(ties[:, i, :size], rows.places.weights)
        precision, spread = rows.precisions[:, i, None], spreads[:, i, None]
        direct[m + i] = np.sum(precision * rows.H[:, i] * tie)
        direct[YAW] += np.sum(precision * by_yaw[:, i] * tie)
        tie_rate = spline.between(ties[:, i, :size], rows.places.weights[:, 1:])
        direct[OFFSET] += np.sum(precision * rows.H[:, i] * tie_rate)
        if quantity not in (*AXES, *VELOCITIES):
            ahead, behind = (_observe(seen, error, states + s * tie / spread)[1] for s in (1, -1))
            bends[:, i] = precision * spread * (ahead - behind)[:, i] / 2
    direct[OFFSET] += np.einsum("kij,kj->", bends, spline.states(rows.places, 1))
    unknowns, slopes = rows.unknowns(spline.size)[:, :, :size], spline.by_knots(bends, rows.places)
    return direct, np.asarray(np.bincount(unknowns.ravel(), slopes.ravel(), spline.x.size), float)


def first_errors(seen: Sightings, least: Array, is_filtered: bool) -> SensorErrors:
    """Return errors to start from: as large as the innovations, and `least` standard deviations.

    Where two sensors drift apart, the data hardly say which one drifts, and the fit stays near
    its start. So a filtered stream starts with most of the persistent error.
    """
    innovations = seen.wrapped(seen.values - seen.observe(seen.states)[0])
    least = np.maximum(least, smallest_stds(seen)) ** 2
    white = np.maximum(np.median(innovations**2 / relative_variances(seen), 0) / 0.455, least)
    memory = np.full(len(white), first_memory(seen))
    persistent = white * (2.0 if is_filtered else 0.1)
    return SensorErrors(white, persistent, memory, least, np.zeros(2 * len(white) + 2))


def first_memory(seen: Sightings) -> float:
    """Return a short memory, from which a persistent error can quickly grow or fade."""
    return max(2.0, 4 * interval_of(seen))


def smallest_stds(seen: Sightings) -> Array:
    """Return the least noise that is believed of each quantity."""
    return np.array([SMALLEST_ANGLE if q in ANGLES else SMALLEST_STD for q in seen.quantities])


def relative_variances(seen: Sightings) -> Array:
    """Return each detection's stated variances over their medians; 1 where it states none."""
    stated = np.einsum("kii->ki", seen.stated)
    is_known = ~np.isnan(stated[:, 0])
    usual = np.median(stated[is_known], 0) if is_known.any() else 1.0
    return np.where(is_known[:, None], stated / usual, 1.0).clip(1e-4, None)


def _observe(seen: Sightings, error: SensorErrors, states: Array) -> tuple[Array, Array]:
    expected, H = seen.turned(error.calibration[YAW]).observe(states)
    return expected * error.scale, H * error.scale[:, None]
