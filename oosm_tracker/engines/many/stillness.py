"""Motion as evidence: false alarms that recur come from the scenery, and that stands still.

It does so only in a fixed frame, and not in one that the robot carries along. So motion counts as
far as the frame has shown itself fixed: by a sensor that travels in it, or by false alarms that
stay where they are.
"""

import math

from oosm_tracker.engines.appearance import model_of
from oosm_tracker.engines.life import estimate_of
from oosm_tracker.engines.many.rows import SCANS, STILLNESS, WAS_AT, lessons_of
from oosm_tracker.filters import imm
from oosm_tracker.models.model import Model
from oosm_tracker.models.sensor import POSITION
from oosm_tracker.numerics.compiled import kernel, small
from oosm_tracker.numerics.memory import scratch
from oosm_tracker.records import Array

MOVING = 2.0
"""The log odds for a track that moves. Standing still counts for nothing, as targets do it too."""
SIGNIFICANT = 14.0
"""Times the variance of a velocity that its square exceeds by chance once in a thousand."""
DRIFT = 0.5
"""Metres a second at which the scenery may seem to move, through errors of the sensor's pose."""
FASTEST = 3.0
"""Times `velocity_std` beyond which a speed speaks for no target of that class."""
TRAVEL = 2.0
"""Metres that a sensor does not move on its robot."""
MEMORY = 10.0
"""False alarms that the stillness looks back on. They are few, as a robot may set off at once."""


@small
def note_travel(lessons: Array, scan: Array) -> None:
    """Take the frame for fixed each time that a sensor has travelled in it."""
    x, y = scan[POSITION], scan[POSITION + 1]
    if lessons[SCANS]:
        if math.hypot(x - lessons[WAS_AT], y - lessons[WAS_AT + 1]) < TRAVEL:
            return
        lessons[STILLNESS] = 1.0
    lessons[WAS_AT], lessons[WAS_AT + 1] = x, y


@kernel
def weigh_motion(model: Model, lessons: Array, track: Array, sensor: int, false: bool) -> float:
    """Return the log odds that a track gains by moving. A `false` one shows what scenery does."""
    x, P = scratch((model.states,)), scratch((model.states, model.states))
    imm.combine(model, estimate_of(track), x, P)
    squared = variance = 0.0
    for v in range(model.dims, 2 * model.dims):
        squared += x[v] * x[v]
        variance += P[v, v] / model.dims
    moves = squared > SIGNIFICANT * variance + DRIFT * DRIFT
    if false:
        lessons[STILLNESS] += (1.0 - moves - lessons[STILLNESS]) / MEMORY
    plausible = squared * model_of(model, track).start_information[sensor, model.dims] < FASTEST**2
    return MOVING * float(lessons[STILLNESS]) if moves and plausible else 0.0


@kernel
def tell_others(model: Model, lessons: Array, learned: Array) -> None:
    """Give every sensor the stillness that one has learned, since they share the frame."""
    for sensor in range(model.sensors):
        lessons_of(model, learned, sensor)[STILLNESS] = lessons[STILLNESS]
