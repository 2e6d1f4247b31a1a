"""Each track's chance of existing, after Mušicki, Evans and Stanković (1994).

A miss has three explanations: the target has gone, it is hidden for a while, or this sensor cannot
see it. Each has its probability, and Bayes' rule shares the miss among them. So no run of misses by
a sensor that is blind to a track can end it.
"""

import math

from oosm_tracker.engines.life import CONFIRMED, STATUS, estimate_of
from oosm_tracker.engines.many.rows import (
    DOUBT,
    GENUINE,
    IN_SIGHT,
    LAST_SENSOR,
    PRESENT,
    UNHIDDEN,
    tail_of,
)
from oosm_tracker.engines.many.scores import STRONGEST
from oosm_tracker.filters import imm
from oosm_tracker.models.model import Model
from oosm_tracker.models.sensor import SENSOR, in_view
from oosm_tracker.numerics.compiled import kernel, small
from oosm_tracker.numerics.memory import scratch
from oosm_tracker.records import Array

LEAVING, HIDING, EMERGING = 0.25, 0.75, 5.0
"""How often a target does each within `max_coast`. One that is missed all along is then as likely
gone as not after a fifth of that time, and ends just before it is up."""
STILL_SEES = 0.9
"""The chance that a sensor can see a track that it saw before, or has in its stated view."""
LEAST_SIGHT = 0.1
"""A target may come into a sensor's sight at any time, so its detections never count for less."""
CONFIRM, PUBLISH, END = 0.9, 0.5, 0.02
SUREST = 1.0 - 1e-9
LEAST_CREDIT = -STRONGEST
"""The log odds of being genuine stay above this, so that one score of the best can turn them."""


@small
def existence_of(model: Model, track: Array) -> float:
    """Return the chance that a track follows a target."""
    tail = tail_of(model, track)
    return float(tail[PRESENT] * tail[GENUINE]) if model.keeps_existence else 1.0


@small
def survive(model: Model, tail: Array, elapsed: int) -> None:
    """Let `elapsed` nanoseconds pass."""
    share = elapsed / model.max_coast
    tail[PRESENT] *= math.exp(-LEAVING * share)
    tail[DOUBT] *= math.exp(-share)
    usual = EMERGING / (HIDING + EMERGING)
    tail[UNHIDDEN] = usual + (tail[UNHIDDEN] - usual) * math.exp(-(HIDING + EMERGING) * share)


@kernel
def sight(model: Model, track: Array, scan: Array) -> float:
    """Return the chance that the scan's sensor can see a track, unless that is hidden."""
    sensor, tail = int(scan[SENSOR]), tail_of(model, track)
    if model.states_its_view[sensor]:
        x, P = scratch((model.states,)), scratch((model.states, model.states))
        imm.combine(model, estimate_of(track), x, P)
        if not in_view(model, scan, x):
            return 0.0
    if tail[LAST_SENSOR] == sensor or tail[LAST_SENSOR] < 0.0:
        return 1.0
    if model.states_its_view[sensor] and not tail[IN_SIGHT + sensor]:
        return STILL_SEES
    return float(tail[IN_SIGHT + sensor])


@small
def presence(model: Model, track: Array) -> float:
    """Return how far a track counts when detections are shared out."""
    if model.keeps_existence:
        return float(tail_of(model, track)[PRESENT])
    return 1.0 if track[STATUS] == CONFIRMED else END


@small
def detectable(tail: Array, seen: float, detection_probability: float) -> float:
    """Return the chance of a detection of a track that is there, as the association takes it."""
    exposed = seen * tail[UNHIDDEN]
    return detection_probability * (float(exposed) if exposed > LEAST_SIGHT else LEAST_SIGHT)


@small
def after_miss(chance: float, detection: float) -> float:
    """Return one of the chances whose product is that of a `detection`, given that none came."""
    return (chance - detection) / (1.0 - detection)


@small
def miss(tail: Array, sensor: int, seen: float, detection_probability: float) -> None:
    """Share a miss among its explanations."""
    if_present = detection_probability * seen * tail[UNHIDDEN] * SUREST
    if tail[LAST_SENSOR] != sensor and seen:
        tail[IN_SIGHT + sensor] = after_miss(seen, if_present * tail[PRESENT]) + 1e-12
    tail[PRESENT] = after_miss(tail[PRESENT], if_present * tail[PRESENT])
    tail[UNHIDDEN] = after_miss(tail[UNHIDDEN], if_present)


@small
def weigh_score(tail: Array, evidence: float) -> None:
    """Add a score's evidence to the log odds of being genuine."""
    log_odds = math.log(tail[GENUINE] / (1.0 - tail[GENUINE] * SUREST)) + evidence
    tail[GENUINE] = 1.0 / (1.0 + math.exp(-log_odds if log_odds > LEAST_CREDIT else -LEAST_CREDIT))


@small
def hit(tail: Array, sensor: int, ratio: float, least_odds: float) -> None:
    """Take a detection with this likelihood ratio; it leaves a track no worse than a new one."""
    odds = tail[PRESENT] * ratio / (1.0 - tail[PRESENT] * SUREST)
    odds = odds if odds > least_odds else least_odds
    tail[PRESENT] = odds / (1.0 + odds)
    tail[DOUBT] *= tail[LAST_SENSOR] == sensor
    tail[UNHIDDEN], tail[LAST_SENSOR], tail[IN_SIGHT + sensor] = 1.0, sensor, STILL_SEES
