"""Follows one target through scans of many detections, without the tracker."""

from collections.abc import Sequence
from itertools import dropwhile

import numpy as np

from oosm_tracker.engines.scene import Reading
from oosm_tracker.models.model import Model
from oosm_tracker.models.sensor import COUNT, start_of
from oosm_tracker.records import SECOND, Array
from oosm_tracker.tracking.findings.evidence import Sighting, points_of, seconds_of

SEEDS, SUCCESSORS = 12, 3
"""A chain is tried from so many of the newest detections, each by way of its nearest ones."""
CLEAR = 3.0
"""A detection is the target's if the next nearest is so many times as far."""
SHORTEST, FOUND, MOST_MISSES = 20, 0.75, 5
"""A chain has this many links at least, in this share of its scans, and ends at so many misses."""
LONGEST = 100
LOOSEST = 30.0
"""Standard deviations. Detections that scatter more, and about one place, are lone false alarms."""


def chains(model: Model, readings: Sequence[Reading]) -> list[list[Sighting]]:
    """Return the targets that a sensor has seen clearly up to its newest scan."""
    backwards = list(dropwhile(lambda reading: not reading.values, reversed(readings)))[:LONGEST]
    if len(backwards) < SHORTEST or not backwards[1].values:
        return []
    m = len(backwards[0].values)
    stds = np.sqrt(backwards[0].scan[start_of(m, 0) + m : start_of(m, 1) : m + 1])
    scans = [_values(reading, m) / stds for reading in backwards]
    seconds = [(backwards[0].stamp_ns - reading.stamp_ns) / SECOND for reading in backwards]
    seeds = np.arange(0, len(scans[0]), 1 + (len(scans[0]) - 1) // SEEDS)
    successors = _distances(scans[0][seeds], scans[1]).argsort(axis=1)[:, :SUCCESSORS]
    seeds = seeds.repeat(successors.shape[1])
    links = np.full((len(scans), seeds.size), -1)
    links[0], links[1] = seeds, successors.ravel()
    gaps = _extend(links, scans, seconds)
    found: dict[int, list[Sighting]] = {}
    for seed, chain, gap in zip(seeds.tolist(), links.T, gaps, strict=True):
        at = np.flatnonzero(chain >= 0).tolist()
        if len(at) >= max(SHORTEST, FOUND * at[-1], len(found.get(seed, ())) + 1):
            extent = np.ptp([scans[k][chain[k]] for k in at], axis=0).max()
            if gap < max(extent / 6.0, LOOSEST):
                found[seed] = [Sighting(backwards[k], int(chain[k])) for k in reversed(at)]
    return list(found.values())


def beside(model: Model, chain: Sequence[Sighting], readings: Sequence[Reading]) -> list[Sighting]:
    """Return another sensor's detections of a chain's target, if there is no doubt which they are.

    They are the nearest, the chain's sensor sees nothing nearer to them, and they keep closer to
    the target than a fifth of the way that it makes.
    """
    start_ns, end_ns = chain[0].reading.stamp_ns, chain[-1].reading.stamp_ns
    seconds, path = seconds_of(chain, start_ns), points_of(model, chain)
    reach, found = np.ptp(path, axis=0).max() / 5.0, []
    during = [reading for reading in readings if start_ns <= reading.stamp_ns <= end_ns]
    for reading in during:
        now = (reading.stamp_ns - start_ns) / SECOND
        target = np.array([[np.interp(now, seconds, axis) for axis in path.T]])
        points = _points(model, reading)
        (nearest,), (gap,), (is_clear,) = _nearest(target, points)
        own = chain[int(np.abs(seconds - now).argmin())]
        if is_clear and gap < reach:
            (back,), _, _ = _nearest(points[nearest, None], _points(model, own.reading))
            found += [Sighting(reading, int(nearest))] * int(back == own.detection)
    return found if len(found) >= max(SHORTEST, FOUND * len(during)) else []


def are_apart(model: Model, chain: Sequence[Sighting], other: Sequence[Sighting]) -> bool:
    """Say whether two sensors see a target further apart than their detections scatter."""
    paths = points_of(model, chain), points_of(model, other)
    seconds, then = (seconds_of(own, chain[0].reading.stamp_ns) for own in (chain, other))
    gaps = paths[1] - np.column_stack([np.interp(then, seconds, axis) for axis in paths[0].T])
    # Noise alone changes a gap from scan to scan by 1.4 times its size.
    sizes, changes = (np.linalg.norm(each, axis=1) for each in (gaps, np.diff(gaps, axis=0)))
    return bool(np.median(sizes) > 2.0 * np.median(changes))


def _extend(links: np.ndarray, scans: list[Array], seconds: list[float]) -> Array:
    """Carry chains on from their first two links; return how far each one's prediction is off."""
    at = scans[1][links[1]]
    speed = (at - scans[0][links[0]]) / max(seconds[1], 1e-3)
    misses, usual = np.zeros(len(at)), np.full(len(at), np.inf)
    for k in range(2, len(scans)):
        dt = max(seconds[k] - seconds[k - 1], 1e-3)
        at = at + speed * dt
        nearest, gaps, is_clear = _nearest(at, scans[k])
        hit = is_clear & (gaps < CLEAR * usual + 5.0) & (misses < MOST_MISSES)
        links[k, hit], misses = nearest[hit], np.where(hit, 0, misses + 1)
        if misses.min() >= MOST_MISSES:
            break
        usual = np.where(hit, np.where(np.isinf(usual), gaps, 0.8 * usual + 0.2 * gaps), usual)
        innovation = scans[k][nearest[hit]] - at[hit]
        at[hit] += 0.7 * innovation
        speed[hit] += 0.4 * innovation / dt
    return usual


def _nearest(targets: Array, points: Array) -> tuple[np.ndarray, Array, np.ndarray]:
    """Return each target's nearest point, its distance, and whether no other comes close."""
    distances = np.full((len(targets), len(points) + 2), np.inf)
    distances[:, :-2] = _distances(targets, points)
    nearest = distances.argmin(axis=1)
    distances.partition(1, axis=1)
    return nearest, distances[:, 0], CLEAR * distances[:, 0] < distances[:, 1]


def _distances(these: Array, those: Array) -> Array:
    distances: Array = np.sqrt(np.square(these[:, None] - those).sum(axis=2))
    return distances


def _values(reading: Reading, m: int) -> Array:
    count = int(reading.scan[COUNT])
    return reading.scan[start_of(m, 0) : start_of(m, count)].reshape(count, m + m * m)[:, :m]


def _points(model: Model, reading: Reading) -> Array:
    return points_of(model, [Sighting(reading, k) for k in range(int(reading.scan[COUNT]))])
