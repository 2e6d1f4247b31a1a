"""The many-target step, for the methods that keep scenes as Python objects."""

import math
from collections.abc import Callable

import numpy as np

from oosm_tracker.config.loading import Config
from oosm_tracker.engines import life
from oosm_tracker.engines.life import HEADER, PRIOR, STATUS
from oosm_tracker.engines.many import existence
from oosm_tracker.engines.many.association import associate, blend
from oosm_tracker.engines.many.rows import (
    DETECTION,
    GENUINE,
    IN_SIGHT,
    LAST_SENSOR,
    LOG_LIKELIHOOD,
    NIS,
    ODDS,
    PRESENT,
    TRACK,
    UNHIDDEN,
    WEIGHT,
    lessons_width,
)
from oosm_tracker.engines.many.step import coast, step
from oosm_tracker.engines.scene import Engine, Reading, Report, Scene
from oosm_tracker.engines.start import Starter
from oosm_tracker.models.classes import start_speeds
from oosm_tracker.models.model import Model
from oosm_tracker.models.sensor import COUNT
from oosm_tracker.records import FUSED, GATED, Array


class ManyTargets(Engine):
    """The engine of `association: gnn` and `pda`."""

    def __init__(self, config: Config, model: Model) -> None:
        super().__init__(config, model, IN_SIGHT + len(config.sensors))
        self._lessons = int(lessons_width(model))
        starter = Starter(config, model, self.blank)
        for own, speed in zip(model.siblings, start_speeds(config), strict=True):
            for i in range(len(config.sensors)):
                own.start_information[i, : self.states] = starter.prior([i], True, speed)

    def first_scene(self) -> Scene:
        """Return the scene before any scan: empty, or with the target that `initial` gives."""
        scene = super().first_scene()
        tracks = scene.tracks[scene.tracks[:, STATUS] >= PRIOR]
        tails = tracks[:, self.estimate.stop :]
        tails[:, [PRESENT, UNHIDDEN, GENUINE]], tails[:, LAST_SENSOR] = 1.0, -1.0
        learned = np.zeros(len(self.config.sensors) * self._lessons)
        return Scene(scene.stamp_ns, tracks, learned=learned)

    def step(self, scene: Scene, reading: Reading) -> tuple[Scene, Report]:
        """Return the scene after the next scan in sequence."""
        stamp, width, learned = reading.stamp_ns, self.blank.size, scene.learned.size
        before = np.concatenate([scene.learned, scene.tracks.ravel()])
        after = np.empty(before.size + width * int(reading.scan[COUNT]))
        size, report = step(self.model, before, after, stamp, stamp - scene.stamp_ns, reading.scan)
        after = after[:size].copy()
        tracks = after[learned:].reshape(-1, width)
        return Scene(stamp, tracks, learned=after[:learned]), Report(*report)

    def coast(self, scene: Scene, stamp_ns: int) -> Scene:
        """Return the tracks that are left at a later stamp, with no scan."""
        tracks = np.empty_like(scene.tracks)
        count = coast(self.model, scene.tracks, stamp_ns - scene.stamp_ns, tracks)
        return Scene(stamp_ns, tracks[:count], learned=scene.learned)

    def correct_late(
        self,
        now: Scene,
        then: Array,
        reading: Reading,
        corrected: Callable[[int, int], tuple[Array, float]],
    ) -> Report:
        """Associate a late scan with the tracks as they were `then`, and update `now` in place.

        `corrected` returns track i as detection j leaves it now, and the determinant ratio.
        """
        lessons = now.learned.reshape(-1, self._lessons)[reading.sensor].copy()
        found = associate(self.model, lessons, then, reading.scan)
        pairs = found.pairs[found.pairs[:, WEIGHT] > 0.0]
        owners, weights = pairs[:, TRACK].astype(int).tolist(), pairs[:, WEIGHT]
        if not owners:
            return Report(GATED)
        updates = [corrected(i, int(j)) for i, j in zip(owners, pairs[:, DETECTION], strict=True)]
        masses = np.maximum(1.0 - np.bincount(owners, weights), 0.0)
        for i, weight, (row, _) in zip(owners, weights.tolist(), updates, strict=True):
            blend(self.model, now.tracks[i, HEADER:], masses[i], row[HEADER:], weight)
            masses[i] += weight
        for i in np.flatnonzero(found.held >= 0):
            life.hit(self.model, now.tracks[i], now.stamp_ns - reading.stamp_ns)
            odds = 1.0 + found.pairs[found.held[i], ODDS]
            existence.hit(now.tracks[i, self.estimate.stop :], reading.sensor, odds, 0.0)
        nis = float(weights @ pairs[:, NIS] / weights.sum())
        ratio = max((ratio for _, ratio in updates), default=math.nan)
        return Report(FUSED, nis, float(weights @ pairs[:, LOG_LIKELIHOOD]), ratio)
