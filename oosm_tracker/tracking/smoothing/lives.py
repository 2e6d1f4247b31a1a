"""Sorts stored steps into lives: one track's rows, from its start to its end or restart."""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from oosm_tracker.engines.appearance import KIND
from oosm_tracker.engines.life import LABEL, PRIOR, SILENCE, STATUS
from oosm_tracker.methods.history import Step
from oosm_tracker.models.model import Model
from oosm_tracker.records import RESTARTED, STARTED, Array, Integers


class Life(NamedTuple):
    """A track's row after the last scan of each stamp. The rows are its own, to change."""

    name: str
    """Its id; empty among many targets, which have a LABEL."""
    stamps: Integers
    rows: Array


def lives_of_one(model: Model, name: str, steps: Sequence[Step]) -> Iterator[Life]:
    """Yield the lives of a target that has a scene to itself."""
    stamps = np.array([step.stamp_ns for step in steps], np.int64)
    rows = np.concatenate([step.tracks for step in steps])
    begins = np.array([step.update in (STARTED, RESTARTED) for step in steps])
    # An id that comes back after it has expired begins from the prior, as if it had not.
    coasts = np.array([own.max_coast for own in model.siblings])[rows[:-1, KIND].astype(int)]
    begins[1:] |= rows[:-1, SILENCE] + np.diff(stamps) > coasts
    kept = np.append(stamps[1:] != stamps[:-1], True) & (rows[:, STATUS] > PRIOR)
    stamps, rows = stamps[kept], rows[kept]
    for part in _runs(np.cumsum(begins)[kept]):
        yield Life(name, stamps[part], rows[part])


def lives_of_many(steps: Sequence[Step]) -> Iterator[Life]:
    """Yield the lives of the tracks that share a scene, the oldest first."""
    last = {step.stamp_ns: step.tracks for step in steps}
    stamps = np.repeat(np.array(list(last), np.int64), [len(tracks) for tracks in last.values()])
    rows = np.concatenate(list(last.values()))
    _, firsts, which = np.unique(rows[:, LABEL], return_index=True, return_inverse=True)
    order = np.argsort(firsts[which], kind="stable")
    stamps, rows = stamps[order], rows[order]
    for part in _runs(which[order]):
        yield Life("", stamps[part], rows[part])


def _runs(numbers: Integers) -> Iterator[slice]:
    """Yield the stretches of equal numbers, which are not negative."""
    edges = np.flatnonzero(np.diff(numbers, prepend=-1, append=-1))
    return itertools.starmap(slice, itertools.pairwise(edges.tolist()))
