"""Whether two sensors agree about one target, as they are or once one is turned and shifted."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from oosm_tracker.analysis.advice.sightings import Sightings, interval_of
from oosm_tracker.records import Array, Integers

FEWEST_PAIRS = 10
WINDOW = 20.0
"""Seconds over which a velocity is compared with a change of position."""

Planar = NDArray[np.complex128]


class Agreement(NamedTuple):
    """Distances are those that four detections in five stay within, in metres."""

    apart: float
    yaw: float
    shift: complex
    """The other sensor's points, times exp(i yaw), plus this, lie closest to the reference's."""
    aligned: float
    """The distance that is left then."""
    reach: float
    """How far the reference's points are from their middle, or its moves are long."""


def compare_positions(
    reference: Sightings, other: Sightings, delay: float = 0.0
) -> Agreement | None:
    """Compare two sensors of points. One of range and bearing can only turn where it stands."""
    points = other.planar("x", "y")
    wanted = _interpolated(reference, other.targets, other.times + delay)
    if points is None or np.sum(is_known := ~np.isnan(wanted)) < FEWEST_PAIRS:
        return None
    pivot = None if "x" in other.quantities else complex(*other.position[0, :2])
    return rigid_fit(points[is_known], wanted[is_known], pivot)


def compare_motion(reference: Sightings, other: Sightings) -> Agreement | None:
    """Compare a sensor of velocity with one of points, by the way that the target goes."""
    velocities = other.planar("vx", "vy")
    if velocities is None:
        return None
    order = np.lexsort((other.times, other.targets))
    other, velocities = other.take(order), velocities[order]
    steps = np.diff(other.times, prepend=0.0)
    travelled, ends = np.cumsum(velocities * steps), np.arange(len(other))
    is_new = (steps > 10 * interval_of(other)) | (np.diff(other.targets, prepend=-1) != 0)
    for own in np.split(np.arange(len(other)), np.flatnonzero(is_new)[1:]):
        ends[own] = own[other.times[own].searchsorted(other.times[own] + WINDOW, "right") - 1]
    wanted = _interpolated(reference, other.targets, other.times)
    wanted, moves = wanted[ends] - wanted, travelled[ends] - travelled
    is_known = ~np.isnan(wanted)
    return (
        rigid_fit(moves[is_known], wanted[is_known], 0j) if is_known.sum() >= FEWEST_PAIRS else None
    )


def rigid_fit(points: Planar, wanted: Planar, pivot: complex | None = None) -> Agreement:
    """Turn and shift points onto others, or only turn them about a pivot; strays are left out."""
    kept = np.ones(len(points), bool)
    for _ in range(3):
        old, new = (points[kept].mean(), wanted[kept].mean()) if pivot is None else (pivot, pivot)
        yaw = float(np.angle(np.vdot(points[kept] - old, wanted[kept] - new)))
        shift = complex(new - np.exp(1j * yaw) * old)
        left = np.abs(np.exp(1j * yaw) * points + shift - wanted)
        kept = left <= 4 * np.median(left)
    distances = np.abs(points - wanted), left, np.abs(wanted - new)
    apart, aligned, reach = np.percentile(distances, 80, axis=1).tolist()
    return Agreement(apart, yaw, shift, aligned, reach)


def path_through(seen: Sightings, times: Array) -> Array:
    """Return (k, 6) states on the level path through one target's points; NaN beyond its ends."""
    targets = np.full(len(times), seen.targets[0])
    before, now, after = (_interpolated(seen, targets, times + step) for step in (-0.5, 0.0, 0.5))
    states, velocities = np.zeros((len(times), 6)), after - before
    states[:, [0, 1, 3, 4]] = np.c_[now.real, now.imag, velocities.real, velocities.imag]
    return np.where(np.isnan(velocities)[:, None], np.nan, states)


def _interpolated(seen: Sightings, targets: Integers, times: Array) -> Planar:
    points, found = seen.planar("x", "y"), np.full(len(times), np.nan, complex)
    if points is None:
        return found
    for target in np.unique(seen.targets):
        own, asked = seen.targets == target, targets == target
        found[asked] = np.interp(times[asked], seen.times[own], points[own], np.nan, np.nan)
    return found
