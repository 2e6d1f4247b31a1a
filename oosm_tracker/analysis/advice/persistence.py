"""Recognises streams that were filtered before they were recorded, as odometry and localisers are.

Such a stream is smooth whatever its error, so its smoothness says nothing of its accuracy.
"""

import numpy as np
from scipy.optimize import nnls

from oosm_tracker.analysis.advice.sightings import Sightings
from oosm_tracker.records import Array

WHITE_SHARE = 0.35
"""A stream is filtered if white noise makes less than this share of its roughness."""
ESTIMATES = (
    "nav_msgs/msg/Odometry",
    "geometry_msgs/msg/PoseWithCovarianceStamped",
    "sensor_msgs/msg/NavSatFix",
)
"""Types that as a rule come out of a filter."""

_LAGS = np.arange(1, 6)


def white_noise(seen: Sightings) -> tuple[Array, Array]:
    """Return each quantity's white standard deviation, and its share of the stream's roughness.

    A reading's mean squared distance from the line through those L before and after it is constant
    for white noise, grows as L for an error that wanders, and as L³ for the target's own motion.
    """
    seen = seen.take(np.lexsort((seen.times, seen.targets)))
    roughness, m = [], len(seen.quantities)
    for lag in _LAGS:
        before, middle, after = slice(None, -2 * lag), slice(lag, -lag), slice(2 * lag, None)
        span = seen.times[after] - seen.times[before]
        is_one = (seen.targets[before] == seen.targets[after]) & (span > 0.0)
        if is_one.sum() < 10:
            return np.full(m, np.nan), np.ones(m)
        later = ((seen.times[middle] - seen.times[before])[is_one] / span[is_one])[:, None]
        back = seen.wrapped(seen.values[before] - seen.values[middle])[is_one]
        ahead = seen.wrapped(seen.values[after] - seen.values[middle])[is_one]
        squares = ((1 - later) * back + later * ahead) ** 2 / (1 + later**2 + (1 - later) ** 2)
        # Without its largest tenth, a Gaussian's mean square is 0.623 of its variance.
        roughness.append(np.sort(squares, 0)[: len(squares) * 9 // 10].mean(0) / 0.623 + 1e-24)
    laws = _LAGS[:, None] ** np.array([0, 1, 3])
    fitted = [
        nnls(laws * own[0] / own[:, None], np.ones(len(own)))[0][0]
        for own in np.transpose(roughness)
    ]
    shares = np.where(roughness[0] > 1e-20, fitted, 0.0)
    return np.sqrt(shares * roughness[0]), shares


def is_filtered(seen: Sightings, message_type: str, claimed: Array) -> bool:
    """Say whether a stream's error cannot be told from its jitter; `claimed` is its stated std."""
    stds, shares = white_noise(seen)
    is_too_good = message_type in ESTIMATES and np.median(stds / claimed) < 0.5
    return bool(is_too_good or np.median(shares) < WHITE_SHARE)
