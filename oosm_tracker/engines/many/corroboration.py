"""What tells a target from a false alarm that recurs, beside its scores.

A detector's false alarms come from the scenery, so they stand still. And they are its own, so
another detector that finds most targets leaves them out. Both are counted along with a score, once
for each detection: how often the other sensor looks does not matter.
"""

import math

from oosm_tracker.engines.appearance import CODE, model_of
from oosm_tracker.engines.life import estimate_of
from oosm_tracker.engines.many import scores
from oosm_tracker.engines.many.rows import (
    CLASSES,
    DOUBT,
    DRIFT,
    GENUINE,
    SHARED_HITS,
    SHARED_LOOKS,
    tail_of,
)
from oosm_tracker.filters import imm
from oosm_tracker.models.model import Model
from oosm_tracker.numerics.compiled import kernel, small
from oosm_tracker.numerics.memory import scratch
from oosm_tracker.records import Array

MOVING = 2.0
"""The log odds for a track that moves. Standing still counts for nothing, as targets do it too."""
SIGNIFICANT = 14.0
"""Times the variance of a velocity that its square exceeds by chance once in a thousand."""
FASTEST = 3.0
"""Times `velocity_std` beyond which a speed speaks for no target of that class."""
LEAST_DRIFT = 0.5
"""Metres a second at which the scenery may seem to move, through errors of the sensor's pose."""
DRIFTING, DRIFT_STEP = 0.25, 0.05
"""The drift is raised, by such steps of its log, until only this share of false alarms outrun it.
So where the frame itself moves, motion counts for little."""
UNSURE = 10.0
"""Looks that the first guess is worth, which is that a sensor finds half the targets of others."""
MOST_DOUBT = 0.75
"""The share of a typical target's credit that doubt may take. So it hides only tracks that score
lower than targets do, and none where scores say nothing."""
BITS = 47
"""Of a float that stands for a set of classes."""


@small
def bit_of(code: float) -> int:
    """Return the bit of a class; having none is a class too."""
    return 1 << (int(code) % BITS) if code > 0.0 else 1 << BITS


@small
def note_class(lessons: Array, code: float) -> None:
    """Note that a sensor reports a class."""
    lessons[CLASSES] = int(lessons[CLASSES]) | bit_of(code)


@kernel
def second_opinion(
    model: Model, lessons: Array, track: Array, found: bool, established: bool
) -> None:
    """Note whether a sensor found a track that another has just detected.

    If not, the track is doubted by the share of such targets that this sensor misses. It has no
    say on a class that it has never reported.
    """
    if not int(lessons[CLASSES]) & bit_of(track[CODE]):
        return
    tail = tail_of(model, track)
    if established:
        lessons[SHARED_LOOKS] += tail[GENUINE] * (1.0 - lessons[SHARED_LOOKS] / scores.MEMORY)
        lessons[SHARED_HITS] += tail[GENUINE] * (found - lessons[SHARED_HITS] / scores.MEMORY)
    if not found:
        share = (lessons[SHARED_HITS] + UNSURE / 2.0) / (lessons[SHARED_LOOKS] + UNSURE)
        doubt = -math.log(1.0 - share)
        tail[DOUBT] = doubt if doubt > tail[DOUBT] else tail[DOUBT]


@small
def doubt_of(lessons: Array, tail: Array) -> float:
    """Return the log odds that a detection loses because no other sensor bears it out."""
    most = MOST_DOUBT * scores.typical_credit(lessons) if tail[DOUBT] else 0.0
    return float(tail[DOUBT]) if tail[DOUBT] < most else most


@kernel
def weigh_motion(model: Model, lessons: Array, track: Array, sensor: int, false: bool) -> float:
    """Return the log odds that a track gains by moving. A `false` one shows how scenery drifts."""
    x, P = scratch((model.states,)), scratch((model.states, model.states))
    imm.combine(model, estimate_of(track), x, P)
    squared = variance = 0.0
    for v in range(model.dims, 2 * model.dims):
        squared += x[v] * x[v]
        variance += P[v, v] / model.dims
    drift = LEAST_DRIFT * math.exp(lessons[DRIFT])
    moves = squared > SIGNIFICANT * variance + drift * drift
    if false:
        raised = lessons[DRIFT] + DRIFT_STEP * (moves - DRIFTING)
        lessons[DRIFT] = raised if raised > 0.0 else 0.0
    information = model_of(model, track).start_information[sensor, model.dims]
    return MOVING if moves and squared * information < FASTEST * FASTEST else 0.0
