"""Finds the pairs of track and detection that pass the gate, without trying them all."""

import math

from oosm_tracker.engines.life import estimate_of
from oosm_tracker.engines.many import slack
from oosm_tracker.engines.many.rows import DETECTION, LOG_LIKELIHOOD, NIS, TRACK
from oosm_tracker.filters import imm, kalman
from oosm_tracker.models.model import Model
from oosm_tracker.models.sensor import COUNT, DETECTIONS, SENSOR, difference, size_of, start_of
from oosm_tracker.numerics.compiled import kernel, small
from oosm_tracker.numerics.memory import scratch
from oosm_tracker.records import FUSED, Array, Integers

MAX_IN_GATE = 32
"""A track considers the likeliest so many detections in its gate."""


@small
def gate_box(
    model: Model, track: Array, scan: Array, gate: float, noise: Array, centre: Array, reach: Array
) -> None:
    """Set a box in measurement space that holds every mode's gate, for noise up to `noise`."""
    m, n = centre.size, model.states
    nu, H, R = scratch((m,)), scratch((m, n)), scratch((m, m))
    _, xs, Ps = imm.parts(estimate_of(track), model.modes, n)
    for mode in range(model.modes):
        kalman.linearise(model, scan, 0, xs[mode], Ps[mode], nu, H, R)
        for i in range(m):
            variance = R[i, i] - scan[DETECTIONS + m + i * m + i] + noise[i]
            for a in range(n):
                for b in range(n if H[i, a] else 0):
                    variance += H[i, a] * Ps[mode, a, b] * H[i, b]
            expected = scan[DETECTIONS + i] - nu[i]
            if mode == 0:
                centre[i], reach[i] = expected, 0.0
            far = abs(difference(model, scan, i, expected, centre[i]))
            far += 1.001 * math.sqrt(gate * variance)
            reach[i] = far if far > reach[i] else reach[i]


@small
def first_at_least(scan: Array, m: int, axis: int, value: float) -> int:
    """Return where `value` would go among detections that are sorted along an axis."""
    low, high = 0, int(scan[COUNT])
    while low < high:
        middle = (low + high) // 2
        low, high = (
            (middle + 1, high) if scan[start_of(m, middle) + axis] < value else (low, middle)
        )
    return low


@kernel
def find_pairs(
    model: Model, tracks: Array, scan: Array, least_slack: float, pairs: Array, first: Integers
) -> None:
    """Write the pairs inside the gate; track i's are the rows from first[i] to first[i + 1].

    The detections are sorted along one axis, so each track looks at a strip of them.
    """
    m, count, axis = size_of(model, scan), int(scan[COUNT]), model.sorted_by[int(scan[SENSOR])]
    noise, centre, reach = scratch((m,)), scratch((m,)), scratch((m,))
    for i in range(m):
        noise[i] = 0.0
        for detection in range(count):
            variance = scan[start_of(m, detection) + m + i * m + i]
            noise[i] = variance if variance > noise[i] else noise[i]
    found = first[0] = 0
    for track in range(tracks.shape[0]):
        low, high, wider = 0, count, slack.of_track(model, tracks[track], least_slack)
        if count:
            gate_box(model, tracks[track], scan, wider * model.gate[m], noise, centre, reach)
        if count and axis >= 0:
            low = first_at_least(scan, m, axis, centre[axis] - reach[axis])
            high = first_at_least(scan, m, axis, centre[axis] + reach[axis])
        for detection in range(low, high):
            start, i = start_of(m, detection), m - 1
            while (
                i >= 0 and abs(difference(model, scan, i, scan[start + i], centre[i])) <= reach[i]
            ):
                i -= 1
            if i >= 0:
                continue
            estimate = estimate_of(tracks[track])
            _, nis, likelihood = imm.score(model, estimate, model.states, scan, detection)
            if imm.verdict(wider * model.gate[m], nis, likelihood) != FUSED:
                continue
            if wider > 1.0:
                likelihood += (nis - nis / wider - m * math.log(wider)) / 2.0
            row = found
            if found - first[track] < MAX_IN_GATE:
                found += 1
            else:
                row = first[track]
                for k in range(first[track], found):
                    row = k if pairs[k, LOG_LIKELIHOOD] < pairs[row, LOG_LIKELIHOOD] else row
                if likelihood <= pairs[row, LOG_LIKELIHOOD]:
                    continue
            pairs[row, TRACK], pairs[row, DETECTION] = track, detection
            pairs[row, NIS], pairs[row, LOG_LIKELIHOOD] = nis, likelihood
        first[track + 1] = found
