"""Scores as evidence, on whatever scale a detector gives them.

For each sensor, normal distributions are learned of the scores of targets, and of those that began
a track which came to nothing. Until there are enough of both, a score is judged against all that
the sensor has given. Scores that have all been between 0 and 1 are taken as their log odds.
"""

import math

from oosm_tracker.engines.many.rows import (
    EVERY,
    FALSE,
    FARTHEST,
    TRUE,
    UNBOUNDED,
    WEAK_HITS,
    WEAK_LOOKS,
    hit_rate,
    tally,
)
from oosm_tracker.numerics.compiled import kernel, small
from oosm_tracker.records import Array

COUNT, MEAN, VARIANCE = range(3)
"""The columns of a distribution, from EVERY, TRUE or FALSE on."""
MEMORY = 1000.0
"""Scores that each distribution looks back on."""
FEW = 14.0
"""Scores of each kind with which what is learned of them counts for half."""
FIRST_GUESS = 2.0
"""Until then, the evidence of a score that is a standard deviation above the mean. No score then
counts more than this against a target, and a probability counts at least its log odds less this."""
POOLED = 5.0
"""Scores with which a kind's own variance counts as much as that of both kinds."""
REACH = 2.75
"""Standard deviations above their mean that 0.3% of false alarms reach."""
FAR_ALLOWANCE = 1.5
WEAKEST, STRONGEST = -6.0, 4.0
"""What one score may add to the log odds. The worst has to outweigh being detected again, which
counts for much where false alarms seldom recur."""


@small
def level_of(lessons: Array, score: float) -> float:
    """Return a score on a scale that has no ends."""
    return score if lessons[UNBOUNDED] else math.log((score + 1e-6) / (1.0 - score + 1e-6))


@kernel
def learn(lessons: Array, kind: int, score: float, weight: float) -> None:
    """Take in a score that is of a kind with the chance `weight`."""
    if not lessons[UNBOUNDED] and (score < 0.0 or score > 1.0):
        lessons[UNBOUNDED] = 1.0
        lessons[EVERY + COUNT] = lessons[TRUE + COUNT] = lessons[FALSE + COUNT] = 0.0
    lessons[kind + COUNT] += weight * (1.0 - lessons[kind + COUNT] / MEMORY)
    gap, share = level_of(lessons, score) - lessons[kind + MEAN], weight / lessons[kind + COUNT]
    lessons[kind + MEAN] += share * gap
    lessons[kind + VARIANCE] += share * ((1.0 - share) * gap * gap - lessons[kind + VARIANCE])


@small
def bounded(log_odds: float) -> float:
    """Keep log odds between WEAKEST and STRONGEST."""
    return STRONGEST if log_odds > STRONGEST else WEAKEST if log_odds < WEAKEST else log_odds


@kernel
def evidence(lessons: Array, level: float) -> tuple[float, float]:
    """Return a level's log odds for a target: against any false alarm, and one that recurs.

    The first is the ratio of the two densities, held level where it would fall. False alarms that
    recur score higher than those that do not. So the second is even halfway between the two means,
    or at their REACH if that is lower. Where they are `persistent`, it rises by at most one for
    each of their standard deviations, since the scores of one false alarm are much alike.
    """
    trues, falses = lessons[TRUE + COUNT], lessons[FALSE + COUNT]
    spread = math.sqrt(abs(lessons[EVERY + VARIANCE]))
    guess = bounded(FIRST_GUESS * (level - lessons[EVERY + MEAN]) / spread) if spread else 0.0
    least = -FIRST_GUESS + (0.0 if lessons[UNBOUNDED] or level < 0.0 else bounded(level))
    guess = least if spread and guess < least else guess
    seen, apart = trues if trues < falses else falses, lessons[TRUE + MEAN] - lessons[FALSE + MEAN]
    fleeting = recurring = 0.0
    if seen and apart > 0.0:
        pooled = (lessons[TRUE + VARIANCE] + lessons[FALSE + VARIANCE]) / 2.0 + apart**2 / 100.0
        true = (trues * lessons[TRUE + VARIANCE] + POOLED * pooled) / (trues + POOLED)
        false = (falses * lessons[FALSE + VARIANCE] + POOLED * pooled) / (falses + POOLED)
        above, std = level - lessons[FALSE + MEAN], math.sqrt(false)
        even = REACH * std if REACH * std < apart / 2.0 else apart / 2.0
        alike, steep = (apart / std if apart < std else 1.0) / std, apart / pooled
        recurring = (steep + persistent(lessons) * (alike - steep)) * (above - even)
        turn = apart * false / (false - true) if true != false else above
        above = turn if (above - turn) * (true - false) < 0.0 else above
        fleeting = (above**2 / false - (above - apart) ** 2 / true + math.log(false / true)) / 2.0
    share = seen / (seen + FEW)
    return guess + share * (bounded(fleeting) - guess), guess + share * (bounded(recurring) - guess)


@small
def typical_credit(lessons: Array) -> float:
    """Return what the mean score of targets says against a false alarm that recurs, or 0."""
    credit = evidence(lessons, lessons[TRUE + MEAN])[1] if lessons[TRUE + COUNT] else 0.0
    return credit if credit > 0.0 else 0.0


@small
def note_range(lessons: Array, distance: float) -> None:
    """Keep the greatest range at which a sensor has lately detected anything."""
    faded = lessons[FARTHEST] * (1.0 - 0.1 / MEMORY)
    lessons[FARTHEST] = distance if distance > faded else faded


@small
def allowance(lessons: Array, distance: float) -> float:
    """Return the log odds that a detection is granted for its range, as far targets score lower.

    They grow over the outer half of the sensor's reach, to FAR_ALLOWANCE.
    """
    beyond = 2.0 * distance / (lessons[FARTHEST] + 1e-9) - 1.0
    return FAR_ALLOWANCE * beyond if beyond > 0.0 else 0.0


@small
def count_weak(lessons: Array, detected: bool) -> None:
    """Note whether a track whose scores are weak was detected again."""
    tally(lessons, WEAK_LOOKS, WEAK_HITS, detected, 1.0, MEMORY)


@small
def recurrence(lessons: Array) -> float:
    """Return the chance that a false alarm comes again, as those of real detectors do."""
    return hit_rate(lessons, WEAK_LOOKS, WEAK_HITS, 0.5, 2.0)


@small
def persistent(lessons: Array) -> float:
    """Return how far false alarms persist: fully, once they are likelier to come again than not."""
    return 2.0 * recurrence(lessons) if recurrence(lessons) < 0.5 else 1.0
