"""How much more widely detections scatter than the model says, for the association to allow for.

A rough `std` would otherwise cut every track into pieces. The slack multiplies the innovation's
covariance in the gate and the odds only, so the estimates stay those of the stated model.
"""

import math

from oosm_tracker.engines.life import HITS
from oosm_tracker.engines.many.rows import MISFIT, SCATTER, tail_of
from oosm_tracker.models.model import Model
from oosm_tracker.numerics.compiled import small
from oosm_tracker.records import Array

FAR = 0.1
"""The share of a sensor's detections that may be far: twice as many as where the model fits."""
STEP, CHANCE = 0.15, 0.75
"""What a far detection adds to the log of a sensor's slack, and how much of that is chance."""
MEMORY = 5.0
"""Detections that a track's own scatter looks back on."""
MARGIN = 1.7
"""Times its recent scatter that a track allows for."""


@small
def far_nis(m: int) -> float:
    """Return the NIS that is two standard deviations above its mean: about 5% are beyond."""
    return m + 2.0 * math.sqrt(2.0 * m)


@small
def of_sensor(lessons: Array) -> float:
    """Return the slack that all of a sensor's detections get."""
    return math.exp(lessons[MISFIT] - CHANCE) if lessons[MISFIT] > CHANCE else 1.0


@small
def of_track(model: Model, track: Array, least: float) -> float:
    """Return a track's slack. Until it has a velocity, its gate is wide as it is."""
    if not model.keeps_existence or track[HITS] < 2.0:
        return 1.0
    own = MARGIN * float(tail_of(model, track)[SCATTER])
    return own if own > least else least


@small
def note(lessons: Array, tail: Array, m: int, nis: float, weight: float) -> None:
    """Take in the NIS of a track's detection, which counts for its sensor with some weight."""
    tail[SCATTER] += (nis / m - tail[SCATTER]) / MEMORY
    misfit = lessons[MISFIT] + STEP * weight * ((nis > of_sensor(lessons) * far_nis(m)) - FAR)
    lessons[MISFIT] = misfit if misfit > 0.0 else 0.0
