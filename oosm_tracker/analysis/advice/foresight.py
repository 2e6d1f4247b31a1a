"""Runs the real tracker in sequence, and keeps what it predicted before each scan."""

import math
from collections import defaultdict
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from oosm_tracker.analysis.advice.excerpt import Excerpt, Parcel, for_sequence, in_sequence
from oosm_tracker.analysis.advice.sightings import Sightings, sightings_of
from oosm_tracker.analysis.quiet import quietly
from oosm_tracker.config.loading import Config
from oosm_tracker.config.methods import ONE_TARGET
from oosm_tracker.config.schema import SensorConfig
from oosm_tracker.records import SECOND, UPDATES, Array, Integers, Scan, Track, nanoseconds
from oosm_tracker.tracking.calibration import correction
from oosm_tracker.tracking.tracker import Tracker

TAILS = 6.0
"""Degrees of freedom of the Student's t that judges an innovation, so outliers cost little."""
UNSEEN = math.log(3.0)
"""Among many targets, the surprise of a track that no detection meets."""
NEW_TRACK = 10.0
"""What each of their tracks costs, so that a target keeps its id."""
RECORDING = 2**32
"""A target's number, divided by this, is its recording's."""

_GAUSSIAN_TWIN = {"pf": "kf", "mmpf": "imm"}
_PAIRS = 500_000


class Foresight(NamedTuple):
    """One run on one recording. The first arrays have a row for each scan."""

    times: Array
    blocks: Integers
    updates: Integers
    """Indices into `UPDATES`."""
    detections: Integers
    """How many of them could each meet a track."""
    surprises: Array
    """Minus the log density of a detection under the predictions; NaN where there were none."""
    scans: Integers
    """From here on, a row for each predicted track: the scan that came next."""
    targets: Integers
    """A number for the track, or for its identity, that no other recording has."""
    states: Array
    shares: Array
    """Among many targets, its part in that scan's surprise."""
    sightings: dict[str, Sightings]
    """The detections that met a track."""


def foresee(task: tuple[Config, Parcel[Excerpt]]) -> Foresight:
    """Run a configuration. A particle filter is stood in for by its Gaussian twin."""
    config, excerpt = task[0], task[1].open()
    is_many = config.association not in ONE_TARGET
    changes = {
        "filter": _GAUSSIAN_TWIN.get(config.filter, config.filter),
        "association": config.association if is_many else "single",
        "method": "discard",  # in sequence, the quickest
        "publish_coast": config.publish_coast if is_many else None,
    }
    scans, updates, targets = list[Scan](), list[int](), list[int]()
    tracks, owners, numbers = list[Track](), list[int](), dict[str, int]()
    with quietly():
        tracker = Tracker(for_sequence(config).replace(changes | {"max_lag": 0.0}))
        episodes = _episodes(in_sequence(excerpt.batches, config), config)
        for number, (_, episode) in enumerate(sorted(episodes.items())):
            tracker.reset()
            for scan in episode:
                predicted = tracker.predict(scan.stamp_ns)
                (outcome,) = tracker.add_many((scan,))
                if outcome.update:
                    for track in predicted:
                        key = numbers.setdefault(track.id, len(numbers))
                        targets.append(key if is_many else number)
                        owners.append(len(scans))
                    tracks += predicted
                    scans.append(scan)
                    updates.append(UPDATES.index(outcome.update))

    dims = config.motion.dims
    axes = np.r_[:dims, 3 : 3 + dims]
    states, covariances = np.zeros((len(tracks), 6)), np.zeros((len(tracks), 6, 6))
    if tracks:
        states[:, axes] = np.array([track.state for track in tracks])[:, : 2 * dims]
        whole = np.array([track.covariance for track in tracks])
        covariances[:, axes[:, None], axes] = whole[:, : 2 * dims, : 2 * dims]
    stamps = np.array([scan.stamp_ns for scan in scans], np.int64)
    run = Foresight(
        (stamps - excerpt.start_ns) / SECOND,
        np.zeros(len(scans), np.int64),
        np.array(updates, np.int64),
        np.zeros(len(scans), np.int64),
        np.full(len(scans), np.nan),
        np.array(owners, np.int64),
        np.array(targets, np.int64) + excerpt.number * RECORDING,
        states,
        np.full(len(tracks), UNSEEN),
        {},
    )
    firsts = np.unique(run.targets, return_index=True)[1]
    names = np.array([scan.sensor for scan in scans], dtype=str)
    for name, sensor in config.sensors.items():
        own = np.flatnonzero(names == name)
        run.blocks[own] = excerpt.blocks(name, stamps[own] - nanoseconds(sensor.stamp_offset))
        seen = sightings_of(sensor, [scans[k] for k in own], run.times[own], tracker.datum)
        seen = replace(seen, scans=own[seen.scans], blocks=run.blocks[own[seen.scans]])
        np.add.at(run.detections, seen.scans if is_many else np.unique(seen.scans), 1)
        met, by, surprises = _meet(seen, sensor, run, covariances)
        if is_many and len(seen):
            worst = _clutter_surprise(seen, len(own))
            is_near = surprises < worst + UNSEEN
            met, by, surprises = met[is_near], by[is_near], surprises[is_near]
            run.shares[by] = surprises - worst
            run.shares[firsts[np.isin(run.scans[firsts], own)]] += NEW_TRACK
            sums = np.bincount(run.scans, run.shares, len(scans))
            run.surprises[own] = sums[own] * len(own) / len(seen)
        else:
            run.surprises[seen.scans[met]] = surprises
        run.sightings[name] = replace(seen.take(met), targets=run.targets[by], states=states[by])
    return run


def _episodes(scans: list[Scan], config: Config) -> dict[str, list[Scan]]:
    """Under `association: id`, give each identity its own detections, to be run by itself."""
    if config.association != "id":
        return {"": scans}
    episodes = defaultdict(list)
    for scan in scans:
        m = len(config.sensors[scan.sensor].measures)
        values = np.reshape(scan.values, (-1, m))
        stated = None if scan.covariance is None else np.reshape(scan.covariance, (-1, m, m))
        for k, identity in enumerate(scan.ids or ()):
            if identity:
                one = scan._replace(
                    values=values[k].tolist(),
                    covariance=None if stated is None else stated[k % len(stated)],
                    classes=None if scan.classes is None else scan.classes[k : k + 1],
                    ids=None,
                    scores=None,
                    boxes=None,
                )
                episodes[identity].append(one)
    return episodes


def _meet(
    seen: Sightings, sensor: SensorConfig, run: Foresight, covariances: Array
) -> tuple[Integers, Integers, Array]:
    """Return the detections and predictions that are each other's likeliest, and the surprises."""
    m, (scans, firsts) = len(seen.quantities), np.unique(seen.scans, return_index=True)
    mine = np.flatnonzero(np.isin(run.scans, scans))
    posed = seen.take(firsts[scans.searchsorted(run.scans[mine])])
    expected, H = posed.observe(run.states[mine])
    spreads = H @ covariances[mine] @ H.swapaxes(1, 2)
    R = np.where(np.isnan(seen.stated) | (not sensor.use_covariance), np.diag(sensor.std) ** 2, 0)
    R += np.nan_to_num(seen.stated) * sensor.use_covariance
    starts = posed.scans.searchsorted(seen.scans)
    counts = posed.scans.searchsorted(seen.scans, "right") - starts
    constant = math.lgamma(TAILS / 2) - math.lgamma((TAILS + m) / 2)
    constant += m / 2 * math.log(TAILS * math.pi) - np.log(np.abs(correction(sensor)[0])).sum()

    found = []
    for rows in np.array_split(np.arange(len(seen)), counts.sum() // _PAIRS + 1):
        detections = np.repeat(rows, counts[rows])
        tracks = starts[detections] + np.arange(len(detections))
        tracks -= np.repeat(np.cumsum(counts[rows]) - counts[rows], counts[rows])
        nu = seen.wrapped(seen.values[detections] - expected[tracks])
        variances = np.einsum("kii->ki", spreads)[tracks] + np.einsum("kii->ki", R)[detections]
        is_near = (nu**2 < 400 * variances).all(axis=1) | (counts[detections] == 1)
        detections, tracks, nu = detections[is_near], tracks[is_near], nu[is_near]
        S = spreads[tracks] + R[detections]
        nis = np.abs(np.einsum("ki,ki->k", nu, np.linalg.solve(S, nu[..., None])[..., 0]))
        surprises = constant + np.linalg.slogdet(S)[1] / 2 + (TAILS + m) / 2 * np.log1p(nis / TAILS)
        found.append((detections, mine[tracks], surprises))
    detections, tracks, surprises = map(np.concatenate, zip(*found, strict=True))

    free, chosen = np.argsort(surprises, kind="stable"), []
    for _ in range(3):
        best = free[np.sort(np.unique(detections[free], return_index=True)[1])]
        chosen.append(best := best[np.unique(tracks[best], return_index=True)[1]])
        is_taken = np.isin(detections[free], detections[best]) | np.isin(tracks[free], tracks[best])
        free = free[~is_taken]
    best = np.sort(np.concatenate(chosen))
    return detections[best], tracks[best], surprises[best]


def _clutter_surprise(seen: Sightings, scans: int) -> float:
    """Return the surprise of a detection under no tracks: spread evenly over where they all lie."""
    low, high = np.percentile(seen.values, [2, 98], axis=0)
    return float(np.log(np.maximum(high - low, 1.0)).sum() - math.log(len(seen) / scans))
