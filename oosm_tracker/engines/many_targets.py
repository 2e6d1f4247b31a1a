"""Many targets in clutter: gating, assignment (`gnn`) or weighing (`pda`), births and deaths."""

import math

import numpy as np

from oosm_tracker.config.schema import Config
from oosm_tracker.engines import life
from oosm_tracker.engines.gating import Pairs, find_pairs
from oosm_tracker.engines.life import (
    CONFIRMED,
    LABEL,
    PRIOR,
    STATUS,
    TENTATIVE,
    estimate_of,
)
from oosm_tracker.engines.scene import Engine, Reading, Report, Scene
from oosm_tracker.engines.start import Starter, fit
from oosm_tracker.engines.weights import assign, weigh
from oosm_tracker.filters import imm
from oosm_tracker.models.model import Model
from oosm_tracker.models.sensor import COUNT, in_view, point
from oosm_tracker.numerics.compiled import kernel
from oosm_tracker.numerics.memory import scratch, view
from oosm_tracker.records import EMPTY, FAILED, FUSED, GATED, STARTED, Array, Integers

LABEL_BYTES = 6
"""Of a scan's digest, so that a float holds a label exactly."""
TWINS = 1.0
"""Squared standard deviations within which two tracks that share a detection are one."""


@kernel
def update_each(model: Model, tracks: Array, scan: Array, detections: Integers) -> int:
    """Update row k with detection k; return how many updates failed, and so changed nothing."""
    failed = 0
    for k in range(detections.size):
        result = imm.update(model, estimate_of(tracks[k]), model.states, scan, detections[k])[0]
        failed += result != FUSED
    return failed


@kernel
def blend(model: Model, track: Array, weight: float, other: Array, other_weight: float) -> None:
    """Replace a track's estimate by the moments of its mixture with another, mode by mode."""
    r, n = model.modes, model.states
    mu, xs, Ps = imm.parts(estimate_of(track), r, n)
    other_mu, other_xs, other_Ps = imm.parts(estimate_of(other), r, n)
    for i in range(r):
        mass = weight * mu[i] + other_weight * other_mu[i]
        share = other_weight * other_mu[i] / mass
        for a in range(n):
            for b in range(n):
                spread = (other_xs[i, a] - xs[i, a]) * (other_xs[i, b] - xs[i, b])
                Ps[i, a, b] = (1.0 - share) * (Ps[i, a, b] + share * spread) + share * other_Ps[
                    i, a, b
                ]
        for a in range(n):
            xs[i, a] += share * (other_xs[i, a] - xs[i, a])
        mu[i] = mass / (weight + other_weight)


@kernel
def absorb_all(
    model: Model,
    tracks: Array,
    owners: Integers,
    weights: Array,
    totals: Array,
    updated: Array,
    lag: int,
) -> None:
    """Mix each track with its updated copies; what their weights leave is that of a miss."""
    mass = 0.0
    for k in range(owners.size):
        track, total = tracks[owners[k]], totals[owners[k]]
        if k == 0 or owners[k] != owners[k - 1]:
            mass = 1.0 - total if total < 1.0 else 0.0
            if total > 0.5:
                life.hit(model, track, lag)
        if weights[k] > 1e-30:
            blend(model, track, mass, updated[k], weights[k])
            mass += weights[k]


@kernel
def note_misses(model: Model, tracks: Array, scan: Array) -> None:
    """Count a miss against each track in view that nothing has detected at this stamp."""
    n = model.states
    x, P = scratch((n,)), scratch((n, n))
    for i in range(tracks.shape[0]):
        if tracks[i, life.LOOK] == life.UNSEEN:
            imm.combine(model, estimate_of(tracks[i]), x, P)
            if in_view(model, scan, x):
                life.miss(tracks[i])


@kernel
def start_each(
    model: Model, tracks: Array, scan: Array, detections: Integers, prior: Array
) -> None:
    """Start a tentative track in blank row k from detection k, if that determines one."""
    age = scratch((1,))
    age[0] = 0.0
    for k in range(detections.size):
        estimate = estimate_of(tracks[k])
        position = point(model, scan, detections[k], 0.0)
        for axis in range(model.dims):
            estimate[model.modes + axis] = position[axis]
        if (
            fit(model, view(scan, 0, (1, scan.size)), detections[k], age, prior, estimate)
            < math.inf
        ):
            tracks[k, STATUS] = TENTATIVE
            life.hit(model, tracks[k], 0)


class ManyTargets(Engine):
    """The engine of `association: gnn` and `pda`."""

    def __init__(self, config: Config, model: Model) -> None:
        super().__init__(config, model)
        starter = Starter(config, model, self.blank)
        self._priors = [
            starter.prior([i], alone=True) if model.fixes_a_point[i] else None
            for i in range(len(config.sensors))
        ]
        self._sensors = list(config.sensors.values())

    def first_scene(self) -> Scene:
        """Return the scene before any scan: empty, or with the target that `initial` gives."""
        scene = super().first_scene()
        return scene._replace(tracks=scene.tracks[scene.tracks[:, STATUS] >= PRIOR])

    def step(self, scene: Scene, reading: Reading) -> tuple[Scene, Report]:
        """Return the scene after the next scan in sequence."""
        tracks, scan = self.coast(scene, reading.stamp_ns).tracks, reading.scan
        tracks = tracks[tracks[:, STATUS] > PRIOR]
        pairs = self.associate(tracks, scan)
        updated = tracks[pairs.track]
        failed = update_each(self.model, updated, scan, pairs.detection)
        self.absorb(tracks, pairs, updated, 0)
        note_misses(self.model, tracks, scan)
        if self.config.association == "pda":
            tracks = self._without_twins(tracks, pairs)
        born, refused = self._births(reading, pairs, self.config.max_tracks - len(tracks))
        _, nis, log_likelihood, ratio, _ = pairs.report()
        if failed or len(pairs.track):
            result = FAILED if failed else FUSED
        else:
            result = STARTED if len(born) else GATED if reading.values else EMPTY
        tracks = np.concatenate([tracks, born]) if len(born) else tracks
        return Scene(reading.stamp_ns, tracks), (result, nis, log_likelihood, ratio, refused)

    def associate(self, tracks: Array, scan: Array) -> Pairs:
        """Return who gets which detection, and with what weight. Confirmed tracks choose first."""
        candidates = find_pairs(self.model, tracks, scan)
        sensor = self._sensors[int(scan[0])]
        m = len(sensor.measures)
        gate = float(self.model.gate[m])
        free = np.ones(int(scan[COUNT]), np.bool_)
        confirmed = tracks[candidates.track, STATUS] == CONFIRMED
        weights = np.zeros(len(confirmed))
        for tier in (confirmed, ~confirmed):
            among = np.flatnonzero(tier & free[candidates.detection])
            if among.size:
                pairs = candidates.select(among)
                if self.config.association == "gnn":
                    weights[among] = assign(pairs, gate)
                else:
                    weights[among] = weigh(pairs, sensor, gate, self.config.gate)
                free[pairs.detection[weights[among] > 0.0]] = False
        return candidates._replace(weight=weights).select(np.flatnonzero(weights))

    def absorb(self, tracks: Array, pairs: Pairs, updated: Array, lag_ns: int) -> None:
        """Give the tracks, in place, their copies that each pair's detection has updated."""
        totals = np.bincount(pairs.track, pairs.weight, len(tracks)).astype(np.float64)
        absorb_all(self.model, tracks, pairs.track, pairs.weight, totals, updated, lag_ns)

    def _births(self, reading: Reading, pairs: Pairs, room: int) -> tuple[Array, int]:
        """Return the tracks that unclaimed detections start, and how many found no room."""
        prior = self._priors[reading.sensor]
        unclaimed = np.full(int(reading.scan[COUNT]), prior is not None)
        unclaimed[pairs.detection] = False
        wanted = np.flatnonzero(unclaimed)
        detections = wanted[: max(room, 0)]
        born = self.blank[None].repeat(len(detections), axis=0)
        if prior is not None and len(detections):
            start_each(self.model, born, reading.scan, detections, prior)
            born[:, LABEL] = int.from_bytes(reading.digest()[:LABEL_BYTES], "little") + detections
        return born[born[:, STATUS] > PRIOR], len(wanted) - len(detections)

    def _without_twins(self, tracks: Array, pairs: Pairs) -> Array:
        """Drop the younger of two tracks that follow one target, as PDA lets them."""
        strong = pairs.select(np.flatnonzero(pairs.weight > 0.5))
        order = np.argsort(strong.detection, kind="stable")
        same = np.flatnonzero(np.diff(strong.detection[order]) == 0)
        if not same.size:
            return tracks
        older, younger = strong.track[order[same]], strong.track[order[same + 1]]
        (x1, P1), (x2, P2) = self.gaussians(tracks[older]), self.gaussians(tracks[younger])
        gaps = (x1 - x2)[:, :, None]
        distances = np.sum(gaps * np.linalg.solve(P1 + P2, gaps), axis=(1, 2))
        return np.delete(tracks, younger[distances < TWINS], axis=0)
