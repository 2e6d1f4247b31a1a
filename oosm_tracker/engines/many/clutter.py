"""What a sensor's own detections teach: how many are false and where, and how many it misses."""

import math

from oosm_tracker.engines.many.rows import (
    BIRTHS,
    CONFIRMATIONS,
    DETECTED,
    FALSE_ALARMS,
    FIRST_LOOKS,
    FIRST_MISSES,
    LOOKS,
    PLACES,
    REMEMBER,
    REMEMBERED,
    SCANS,
    hit_rate,
    tally,
)
from oosm_tracker.models.model import Model
from oosm_tracker.models.sensor import SENSOR, size_of, start_of
from oosm_tracker.numerics.algebra import copy
from oosm_tracker.numerics.compiled import kernel, small
from oosm_tracker.numerics.memory import scratch, view
from oosm_tracker.records import Array

MEMORY = 30.0
"""Scans that the counts look back on."""
TRACK_MEMORY = 200.0
"""Looks at a track that the chance of detection looks back on."""
STATED = 20.0
"""Looks that `detection_probability` is worth."""
NEW_TARGETS = 0.1
"""Expected in each scan, beside the tracks that have lately been confirmed."""
CLEAN = 0.25
"""A sensor is clean while under this share of its new tracks miss their second detection."""
NEIGHBOURS = 4
UNKNOWN_EXTENT = 100.0
"""Standard deviations of noise over which false alarms are spread until some have been seen."""
MOST_A_SCAN = 8
"""Places that one scan adds, so that those remembered span several scans."""


@small
def count_scan(lessons: Array) -> None:
    """Begin a scan: what earlier ones taught weighs a little less."""
    for column in range(FIRST_MISSES + 1):
        lessons[column] *= 1.0 - 1.0 / MEMORY
    lessons[SCANS] += 1.0


@small
def count_look(lessons: Array, detected: bool) -> None:
    """Note whether a confirmed track that was in plain sight was detected."""
    tally(lessons, LOOKS, DETECTED, detected, 1.0, TRACK_MEMORY)


@small
def detection_probability(model: Model, lessons: Array, sensor: int) -> float:
    """Return the chance that a target in plain sight gives a detection inside its gate."""
    stated = model.detection_probability[sensor] * model.gate_probability
    return hit_rate(lessons, LOOKS, DETECTED, stated, STATED)


@small
def birth_odds(lessons: Array) -> float:
    """Return the odds that a detection which no track explains is a new target."""
    new = lessons[CONFIRMATIONS] + NEW_TARGETS * (lessons[SCANS] + 1.0)
    return float(new / (lessons[BIRTHS] + new + lessons[SCANS] + 1.0))


@small
def is_clean(lessons: Array) -> bool:
    """Say whether a sensor has shown no false alarms to speak of."""
    return bool(lessons[FIRST_MISSES] <= CLEAN * lessons[FIRST_LOOKS] + 0.5)


@small
def remember(lessons: Array, scan: Array, m: int, detection: int) -> None:
    """Keep the place of a detection that no track explains, instead of the oldest one."""
    slot = int(lessons[REMEMBERED]) % REMEMBER
    copy(view(scan, start_of(m, detection), (m,)), view(lessons, PLACES + slot * m, (m,)))
    lessons[REMEMBERED] += 1.0


@kernel
def densities(model: Model, lessons: Array, scan: Array, density: Array) -> None:
    """Replace each entry of `density` that is not 0 by the false alarms in a unit of space there.

    Unless that is stated, it is their number in a scan, spread as the remembered places are. With
    the k-th nearest of n at distance d, the share in a unit is (k - 1) / (n volume(d)).
    """
    m, stated = size_of(model, scan), model.clutter_density[int(scan[SENSOR])]
    count = int(lessons[REMEMBERED]) if lessons[REMEMBERED] < REMEMBER else REMEMBER
    places, scale, nearest = (
        view(lessons, PLACES, (count, m)),
        scratch((m,)),
        scratch((NEIGHBOURS,)),
    )
    rate = (lessons[FALSE_ALARMS] + NEW_TARGETS) / (lessons[SCANS] + NEW_TARGETS)
    for i in range(m if density.size else 0):
        noise, total, squares = scan[start_of(m, 0) + m + i * m + i], 0.0, 0.0
        for k in range(count):
            total += places[k, i] - places[0, i]
            squares += (places[k, i] - places[0, i]) * (places[k, i] - places[0, i])
        if count > NEIGHBOURS:
            scale[i] = 1.0 / math.sqrt(abs(squares - total * total / count) / count + noise)
        else:
            scale[i] = 1.0 / (UNKNOWN_EXTENT * math.sqrt(noise))
        rate *= scale[i]
    ball = math.pi ** (m / 2.0) / math.gamma(m / 2.0 + 1.0)
    for j in range(density.size):
        if stated or not density[j] or count <= NEIGHBOURS:
            density[j] = stated if stated else rate
            continue
        for n in range(NEIGHBOURS):
            nearest[n] = math.inf
        for k in range(count):
            square, n = 1e-6, NEIGHBOURS - 1
            for i in range(m):
                gap = (scan[start_of(m, j) + i] - places[k, i]) * scale[i]
                square += gap * gap
            if square < nearest[n]:
                while n and square < nearest[n - 1]:
                    nearest[n] = nearest[n - 1]
                    n -= 1
                nearest[n] = square
        volume = ball * math.sqrt(nearest[NEIGHBOURS - 1]) ** m
        density[j] = rate * (NEIGHBOURS - 1) / (count * volume)
