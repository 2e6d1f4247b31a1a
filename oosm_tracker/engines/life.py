"""A track's row, and its life: confirmation, coasting, expiry and loss, all in stamp time.

A row is a header, the estimate that `filters.imm` describes, and a tail that is the engine's own.
Times in the header are durations in nanoseconds, which a float holds exactly.
"""

from oosm_tracker.filters import imm
from oosm_tracker.models.model import Model
from oosm_tracker.models.sensor import SENSOR
from oosm_tracker.numerics.compiled import kernel, small
from oosm_tracker.numerics.memory import view
from oosm_tracker.records import FUSED, GATED, WAITING, Array

STATUS, LABEL, SILENCE, HITS, MISSES, LOOK, COASTING, REJECTIONS, REJECTED_FOR, APPEARANCE = range(
    10
)
HEADER = APPEARANCE + 12
"""The header ends in the columns that `appearance` describes."""

UNSTARTED, EXPIRED, LOST, PRIOR, TENTATIVE, CONFIRMED = range(6)
"""Values of STATUS. A PRIOR has no stamp yet; the first three are no track."""

UNSEEN, MISSED, SEEN = range(3)
"""Values of LOOK: what the scans of the current stamp have made of the track so far."""


@small
def tail_start(model: Model) -> int:
    """Return where in a track's row the estimate ends."""
    return HEADER + imm.width(model.modes, model.states)


@kernel
def estimate_of(track: Array) -> Array:
    """Return a view of a track's estimate, and of the tail that the filters leave alone."""
    return view(track, HEADER, (track.size - HEADER,))


@small
def age(model: Model, track: Array, elapsed: int) -> float:
    """Let `elapsed` nanoseconds pass. Return the seconds to predict by, or -1 if no track is left.

    Scans that share a stamp are one chance to be seen, so a miss counts only once time moves on.
    """
    if track[STATUS] == PRIOR:
        track[STATUS] = CONFIRMED
        return 0.0
    if track[STATUS] < PRIOR:
        return -1.0
    if elapsed > 0:
        track[MISSES] += track[LOOK] == MISSED
        track[LOOK] = UNSEEN
        track[SILENCE] += elapsed
        track[REJECTED_FOR] += elapsed if track[REJECTIONS] else 0
    hopeless = track[STATUS] == TENTATIVE and track[MISSES] > model.confirm_misses
    if hopeless or track[SILENCE] > model.max_coast:
        track[STATUS] = EXPIRED
        return -1.0
    return elapsed / 1e9


@small
def hit(model: Model, track: Array, lag: int) -> None:
    """Note a detection stamped `lag` nanoseconds before the track's own stamp."""
    track[HITS] += lag > 0 or track[LOOK] != SEEN
    if lag < track[SILENCE]:
        track[SILENCE] = lag
    if lag == 0:
        track[LOOK], track[COASTING] = SEEN, 0.0
    if track[HITS] >= model.confirm_hits:
        track[STATUS] = CONFIRMED


@small
def miss(track: Array) -> None:
    """Note a scan that could have seen the track, and did not."""
    if track[LOOK] != SEEN:
        track[LOOK], track[COASTING] = MISSED, 1.0


@small
def record(model: Model, track: Array, scan: Array, result: int, lag: int) -> int:
    """Note what a scan did to the one target's track; return WAITING if that has lost it.

    Only sensors of position count towards a loss, or against one: odometry that still fits says
    nothing about where the target is.
    """
    if result == FUSED:
        hit(model, track, lag)
    elif lag == 0:
        miss(track)
    if model.sees_position[int(scan[SENSOR])]:
        if result == FUSED:
            track[REJECTIONS] = track[REJECTED_FOR] = 0.0
        elif result == GATED:
            track[REJECTIONS] += 1.0
            if track[REJECTIONS] >= model.rejections and track[REJECTED_FOR] >= model.patience:
                track[STATUS] = LOST
                return WAITING
    return result
