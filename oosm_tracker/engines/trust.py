"""What becomes of a detection outside the gate, when the model may be the one that is wrong.

The gate assumes that the track is right. With a bias, or noise stated too small, it shuts out the
very detections that would correct the track. So each track keeps, in the tail of its row, how each
sensor has fitted, and a rejection is reconsidered by these rules:

- The gate is as wide as the best-fitting sensors that fix the position need it to be.
- A sensor that is rejected again and again gets in with the weight of Huber (1964), unless the
  others fix the position and fit, or it left the gate in one jump: model errors creep.
- Detections that keep pulling one way widen the track, which lags behind them.
- A young track takes no high speed from two sensors that disagree, and gives up one that the next
  detections refute. After two tracks that were lost young, the third takes the misfit as it comes.

Where the model fits, none of them acts.
"""

import math
from collections.abc import Iterable

from oosm_tracker.engines.life import HITS, LOST, REJECTIONS, STATUS, estimate_of, tail_start
from oosm_tracker.filters import imm, kalman
from oosm_tracker.models.model import RANGE, Model
from oosm_tracker.models.sensor import COUNT, SENSOR, size_of
from oosm_tracker.numerics.algebra import copy
from oosm_tracker.numerics.compiled import kernel, small
from oosm_tracker.numerics.memory import scratch, scratch_track, view
from oosm_tracker.records import FUSED, GATED, Array

AGE, LOCATED, BIRTH, LOSSES, PULLS, PULL, DOUBLINGS, SENSORS = 0, 1, 2, 3, 4, 5, 8, 9
"""The tail: seconds since the start; the age at the last detection of position; how it began; how
many tracks before it were lost young; how many detections in a row have pulled one way from
outside the gate, and that way; how often that has doubled the covariance, which a smoother has to
know; then a record of each sensor."""
EXCESS, STANDING, HEARD, BANNED, ONSET, RECORD = range(6)
"""A record: the mean NIS per quantity, less 1; the detections used in a row, or minus those
rejected; the age at the last one; and after a jump, the age until which it is out, and its NIS."""
GIVEN, MEASURED, DISPUTED = range(3)
"""Values of BIRTH: from `initial`, from detections, or from those of sensors that disagree."""

MEMORY = 10.0
"""Detections over which the NIS is averaged, and the highest standing."""
SHORT_MEMORY = 3.0
"""In place of MEMORY, for a detection that fits far better than the mean."""
MISFIT = 2.2
"""A mean NIS per quantity that chance seldom gives. Noise far wider than the gate gives 3.4."""
TRUSTED = 5.0
"""The standing from which a sensor can be said to jump."""
JUMP = 4.0
"""A NIS of this many gates, which is twice as far off, is a jump."""
QUARANTINE = 30.0
"""Seconds for which a sensor that jumped stays out, where the others cannot vouch for the track."""
RUN = 3.0
"""So many in a row are no longer taken for outliers."""
YOUNG = 12.0
"""Stamps with a detection, up to which a track's velocity may rest on one wrong one."""


def tail_size(sensors: int) -> int:
    """Return how many numbers a track keeps for this."""
    return SENSORS + RECORD * sensors


def inherit(model: Model, old: Array, new: Array, founders: Iterable[int]) -> None:
    """Fill the tail of a track that these sensors have started, in the place of an old one."""
    start = int(tail_start(model))
    before, tail = old[start:], new[start:]
    if old[STATUS] == LOST and old[HITS] <= YOUNG:
        tail[LOSSES] = before[LOSSES] + (old[HITS] > 1.0)
    tail[BIRTH] = MEASURED
    for sensor in founders:
        tail[SENSORS + RECORD * sensor + STANDING] = 1.0


@kernel
def tail_of(model: Model, track: Array) -> Array:
    """Return a view of a track's tail."""
    start = tail_start(model)
    return view(track, start, (track.size - start,))


@kernel
def records_of(tail: Array) -> Array:
    """Return a view of the sensors' records."""
    return view(tail, SENSORS, ((tail.size - SENSORS) // RECORD, RECORD))


@small
def credit(own: Array, nis_per_quantity: float) -> None:
    """Note a detection that was inside the gate."""
    level = 1.0 + own[EXCESS]
    # Wide noise seldom gives a close fit, but a gate that outliers have widened often does.
    memory = SHORT_MEMORY if level > MISFIT and nis_per_quantity < level / MEMORY else MEMORY
    own[EXCESS] += (nis_per_quantity - level) / memory
    own[STANDING] = 1.0 if own[STANDING] < 0.0 else min(own[STANDING] + 1.0, MEMORY)
    own[BANNED] = 0.0


@small
def weigh(
    model: Model, track: Array, scan: Array, detection: int, result: int, nis: float
) -> tuple[int, int]:
    """Learn from what the plain gate made of a detection, and reconsider a rejection.

    Returns what became of the detection, and what that counts as towards losing the track.
    """
    tail, sensor = tail_of(model, track), int(scan[SENSOR])
    own, locates = view(tail, SENSORS + RECORD * sensor, (RECORD,)), model.sees_position[sensor]
    if locates:
        if (tail[AGE] - tail[LOCATED]) * 1e9 > model.patience:
            # After a coast, it is the track that may have jumped.
            for at in range(SENSORS, tail.size, RECORD):
                tail[at + STANDING], tail[at + BANNED] = min(tail[at + STANDING], 1.0), 0.0
        tail[LOCATED] = tail[AGE]
    counts_as = result
    if result == FUSED:
        credit(own, nis / size_of(model, scan))
        if locates:
            tail[PULLS] = 0.0
    elif result == GATED:
        result, counts_as = reconsider(model, track, scan, detection, nis)
    own[HEARD] = tail[AGE]
    return result, counts_as


@kernel
def reconsider(
    model: Model, track: Array, scan: Array, detection: int, nis: float
) -> tuple[int, int]:
    """Do `weigh` for a detection that the plain gate has rejected."""
    estimate, tail, n = estimate_of(track), tail_of(model, track), model.states
    sensor, m = int(scan[SENSOR]), size_of(model, scan)
    own = view(tail, SENSORS + RECORD * sensor, (RECORD,))
    young = track[HITS] <= YOUNG
    refutes = young and (nis > 2.0 * model.gate[m] or track[REJECTIONS] > 0.0)
    if refutes and doubt_velocity(model, estimate, tail[AGE], scan, detection):
        share_blame(tail, sensor, nis / m)
        credit(own, 1.0)
        return FUSED, FUSED
    if young and tail[LOSSES] >= 2.0:
        own[EXCESS] = max(own[EXCESS], nis / model.gate[m])
    scale, vouched, outnumbered = consensus(model, tail, sensor)
    gate = model.gate[m] * (scale if scale > MISFIT else 1.0)
    inside = nis <= gate
    if not inside:
        if own[STANDING] >= TRUSTED and nis > JUMP * gate and not own[BANNED]:
            own[BANNED], own[ONSET] = tail[AGE] + QUARANTINE, nis
        elif not vouched and nis > (JUMP if outnumbered else 2.0) * own[ONSET]:
            # A sensor that has jumped stays there; a track that has gone astray does not.
            own[BANNED] = 0.0
        if tail[AGE] < own[BANNED]:
            return GATED, GATED
        own[STANDING] = min(own[STANDING], 0.0) - 1.0
    lags = model.sees_position[sensor] and pulls(model, estimate, tail, scan, detection) > RUN
    if not inside and (vouched or own[STANDING] >= -RUN or scan[COUNT] > 1.0):
        if not (vouched or outnumbered) and scan[COUNT] == 1.0 and nis < JUMP * gate:
            # A near miss speaks of wider noise; outliers mostly fall further off.
            own[EXCESS] += (gate / m - 1.0 - own[EXCESS]) / MEMORY
        return GATED, GATED
    if lags:
        _, _, Ps = imm.parts(estimate, model.modes, n)
        imm.multiply(2.0, view(Ps, 0, (Ps.size,)))
        tail[DOUBLINGS] += 1.0
    widening = 1.0 if inside else math.sqrt(nis / gate)
    if young and tail[BIRTH] == DISPUTED:
        widening *= max(nis, 1.0)
    result = imm.fuse(model, estimate, n, scan, detection, math.inf, widening)[0]
    if inside:
        credit(own, nis / m)
        return result, result
    own[EXCESS] += (gate / m - 1.0 - own[EXCESS]) / MEMORY
    return result, GATED


@kernel
def share_blame(tail: Array, sensor: int, nis_per_quantity: float) -> None:
    """Put a misfit down to all sensors alike, if others than this one have been heard."""
    records, others = records_of(tail), False
    for i in range(len(records)):
        others = others or (i != sensor and records[i, STANDING] != 0.0)
    if others:
        tail[BIRTH] = DISPUTED
        for i in range(len(records)):
            records[i, EXCESS] = max(records[i, EXCESS], nis_per_quantity - 1.0)


@kernel
def disputes(model: Model, track: Array, scan: Array, detection: int) -> bool:
    """Say whether a second sensor fits a new track only if the target is faster than expected.

    The two may as well disagree, so the sensor that began the track gives the velocity first.
    """
    estimate, tail, sensor = estimate_of(track), tail_of(model, track), int(scan[SENSOR])
    own, r, n = records_of(tail)[sensor], model.modes, model.states
    if tail[BIRTH] == GIVEN or not model.sees_position[sensor] or not -RUN < own[STANDING] <= 0.0:
        return False
    result, nis, _ = imm.score(model, estimate, n, scan, detection)
    if result != FUSED or nis <= 1.0:
        return False
    at_rest = scratch_track((imm.width(r, n),))
    copy(view(estimate, 0, (at_rest.size,)), at_rest)
    _, _, Ps = imm.parts(at_rest, r, n)
    for mode in range(r):
        for p in range(model.dims):
            v = p + model.dims
            Ps[mode, p, p] -= Ps[mode, p, v] ** 2 / Ps[mode, v, v]
    result, nis, _ = imm.score(model, at_rest, n, scan, detection)
    if result == GATED:
        share_blame(tail, sensor, nis / size_of(model, scan))
        own[STANDING], own[HEARD] = own[STANDING] - 1.0, tail[AGE]
    return result == GATED


@kernel
def consensus(model: Model, tail: Array, sensor: int) -> tuple[float, bool, bool]:
    """Return the mean NIS within which enough other sensors fit, and whether there are enough.

    Enough are half of those heard, if they fix the position with a quantity to spare: that rules
    out a mirror image. Where there are not enough, it is the worst mean NIS of any sensor. Last
    comes whether most sensors are inside the gate.
    """
    records = records_of(tail)
    inside = scratch((len(records),))
    worst, best, voters, insiders = records[sensor, EXCESS], math.inf, 0, 0.0
    for i in range(len(records)):
        recent = (tail[AGE] - records[i, HEARD]) * 1e9 <= model.max_coast
        inside[i] = 0.0
        if model.sees_position[i] and (i == sensor or (recent and records[i, STANDING] != 0.0)):
            inside[i] = i != sensor and records[i, STANDING] >= -RUN and not records[i, BANNED]
            worst, voters, insiders = (
                max(worst, records[i, EXCESS]),
                voters + 1,
                insiders + inside[i],
            )
    for k in range(len(records)):
        level, votes, quantities = records[k, EXCESS], 0, 0
        for i in range(len(records) if inside[k] and level < best else 0):
            if inside[i] and records[i, EXCESS] <= level:
                votes += 1
                quantities += model.dims + 1 if model.fixes_a_point[i] else model.measured[i]
        if quantities > model.dims and 2 * votes >= voters:
            best = level
    return 1.0 + min(best, worst), best < math.inf, 2.0 * insiders > voters


@kernel
def pulls(model: Model, estimate: Array, tail: Array, scan: Array, detection: int) -> float:
    """Note which way a detection pulls the position; return how many in a row have pulled so."""
    n, m = model.states, size_of(model, scan)
    x, P, way = scratch((n,)), scratch((n, n)), scratch((n,))
    nu, H, R = scratch((m,)), scratch((m, n)), scratch((m, m))
    imm.combine(model, estimate, x, P)
    kalman.linearise(model, scan, detection, x, P, nu, H, R)
    # A lone angle leaves the distance open, so a wider track would only run off along it.
    lone_angle = m == 1 and model.quantity[int(scan[SENSOR]), 0] > RANGE
    length = along = 0.0
    for axis in range(model.dims):
        way[axis] = 0.0
        for i in range(m):
            way[axis] += H[i, axis] * nu[i] / R[i, i]
        length += way[axis] * way[axis]
    for axis in range(model.dims):
        unit = way[axis] / math.sqrt(length) if length > 0.0 and not lone_angle else 0.0
        along += unit * tail[PULL + axis]
        tail[PULL + axis] = unit
    tail[PULLS] = tail[PULLS] + 1.0 if along > math.sqrt(0.5) else 1.0
    return float(tail[PULLS])


@kernel
def doubt_velocity(model: Model, estimate: Array, age: float, scan: Array, detection: int) -> bool:
    """Use a detection if it fits once the speed, and the way made at it, are taken as unknown."""
    r, n, dims = model.modes, model.states, model.dims
    trial, way = scratch_track((imm.width(r, n),)), scratch((2 * dims,))
    copy(view(estimate, 0, (trial.size,)), trial)
    _, xs, Ps = imm.parts(trial, r, n)
    for mode in range(r):
        for axis in range(dims):
            way[axis], way[dims + axis] = age * xs[mode, dims + axis], xs[mode, dims + axis]
        for i in range(way.size):
            for j in range(way.size):
                Ps[mode, i, j] += way[i] * way[j]
    if imm.update(model, trial, n, scan, detection)[0] != FUSED:
        return False
    copy(trial, estimate)
    return True
