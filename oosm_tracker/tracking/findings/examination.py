"""From a stretch of a run to its findings: chooses the targets to look at, and diagnoses them."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from oosm_tracker.models.sensor import COUNT
from oosm_tracker.records import Array, Finding
from oosm_tracker.tracking.findings.chains import SHORTEST, are_apart, beside, chains
from oosm_tracker.tracking.findings.evidence import (
    CROWDED,
    Sighting,
    Stretch,
    points_of,
    seconds_of,
    tabulate,
)
from oosm_tracker.tracking.findings.losses import about

FEWEST = 5
"""Scans of a sensor, below which it is left out."""
MOST_LEADS = 4
RIGID = ("angles", "bias", "clock", "heading", "scale", "units")
"""The causes that a wrong link in a chain does not mimic."""


def examine(stretch: Stretch) -> list[Finding]:
    """Return the causes that a stretch shows."""
    # Wild values may overflow a fit. It then explains nothing, and must not stop the tracker.
    with np.errstate(all="ignore"):
        try:
            return (
                _of_many(stretch)
                if stretch.config.association in ("gnn", "pda")
                else _of_one(stretch)
            )
        except (np.linalg.LinAlgError, ValueError):
            return []


def _of_one(stretch: Stretch) -> list[Finding]:
    sightings = []
    for readings in stretch.readings:
        alone = [Sighting(reading, 0) for reading in readings if reading.scan[COUNT] == 1]
        if stretch.followed:
            alone = [Sighting(each, each.ids.index(stretch.followed)) for each in readings]
        elif len(alone) < sum(reading.scan[COUNT] > 1 for reading in readings):
            alone = max(chains(stretch.model, readings), key=len, default=[])
        sightings.append(alone if len(alone) >= FEWEST else [])
    if sum(map(len, sightings)) < SHORTEST:
        return []
    found = _diagnose(stretch, sightings)
    is_placed = stretch.trail or any(_fixes_points(stretch, own) for own in sightings)
    return found if is_placed else [each for each in found if each.cause in ("angles", "units")]


def _of_many(stretch: Stretch) -> list[Finding]:
    """Look at a target of each sensor: one that has no track, if there is any."""
    model, found = stretch.model, list[Finding]()
    leads = [
        i for i, readings in enumerate(stretch.readings) if model.fixes_a_point[i] and readings
    ]
    for sensor in sorted(leads, key=lambda i: -stretch.misfits[i])[:MOST_LEADS]:
        every = chains(model, stretch.readings[sensor])
        missed = [chain for chain in every if not _is_tracked(stretch, chain)]
        chain = max(missed or every, key=len, default=[])
        others = [beside(model, chain, stretch.readings[i]) for i in leads if chain and i != sensor]
        is_amiss = stretch.misfits[sensor] > CROWDED or 2 * len(missed) > len(every)
        if chain and (is_amiss or any(are_apart(model, chain, other) for other in others if other)):
            causes = _diagnose(stretch, [chain, *others])
            found = [each for each in causes if is_amiss or each.cause in RIGID]
        found = found or list(_too_fast(stretch, missed))
        if found:
            break
    return found


def _diagnose(stretch: Stretch, sightings: Sequence[Sequence[Sighting]]) -> list[Finding]:
    """Diagnose from a rough path: the best sensor's points, the track, or the sensors' midst."""
    from oosm_tracker.tracking.findings.diagnosis import Diagnosis  # scipy is slow to import.

    evidence = tabulate(stretch.model, sightings)
    if placed := [own for own in sightings if _fixes_points(stretch, own)]:
        best = min(placed, key=lambda own: stretch.misfits[own[0].reading.sensor])
        stamps = [reading.stamp_ns for reading, _ in best]
        points = np.pad(points_of(stretch.model, best), ((2, 2), (0, 0)), mode="edge")
        path = np.median(sliding_window_view(points, 5, axis=0), axis=2)
    elif stretch.trail:
        stamps, path = [at for at, _ in stretch.trail], np.array([at for _, at in stretch.trail])
    else:
        stamps, path = [0], evidence.place.mean(axis=0, keepdims=True) + 1.0
    return Diagnosis(stretch, evidence, (np.array(stamps), path)).findings()


def _fixes_points(stretch: Stretch, own: Sequence[Sighting]) -> bool:
    return bool(own and stretch.model.fixes_a_point[own[0].reading.sensor])


def _is_tracked(stretch: Stretch, chain: Sequence[Sighting]) -> bool:
    """Say whether a confirmed track is about where the chain leads."""
    if not stretch.trail:
        return False
    stamp_ns, dims = stretch.trail[0][0], stretch.config.motion.dims
    seconds, points = (
        seconds_of(chain[-FEWEST:], stamp_ns),
        points_of(stretch.model, chain[-FEWEST:]),
    )
    step = np.linalg.norm(np.diff(points, axis=0), axis=1).max()
    there = points[-1] - _velocity(seconds, points) * seconds[-1]
    gaps = np.linalg.norm([at - there[:dims] for _, at in stretch.trail], axis=1)
    return bool(gaps.min() <= 2.0 * step)


def _too_fast(stretch: Stretch, missed: Sequence[Sequence[Sighting]]) -> Iterator[Finding]:
    """Find targets with no track whose second detection falls outside a new track's gate."""
    model, expected, speeds = stretch.model, stretch.config.start.velocity_std, []
    for chain in missed:
        seconds = seconds_of(chain, chain[0].reading.stamp_ns)
        speeds.append(float(np.linalg.norm(_velocity(seconds, points_of(model, chain)))))
    if fast := [speed for speed in speeds if speed > 2.5 * expected]:
        text = (
            f"it sees targets at up to {max(fast):.3g} m/s that get no track, since "
            f"start.velocity_std is {expected:g}; raise that to {max(fast) / 2.0:.2g}"
        )
        name = list(stretch.config.sensors)[missed[0][0].reading.sensor]
        yield about(name, "speed", "start.velocity_std", text)


def _velocity(seconds: Array, points: Array) -> Array:
    velocity: Array = np.polyfit(seconds - seconds[0], points, 1)[0]
    return velocity
