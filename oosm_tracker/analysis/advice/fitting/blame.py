"""Says which sensor is at fault where the data only show that two disagree.

Whichever is changed, the readings fit equally well, but the track ends up elsewhere. So the choice
is the one that does least harm if it is wrong.
"""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from oosm_tracker.analysis.advice.fitting.calibration import Calibrator
from oosm_tracker.analysis.advice.fitting.changes import Change
from oosm_tracker.analysis.advice.fitting.hindsight import Hindsight
from oosm_tracker.analysis.advice.fitting.residuals import OFFSET
from oosm_tracker.records import Array

JITTER = 0.02
"""Seconds by which a scan may seem to arrive before its stamp."""
LEADS = 0.75
"""The share of all information on timing from which a sensor is said to lead the track."""


class _Doubts(NamedTuple):
    """What speaks against setting the other clocks by one sensor's, the gravest first."""

    is_impossible: bool
    """Some sensor's scans would arrive before their stamps."""
    changes: int
    follows: bool
    latency: float
    lightness: float


def settle_clocks(calibrator: Calibrator, latencies: Mapping[str, float]) -> Iterator[str]:
    """Choose the clock that the others are set by, and yield a remark if that was a choice."""
    fit = calibrator.fit
    offsets = {name: float(error.calibration[OFFSET]) for name, error in fit.errors.items()}
    if not any(offsets.values()) or len(offsets) < 2:
        return
    weights = {
        name: float(np.sum(fit.rows(name).effects[:, :, OFFSET] ** 2 / (e.white + e.persistent)))
        * fit.sightings[name].places_targets
        for name, e in fit.errors.items()
    }

    def doubts(name: str) -> _Doubts:
        moves = {other: offset - offsets[name] for other, offset in offsets.items()}
        return _Doubts(
            any(latencies.get(other, np.inf) - move < -JITTER for other, move in moves.items()),
            sum(map(bool, moves.values())),
            weights[name] < LEADS * sum(weights.values()),
            round(abs(latencies.get(name, 0.0)), 2),
            -weights[name],
        )

    best, second = sorted(offsets, key=doubts)[:2]
    if offsets[best]:
        fit.shift_clock(-offsets[best])
        moved = [Change("stamp_offset", (n,)) for n in offsets if offsets[n] != offsets[best]]
        calibrator.refit([c for c in calibrator.chosen if c.kind != "stamp_offset"] + moved, 6)
    mine, theirs = doubts(best), doubts(second)
    is_open = (mine.is_impossible, mine.changes) == (theirs.is_impossible, theirs.changes)
    if is_open and offsets[best] != offsets[second]:
        why = "is the promptest" if mine.follows else "leads the track"
        yield (
            f"The data cannot tell whose clock is right: that of {best} is trusted, as it {why}. "
            f"If you know that {second}'s is, add {offsets[best] - offsets[second]:.3f} to every "
            "sensor's stamp_offset."
        )


def settle_rivals(calibrator: Calibrator, anchors: Mapping[str, Array]) -> Iterator[str]:
    """Where another change would do as well, keep the track nearest to the `anchors`.

    They are the positions that the user's own tracker had at each detection.
    """
    for change in [*calibrator.chosen]:
        if (rival := calibrator.rival_of(change)) is None:
            continue
        text = f"The data cannot tell a {change} from a {rival}: "
        if change in calibrator.forced:
            yield text + "the first is taken, as it is needed in any case."
            continue
        mine, before = calibrator.fit, calibrator.chosen
        calibrator.fit = theirs = mine.fork()
        calibrator.refit([*(other for other in before if other != change), rival], 4)
        share = _share(mine, theirs, anchors)
        if change.kind == rival.kind and 0.1 < share < 0.9:
            theirs.calibration += share * (mine.calibration - theirs.calibration)
            theirs.spline.x += share * (mine.spline.x - theirs.spline.x)
            calibrator.chosen = [*before, rival]
            yield text + "both take a part, so that the track stays where it was."
            continue
        if share > 0.5:
            calibrator.fit, calibrator.chosen = mine, before
        yield (
            text
            + f"the {'first' if share > 0.5 else 'second'} is taken, as it moves the track less."
        )


def _share(mine: Hindsight, theirs: Hindsight, anchors: Mapping[str, Array]) -> float:
    """Return where the anchors lie between the paths of two fits: 1 at mine, and 0 at theirs."""
    first, second = (
        np.concatenate(
            [fit.at(s.targets, s.times)[0][:, :2] - anchors[n] for n, s in fit.sightings.items()]
        )
        for fit in (mine, theirs)
    )
    apart = np.sum((second - first) ** 2, axis=1)
    is_telling = apart > np.nanmedian(apart) / 4
    shares = np.sum(second * (second - first), 1)[is_telling] / apart[is_telling]
    return float(np.median(shares)) if len(shares) else 1.0
