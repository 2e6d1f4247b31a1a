"""The whole step for many targets, as one compiled call: predict, associate, update, end, begin."""

import math

from oosm_tracker.engines import life
from oosm_tracker.engines.appearance import model_of
from oosm_tracker.engines.life import (
    LABEL,
    STATUS,
    TENTATIVE,
    estimate_of,
)
from oosm_tracker.engines.many import clutter, existence, stillness
from oosm_tracker.engines.many.assignment import NONE
from oosm_tracker.engines.many.association import Association, associate, update
from oosm_tracker.engines.many.looks import detected, look_at_all
from oosm_tracker.engines.many.rows import (
    BIRTHS,
    FALSE_ALARMS,
    FIRST_SCORE,
    GENUINE,
    LOG_LIKELIHOOD,
    NIS,
    PAIR,
    PRESENT,
    WEIGHT,
    lessons_of,
    lessons_width,
    tail_of,
    track_width,
)
from oosm_tracker.engines.scene import BareReport
from oosm_tracker.engines.start import fit
from oosm_tracker.filters import imm
from oosm_tracker.models.model import Model
from oosm_tracker.models.sensor import (
    COUNT,
    SCORE,
    SENSOR,
    described,
    point,
    size_of,
    start_of,
)
from oosm_tracker.numerics.algebra import clear, copy
from oosm_tracker.numerics.compiled import compiled, kernel, small
from oosm_tracker.numerics.memory import scratch, view
from oosm_tracker.records import EMPTY, FAILED, FUSED, GATED, STARTED, Array

NO_ROOM = -1
FIRST_CREDIT = 0.2
"""The chance that a new track with scores is genuine, before its first score."""
PRIME, MULTIPLIER = 2**47 - 115, 32749
"""For labels, which a float must hold exactly, from products that fit 64 bits."""


@kernel
def coast(model: Model, before: Array, elapsed: int, after: Array) -> int:
    """Write the tracks that outlive `elapsed` nanoseconds, predicted; return how many there are."""
    count = 0
    for i in range(before.shape[0]):
        track, own = after[count], model_of(model, before[i])
        copy(before[i], track)
        dt = life.age(own, track, elapsed)
        if dt > 0.0:
            imm.predict(own, estimate_of(track), model.states, dt)
            existence.survive(own, tail_of(model, track), elapsed)
        count += dt >= 0.0
    return count


@small
def label_of(scan: Array, m: int, j: int, stamp: int) -> float:
    """Return a number that depends on one detection alone, so that a rerun gives it again."""
    label = (int(stamp) % PRIME * MULTIPLIER + int(scan[SENSOR])) % PRIME
    for i in range(m):
        label = (label * MULTIPLIER + int(scan[start_of(m, j) + i] * 1e6) % PRIME) % PRIME
    return float((label * MULTIPLIER + int(j)) % PRIME)


@kernel
def begin(
    model: Model, lessons: Array, track: Array, scan: Array, j: int, found: Association
) -> bool:
    """Start a tentative track from detection j, and say whether that determines one."""
    sensor, estimate, tail = int(scan[SENSOR]), estimate_of(track), tail_of(model, track)
    clear(view(track, 0, (1, track.size)))
    track[STATUS], tail[PRESENT], tail[GENUINE] = TENTATIVE, 0.5, FIRST_CREDIT
    tail[FIRST_SCORE] = described(model, scan, j, SCORE)
    odds, evidence = clutter.birth_odds(lessons), found.evidence[j]
    odds *= 1.0 if math.isnan(evidence) else (1.0 + math.exp(evidence)) / 2.0
    detected(model, lessons, track, scan, j, odds, found.credit[j])
    own, age, prior = model_of(model, track), scratch((1,)), scratch((model.states,))
    age[0], position = 0.0, point(model, scan, j, 0.0)
    for i in range(model.states):
        prior[i] = own.start_information[sensor, i]
    for mode in range(model.modes):
        estimate[mode] = model.mode_probability[mode]
    for axis in range(model.dims):
        estimate[model.modes + axis] = position[axis]
    return fit(model, view(scan, 0, (1, scan.size)), j, age, prior, estimate) < math.inf


@kernel
def births(
    model: Model, lessons: Array, room: Array, scan: Array, stamp: int, found: Association
) -> tuple[int, int]:
    """Start tracks in `room` from the detections that none took; return how many, and refusals."""
    sensor, m, unclaimed, born, refused = int(scan[SENSOR]), size_of(model, scan), 0, 0, 0
    for j in range(found.taken_by.size):
        unclaimed += found.taken_by[j] == NONE
    lessons[FALSE_ALARMS] += unclaimed
    lessons[BIRTHS] += unclaimed
    stride, turn = 1 + unclaimed // clutter.MOST_A_SCAN, int(stamp) % PRIME % MULTIPLIER
    for j in range(found.taken_by.size):
        if found.taken_by[j] != NONE:
            continue
        turn += 1
        if turn % stride == 0:
            clutter.remember(lessons, scan, m, j)
        if not (model.starts_tracks[sensor] and model.fixes_a_point[sensor]):
            continue
        if born == room.shape[0]:
            refused += 1
        elif begin(model, lessons, room[born], scan, j, found):
            room[born, LABEL] = label_of(scan, m, j, stamp)
            born += 1
    return born, refused


@kernel
def update_all(
    model: Model, tracks: Array, scan: Array, found: Association
) -> tuple[int, float, float]:
    """Update every track; return FUSED, FAILED or GATED, the mean NIS and the log likelihood."""
    pairs, first, failed = found.pairs, found.first, 0
    for i in range(tracks.shape[0]):
        if first[i] < first[i + 1]:
            own = view(pairs, first[i] * PAIR, (first[i + 1] - first[i], PAIR))
            failed += update(model, tracks[i], scan, own)
    weight = nis = log_likelihood = 0.0
    for k in range(pairs.shape[0]):
        weight += pairs[k, WEIGHT]
        nis += pairs[k, WEIGHT] * pairs[k, NIS]
        log_likelihood += pairs[k, WEIGHT] * pairs[k, LOG_LIKELIHOOD]
    if not weight:
        return GATED, math.nan, math.nan
    return FAILED if failed else FUSED, nis / weight, log_likelihood


@compiled
def step(
    model: Model, before: Array, after: Array, stamp: int, elapsed: int, scan: Array
) -> tuple[int, BareReport]:
    """Write the scene after a scan; return its length, or NO_ROOM, and the report.

    A scene is what has been learned of each sensor, and then the tracks' rows.
    """
    learned, width = model.sensors * lessons_width(model), track_width(model)
    count = (before.size - learned) // width
    most = count + int(scan[COUNT])
    most = most if most < model.max_tracks else max(model.max_tracks, count)
    if after.size < learned + most * width:
        return NO_ROOM, (EMPTY, math.nan, math.nan, math.nan, 0)
    copy(view(before, 0, (learned,)), after)
    lessons = lessons_of(model, after, int(scan[SENSOR]))
    old = view(before, learned, (count, width))
    count = coast(model, old, elapsed, view(after, learned, (count, width)))
    tracks = view(after, learned, (count, width))
    found = associate(model, lessons, tracks, scan)
    stillness.note_travel(lessons, scan)
    clutter.count_scan(lessons)
    result, nis, log_likelihood = update_all(model, tracks, scan, found)
    count = look_at_all(model, lessons, tracks, scan, found)
    room = view(after, learned + count * width, (most - count, width))
    born, refused = births(model, lessons, room, scan, stamp, found)
    stillness.tell_others(model, lessons, after)
    if result == GATED:
        result = STARTED if born else GATED if scan[COUNT] else EMPTY
    return learned + (count + born) * width, (result, nis, log_likelihood, math.nan, refused)
