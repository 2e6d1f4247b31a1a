"""Second opinions: a detector's false alarms are its own, and other detectors leave them out.

A track that one sensor alone reports is doubted, as far as another has been finding the targets of
the rest. It counts at each look of the track's own sensor, however often the other one looks.
"""

import math

from oosm_tracker.engines.appearance import CODE
from oosm_tracker.engines.many import scores
from oosm_tracker.engines.many.rows import (
    BORNE_OUT,
    CLASSES,
    DOUBT,
    GENUINE,
    SHARED_HITS,
    SHARED_LOOKS,
    hit_rate,
    tail_of,
    tally,
)
from oosm_tracker.models.model import Model
from oosm_tracker.numerics.compiled import kernel, small
from oosm_tracker.records import Array

UNSURE = 10.0
"""Looks that the first guess is worth, which is that a sensor finds half the targets of others."""
CONVINCING = 10.0
"""Times that a track is borne out for doubt to fall by a factor of e. So a target that has left a
sensor's view is not taken for a false alarm of the other."""
MOST_DOUBT = 0.5
"""The share of a typical target's credit that doubt may take. So it hides only tracks that score
lower than targets do, and none where scores say nothing."""
BITS = 47
"""Of a float that stands for a set of classes."""


@small
def bit_of(code: float) -> int:
    """Return the bit of a class; having none is a class too."""
    return 1 << (int(code) % BITS) if code > 0.0 else 1 << BITS


@small
def note_class(lessons: Array, code: float) -> None:
    """Note that a sensor reports a class."""
    lessons[CLASSES] = int(lessons[CLASSES]) | bit_of(code)


@kernel
def second_opinion(
    model: Model, lessons: Array, track: Array, found: bool, established: bool
) -> None:
    """Note whether a sensor found a track that another has just detected.

    If not, the track is doubted by the share of such targets that this sensor misses. It has no
    say on a class that it has never reported.
    """
    if not int(lessons[CLASSES]) & bit_of(track[CODE]):
        return
    tail = tail_of(model, track)
    if established:
        tally(lessons, SHARED_LOOKS, SHARED_HITS, found, tail[GENUINE], scores.MEMORY)
    if found:
        tail[BORNE_OUT] += 1.0
    else:
        share = hit_rate(lessons, SHARED_LOOKS, SHARED_HITS, 0.5, UNSURE)
        doubt = -math.log(1.0 - share) * math.exp(-tail[BORNE_OUT] / CONVINCING)
        tail[DOUBT] = doubt if doubt > tail[DOUBT] else tail[DOUBT]


@small
def of_look(lessons: Array, tail: Array, detection_probability: float) -> float:
    """Return the log odds that a track loses at a look, because no other sensor bears it out."""
    if not tail[DOUBT]:
        return 0.0
    most = MOST_DOUBT * detection_probability * scores.typical_credit(lessons)
    return float(tail[DOUBT]) if tail[DOUBT] < most else most
