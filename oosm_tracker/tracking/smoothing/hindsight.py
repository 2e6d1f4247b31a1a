"""The backward pass over one life: where the target was, what it was, and whether it was real."""

import math

import numpy as np

from oosm_tracker.engines.appearance import CODE, LENGTH, SIZES, VOTES, YAW, model_of
from oosm_tracker.engines.life import (
    COASTING,
    CONFIRMED,
    EXPIRED,
    HITS,
    SILENCE,
    STATUS,
    estimate_of,
)
from oosm_tracker.engines.many.existence import PUBLISH
from oosm_tracker.engines.many.looks import ESTABLISHED
from oosm_tracker.engines.many.rows import GENUINE, PRESENT, tail_of
from oosm_tracker.filters import rts
from oosm_tracker.models.model import Model
from oosm_tracker.numerics.compiled import compiled, kernel, small
from oosm_tracker.records import Array, Integers

CHANGES = 0.05
"""How often within `max_coast` a track passes from a target to false alarms, or back. The lower
this is beside the filter's least chance of being genuine, the further back good scores vouch."""


@kernel
def smooth_life(model: Model, stamps: Integers, rows: Array, doublings: Array) -> None:
    """Smooth a life's estimates in place, and give all its rows the class and size it earned.

    `doublings` says for each row how often the filter has doubled the covariance so far.
    """
    last = surest = rows.shape[0] - 1
    for k in range(last - 1, -1, -1):
        row, later = rows[k], rows[k + 1]
        dt = (stamps[k + 1] - stamps[k]) / 1e9
        widening = 2.0 ** (doublings[k + 1] - doublings[k])
        rts.smooth(model_of(model, row), estimate_of(row), dt, widening, estimate_of(later))
        if math.cos(row[YAW] - later[YAW]) < 0.0 and not later[SILENCE] + row[SILENCE]:
            row[YAW] -= math.copysign(math.pi, row[YAW])  # The boxes had voted for the wrong end.
        surest = k if row[VOTES] > rows[surest, VOTES] else surest
    for k in range(last + 1):
        rows[k, CODE], rows[k, SIZES] = rows[surest, CODE], rows[last, SIZES]
        for axis in range(3):
            rows[k, LENGTH + axis] = rows[last, LENGTH + axis]


@small
def smooth_chance(then: float, later: float, share: float) -> float:
    """Return the smoothed chance of being genuine, given that of a `share` of `max_coast` later."""
    change = -0.5 * math.expm1(-2.0 * CHANGES * share) + 1e-12
    predicted = then + change * (1.0 - 2.0 * then)
    return then * ((1.0 - change) * later / predicted + change * (1.0 - later) / (1.0 - predicted))


@compiled
def judge_life(model: Model, stamps: Integers, rows: Array, goes_on: bool) -> None:
    """Confirm the rows of a life among many at which there was a target, and no others.

    It was there if a detection, then or later, left the track confirmed and likely present: a
    target does not come back once it has gone. If the life `goes_on` and has missed no detection,
    its end counts as one. That it was no recurring false alarm is smoothed as a chain, so that a
    few good scores vouch for the rows near them, and not for a long life of bad ones.
    """
    last, present, genuine = rows.shape[0] - 1, 0.0, 1.0
    votes = np.empty(last + 1)
    for k in range(last, -1, -1):
        row, tail = rows[k], tail_of(model, rows[k])
        votes[k] = 2.0 * tail[GENUINE] - 1.0
        if model.keeps_existence and present:
            share = (stamps[k + 1] - stamps[k]) / model_of(model, row).max_coast
            genuine = smooth_chance(tail[GENUINE], genuine, share)
        elif model.keeps_existence:
            genuine = tail[GENUINE]
        is_seen = not row[SILENCE] or (goes_on and k == last and not row[COASTING])
        if is_seen and row[STATUS] == CONFIRMED:
            present = max(present, tail[PRESENT] if model.keeps_existence else 1.0)
        tail[PRESENT], tail[GENUINE] = present, genuine
        row[STATUS] = CONFIRMED if present * genuine >= PUBLISH else EXPIRED
    if model.keeps_existence:
        drop_flickers(rows, votes, goes_on)


@kernel
def drop_flickers(rows: Array, votes: Array, goes_on: bool) -> None:
    """Take back each stretch of confirmed rows that ended before it was established.

    Scores confirm a live track at once, lest it be late; hindsight can wait. Each detection votes
    with the chance that the track was then genuine, less the chance that it was not. Those before
    the first row vote as that does.
    """
    count = rows.shape[0]
    first, total = 0, votes[0] * min(rows[0, HITS] - (rows[0, SILENCE] == 0.0), ESTABLISHED)
    for k in range(count if goes_on else count + 1):
        if k < count and rows[k, STATUS] == CONFIRMED:
            total += 0.0 if rows[k, SILENCE] else votes[k]
            continue
        for flicker in range(first, k if total < ESTABLISHED - 0.5 else first):
            rows[flicker, STATUS] = EXPIRED
        first, total = k + 1, 0.0
