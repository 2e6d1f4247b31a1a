"""What a sensor's look at a track does to it: a hit or a miss, and so its confirmation or end."""

import math

from oosm_tracker.engines import life
from oosm_tracker.engines.appearance import describe
from oosm_tracker.engines.life import (
    COASTING,
    CONFIRMED,
    EXPIRED,
    HITS,
    LOOK,
    PRIOR,
    SEEN,
    STATUS,
    TENTATIVE,
)
from oosm_tracker.engines.many import clutter, doubt, existence, scores, slack, stillness
from oosm_tracker.engines.many.assignment import NONE
from oosm_tracker.engines.many.association import OUTRANKED, Association
from oosm_tracker.engines.many.rows import (
    CONFIRMATIONS,
    DETECTION,
    FALSE,
    FALSE_ALARMS,
    FIRST_LOOKS,
    FIRST_MISSES,
    FIRST_SCORE,
    GENUINE,
    LAST_SENSOR,
    NIS,
    ODDS,
    PRESENT,
    TRUE,
    UNHIDDEN,
    tail_of,
)
from oosm_tracker.models.model import Model
from oosm_tracker.models.sensor import SCORE, SENSOR, described, size_of
from oosm_tracker.numerics.algebra import copy
from oosm_tracker.numerics.compiled import kernel, small
from oosm_tracker.records import Array

ESTABLISHED = 3
"""Detections that show a velocity to hold. Fewer confirm a track only if they have scores."""
GIVEN_UP = 0.02
"""A track that is not established ends once its odds are this share of a new one's."""
WEAK = -1.0
"""The credit below which a detection of a track that is likely false is taken for scenery."""


@small
def full_credit(model: Model, lessons: Array, track: Array, sensor: int, credit: float) -> float:
    """Return the log odds for a target from a detection whose score has this `credit`."""
    tail, probability = tail_of(model, track), clutter.detection_probability(model, lessons, sensor)
    total = credit + math.log(probability / scores.recurrence(lessons))
    if track[HITS] >= ESTABLISHED:
        false = tail[GENUINE] < 0.5 and credit < WEAK and credit != OUTRANKED
        motion = stillness.weigh_motion(model, lessons, track, sensor, false)
        total += scores.persistent(lessons) * motion
    return total - doubt.of_look(lessons, tail, probability)


@kernel
def detected(
    model: Model, lessons: Array, track: Array, scan: Array, j: int, ratio: float, credit: float
) -> None:
    """Note detection j, which is `ratio` times as likely if the track is there as if not."""
    sensor, tail, scored = int(scan[SENSOR]), tail_of(model, track), not math.isnan(credit)
    describe(model, track, scan, j)
    life.hit(model, track, 0)
    existence.hit(tail, sensor, ratio, clutter.birth_odds(lessons))
    established = track[HITS] >= ESTABLISHED
    if scored:
        existence.weigh_score(tail, full_credit(model, lessons, track, sensor, credit))
        if established:
            scores.learn(lessons, TRUE, described(model, scan, j, SCORE), tail[GENUINE])
    else:
        tail[GENUINE] = 1.0
    if established and clutter.is_clean(lessons) and credit != OUTRANKED:
        for part in (GENUINE, PRESENT):
            tail[part] = tail[part] if tail[part] > existence.CONFIRM else existence.CONFIRM
    if model.keeps_existence and track[STATUS] == TENTATIVE:
        likely = scored and existence.existence_of(model, track) >= existence.PUBLISH
        if likely or (established and not scored and tail[PRESENT] >= existence.CONFIRM):
            track[STATUS] = CONFIRMED
            lessons[CONFIRMATIONS] += 1.0


@kernel
def missed(model: Model, lessons: Array, track: Array, sensor: int, sight: float) -> None:
    """Note that a sensor which has this `sight` of a track did not detect it."""
    tail, probability = tail_of(model, track), clutter.detection_probability(model, lessons, sensor)
    own, established = tail[LAST_SENSOR] == sensor, track[HITS] >= ESTABLISHED
    scored = not math.isnan(tail[FIRST_SCORE])
    if scored and not (clutter.is_clean(lessons) or track[COASTING]):
        # False alarms come and go more than targets do. Further misses are no news of that.
        ratio = (1.0 - probability) / (1.0 - scores.recurrence(lessons))
        existence.weigh_score(tail, sight * math.log(ratio + 1e-9))
    if scored and own:
        existence.weigh_score(tail, -doubt.of_look(lessons, tail, probability))
    if sight >= 0.5 and track[LOOK] == life.UNSEEN:
        life.miss(track)
    if not established and track[STATUS] == TENTATIVE:
        tail[UNHIDDEN] = 1.0
    existence.miss(tail, sensor, sight, probability)
    least = existence.END if established else GIVEN_UP * clutter.birth_odds(lessons)
    if model.keeps_existence and own and tail[PRESENT] < least:
        track[STATUS] = EXPIRED
        if scored and track[HITS] == 1.0:
            scores.learn(lessons, FALSE, tail[FIRST_SCORE], 1.0)


@small
def learn_from_look(model: Model, lessons: Array, track: Array, found: bool) -> None:
    """Count whether a sensor found a track that it had detected at its last look."""
    if track[HITS] == 1.0:
        lessons[FIRST_LOOKS] += 1.0
        lessons[FIRST_MISSES] += not found
    elif tail_of(model, track)[GENUINE] < 0.5:
        scores.count_weak(lessons, found)
    elif track[STATUS] == CONFIRMED:
        clutter.count_look(lessons, found)


@kernel
def look_at_all(
    model: Model, lessons: Array, tracks: Array, scan: Array, found: Association
) -> int:
    """Let each track take its hit or miss, and close the ranks; return how many are left."""
    sensor, kept = int(scan[SENSOR]), 0
    probability = clutter.detection_probability(model, lessons, sensor)
    for i in range(tracks.shape[0]):
        track, tail, k, sight = tracks[i], tail_of(model, tracks[i]), found.held[i], found.sight[i]
        again = track[LOOK] == SEEN and tail[LAST_SENSOR] == sensor
        if sight >= existence.STILL_SEES and not (again or track[COASTING]):
            learn_from_look(model, lessons, track, k != NONE)
        may_see = sight > 0.0 or not model.states_its_view[sensor]
        if may_see and tail[LAST_SENSOR] != sensor and not track[COASTING]:
            established = track[HITS] >= ESTABLISHED
            doubt.second_opinion(model, lessons, track, k != NONE, established)
        if k != NONE:
            j, odds = int(found.pairs[k, DETECTION]), found.pairs[k, ODDS]
            real = track[HITS] > 1.0 and (track[STATUS] == CONFIRMED or clutter.is_clean(lessons))
            slack.note(
                lessons, tail, size_of(model, scan), found.pairs[k, NIS], real * odds / (1.0 + odds)
            )
            present = existence.presence(model, track)
            chance = existence.detectable(tail, sight, probability)
            ratio = 1.0 - chance + odds * (1.0 - present * chance) / present
            detected(model, lessons, track, scan, j, ratio, found.credit[j])
            lessons[FALSE_ALARMS] += 1.0 - tail[PRESENT]
        elif not again:
            missed(model, lessons, track, sensor, sight)
        if track[STATUS] > PRIOR:
            if kept < i:
                copy(track, tracks[kept])
            kept += 1
    return kept
