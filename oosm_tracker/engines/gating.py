"""Finds the pairs of track and detection that pass the gate, without trying them all."""

import math
from typing import NamedTuple

import numpy as np

from oosm_tracker.engines.life import estimate_of
from oosm_tracker.engines.scene import Report
from oosm_tracker.filters import imm, kalman
from oosm_tracker.models.model import BEARING, Model
from oosm_tracker.models.sensor import COUNT, DETECTIONS, SENSOR, difference, start_of
from oosm_tracker.numerics.compiled import kernel
from oosm_tracker.numerics.memory import scratch
from oosm_tracker.records import FUSED, GATED, Array, Integers

MAX_IN_GATE = 32
"""A track considers the likeliest so many detections in its gate."""


class Pairs(NamedTuple):
    """Pairs of a track and a detection, as parallel arrays ordered by track."""

    track: Integers
    detection: Integers
    nis: Array
    log_likelihood: Array
    weight: Array

    def select(self, which: Integers) -> "Pairs":
        """Return some of the pairs."""
        return Pairs(*(column[which] for column in self))  # type: ignore[arg-type]

    def report(self, determinant_ratio: float = math.nan) -> Report:
        """Return the report of a scan that was fused by these pairs."""
        if not self.weight.size:
            return GATED, math.nan, math.nan, math.nan, 0
        nis = float(self.weight @ self.nis / self.weight.sum())
        return FUSED, nis, float(self.weight @ self.log_likelihood), determinant_ratio, 0


@kernel
def gate_box(
    model: Model, track: Array, scan: Array, noise: Array, centre: Array, reach: Array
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
            far += 1.001 * math.sqrt(model.gate[m] * variance)
            reach[i] = far if far > reach[i] else reach[i]


@kernel
def first_at_least(keys: Array, value: float) -> int:
    """Return where `value` would go in sorted keys."""
    low, high = 0, keys.size
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if keys[middle] < value else (low, middle)
    return low


@kernel
def search(
    model: Model,
    tracks: Array,
    scan: Array,
    noise: Array,
    axis: int,
    order: Integers,
    keys: Array,
    found: Array,
) -> int:
    """Write rows of track, detection, NIS and log likelihood to `found`; return how many.

    `keys` are the detections' values on `axis`, sorted by `order`, so each track scans a strip.
    """
    m, count = noise.size, 0
    centre, reach = scratch((m,)), scratch((m,))
    for track in range(tracks.shape[0]):
        gate_box(model, tracks[track], scan, noise, centre, reach)
        first, end, own = 0, keys.size, count
        if axis >= 0:
            first = first_at_least(keys, centre[axis] - reach[axis])
            end = first_at_least(keys, centre[axis] + reach[axis])
        for k in range(first, end):
            detection, inside = order[k], True
            for i in range(m):
                value = scan[start_of(m, detection) + i]
                inside = inside and abs(difference(model, scan, i, value, centre[i])) <= reach[i]
            if not inside:
                continue
            estimate = estimate_of(tracks[track])
            result, nis, likelihood = imm.score(model, estimate, model.states, scan, detection)
            if result != FUSED:
                continue
            row = count
            if count - own < MAX_IN_GATE:
                count += 1
            else:
                row = own
                for other in range(own, count):
                    row = other if found[other, 3] < found[row, 3] else row
                if likelihood <= found[row, 3]:
                    continue
            found[row, 0], found[row, 1], found[row, 2], found[row, 3] = (
                track,
                detection,
                nis,
                likelihood,
            )
    return count


def find_pairs(model: Model, tracks: Array, scan: Array) -> Pairs:
    """Return every pair inside the gate, with weights of 1."""
    count, sensor = int(scan[COUNT]), int(scan[SENSOR])
    found = np.empty((len(tracks) * min(count, MAX_IN_GATE), 4))
    if count:
        m = int(model.measured[sensor])
        detections = scan[start_of(m, 0) : start_of(m, count)].reshape(count, -1)
        noise = detections[:, m :: m + 1].max(axis=0)
        # A bearing wraps, so it cannot be searched as a strip.
        axis = next((i for i in range(m) if model.quantity[sensor, i] != BEARING), -1)
        order = np.argsort(detections[:, max(axis, 0)], kind="stable")
        keys = detections[order, max(axis, 0)]
        found = found[: search(model, tracks, scan, noise, axis, order, keys, found)]
    track, detection, nis, log_likelihood = np.ascontiguousarray(found.T)
    return Pairs(track.astype(int), detection.astype(int), nis, log_likelihood, np.ones(len(nis)))
