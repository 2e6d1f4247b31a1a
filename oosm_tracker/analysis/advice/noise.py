"""Turns the fitted errors into a tracker's `q` and `std`, and tries the settings near them."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import chdtri

from oosm_tracker.analysis.advice.choices import Choices, Proposal, rounded
from oosm_tracker.analysis.advice.fitting.hindsight import Hindsight
from oosm_tracker.analysis.advice.fitting.residuals import (
    SensorErrors,
    relative_variances,
    smallest_stds,
)
from oosm_tracker.analysis.advice.sightings import ANGLES, Sightings, interval_of
from oosm_tracker.config.loading import Config
from oosm_tracker.config.schema import SensorConfig
from oosm_tracker.records import Array

GUESSED = "a guess: the recording does not show it"
MEMORY = 1.0
"""Seconds. An error that lasts longer is as a bias to a tracker, and no `std` describes that."""
TRUSTED = 1.5
"""The factor by which a message's own standard deviation may be off."""
NEAR = 1.2
"""A `std` of the user's that is within this factor of the fitted one stays."""
TAIL, WIDEST = 0.01, 2.0
"""Among many targets, the noise is widened to cover all but this share, by up to this factor.
What lies further out is as a rule another target's detection."""
STEP_WORTH = 0.02

_ROUNDS = 8


class Claim(NamedTuple):
    """What is said of a sensor's noise before any fit."""

    std: Array
    is_stated: bool
    """Whether its messages say it."""
    is_guess: bool
    is_filtered: bool = False


class Trim(NamedTuple):
    """A step away from the fitted noise."""

    q: int = 0
    """In powers of three."""
    std: int = 0
    """In powers of two."""
    widens: bool = True
    covers_tails: bool = False

    def neighbours(self, is_troubled: bool) -> list["Trim"]:
        """Return the settings one step further. More noise is only for a track in trouble."""
        near = [self._replace(q=self.q + step) for step in (1, -1, 3)]
        if is_troubled:
            near.append(self._replace(q=self.q + 1, std=self.std + 1))
        return [*near, self._replace(widens=False)]


class Cost(NamedTuple):
    """Of a `Trim`: the logarithm of its error, and its `Showing.trouble`."""

    error: float
    trouble: float


def give_every_sensor_a_std(choices: Choices) -> None:
    """Set a first guess where there is no `std`, for the fit to start from."""
    for name, sensor in choices.config.sensors.items():
        if not sensor.std:
            guess = [0.03 if quantity in ANGLES else 0.5 for quantity in sensor.measures]
            choices.choose(f"sensors.{name}.std", guess, GUESSED)


def claim_of(sensor: SensorConfig, seen: Sightings, is_guess: bool) -> Claim:
    """Return the messages' usual standard deviation, or else `std`. A first guess is a wide one."""
    stated = np.einsum("kii->ki", seen.stated)
    if sensor.use_covariance and np.mean(np.isnan(stated[:, 0])) < 0.5:
        return Claim(np.sqrt(np.nanmedian(stated, 0)), True, is_guess)
    return Claim(np.array(sensor.std) / (5 if is_guess else 1), False, is_guess)


def noise_settings(
    config: Config, fit: Hindsight, claims: Mapping[str, Claim], trim: Trim
) -> Proposal:
    """Return each sensor's noise, with its reason."""
    proposal: Proposal = {}
    fitted = {name: _fitted_std(fit, name, trim.widens) for name in fit.errors}
    for name, error in fit.errors.items():
        seen, claim, key = fit.sightings[name], claims[name], f"sensors.{name}"
        persists = _persists(error).any()
        # Sensors that are stated alike share one value, unless the data clearly set one apart.
        alike = [
            std
            for other, std in fitted.items()
            if fit.sightings[other].quantities == seen.quantities and not claims[other].is_guess
            if np.array_equal(claims[other].std, claim.std)
        ]
        std, reason = fitted[name], f"fitted to {len(seen):,} detections"
        if len(alike) > 1 and _is_near(
            std, usual := np.median(alike, 0), NEAR ** (1 + 2 * persists)
        ):
            std, reason = usual, f"fitted to {len(alike)} sensors of its kind"
        if trim.covers_tails and (margin := min(_tails(fit, name), WIDEST)) > NEAR:
            std, reason = std * margin, f"{reason}, times {margin:.2g} to cover their long tails"
        if trim.widens and persists:
            reason += ", and widened as the errors persist"
        if claim.is_filtered and (std < claim.std).any():
            std = np.maximum(std, claim.std)
            reason = "a filtered stream, whose smoothness does not show its accuracy"
        if trim.std:
            std, reason = std * 2.0**trim.std, f"{reason}; times {2**trim.std}, to keep the track"
        values = [rounded(value) for value in std.tolist()]
        if claim.is_guess or not _is_near(values, config.sensors[name].std, NEAR):
            proposal[f"{key}.std"] = values, reason
        if claim.is_stated:
            # Covariances that vary say which messages to trust, and that is worth some misfit.
            low, high = np.nanpercentile(seen.stated[:, 0, 0], [5, 95])
            factor = math.exp(np.abs(np.log(std / claim.std)).max())
            if factor > TRUSTED * min(math.sqrt(high / low), 4.0):
                off = f"its own standard deviations are off by a factor of {factor:.2g}"
                proposal[f"{key}.use_covariance"] = False, off
    return proposal


def best_trim(costs: Callable[[Sequence[Trim]], Sequence[Cost]]) -> Trim:
    """Step away from the fitted noise for as long as that clearly pays.

    The fit takes motion for Gaussian, and real targets stand, swerve and jump.
    """
    best = Trim()
    for _ in range(_ROUNDS):
        (now,) = costs([best])
        near = best.neighbours(now.trouble > STEP_WORTH * 2)
        totals = np.nan_to_num([sum(cost) for cost in costs(near)], nan=np.inf)
        if not totals.min() < np.nan_to_num(sum(now), nan=np.inf) - STEP_WORTH:
            break
        best = near[int(np.argmin(totals))]
    return best


def motion_settings(config: Config, fit: Hindsight, factor: float) -> Proposal:
    """Return one `q` for all classes: the fitted one times `factor`, or else the user's."""
    tried = "the best of the values tried"
    if config.filter in ("imm", "mmpf"):
        own = {name: config.motion.q if m.q is None else m.q for name, m in config.modes.items()}
        changed = own.items() if factor != 1.0 else ()
        return {f"modes.{name}.q": (rounded(factor * q), tried) for name, q in changed}
    if config.motion.model == "ca" or not fit.moving_q:
        is_changed = factor > 1.0 or (factor < 1.0 and fit.moving_q)
        return {"motion.q": (rounded(factor * config.motion.q), tried)} if is_changed else {}
    q = rounded(factor * max(fit.moving_q.values()))
    if "motion.q" in config.given and _is_near([q], [config.motion.q], NEAR**2):
        return {}
    better = f", times {rounded(factor, 2):g} as that tracks better" * (factor != 1.0)
    return {"motion.q": (q, f"fitted to the path{better}")}


def _fitted_std(fit: Hindsight, name: str, widens: bool) -> Array:
    seen, error = fit.sightings[name], fit.errors[name]
    # With a correlation ρ from one scan to the next, it takes (1 + ρ) / (1 - ρ) scans to learn
    # what one independent scan tells.
    repeats = 1 / np.tanh(interval_of(seen) / (2 * np.minimum(error.memory, MEMORY)))
    variance = error.white + error.persistent * np.where(_persists(error) & widens, repeats, 1.0)
    std: Array = np.maximum(np.sqrt(variance) / error.scale, smallest_stds(seen))
    # One value for x and y holds in any frame.
    if seen.quantities[:2] in (("x", "y"), ("vx", "vy")) and _is_near(std[:1], std[1:2], NEAR**2):
        std[:2] = np.sqrt(np.mean(std[:2] ** 2))
    return std


def _tails(fit: Hindsight, name: str) -> float:
    """Return the factor on the noise under which its noisiest class has Gaussian tails, or less.

    One target's track outlives a detection outside the gate. Among many, that starts a new track.
    """
    seen, error = fit.sightings[name], fit.errors[name]
    variances = error.white * relative_variances(seen) + error.persistent
    squares = np.sum(fit.rows(name).residuals ** 2 / variances, axis=1)
    classes = [squares[seen.labels == label] for label in np.unique(seen.labels)]
    noisiest = max([own for own in classes if len(own) * TAIL >= 1] or [squares], key=np.median)
    return math.sqrt(np.quantile(noisiest, 1 - TAIL) / chdtri(len(seen.quantities), TAIL))


def _persists(error: SensorErrors) -> NDArray[np.bool_]:
    return error.persistent > error.white


def _is_near(new: Iterable[float], old: Iterable[float], factor: float) -> bool:
    return all(b / factor <= a <= b * factor for a, b in zip(new, old, strict=True))
