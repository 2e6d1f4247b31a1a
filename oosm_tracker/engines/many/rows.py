"""The rows of the many-target step: a track's tail, a sensor's lessons, and a gated pair."""

from oosm_tracker.engines.life import tail_start
from oosm_tracker.models.model import Model
from oosm_tracker.numerics.compiled import kernel, small
from oosm_tracker.numerics.memory import view
from oosm_tracker.records import Array

PRESENT, UNHIDDEN, GENUINE, FIRST_SCORE, DOUBT, BORNE_OUT, SCATTER, LAST_SENSOR, IN_SIGHT = range(9)
"""A track's tail. The chance that something is there; that it is not hidden just now; that it is a
target and no recurring false alarm; the score that began it; the log odds against it while one
sensor alone reports it; how often a second one has; its recent NIS per degree of freedom; the
sensor that last detected it; and then, for each sensor, the chance that it can see this track, or 0
if it never has."""

TRACK, DETECTION, NIS, LOG_LIKELIHOOD, ODDS, GAIN, WEIGHT, PAIR = range(8)
"""A track and a detection in its gate. ODDS is of the detection being the track's, against the
track being missed and the detection false. GAIN is what the assignment adds up, and WEIGHT the
detection's share in the track's update."""

SCANS, FALSE_ALARMS, BIRTHS, CONFIRMATIONS, FIRST_LOOKS, FIRST_MISSES = range(6)
LOOKS, DETECTED, REMEMBERED, MISFIT, UNBOUNDED, WEAK_LOOKS, WEAK_HITS, FARTHEST = range(6, 14)
CLASSES, SHARED_LOOKS, SHARED_HITS, STILLNESS, WAS_AT = range(14, 19)
EVERY, TRUE, FALSE, PLACES = range(20, 30, 3)
"""What is learned of a sensor. Most are sums that fade; `clutter`, `slack`, `scores`, `doubt` and
`stillness` explain them. From PLACES on are its latest unexplained detections."""
REMEMBER = 32
"""How many of those are kept."""


@small
def track_width(model: Model) -> int:
    """Return the length of a track's row."""
    return int(tail_start(model) + IN_SIGHT + model.sensors)


@small
def lessons_width(model: Model) -> int:
    """Return how many numbers are learned of each sensor."""
    return int(PLACES + REMEMBER * model.most_measured)


@kernel
def tail_of(model: Model, track: Array) -> Array:
    """Return a view of a track's tail."""
    return view(track, tail_start(model), (IN_SIGHT + model.sensors,))


@kernel
def lessons_of(model: Model, learned: Array, sensor: int) -> Array:
    """Return a view of what has been learned of one sensor."""
    return view(learned, sensor * lessons_width(model), (lessons_width(model),))


@small
def tally(lessons: Array, looks: int, hits: int, found: bool, weight: float, memory: float) -> None:
    """Count a look in two columns of sums, which look back on `memory` looks."""
    lessons[looks] += weight * (1.0 - lessons[looks] / memory)
    lessons[hits] += weight * (found - lessons[hits] / memory)


@small
def hit_rate(lessons: Array, looks: int, hits: int, guess: float, worth: float) -> float:
    """Return a `tally`'s share of hits, given a first guess that is `worth` so many looks."""
    return float((lessons[hits] + worth * guess) / (lessons[looks] + worth))
