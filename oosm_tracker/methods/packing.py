"""Stores only part of a track's row, so that a method holds what its paper says and no more."""

from collections.abc import Sequence

import numpy as np

from oosm_tracker.engines.life import HEADER
from oosm_tracker.engines.scene import Engine
from oosm_tracker.records import Array


class Packing:
    """Keeps some header columns, the mode probabilities, and each covariance's triangle.

    The states are kept unless `states` is false. With `shared`, all modes have one Gaussian.
    """

    def __init__(
        self, engine: Engine, header: Sequence[int] = (), states: bool = True, shared: bool = False
    ) -> None:
        r, n = engine.modes, engine.states
        # For each column of a row, the column from which it is restored; -1 for none.
        source = np.arange(engine.blank.size)
        source[[column for column in range(HEADER) if column not in header]] = -1
        source[engine.estimate.stop :] = -1
        mu, xs, Ps = np.split(source[engine.estimate], [r, r + r * n])
        xs, Ps = xs.reshape(r, n), Ps.reshape(r, n, n)
        Ps[:] = np.minimum(Ps, Ps.transpose(0, 2, 1))
        if shared:
            xs[:], Ps[:] = xs[0], Ps[0]
        if not states:
            xs[:] = -1
        if r == 1:
            mu[:] = -1
        self._restored = np.flatnonzero(source >= 0)
        self._kept, self._source = np.unique(source[self._restored], return_inverse=True)

    def pack(self, tracks: Array) -> Array:
        """Return the stored part of each row."""
        return tracks.take(self._kept, axis=1)

    def unpack(self, packed: Array, like: Array) -> Array:
        """Return whole rows, taking what was not stored from `like`."""
        tracks = like.copy()
        tracks[:, self._restored] = packed.take(self._source, axis=1)
        return tracks
