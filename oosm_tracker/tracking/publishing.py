"""From a scene's rows to the records that users get."""

import math
from collections.abc import Callable, Mapping, Sequence
from itertools import repeat
from typing import NamedTuple

import numpy as np

from oosm_tracker.engines.appearance import CODE, HEADINGS, LENGTH, SIZES, YAW
from oosm_tracker.engines.life import COASTING, CONFIRMED, LABEL, SILENCE, STATUS, estimate_of
from oosm_tracker.engines.many.existence import PUBLISH, existence_of
from oosm_tracker.engines.many.rows import GENUINE, tail_of
from oosm_tracker.engines.scene import Engine, Scene
from oosm_tracker.filters import imm
from oosm_tracker.models.model import Model
from oosm_tracker.numerics.algebra import copy
from oosm_tracker.numerics.compiled import direct, kernel
from oosm_tracker.numerics.memory import view
from oosm_tracker.records import SECOND, Array, Track, TrackedObject

LABELS, SILENCES, COASTS, EXISTENCES, CODES, YAWS, LENGTHS, FACTS = *range(7), 9
"""Rows of `Shown.facts`. Length, width and height come last."""

# Naming the fields would take as long as all the rest of reading a track.
_track: Callable[..., Track] = tuple.__new__
_object: Callable[..., TrackedObject] = tuple.__new__


class Shown(NamedTuple):
    """The tracks of a scene that are published. The arrays may have rows to spare."""

    stamp_ns: int
    labels: list[float]
    states: Array
    covariances: Array
    modes: Array
    facts: list[list[float]]


@kernel
def summarise(
    model: Model, tracks: Array, hidden_after: float, xs: Array, Ps: Array, mus: Array, facts: Array
) -> int:
    """Write the confirmed tracks that are to be shown, and return how many those are.

    A track is hidden once silent for `hidden_after` ns; if that is NaN, while it is likelier gone.
    One that is likelier a false alarm is always hidden.
    """
    k = 0
    for i in range(tracks.shape[0]):
        track = tracks[i]
        if track[STATUS] != CONFIRMED or track[SILENCE] > hidden_after:
            continue
        existence = existence_of(model, track)
        if model.keeps_existence:
            genuine = tail_of(model, track)[GENUINE]
            if (existence if math.isnan(hidden_after) else genuine) < PUBLISH:
                continue
        imm.combine(model, estimate_of(track), xs[k], Ps[k])
        copy(view(estimate_of(track), 0, (model.modes,)), mus[k])
        facts[LABELS, k], facts[SILENCES, k] = track[LABEL], track[SILENCE]
        facts[COASTS, k], facts[EXISTENCES, k] = track[COASTING], existence
        facts[CODES, k], facts[YAWS, k] = track[CODE], track[YAW] if track[HEADINGS] else math.inf
        for axis in range(3):
            size = track[LENGTH + axis] if track[LENGTH + axis] else math.nan
            facts[LENGTHS + axis, k] = size if track[SIZES] else math.inf
        k += 1
    return k


class Publisher:
    """Makes the records of one engine's scenes."""

    def __init__(self, engine: Engine, class_names: Mapping[float, str]) -> None:
        self._engine, self._names = engine, class_names
        row = engine.blank[None]
        self._summarise = direct(summarise, engine.model, row, 0.0, row, row[None], row, row)

    def shown(self, scene: Scene, grace_ns: int = 0) -> Shown:
        """Return what is published of a scene. A silence of `grace_ns` counts as none."""
        engine, rows, coast = self._engine, scene.tracks, self._engine.config.publish_coast
        count, n = len(rows), engine.states
        xs, Ps = np.empty((count, n)), np.empty((count, n, n))
        mus, facts = np.empty((count, engine.modes)), np.empty((FACTS, count))
        hidden_after = math.nan if coast is None else float(round(coast * SECOND) + grace_ns)
        kept = self._summarise(engine.model, rows, hidden_after, xs, Ps, mus, facts)
        listed = (facts if kept == count else facts[:, :kept]).tolist()
        return Shown(scene.stamp_ns, listed[LABELS], xs, Ps, mus, listed)

    def tracks(self, ids: Sequence[str], shown: Shown) -> list[Track]:
        """Return the tracks, given an id for each."""
        stamp, _, xs, Ps, mus, facts = shown
        silences, coasts = facts[SILENCES], facts[COASTS]
        return [
            _track(Track, (ids[k], stamp, xs[k], Ps[k], mus[k], coasts[k] > 0.0, stamp - int(gap)))
            for k, gap in enumerate(silences)
        ]

    def objects(self, ids: Sequence[str], shown: Shown) -> list[TrackedObject]:
        """Return the tracks with what else is known of them."""
        facts = shown.facts
        labels = map(self._names.__getitem__, facts[CODES])
        sizes = [
            None if size[0] == math.inf else size for size in zip(*facts[LENGTHS:], strict=True)
        ]
        headings = [None if yaw == math.inf else yaw for yaw in facts[YAWS]]
        fields = zip(
            self.tracks(ids, shown), facts[EXISTENCES], labels, sizes, headings, strict=True
        )
        return list(map(_object, repeat(TrackedObject), fields))
