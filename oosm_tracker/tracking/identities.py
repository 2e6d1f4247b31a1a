"""Published ids for tracks among many, which stay with their targets when a replay redoes the past.

Inside a scene, a track is labelled by the detection that started it, and most labels survive a
replay. Where a late scan starts the same target earlier, its label changes: the new label then
takes over the id that was left without a track, if the two estimates agree.
"""

import numpy as np
from scipy.special import chdtri

from oosm_tracker.engines.life import LABEL
from oosm_tracker.engines.scene import Engine, Scene
from oosm_tracker.records import nanoseconds

SAME_TARGET = 0.999
"""Chi-square probability within which two estimates may be of one target."""


class Identities:
    """Hands out the ids "1", "2", ..., each to one target only."""

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self.issued = 0
        self._limit = float(chdtri(engine.states, 1.0 - SAME_TARGET))
        self.forget()

    def forget(self) -> None:
        """Retire every id."""
        self.ids: dict[float, str] = {}
        """By label."""
        self._labels: list[float] = []
        self._names: list[str] = []
        self._scene, self._reordered = self._engine.first_scene(), 0
        self._gone: dict[float, int] = {}
        """Labels that have been out of view, and when each was last known to be alive."""
        self._orphans: dict[float, Scene] = {}
        """Those of them that a rerun took away, as they last were."""

    def name(self, labels: list[float], scene: Scene, reordered: int) -> list[str]:
        """Return the ids of a scene's published tracks. `reordered` counts the reruns so far."""
        if labels != self._labels:
            self._note_gone(labels, scene, rerun=reordered != self._reordered)
            new = [label for label in labels if label not in self.ids]
            if new and self._orphans:
                self._inherit(new, scene)
            for label in new:
                if label not in self.ids:
                    self.issued += 1
                    self.ids[label] = str(self.issued)
            self._labels, self._names = labels, [self.ids[label] for label in labels]
        self._scene, self._reordered = scene, reordered
        return self._names

    def name_past(self, label: float) -> str:
        """Return the id of a track in the history, which may never have been published."""
        if label not in self.ids:
            self.issued += 1
            self.ids[label], self._gone[label] = str(self.issued), self._scene.stamp_ns
        return self.ids[label]

    def _note_gone(self, labels: list[float], scene: Scene, rerun: bool) -> None:
        """An id is kept while its track lives unseen, and while a late scan could bring it back."""
        last, alive = self._scene, set(scene.tracks[:, LABEL].tolist())
        for label in set(self._labels).difference(labels):
            self._gone[label] = scene.stamp_ns
            if rerun and label not in alive:
                rows = last.tracks[last.tracks[:, LABEL] == label]
                self._orphans[label] = Scene(last.stamp_ns, rows)
        too_old = scene.stamp_ns - nanoseconds(self._engine.config.max_lag)
        for label, since in list(self._gone.items()):
            if label in alive:
                self._gone[label] = scene.stamp_ns
                self._orphans.pop(label, None)
            elif since < too_old:
                self._orphans.pop(label, None)
                del self._gone[label], self.ids[label]

    def _inherit(self, new: list[float], scene: Scene) -> None:
        """Pair new tracks with orphans that would still be alive, the closest first."""
        engine, rows = self._engine, scene.tracks[:, LABEL].tolist()
        coasted = [engine.coast(o, max(scene.stamp_ns, o.stamp_ns)) for o in self._orphans.values()]
        orphans = np.concatenate([orphan.tracks for orphan in coasted])
        xs, Ps = engine.gaussians(scene.tracks[[rows.index(label) for label in new]])
        old_xs, old_Ps = engine.gaussians(orphans)
        gaps = (xs - old_xs[:, None])[..., None]
        distances = np.sum(gaps * np.linalg.solve(Ps + old_Ps[:, None], gaps), axis=(2, 3))
        close = np.argwhere(distances < self._limit).tolist()
        for old, i in sorted(close, key=lambda pair: distances[pair[0], pair[1]]):
            label = orphans.item(old, LABEL)
            if label in self._orphans and new[i] not in self.ids:
                self.ids[new[i]] = self.ids.pop(label)
                del self._orphans[label], self._gone[label]
