"""What detections say of their target beside its place: its class, size and heading."""

import math

from oosm_tracker.engines.life import APPEARANCE, SILENCE
from oosm_tracker.models.model import Model
from oosm_tracker.models.sensor import CLASS, HEADING, SIZE, described, to_world
from oosm_tracker.numerics.compiled import kernel, small
from oosm_tracker.numerics.memory import sibling
from oosm_tracker.records import Array

KIND, CODE, VOTES, RIVAL, RIVAL_VOTES, SIZES = range(APPEARANCE, APPEARANCE + 6)
LENGTH, WIDTH, HEIGHT, HEADINGS, YAW, FORWARD = range(SIZES + 1, SIZES + 7)
"""Columns of a track's header. KIND is the class's place in `classes`, from 1; CODE and RIVAL are
the codes of the two likeliest classes; SIZES and HEADINGS count boxes. 0 is unknown throughout."""

MEMORY = 20.0
"""Detections that class, size and the way a box faces look back on."""
CONFUSION = 0.02
"""The chance of a wrong label, against that of the right one."""
TURNING = 0.2
"""Seconds that the heading looks back on. It lags a turn by as much."""


@kernel
def model_of(model: Model, track: Array) -> Model:
    """Return the model of a track's class."""
    return sibling(model, int(track[KIND]))


@small
def class_fit(track: Array, code: float) -> float:
    """Return the chance of a label given a track's class, against that of its own."""
    if math.isnan(code) or not track[CODE] or code == track[CODE]:
        return 1.0
    share = track[RIVAL_VOTES] / track[VOTES] if code == track[RIVAL] else 0.0
    return float(share if share > CONFUSION else CONFUSION)


@kernel
def vote(model: Model, track: Array, code: float) -> None:
    """Count a label. The class changes once another has more of the recent votes."""
    track[VOTES] *= 1.0 - 1.0 / MEMORY
    track[RIVAL_VOTES] *= 1.0 - 1.0 / MEMORY
    if code == track[CODE]:
        track[VOTES] += 1.0
        return
    if code == track[RIVAL] or track[RIVAL_VOTES] < 1.0:
        track[RIVAL_VOTES] = 1.0 + (track[RIVAL_VOTES] if code == track[RIVAL] else 0.0)
        track[RIVAL] = code
    else:
        track[RIVAL_VOTES] -= 1.0
    if track[RIVAL_VOTES] > track[VOTES]:
        track[CODE], track[RIVAL] = track[RIVAL], track[CODE]
        track[VOTES], track[RIVAL_VOTES] = track[RIVAL_VOTES], track[VOTES]
        track[KIND] = 0.0
        for k in range(model.classes):
            track[KIND] = k + 1 if model.class_code[k] == track[CODE] else track[KIND]


@small
def turn_to(track: Array, heading: float) -> None:
    """Filter the box's axis modulo half a turn, and let the boxes vote on which end is in front."""
    half_turns = math.floor((heading - track[YAW]) / math.pi + 0.5) if track[HEADINGS] else 0
    kept = track[HEADINGS] * math.exp(-track[SILENCE] / 1e9 / TURNING)
    track[HEADINGS] = 1.0 + (kept if kept < MEMORY else MEMORY)
    track[YAW] += (heading - half_turns * math.pi - track[YAW]) / track[HEADINGS]
    track[FORWARD] = track[FORWARD] * (1.0 - 1.0 / MEMORY) + (-1.0 if half_turns % 2 else 1.0)
    if track[FORWARD] < -0.5:
        track[YAW], track[FORWARD] = track[YAW] + math.pi, -track[FORWARD]
    track[YAW] -= 2.0 * math.pi * math.floor(track[YAW] / (2.0 * math.pi) + 0.5)


@kernel
def describe(model: Model, track: Array, scan: Array, detection: int) -> None:
    """Take in a detection's class and box. Call it before the hit is noted."""
    code, heading = (
        described(model, scan, detection, CLASS),
        described(model, scan, detection, HEADING),
    )
    if not math.isnan(code):
        vote(model, track, code)
    if not math.isnan(heading):
        x, y, _ = to_world(scan, (math.cos(heading), math.sin(heading), 0.0))
        turn_to(track, math.atan2(y, x))
    count = track[SIZES] + 1.0 if track[SIZES] < MEMORY else MEMORY
    for i in range(3):
        size, known = described(model, scan, detection, SIZE + i), track[LENGTH + i]
        if size > 0.0:
            track[LENGTH + i] = known + (size - known) / count if known else size
            track[SIZES] = count
