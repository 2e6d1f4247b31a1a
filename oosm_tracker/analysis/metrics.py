"""How far tracks are from the truth. Positions are (k, d) arrays, and k may be 0."""

import math
from collections.abc import Hashable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from oosm_tracker.records import Array


def rmse(errors: ArrayLike) -> float:
    """Return the root of the mean squared length of (k, d) errors; NaN if there are none."""
    rows = np.asarray(errors, dtype=float)
    return math.sqrt(np.sum(rows**2) / len(rows)) if len(rows) else math.nan


def match(
    estimates: ArrayLike, truths: ArrayLike, *, cutoff: float, order: float = 2
) -> list[tuple[int, int, float]]:
    """Return GOSPA's optimal pairs as (estimate, truth, distance), each closer than `cutoff`."""
    from scipy.optimize import linear_sum_assignment  # slow to import

    found, real = np.asarray(estimates, dtype=float), np.asarray(truths, dtype=float)
    if not len(found) or not len(real):
        return []
    distances: Array = np.linalg.norm(found[:, None] - real[None], axis=2)
    rows, columns = linear_sum_assignment(np.fmin(distances, cutoff) ** order)
    pairs = zip(rows.tolist(), columns.tolist(), distances[rows, columns].tolist(), strict=True)
    return [pair for pair in pairs if pair[2] < cutoff]


def gospa(estimates: ArrayLike, truths: ArrayLike, *, cutoff: float, order: float = 2) -> float:
    """Return the GOSPA distance with alpha = 2 (Rahmathullah, García-Fernández, Svensson 2017).

    d^p = Σ over pairs of distance^p + cutoff^p / 2 · (missed targets + false tracks)
    """
    pairs = match(estimates, truths, cutoff=cutoff, order=order)
    return gospa_of_pairs(pairs, np.shape(estimates)[0] + np.shape(truths)[0], cutoff, order)


def gospa_of_pairs(
    pairs: Sequence[tuple[int, int, float]], objects: int, cutoff: float, order: float = 2
) -> float:
    """Return GOSPA from `match`'s pairs among so many estimates and truths in all."""
    paired = sum(distance**order for _, _, distance in pairs)
    return float((paired + cutoff**order / 2 * (objects - 2 * len(pairs))) ** (1 / order))


class IdentitySwitches:
    """Counts the times that a target passes from one track to another.

    As in CLEAR MOT, a pair lasts while it stays within the cutoff, so that two targets that
    pass each other closely count for nothing unless their tracks really swap.
    """

    def __init__(self, cutoff: float) -> None:
        self.count = 0
        self._cutoff = cutoff
        self._track_of: dict[Hashable, Hashable] = {}

    def update(
        self,
        track_ids: Sequence[Hashable],
        estimates: ArrayLike,
        target_ids: Sequence[Hashable],
        truths: ArrayLike,
    ) -> None:
        """Take the tracks and the targets of one instant."""
        found, real = np.asarray(estimates, dtype=float), np.asarray(truths, dtype=float)
        free = {track: row for row, track in enumerate(track_ids)}
        unpaired = []
        for column, target in enumerate(target_ids):
            track = self._track_of.get(target)
            if track in free and math.dist(found[free[track]], real[column]) < self._cutoff:
                del free[track]
            else:
                unpaired.append(column)
        rows = list(free.values())
        for row, column, _ in match(found[rows], real[unpaired], cutoff=self._cutoff):
            target, track = target_ids[unpaired[column]], track_ids[rows[row]]
            self.count += self._track_of.get(target, track) != track
            self._track_of[target] = track
