"""Scores as evidence, on whatever scale a detector gives them.

For each sensor and class, two normal distributions are learned: of the scores of detections that
were followed up, and of those that began a track which came to nothing. Their ratio is a score's
evidence. Scores that have all been between 0 and 1 are taken as their log odds,
which are also their evidence until more is learned.
"""

import math

from oosm_tracker.engines.many.rows import SCORE_ROW, SCORE_ROWS, SCORE_TABLE, UNBOUNDED
from oosm_tracker.numerics.compiled import inline, kernel, small
from oosm_tracker.numerics.memory import view
from oosm_tracker.records import Array

CODE, TRUE, FALSE, WEAK_LOOKS, WEAK_HITS = 0, 1, 4, 7, 8
"""A row of the table: a class, the count, mean and variance of each kind of score, and how often
tracks with weak scores were looked for and found. Row 0 has all classes together."""
MEMORY = 1000.0
"""Scores that each distribution looks back on."""
FEW = 5.0
"""Scores of each kind that a row needs to count for half."""
STRONGEST = 6.0
"""The most that one score adds to the log odds."""


@inline
def table_of(lessons: Array) -> Array:
    """Return a view of a sensor's table."""
    return view(lessons, SCORE_TABLE, (SCORE_ROWS, SCORE_ROW))


@small
def notice(lessons: Array, score: float) -> None:
    """Start afresh at the first score that cannot be a probability."""
    if not lessons[UNBOUNDED] and (score < 0.0 or score > 1.0):
        lessons[UNBOUNDED] = 1.0
        for i in range(SCORE_ROWS * SCORE_ROW):
            lessons[SCORE_TABLE + i] = 0.0


@small
def level_of(lessons: Array, score: float) -> float:
    """Return a score on a scale that has no ends."""
    return score if lessons[UNBOUNDED] else math.log((score + 1e-6) / (1.0 - score + 1e-6))


@small
def row_of(lessons: Array, code: float) -> int:
    """Return a class's row, taking a free one for a new class; 0 if there is none."""
    table = table_of(lessons)
    for row in range(1, SCORE_ROWS if code > 0.0 else 0):
        if table[row, CODE] == code or not table[row, CODE]:
            table[row, CODE] = code
            return row
    return 0


@kernel
def learn(lessons: Array, code: float, score: float, kind: int) -> None:
    """Take in a score that has proved TRUE or FALSE."""
    table, level, own = table_of(lessons), level_of(lessons, score), row_of(lessons, code)
    for row in range(0, own + 1, max(own, 1)):
        moments = view(table[row], kind, (3,))
        moments[0] += 1.0 - moments[0] / MEMORY
        gap = level - moments[1]
        moments[1] += gap / moments[0]
        moments[2] += (gap * (level - moments[1]) - moments[2]) / moments[0]


@small
def bounded(log_odds: float) -> float:
    """Keep log odds within STRONGEST."""
    return STRONGEST if log_odds > STRONGEST else -STRONGEST if log_odds < -STRONGEST else log_odds


@small
def ratio(row: Array, level: float) -> float:
    """Return log N(level; true) - log N(level; false), held level where it would fall."""
    apart = row[TRUE + 1] - row[FALSE + 1]
    if apart <= 0.0:
        return 0.0
    pooled = (row[TRUE + 2] + row[FALSE + 2]) / 2.0 + apart * apart / 100.0
    true = (row[TRUE] * row[TRUE + 2] + FEW * pooled) / (row[TRUE] + FEW)
    false = (row[FALSE] * row[FALSE + 2] + FEW * pooled) / (row[FALSE] + FEW)
    turn = row[FALSE + 1] - apart * false / (true - false) if true != false else level
    level = turn if (level - turn) * (true - false) < 0.0 else level
    a, b = level - row[TRUE + 1], level - row[FALSE + 1]
    return float(0.5 * (b * b / false - a * a / true + math.log(false / true)))


@kernel
def evidence(lessons: Array, code: float, score: float) -> float:
    """Return the log of how much likelier a score is for a target than for a false alarm."""
    table, level, own = table_of(lessons), level_of(lessons, score), row_of(lessons, code)
    found = 0.0 if lessons[UNBOUNDED] else bounded(level)
    for k in range(0, own + 1, max(own, 1)):
        row = table[k]
        seen = row[TRUE] if row[TRUE] < row[FALSE] else row[FALSE]
        if seen:
            found += (bounded(ratio(row, level)) - found) * seen / (seen + FEW)
    return found


@small
def count_weak(lessons: Array, detected: bool) -> None:
    """Note whether a track whose scores are weak was detected again."""
    row = table_of(lessons)[0]
    row[WEAK_LOOKS] += 1.0 - row[WEAK_LOOKS] / MEMORY
    row[WEAK_HITS] += detected - row[WEAK_HITS] / MEMORY


@small
def recurrence(lessons: Array) -> float:
    """Return the chance that a false alarm comes again, as those of real detectors do."""
    row = table_of(lessons)[0]
    return float((row[WEAK_HITS] + 1.0) / (row[WEAK_LOOKS] + 2.0))
