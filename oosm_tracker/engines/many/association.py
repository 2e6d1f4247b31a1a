"""Who gets which detection: the odds of each pair, the assignment, and the update of a track."""

import math
from typing import NamedTuple

import numpy as np

from oosm_tracker.engines.appearance import class_fit
from oosm_tracker.engines.life import COASTING, CONFIRMED, STATUS, estimate_of
from oosm_tracker.engines.many import clutter, doubt, existence, scores, slack
from oosm_tracker.engines.many.assignment import LINKS, PRICES, TAKEN_BY, assign
from oosm_tracker.engines.many.gating import MAX_IN_GATE, find_pairs
from oosm_tracker.engines.many.joint import share
from oosm_tracker.engines.many.rows import (
    DETECTION,
    EVERY,
    GAIN,
    GENUINE,
    LOG_LIKELIHOOD,
    NIS,
    ODDS,
    PAIR,
    TRACK,
    WEIGHT,
    tail_of,
)
from oosm_tracker.filters import imm
from oosm_tracker.models.model import Model
from oosm_tracker.models.sensor import (
    CLASS,
    COUNT,
    SCORE,
    SENSOR,
    described,
    range_of,
    size_of,
    start_of,
)
from oosm_tracker.numerics.algebra import copy
from oosm_tracker.numerics.compiled import compiled, kernel
from oosm_tracker.numerics.memory import scratch_track, view
from oosm_tracker.records import FUSED, Array, Integers

LARGEST_ODDS = 1e12
WIDEST_GATE = 50.0
"""The NIS that stands in for the gate's edge where the gate is off."""
LEAST_WEIGHT = 1e-6
"""A smaller share of a detection is not worth an update."""
NEARBY = 4
"""Places either way, among sorted detections, in which one may be reported again."""
OUTRANKED = -3.0
"""The credit of a detection that repeats one of another class, with a lower score."""
TAIL = 1.3
"""Times the NIS that is far, from which the likelihood falls as a power."""
SECOND_CHOICE = 1e-6
"""The scale of a tentative track's gains under `life: count`, so that it takes what is left."""


class Association(NamedTuple):
    """One scan's detections, shared out among the tracks."""

    pairs: Array
    """Rows as `rows` describes, ordered by track."""
    first: Integers
    """Where each track's pairs begin, and then where the last one's end."""
    held: Integers
    """The pair that the assignment gave each track, or NONE."""
    taken_by: Integers
    """The same for each detection."""
    sight: Array
    """For each track, the chance that this sensor can see it."""
    evidence: Array
    """For each detection, its score's log odds for a target against a false alarm; or NaN."""
    credit: Array
    """The same against a false alarm that recurs."""


@kernel
def is_outranked(model: Model, scan: Array, j: int) -> bool:
    """Say whether a detection of another class, with a higher score, is in the same place."""
    m, count = size_of(model, scan), int(scan[COUNT])
    score, code = described(model, scan, j, SCORE), described(model, scan, j, CLASS)
    for k in range(j - NEARBY if j > NEARBY else 0, j + NEARBY if j + NEARBY < count else count):
        other = described(model, scan, k, CLASS)
        if described(model, scan, k, SCORE) > score and (other < code or other > code):
            a, b, nis = start_of(m, j), start_of(m, k), 0.0
            for i in range(m):
                gap, variance = scan[a + i] - scan[b + i], m + i * m + i
                nis += gap * gap / (scan[a + variance] + scan[b + variance])
            if nis < 2.0 * slack.far_nis(m):
                return True
    return False


@kernel
def weigh_detections(
    model: Model, lessons: Array, scan: Array, density: Array, found: Association
) -> None:
    """Set what each detection's score says, and the clutter's density at those in a gate."""
    for j in range(density.size):
        density[j] = 0.0
        doubt.note_class(lessons, described(model, scan, j, CLASS))
        found.evidence[j] = found.credit[j] = described(model, scan, j, SCORE)
        if not math.isnan(found.credit[j]):
            scores.learn(lessons, EVERY, found.credit[j], 1.0)
            scores.note_range(lessons, range_of(model, scan, j))
    for j in range(density.size):
        if not math.isnan(found.credit[j]):
            evidence, credit = scores.evidence(lessons, scores.level_of(lessons, found.credit[j]))
            found.evidence[j] = 0.0 if evidence < 0.0 and clutter.is_clean(lessons) else evidence
            credit += scores.allowance(lessons, range_of(model, scan, j))
            found.credit[j] = OUTRANKED if is_outranked(model, scan, j) else credit
    for k in range(found.pairs.shape[0]):
        density[int(found.pairs[k, DETECTION])] = 1.0
    clutter.densities(model, lessons, scan, density)


@kernel
def weigh_pairs(
    model: Model, lessons: Array, tracks: Array, scan: Array, density: Array, found: Association
) -> None:
    """Set ODDS = r Pd N(nu; 0, S) / ((1 - r Pd) density), times the fit of class and score.

    Far out, N falls as a power, as real errors do. GAIN is the log of the odds against a new
    target's. A detection that is far, or of a track that coasts, has to be twice as likely.
    """
    pairs, birth = found.pairs, clutter.birth_odds(lessons)
    probability = clutter.detection_probability(model, lessons, int(scan[SENSOR]))
    far, least_slack = TAIL * slack.far_nis(size_of(model, scan)), slack.of_sensor(lessons)
    for i in range(tracks.shape[0]):
        track, tail = tracks[i], tail_of(model, tracks[i])
        found.sight[i] = existence.sight(model, track, scan)
        chance = existence.presence(model, track) * existence.SUREST
        chance *= existence.detectable(tail, found.sight[i], probability)
        for k in range(found.first[i], found.first[i + 1]):
            j, log_likelihood = int(pairs[k, DETECTION]), pairs[k, LOG_LIKELIHOOD]
            fit = class_fit(track, described(model, scan, j, CLASS))
            if not math.isnan(found.evidence[j]):
                fit *= tail[GENUINE] * math.exp(found.evidence[j]) + 1.0 - tail[GENUINE]
            beyond = pairs[k, NIS] / slack.of_track(model, track, least_slack) / far
            if beyond > 1.0 and model.keeps_existence:
                log_likelihood += far / 2.0 * (beyond - 1.0 - math.log(beyond))
            in_gate = math.exp(log_likelihood) / model.gate_probability
            odds = chance / (1.0 - chance) * fit * in_gate / density[j]
            pairs[k, ODDS] = odds = odds if odds < LARGEST_ODDS else LARGEST_ODDS
            doubted = beyond > 1.0 or (track[COASTING] and track[STATUS] == CONFIRMED)
            pairs[k, GAIN] = (
                0.0 if doubted and odds < 2.0 * birth else math.log(1.0 + odds / birth) + 1e-9
            )


@kernel
def rank_by_likelihood(model: Model, tracks: Array, scan: Array, found: Association) -> None:
    """Set GAIN for `gnn` with `life: count`: the likelihood, and confirmed tracks choose first.

    Going without scores just below the least likely point of any contested gate. So every pair is
    worth making, yet two poor pairs need not outweigh one good one.
    """
    pairs, first, claims = found.pairs, found.first, found.taken_by
    gate, floor = model.gate[size_of(model, scan)], math.inf
    for j in range(claims.size):
        claims[j] = 0
    for k in range(pairs.shape[0]):
        claims[int(pairs[k, DETECTION])] += 1
    for k in range(pairs.shape[0]):
        i, j = int(pairs[k, TRACK]), int(pairs[k, DETECTION])
        fit = class_fit(tracks[i], described(model, scan, j, CLASS))
        pairs[k, GAIN] = pairs[k, LOG_LIKELIHOOD] + math.log(fit)
        margin = (gate if gate < WIDEST_GATE else WIDEST_GATE) - pairs[k, NIS]
        edge = pairs[k, GAIN] - (margin if margin > 1.0 else 1.0) / 2.0
        if edge < floor and (claims[j] > 1 or first[i + 1] - first[i] > 1):
            floor = edge
    for k in range(pairs.shape[0]):
        gain = pairs[k, GAIN] - floor if pairs[k, GAIN] > floor else 1.0
        confirmed = tracks[int(pairs[k, TRACK]), STATUS] == CONFIRMED
        pairs[k, GAIN] = gain if confirmed else SECOND_CHOICE * gain


@kernel
def given_present(
    model: Model, lessons: Array, tracks: Array, scan: Array, found: Association
) -> None:
    """Turn each WEIGHT into its chance given that the track's target is there, as a state needs.

    A tentative track goes by the assignment: sharing would never narrow its wide gate.
    """
    probability = clutter.detection_probability(model, lessons, int(scan[SENSOR]))
    for i in range(tracks.shape[0]):
        present, total = existence.presence(model, tracks[i]) * existence.SUREST, 0.0
        detectable = existence.detectable(tail_of(model, tracks[i]), found.sight[i], probability)
        for k in range(found.first[i], found.first[i + 1]):
            total += found.pairs[k, WEIGHT]
        total += (1.0 - total) * existence.after_miss(present, present * detectable)
        for k in range(found.first[i], found.first[i + 1]):
            weight = found.pairs[k, WEIGHT] / total
            weight = weight if tracks[i, STATUS] == CONFIRMED else found.held[i] == k
            found.pairs[k, WEIGHT] = weight if weight > LEAST_WEIGHT else 0.0


@compiled
def associate(model: Model, lessons: Array, tracks: Array, scan: Array) -> Association:
    """Share a scan's detections out among tracks that are predicted to its stamp.

    The assignment decides the tracks' lives. Under `gnn` it also gives the weights.
    """
    count, detections = tracks.shape[0], int(scan[COUNT])
    most = count * (detections if detections < MAX_IN_GATE else MAX_IN_GATE)
    pairs, indices = np.empty((most, PAIR)), np.empty((2, count + 1), np.int64)
    find_pairs(model, tracks, scan, slack.of_sensor(lessons), pairs, indices[0])
    pairs = pairs[: indices[0, count]]
    links, numbers = np.empty((LINKS, detections), np.int64), np.empty((3 + PRICES, detections))
    density, evidence, credit, prices = numbers[0], numbers[1], numbers[2], numbers[3:]
    sight = np.empty((1, count))[0]
    found = Association(
        pairs, indices[0], indices[1, :count], links[TAKEN_BY], sight, evidence, credit
    )
    weigh_detections(model, lessons, scan, density, found)
    weigh_pairs(model, lessons, tracks, scan, density, found)
    if not (model.keeps_existence or model.joint):
        rank_by_likelihood(model, tracks, scan, found)
    assign(pairs, found.first, found.held, links, prices)
    if model.joint:
        messages = np.empty((2, pairs.shape[0]))
        share(pairs, found.first, messages[0], messages[1], density)
        given_present(model, lessons, tracks, scan, found)
    return found


@kernel
def blend(model: Model, estimate: Array, weight: float, other: Array, other_weight: float) -> None:
    """Replace an estimate by the moments of its mixture with another, mode by mode."""
    r, n = model.modes, model.states
    mu, xs, Ps = imm.parts(estimate, r, n)
    other_mu, other_xs, other_Ps = imm.parts(other, r, n)
    for i in range(r):
        mass = weight * mu[i] + other_weight * other_mu[i]
        w = other_weight * other_mu[i] / mass
        for a in range(n):
            for b in range(n):
                spread = imm.spread_of(other_xs[i, a] - xs[i, a], other_xs[i, b] - xs[i, b], a == b)
                Ps[i, a, b] = (1.0 - w) * (Ps[i, a, b] + w * spread) + w * other_Ps[i, a, b]
        for a in range(n):
            xs[i, a] += w * (other_xs[i, a] - xs[i, a])
        mu[i] = mass / (weight + other_weight)


@kernel
def update(model: Model, track: Array, scan: Array, pairs: Array) -> int:
    """Mix a track with its updates by its own pairs; return how many of those failed.

    What the weights leave is that of a miss.
    """
    n, estimate, mass, failed = model.states, estimate_of(track), 1.0, 0
    for k in range(pairs.shape[0]):
        if pairs[k, WEIGHT] == 1.0:
            j = int(pairs[k, DETECTION])
            return int(imm.fuse(model, estimate, n, scan, j, math.inf, 1.0)[0] != FUSED)
        mass -= pairs[k, WEIGHT]
    if mass == 1.0:
        return 0
    size, mass = imm.width(model.modes, n), mass if mass > 0.0 else 0.0
    predicted, updated = scratch_track((size,)), scratch_track((size,))
    copy(view(estimate, 0, (size,)), predicted)
    for k in range(pairs.shape[0]):
        if pairs[k, WEIGHT]:
            copy(predicted, updated)
            j = int(pairs[k, DETECTION])
            failed += imm.fuse(model, updated, n, scan, j, math.inf, 1.0)[0] != FUSED
            blend(model, estimate, mass, updated, pairs[k, WEIGHT])
            mass += pairs[k, WEIGHT]
    return failed
