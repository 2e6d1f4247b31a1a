"""HOTA, MOTA and IDF1: how well tracks find many targets and keep them apart.

HOTA is from Luiten and others (2021), MOTA from Bernardin and Stiefelhagen (2008), and IDF1 from
Ristani and others (2016). The similarity of a track and a target is 1 - distance / cutoff.
"""

from array import array
from collections.abc import Hashable, Iterator, Sequence
from itertools import pairwise

import numpy as np

from oosm_tracker.records import Array, Integers

CLOSE = 0.5
"""The similarity from which MOTA and IDF1 count a pair."""
THRESHOLDS = np.arange(1, 20) / 20
"""The similarities over which HOTA is averaged."""


class IdentityMetrics:
    """Takes instants in order. It keeps 24 bytes for each track and target that are near."""

    def __init__(self, cutoff: float) -> None:
        self._cutoff = cutoff
        self._targets, self._tracks = _Lives(), _Lives()
        self._near_targets, self._near_tracks = array("q"), array("q")
        self._similarities = array("d")
        self._ends = array("q", [0])

    def update(
        self,
        track_ids: Sequence[Hashable],
        estimates: Array,
        target_ids: Sequence[Hashable],
        truths: Array,
    ) -> None:
        """Take the tracks and the targets of one instant, with (k, d) positions."""
        targets, tracks = self._targets.count(target_ids), self._tracks.count(track_ids)
        if len(targets) and len(tracks):
            similarity = 1 - np.linalg.norm(truths[:, None] - estimates, axis=2) / self._cutoff
            rows, columns = np.nonzero(similarity > 0.0)
            self._near_targets.extend(targets[rows].tolist())
            self._near_tracks.extend(tracks[columns].tolist())
            self._similarities.extend(similarity[rows, columns].tolist())
            self._ends.append(len(self._similarities))

    def summary(self) -> dict[str, float | None]:
        """Return the three as shares, of which 1 is best; None if there was no target."""
        wanted, found = sum(self._targets.instants), sum(self._tracks.instants)
        if not wanted:
            return dict.fromkeys(("hota", "mota", "idf1"))
        targets, tracks = np.array(self._near_targets), np.array(self._near_tracks)
        similarity = np.array(self._similarities)
        # A couple is a target and a track that were ever near each other.
        _, first, couple = np.unique(
            targets * len(self._tracks.instants) + tracks, return_index=True, return_inverse=True
        )
        lives = np.take(self._targets.instants, targets[first]).astype(float)
        lives += np.take(self._tracks.instants, tracks[first])

        overlap = np.zeros(len(similarity))
        for now in self._instants():
            rivals = _totals(targets[now], similarity[now]) + _totals(tracks[now], similarity[now])
            overlap[now] = similarity[now] / (rivals - similarity[now])
        shared = np.bincount(couple, overlap)
        worth = (shared / (lives - shared))[couple] * similarity
        paired = np.zeros(len(similarity), bool)
        for now in self._instants():
            paired[now.start + _best_pairs(targets[now], tracks[now], worth[now])] = True
        hotas = []
        for threshold in THRESHOLDS:
            hits = np.bincount(couple, paired & (similarity >= threshold))
            hotas.append(np.sqrt(np.sum(hits**2 / (lives - hits)) / (wanted + found - hits.sum())))

        close = np.bincount(couple, similarity >= CLOSE).astype(float)
        identified = close[_best_pairs(targets[first], tracks[first], close)].sum()
        matches, switches = self._matches_and_switches(targets, tracks, similarity)
        return {
            "hota": float(np.mean(hotas)),
            "mota": (2 * matches - found - switches) / wanted,
            "idf1": float(2 * identified / (wanted + found)),
        }

    def _instants(self) -> Iterator[slice]:
        return (slice(start, end) for start, end in pairwise(self._ends))

    def _matches_and_switches(
        self, targets: Integers, tracks: Integers, similarity: Array
    ) -> tuple[int, int]:
        """Pair each instant's, keeping the previous instant's pairs wherever they are close."""
        matches = switches = 0
        latest, previous = np.full((2, len(self._targets.instants)), -1)
        for now in self._instants():
            goes_on = previous[targets[now]] == tracks[now]
            worth = (similarity[now] + len(similarity) * goes_on) * (similarity[now] >= CLOSE)
            chosen = now.start + _best_pairs(targets[now], tracks[now], worth)
            before = latest[targets[chosen]]
            matches += len(chosen)
            switches += int(np.sum((before >= 0) & (before != tracks[chosen])))
            previous.fill(-1)
            latest[targets[chosen]] = previous[targets[chosen]] = tracks[chosen]
        return matches, switches


class _Lives:
    """Numbers identities as they appear, and counts the instants of each."""

    def __init__(self) -> None:
        self.instants: list[int] = []
        self._numbers: dict[Hashable, int] = {}

    def count(self, ids: Sequence[Hashable]) -> Integers:
        numbers = [self._numbers.setdefault(name, len(self._numbers)) for name in ids]
        self.instants += [0] * (len(self._numbers) - len(self.instants))
        for number in numbers:
            self.instants[number] += 1
        return np.array(numbers, np.int64)


def _totals(owners: Integers, values: Array) -> Array:
    """Return, for each value, the sum of all that have its owner."""
    places = np.unique(owners, return_inverse=True)[1]
    return np.asarray(np.bincount(places, values)[places], dtype=float)


def _best_pairs(targets: Integers, tracks: Integers, worth: Array) -> Integers:
    """Return the indices of the pairs worth most together, of which no two share a member."""
    from scipy.optimize import linear_sum_assignment  # slow to import

    (useful,) = np.nonzero(worth > 0.0)
    rows, columns = (np.unique(ids[useful], return_inverse=True)[1] for ids in (targets, tracks))
    shape = rows.max(initial=0) + 1, columns.max(initial=0) + 1
    table, index = np.zeros(shape), np.full(shape, -1)
    table[rows, columns], index[rows, columns] = worth[useful], useful
    chosen: Integers = index[linear_sum_assignment(table, maximize=True)]
    return chosen[chosen >= 0]
