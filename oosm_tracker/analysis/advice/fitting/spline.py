"""The targets' paths, as cubic splines on even knots whose acceleration is white noise."""

from collections import Counter
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from oosm_tracker.analysis.advice.sightings import Sightings, interval_of
from oosm_tracker.records import Array, Integers

_SHORTEST_STEP = 0.05
_ENTRIES = 600_000
"""Knots times the square of the unknowns at each, which bounds time and memory."""


class Instants(NamedTuple):
    """Some instants on the paths."""

    knots: Integers
    """The knot before each."""
    shares: Array
    """Of the way to the next knot; outside 0 to 1 beyond the ends of a path."""
    weights: Array
    """(k, 3, 4): of both knots' positions and velocities, in position and its two derivatives."""


class Spline:
    """All paths in one chain of knots. `x` has a row of unknowns for each knot.

    A row starts with position and velocity, and has `extra` more. A target that is not detected
    for over `longest_gap` goes on in a new path.
    """

    def __init__(
        self, sightings: Collection[Sightings], dims: int, extra: int, longest_gap: float
    ) -> None:
        self.dims, self.size, self.axes = dims, 2 * dims + extra, np.r_[:dims, 3 : 3 + dims]
        times, targets, states, labels = (
            np.concatenate([getattr(seen, name) for seen in sightings])
            for name in ("times", "targets", "states", "labels")
        )
        order = np.lexsort((times, targets))
        times, targets = times[order], targets[order]
        is_first = np.r_[True, (np.diff(targets) != 0) | (np.diff(times) > longest_gap)]
        paths = np.cumsum(is_first) - 1
        self._starts, self._targets = times[is_first], targets[is_first]
        spans = times[np.roll(is_first, -1)] - self._starts
        most = max(min(_ENTRIES // self.size**2, 2 * len(times)), 2)
        self.step = max(min(map(interval_of, sightings)), _SHORTEST_STEP, float(spans.sum()) / most)
        self._counts = np.maximum(np.ceil(spans / self.step - 1e-6), 1).astype(np.int64) + 1
        self.firsts = np.cumsum(self._counts) - self._counts
        """The first knot of each path."""

        places = self.firsts[paths] + (times - self._starts[paths]) / self.step
        self.x: Array = np.zeros((self._counts.sum(), self.size))
        knots = np.arange(len(self.x))
        for column, axis in enumerate(self.axes):
            self.x[:, column] = np.interp(knots, places, states[order, axis])
        self.links = np.ones(len(knots))
        """Whether a knot's path goes on to the next."""
        self.links[self.firsts - 1] = 0.0
        along = (knots - np.repeat(self.firsts, self._counts)) / self._counts.repeat(self._counts)
        self.roughness = 2 - 2 * np.cos(np.pi * along)
        """The eigenvalues of the sum of squared differences along each path."""

        votes = np.split(labels[order], np.flatnonzero(is_first)[1:])
        kinds = [Counter(own.tolist()).most_common(1)[0][0] for own in votes]
        self.classes: list[str] = sorted(set(kinds))
        self.kinds = np.repeat([self.classes.index(kind) for kind in kinds], self._counts)
        """Each knot's index in `classes`."""

    @property
    def pairs(self) -> Array:
        """Each knot's unknowns, and then those of the next."""
        return np.hstack([self.x, np.roll(self.x, -1, 0)])

    def places(self, targets: Integers, times: Array, delay: float = 0.0) -> Instants:
        """Return the instants `delay` after some times, on the paths that hold those times."""
        keys = self._targets + 1j * self._starts  # complex numbers sort by one part, then the other
        paths = np.maximum(keys.searchsorted(targets + 1j * times, "right") - 1, 0)
        steps = (times + delay - self._starts[paths]) / self.step
        whole = np.clip(np.floor(steps), 0, self._counts[paths] - 2).astype(np.int64)
        shares = np.where(self._targets[paths] == targets, steps - whole, np.inf)
        return Instants(self.firsts[paths] + whole, shares, _hermite(shares.clip(-1, 2), self.step))

    def states(self, places: Instants, derivative: int = 0) -> Array:
        """Return (k, 6) positions and velocities, or their rates of change."""
        own = self.x[:, : 2 * self.dims]
        ends = np.hstack([own[places.knots], own[places.knots + 1]])
        return self.between(ends, places.weights[:, derivative : derivative + 2])

    def between(self, ends: Array, weights: Array) -> Array:
        """Return (k, 6) states from the positions and velocities of the knots on either side."""
        states = np.zeros((len(ends), 6))
        mixed = weights[:, :2] @ ends.reshape(-1, 4, self.dims)
        states[:, self.axes] = mixed.reshape(-1, 2 * self.dims)
        return states

    def by_knots(self, H: Array, places: Instants) -> Array:
        """Turn (k, m, 6) derivatives by the state into those by both knots' unknowns of motion."""
        by_axis = H[:, :, self.axes].reshape(*H.shape[:2], 2, self.dims)
        slopes: Array = places.weights[:, None, :2].swapaxes(2, 3) @ by_axis
        return slopes.reshape(*H.shape[:2], 4 * self.dims)

    def motion(self) -> tuple[Integers, Array]:
        """Return where the unknowns of motion are in `pairs`, and their precision if q is 1."""
        h, size = self.step, 2 * self.dims
        gap = np.array([[-1, -h, 1, 0], [0, -1, 0, 1]])
        precision = gap.T @ np.array([[12 / h**3, -6 / h**2], [-6 / h**2, 4 / h]]) @ gap
        own = np.r_[:size, self.size : self.size + size]
        return own, np.kron(precision, np.eye(self.dims)).astype(float)


def _hermite(s: Array, h: float) -> Array:
    cubic = np.array([[1, 0, 0, 0], [0, h, 0, 0], [-3, -2 * h, 3, -h], [2, h, -2, h]])
    zero, one = np.zeros_like(s), np.ones_like(s)
    powers = [[one, s, s**2, s**3], [zero, one, 2 * s, 3 * s**2], [zero, zero, 2 * one, 6 * s]]
    return np.asarray(np.moveaxis(np.array(powers), 2, 0) @ cubic / [[1], [h], [h * h]])
