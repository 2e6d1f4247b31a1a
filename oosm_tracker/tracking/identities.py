"""Published ids for tracks among many, which stay with their targets when a replay redoes the past.

Inside a scene, a track is labelled by the detection that started it, and most labels survive a
replay. Where a late scan starts the same target earlier, its label changes: the new label then
takes over the id that was left without a track, if the two estimates agree.
"""

import itertools

import numpy as np
from scipy.special import chdtri

from oosm_tracker.engines.life import CONFIRMED, LABEL, STATUS
from oosm_tracker.engines.scene import Engine, Scene
from oosm_tracker.records import nanoseconds

SAME_TARGET = 0.999
"""Chi-square probability within which two estimates may be of one target."""


class Identities:
    """Hands out the ids "1", "2", ..., each to one target only."""

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._numbers = itertools.count(1)
        self._limit = float(chdtri(engine.states, 1.0 - SAME_TARGET))
        self.forget()

    def forget(self) -> None:
        """Retire every id."""
        self._ids: dict[float, str] = {}
        self._published = Scene(0, np.empty((0, self._engine.blank.size)))
        self._orphans: dict[float, tuple[int, Scene]] = {}
        """Labels that were published and are gone: since when, and as they last were."""

    def name(self, scene: Scene) -> tuple[list[str], Scene]:
        """Return the ids and rows of a scene's confirmed tracks."""
        now = Scene(scene.stamp_ns, scene.tracks[scene.tracks[:, STATUS] == CONFIRMED])
        labels = now.tracks[:, LABEL].tolist()
        self._find_orphans(set(labels), now.stamp_ns)
        new = [i for i, label in enumerate(labels) if label not in self._ids]
        if new and self._orphans:
            self._inherit(Scene(now.stamp_ns, now.tracks[new]))
        for i in new:
            if labels[i] not in self._ids:
                self._ids[labels[i]] = str(next(self._numbers))
        self._published = now
        return [self._ids[label] for label in labels], now

    def _find_orphans(self, present: set[float], stamp_ns: int) -> None:
        last = self._published
        for i, label in enumerate(last.tracks[:, LABEL].tolist()):
            if label not in present:
                self._orphans[label] = stamp_ns, Scene(last.stamp_ns, last.tracks[i : i + 1].copy())
        too_old = stamp_ns - nanoseconds(self._engine.config.max_lag)
        for label, (since, _) in list(self._orphans.items()):
            if label in present or since < too_old:
                del self._orphans[label]
                if label not in present:
                    del self._ids[label]

    def _inherit(self, new: Scene) -> None:
        """Pair new tracks with orphans that would still be alive, the closest first."""
        pairs = []
        xs, Ps = self._engine.gaussians(new.tracks)
        for label, (_, last) in self._orphans.items():
            orphan = self._engine.coast(last, max(new.stamp_ns, last.stamp_ns)).tracks
            if orphan[0, STATUS] == CONFIRMED:
                x, P = self._engine.gaussians(orphan)
                gaps = (xs - x)[:, :, None]
                distances = np.sum(gaps * np.linalg.solve(Ps + P, gaps), axis=(1, 2))
                pairs += [(distances[i], label, i) for i in np.flatnonzero(distances < self._limit)]
        for _, label, i in sorted(pairs):
            heir = float(new.tracks[i, LABEL])
            if label in self._orphans and heir not in self._ids:
                self._ids[heir] = self._ids.pop(label)
                del self._orphans[label]
