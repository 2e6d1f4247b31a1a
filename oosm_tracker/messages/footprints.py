"""Objects as points, which is all that a costmap reads."""

import numpy as np

from oosm_tracker.records import Array

SPACING = 0.05
"""Metres between the points of an outline: the usual size of a costmap's cells."""
MAX_POINTS_ON_A_SIDE = 400

_CORNERS = np.array([1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j]) / 2


def footprints(positions: Array, sizes: Array, headings: Array) -> Array:
    """Return each object's centre, and then the outlines of the boxes at their centres' heights."""
    corners = sizes[:, :1] * _CORNERS.real + 1j * sizes[:, 1:2] * _CORNERS.imag
    corners *= np.exp(1j * headings)[:, None]
    starts, sides = corners.ravel(), (np.roll(corners, -1, axis=1) - corners).ravel()
    counts = np.minimum(np.ceil(np.abs(sides) / SPACING), MAX_POINTS_ON_A_SIDE).astype(int)
    side = np.repeat(np.arange(len(sides)), counts)
    steps = np.arange(len(side)) - (np.cumsum(counts) - counts)[side]
    offsets = starts[side] + sides[side] * steps / counts[side]
    outlines = positions[side // len(_CORNERS)]
    outlines[:, 0] += offsets.real
    outlines[:, 1] += offsets.imag
    return np.concatenate((positions, outlines))
