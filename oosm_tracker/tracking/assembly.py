"""A scan's row from the numbers given: checked, corrected and sorted in one compiled call."""

import math

from oosm_tracker.models.sensor import (
    CLASS,
    COUNT,
    DESCRIPTION,
    DETECTIONS,
    HEADING,
    SCORE,
    SIZE,
    start_of,
)
from oosm_tracker.numerics.algebra import cholesky, copy, symmetrise
from oosm_tracker.numerics.compiled import kernel, small
from oosm_tracker.numerics.memory import scratch, view
from oosm_tracker.records import Array, Integers

LARGEST = 1e12
"""No measured value or coordinate is larger, so that no square overflows."""
ASYMMETRY = 1e-6
"""Of the two standard deviations' product: more than rounding to float32 gives."""

REASONS = (
    "not_finite",
    "no_covariance",
    "no_id",
    "out_of_range",
    "zero_fix",
    "bad_score",
    "bad_size",
    "min_score",
)
"""Why a detection is left out. Its fault is the place here, from 1, or 0 for none."""
NOT_FINITE, NO_COVARIANCE, NO_ID, OUT_OF_RANGE, ZERO_FIX, BAD_SCORE, BAD_SIZE, MIN_SCORE = range(
    1, 9
)

FAULT, RANK, ORDER, NOTES = range(4)
"""Rows of `notes`: each detection's fault and the rank of its id, and the good ones in order."""


@kernel
def noise_of(template: Array, m: int, given: Array, detection: int, R: Array) -> bool:
    """Set R to a detection's own covariance, and say so, if that is one; else to the template's."""
    good, gain = given.size > 0, view(template, start_of(m, 1), (m,))
    for i in range(m if good else 0):
        for j in range(m):
            R[i, j] = given[(detection * m * m + i * m + j) % given.size] * gain[i] * gain[j]
        good = good and LARGEST**-2.0 <= R[i, i] <= LARGEST**2.0
        for j in range(i):
            good = good and abs(R[i, j] - R[j, i]) <= ASYMMETRY * math.sqrt(R[i, i] * R[j, j])
    if good:
        symmetrise(R, R)
        good = cholesky(R, scratch((m, m)))
    if not good:
        copy(view(template, DETECTIONS + m, (m * m,)), view(R, 0, (m * m,)))
    return good


@small
def fault_of(z: Array, score: Array, box: Array, min_score: float) -> int:
    """Return what is wrong with a detection's values, or with the score and box that it has."""
    for i in range(z.size):
        if not abs(z[i]) <= LARGEST:
            return NOT_FINITE
    if score.size and not abs(score[0]) <= LARGEST:
        return BAD_SCORE
    for i in range(box.size):
        if abs(box[i]) > LARGEST or (box[i] < 0.0 and SIZE + i < HEADING):
            return BAD_SIZE
    return MIN_SCORE if score.size and score[0] < min_score else 0


@small
def precedes(z: Array, ranks: Integers, axis: int, a: int, b: int) -> bool:
    """Say whether detection a goes before b: by id, then by its values from `axis` on."""
    if ranks[a] != ranks[b]:
        return bool(ranks[a] < ranks[b])
    for step in range(z.shape[1]):
        i = (axis + step) % z.shape[1]
        if z[a, i] != z[b, i]:
            return bool(z[a, i] < z[b, i])
    return a < b


@kernel
def sort(z: Array, ranks: Integers, axis: int, order: Integers) -> None:
    """Put detections in order, by Shell's method."""
    gap = order.size
    while gap > 1:
        gap = gap * 5 // 11 if gap > 4 else 1
        for k in range(gap, order.size):
            moving, at = order[k], k
            while at >= gap and precedes(z, ranks, axis, moving, order[at - gap]):
                order[at] = order[at - gap]
                at -= gap
            order[at] = moving


@kernel
def assemble(
    template: Array,
    m: int,
    axis: int,
    min_score: float,
    z: Array,
    R: Array,
    scores: Array,
    codes: Array,
    boxes: Array,
    notes: Integers,
    scan: Array,
) -> tuple[int, bool]:
    """Fill a scan's row with the good detections; return how many, and if a covariance was bad.

    The template is the row of one detection, then the gains and offsets that correct z in place.
    R holds no covariance, one for all, or one for each. The other flat arrays may be empty.
    """
    values, noise = view(z, 0, (z.size // m, m)), scratch((m, m))
    gain, offset = view(template, start_of(m, 1), (m,)), view(template, start_of(m, 1) + m, (m,))
    faults, order, kept, replaced = notes[FAULT], notes[ORDER], 0, False
    for k in range(faults.size):
        for i in range(m):
            values[k, i] = values[k, i] * gain[i] + offset[i]
        score, box = scores[k : k + 1], boxes[4 * k : 4 * k + 4]
        fault = fault_of(values[k], score, box, min_score)
        if not noise_of(template, m, R, k, noise):
            replaced = replaced or (R.size > 0 and noise[0, 0] > 0.0)
            fault = fault if fault or noise[0, 0] else NO_COVARIANCE
        faults[k] = fault if fault else faults[k]
        order[kept] = k
        kept += not faults[k]
    sort(values, notes[RANK], axis, order[:kept])
    copy(view(template, 0, (DETECTIONS,)), scan)
    scan[COUNT] = kept
    for j in range(kept):
        k, start = order[j], start_of(m, j)
        copy(values[k], view(scan, start, (m,)))
        noise_of(template, m, R, k, view(scan, start + m, (m, m)))
        if scores.size or codes.size or boxes.size:
            about = view(scan, start_of(m, kept) + j * DESCRIPTION, (DESCRIPTION,))
            about[SCORE] = scores[k] if scores.size else math.nan
            about[CLASS] = codes[k] if codes.size else math.nan
            for i in range(4):
                about[SIZE + i] = boxes[4 * k + i] if boxes.size else math.nan
    return kept, replaced
