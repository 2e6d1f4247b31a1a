"""Says which streams of a recording see the same targets, and why the others do not seem to."""

import math
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from oosm_tracker.analysis.advice.agreement import (
    WINDOW,
    compare_motion,
    compare_positions,
    path_through,
)
from oosm_tracker.analysis.advice.persistence import white_noise
from oosm_tracker.analysis.advice.sightings import Sightings

APART, MISSHAPEN, UNEXPLAINED = 0.15, 0.05, 0.35
"""Shares of the target's movement, beyond noise: by which two sensors of points may differ, as
they are and once aligned, and which another kind of sensor may leave unexplained."""
NEAR = 1.0
"""Metres within which a lone detection is taken for one of another sensor's many."""
CLOUD = 0.1
"""Metres. Detections that mostly have a neighbour this near in their own scan are not targets."""

_DELAYS = np.linspace(-1.0, 1.0, 21)
_SAMPLES = 200


class Joined(NamedTuple):
    """The streams that are left out, each with the reason, and the yaw of those that need one."""

    left_out: dict[str, str]
    yaws: dict[str, float]


def join(
    sightings: Mapping[str, Sightings], receivers: Collection[str], unturned: Collection[str]
) -> Joined:
    """Keep the most streams that agree with one of them, which is a GNSS receiver if there is one.

    `unturned` are streams of velocity in a frame that points nobody knows where.
    """
    left_out = {
        name: "none of its scans can be used" for name, s in sightings.items() if not len(s)
    }
    points = {n: s for n, s in sightings.items() if len(s) and s.planar("x", "y") is not None}
    crowds = [name for name, seen in points.items() if _is_many(seen)]
    for name in crowds:
        if _is_cloud(points[name]) and len(points) > 1:
            left_out[name] = "its scans are clouds of points, not one detection for each target"
            del points[name]
    others = [name for name in sightings if name not in left_out and name not in unturned]

    def quarrels(reference: str) -> dict[str, str]:
        why = {n: _quarrel(points[reference], sightings[n]) for n in others if n != reference}
        return {name: text.replace("{}", reference) for name, text in why.items() if text}

    leaders = (
        [n for n in points if n in receivers] or [n for n in points if n in crowds] or [*points]
    )
    if not leaders:
        return Joined(dict.fromkeys(unturned, "nothing says where its frame points"), {})
    found = {name: quarrels(name) for name in leaders}
    reference = min(leaders, key=lambda name: (len(found[name]), -len(points[name])))
    left_out |= found[reference]
    yaws: dict[str, float] = {}
    for name in (name for name in unturned if name not in left_out):
        fit = compare_motion(points[reference], sightings[name])
        if fit is None or fit.aligned >= UNEXPLAINED * fit.reach:
            left_out[name] = f"no fixed turn of its frame makes its motion that of {reference}"
        elif fit.aligned > 4 * _jitter(points[reference]) + MISSHAPEN * fit.reach:
            left_out[name] = (
                f"its frame is turned by {math.degrees(fit.yaw):.0f}° from that of {reference}, "
                f"and even so the two drift {fit.aligned:.2g} m apart in {WINDOW:g} s"
            )
        elif yaws:
            left_out[name] = f"it would count the odometry of {next(iter(yaws))} twice"
        else:
            yaws[name] = fit.yaw
    return Joined(left_out, yaws)


def _quarrel(reference: Sightings, other: Sightings) -> str:
    """Say how a stream disagrees with the reference, named {}; nothing if it does not show."""
    if other.planar("x", "y") is None:
        return "" if _is_many(reference) or _is_many(other) else _of_readings(reference, other)
    if _is_many(other):  # each may watch its own part of the world
        return "" if _is_many(reference) else "it sees many targets, and {} follows one"
    if _is_many(reference):
        distance = _nearest(reference, other)
        is_apart = distance > NEAR + 3 * _noise(other)
        return f"its detections are {distance:.3g} m from the nearest of {{}}" if is_apart else ""
    fits = [fit for delay in _DELAYS if (fit := compare_positions(reference, other, delay))]
    if not fits:
        return "it does not report at the same time as {}"
    noise = 4 * math.hypot(_noise(reference), _noise(other))
    if any(
        fit.apart <= noise + APART * fit.reach and fit.aligned <= noise + MISSHAPEN * fit.reach
        for fit in fits
    ):
        return ""
    best = min(fits, key=lambda fit: fit.aligned)
    text = f"it puts the target {min(fit.apart for fit in fits):.3g} m from where {{}} does"
    if best.aligned <= min(noise + MISSHAPEN * best.reach, APART * best.reach):
        text += (
            f", on a path of the same shape turned by {math.degrees(best.yaw):.0f}°; if that is "
            "the same target, add it to the config and run this again to have it aligned"
        )
    return text


def _of_readings(reference: Sightings, other: Sightings) -> str:
    """Compare readings that are no points, such as ranges, with what the reference's path gives."""
    states = path_through(reference, other.times)
    other, states = other.take(is_known := ~np.isnan(states[:, 0])), states[is_known]
    if len(other) < _SAMPLES / 10:
        return "it does not report at the same time as {}"
    expected, H = other.observe(states)
    misfits = other.wrapped(other.values - expected)
    left = np.median(np.abs(other.wrapped(misfits - np.median(misfits, 0))), 0)
    spread = np.median(np.abs(other.wrapped(other.values - np.median(other.values, 0))), 0)
    noise = np.nan_to_num(white_noise(other)[0])
    noise += _noise(reference) * np.median(np.linalg.norm(H, axis=2), 0)
    is_level = np.isin(other.quantities, ("z", "vz", "elevation"))  # the path has no height
    is_explained = is_level | (left <= 2 * noise + UNEXPLAINED * spread)
    return "" if is_explained.all() else "its readings do not follow the path that {} gives"


def _jitter(seen: Sightings) -> float:
    """Return the white noise of a stream's points, in metres."""
    points = np.asarray(seen.planar("x", "y"))
    flat = replace(seen, quantities=("x", "y"), values=np.c_[points.real, points.imag])
    return float(np.nan_to_num(white_noise(flat)[0]).max())


def _noise(seen: Sightings) -> float:
    """Return a stream's jitter, or the standard deviation of `x` that it states if that is more."""
    stated = seen.stated[:, 0, 0][~np.isnan(seen.stated[:, 0, 0])]
    claimed = math.sqrt(np.median(stated)) if len(stated) and "x" in seen.quantities else 0.0
    return max(_jitter(seen), claimed)


def _is_many(seen: Sightings) -> bool:
    return bool(np.mean(np.diff(seen.scans) == 0) > 0.2) if len(seen) > 1 else False


def _is_cloud(seen: Sightings) -> bool:
    points, gaps = np.asarray(seen.planar("x", "y")), []
    for row in range(0, len(seen), len(seen) // _SAMPLES + 1):
        distances = np.sort(np.abs(points[seen.scans == seen.scans[row]] - points[row]))
        gaps.append(distances[1] if len(distances) > 1 else math.inf)
    return bool(np.median(gaps) < CLOUD)


def _nearest(reference: Sightings, other: Sightings) -> float:
    """Return the usual distance of a detection from the reference's nearest at about that time."""
    theirs, own = np.asarray(reference.planar("x", "y")), np.asarray(other.planar("x", "y"))
    distances = []
    for row in range(0, len(other), len(other) // _SAMPLES + 1):
        waits = np.abs(reference.times - other.times[row])
        distances.append(np.abs(theirs[waits <= waits.min() + 0.2] - own[row]).min())
    return float(np.median(distances))
