"""How well a set of parameters explains a recording, judged by its innovations alone."""

import math
from collections.abc import Callable, Mapping, Sequence
from operator import itemgetter
from typing import Any, Protocol

import numpy as np

from oosm_tracker.analysis.advice.excerpt import Parcel, detections, for_sequence
from oosm_tracker.analysis.metrics import match
from oosm_tracker.analysis.quiet import quietly
from oosm_tracker.analysis.replay import feed
from oosm_tracker.config.schema import Config
from oosm_tracker.records import Array, Scan, nanoseconds
from oosm_tracker.tracking.tracker import Tracker

BLOCKS = 100
"""Sums over this many stretches of the recording are taken as independent of each other."""
OUTLIER_SHARE = 0.02
OUTLIER_SCALE = 3.0

_GAUSSIAN_TWIN = {"pf": "kf", "mmpf": "imm"}
_RESTART_PENALTY = 5.0
_WIDE_GATE = 1.0 - 1e-9
"""Keeps out gross errors only. A usual gate loses the target at random, which roughens the fit."""


class RunAll(Protocol):
    """`analysis.parallel.run_all`, with the user's choice of workers."""

    def __call__(
        self, function: Callable[[Any], Any], tasks: Sequence[Any], *, description: str
    ) -> list[Any]: ...


class Likelihood:
    """The log-likelihood of in-sequence scans, block by block, under changes to a config.

    Each detection is one innovation. Under `gnn` and `pda` the detections are assigned once, by a
    run with the given config: left free, a narrow gate would win by ignoring what it misses.
    """

    def __init__(self, config: Config, scans: list[Scan], run_all: RunAll) -> None:
        config = for_sequence(config)
        twin = {"filter": _GAUSSIAN_TWIN.get(config.filter, config.filter), "max_lag": 0.0}
        self.config = config.replace(twin | {"method": "discard"})  # in sequence, the quickest
        if config.association in ("gnn", "pda"):
            scans = _assigned(self.config, scans)
            self.config = self.config.replace({"association": "id"})
        self.config = self.config.replace({"gate": max(config.gate, _WIDE_GATE)})
        if self.config.association == "id":
            scans = [_one_of(scan, k) for scan in scans for k in range(len(scan.ids or ()))]
        self.scans = [scan for scan in scans if np.size(scan.values)]
        self._parcel = Parcel(self.scans)
        self._run_all = run_all

    def __call__(self, changes: Sequence[Mapping[str, object]], description: str) -> Array:
        """Return one row of block sums for each set of changes."""
        tasks = [(self.config.replace(change), self._parcel) for change in changes]
        return np.array(self._run_all(_block_sums, tasks, description=description))


def standard_error(differences: Array) -> float:
    """Return the standard error of the sum of block differences."""
    return float(np.std(differences, ddof=1) * math.sqrt(len(differences)))


def _block_sums(task: tuple[Config, Parcel[list[Scan]]]) -> Array:
    config, scans = task[0], task[1].open()
    shifts = {name: nanoseconds(sensor.stamp_offset) for name, sensor in config.sensors.items()}
    order = np.argsort([scan.stamp_ns + shifts[scan.sensor] for scan in scans], kind="stable")
    with quietly():
        tracker = Tracker(config)
        outcomes = [feed(tracker, (scans[index],))[0] for index in order.tolist()]
    nis, gaussian = np.empty((2, len(scans)))
    nis[order] = [outcome.nis for outcome in outcomes]
    gaussian[order] = [outcome.log_likelihood for outcome in outcomes]
    names = np.array(list(map(itemgetter(0), scans)))
    scores = np.zeros(len(scans))
    for name, sensor in config.sensors.items():
        own = names == name
        scores[own] = _robust(nis[own], gaussian[own], len(sensor.measures))
    return np.array([block.sum() for block in np.array_split(scores, BLOCKS)])


def _robust(nis: Array, gaussian: Array, size: int) -> Array:
    """Mix the Gaussian density with a wider Cauchy one, so that an outlier costs little.

    A scan that started a track has no innovation. It counts as a poor one, so that parameters
    gain nothing by losing the target.
    """
    known = np.isfinite(gaussian) & np.isfinite(nis)
    if not known.any():
        return np.full(len(nis), -1e3)
    nis = np.where(known, nis, 0.0)
    # The density's peak holds log det S. Far out, rounding would lose it, and others' peaks serve.
    is_exact = known & (nis < 1e9)
    peak = np.where(is_exact, gaussian + nis / 2, np.nan)
    peak[~is_exact] = np.nanmedian(peak) if is_exact.any() else -1e3
    half = (size + 1) / 2
    ratio = math.lgamma(half) - math.lgamma(0.5) + size * math.log(math.sqrt(2) / OUTLIER_SCALE)
    cauchy = ratio - half * np.log1p(nis / OUTLIER_SCALE**2)
    scores: Array = peak + np.logaddexp(
        math.log1p(-OUTLIER_SHARE) - nis / 2, math.log(OUTLIER_SHARE) + cauchy
    )
    scores[~known] = np.median(scores[known]) - _RESTART_PENALTY
    return scores


def _one_of(scan: Scan, index: int) -> Scan:
    covariance = None if scan.covariance is None else np.asarray(scan.covariance)
    return scan._replace(
        values=detections(scan)[index].tolist(),
        covariance=covariance[index] if np.ndim(covariance) == 3 else covariance,  # type: ignore[index,arg-type]
        ids=scan.ids[index : index + 1] if scan.ids else None,
    )


def _assigned(config: Config, scans: list[Scan]) -> list[Scan]:
    """Return each detection that a confirmed track took, under that track's id."""
    assigned, axes = [], min(config.motion.dims, 2)
    with quietly():
        tracker = Tracker(config)
        for scan in scans:
            feed(tracker, (scan,))
            points = tracker.locate(scan)
            if points is None or len(points) != len(detections(scan)):
                continue
            hit = [track for track in tracker.tracks if track.last_detection_ns == scan.stamp_ns]
            positions = [track.state[:axes] for track in hit if not track.coasting]
            names = [track.id for track in hit if not track.coasting]
            for row, index, _ in match(positions, points[:, :axes], cutoff=1e6):
                assigned.append(_one_of(scan, index)._replace(ids=[names[row]]))
    return assigned
