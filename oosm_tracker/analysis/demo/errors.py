"""How far a tracker's outputs are from the simulated targets."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.optimize import linear_sum_assignment

from oosm_tracker.analysis.demo.world import World

CUTOFF = 2.0
"""Metres beyond which a track is not taken for a target."""


class Errors:
    """Sums the errors of the tracks that can be paired with a target."""

    def __init__(self, world: World) -> None:
        self._world = world
        self.count, self._squares = 0, 0.0

    def add(self, seconds: float, positions: Sequence[Sequence[float]]) -> None:
        """Score one output's x, y and z."""
        offsets = self._world.truth(seconds)[1][:, None] - np.reshape(positions, (-1, 3))
        distances = np.minimum(np.linalg.norm(offsets, axis=2), CUTOFF)
        paired = distances[linear_sum_assignment(distances)]
        self.count += int(np.count_nonzero(paired < CUTOFF))
        self._squares += float(np.sum(paired[paired < CUTOFF] ** 2))

    @property
    def rms(self) -> float:
        """In metres."""
        return math.sqrt(self._squares / self.count) if self.count else math.nan
