"""The storage-efficient particle filter with an extended Kalman smoother (Liu 2010, A.1 and A.2).

A late scan only reweighs the current particles, by p(z_tau | x_k), (2.74). That comes from a
fixed-point smoother: a Kalman filter or IMM on the joint state (x, x_tau), run from the stored
Gaussian through the stored scans.
"""

import itertools
from bisect import bisect_right
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from oosm_tracker.engines import life
from oosm_tracker.engines.life import CONFIRMED, HEADER, STATUS
from oosm_tracker.engines.one_target import follow, pick
from oosm_tracker.engines.scene import Reading, Report, Scene
from oosm_tracker.filters import imm, kalman, particle
from oosm_tracker.methods.buffer import Dropped
from oosm_tracker.methods.particle.garp import Garp, Results
from oosm_tracker.models.model import Model
from oosm_tracker.models.sensor import size_of, start_of
from oosm_tracker.numerics.algebra import copy
from oosm_tracker.numerics.compiled import kernel
from oosm_tracker.numerics.memory import scratch, view
from oosm_tracker.records import EMPTY, FUSED, SECOND, Array, Integers

JITTER = 1e-9
"""Share of variance added to x_tau, so that it is never an exact copy of x."""


class Smoothed(NamedTuple):
    """What is known of a late stamp before its late scans are used."""

    stamp_ns: int
    then: Array
    """The estimate at tau from the scans up to tau."""
    later: list[Reading]
    """The scans that followed."""
    joint: Array
    """The estimate of (x_k, x_tau) from them all."""


@kernel
def score(
    model: Model, scans: Array, X: Array, modes: Integers, lines: Array, Cs: Array, out: Array
) -> None:
    """Set `out` to each particle's log likelihood of some one-detection scans, (A.20)-(A.23).

    Given a particle x of a mode, x_tau is N(lines[mode] [x; 1], Cs[mode]).
    """
    n, last = model.states, scans.shape[0] - 1
    x, P = scratch((n,)), scratch((n, n))
    for k in range(out.size):
        line = lines[modes[k]]
        for i in range(n):
            x[i] = line[i, n]
            for j in range(n):
                x[i] += line[i, j] * X[j, k]
        copy(view(Cs[modes[k]], 0, (n * n,)), view(P, 0, (n * n,)))
        out[k] = 0.0
        for s in range(last + 1):
            m = size_of(model, scans[s])
            nu, H, R = scratch((m,)), scratch((m, n)), scratch((m, m))
            kalman.linearise(model, scans[s], 0, x, P, nu, H, R)
            if s < last:
                out[k] += kalman.correct(x, P, nu, H, R)[1]
            else:
                out[k] += kalman.innovation(P, nu, H, R, scratch((m, n)), scratch((m, m)))[1]


def given_present(x: Array, P: Array) -> tuple[Array, Array]:
    """Return [G c] and C, with x_tau | x_k ~ N(G x_k + c, C), from their joint Gaussian."""
    n = x.size // 2
    G = np.linalg.solve(P[:n, :n], P[:n, n:]).T
    return np.column_stack([G, x[n:] - G @ x[:n]]), P[n:, n:] - G @ P[:n, n:]


class SepfEks(Garp):
    """Stores what `Garp` does. Late scans of one stamp are one measurement; the oldest go first."""

    def present_for(self, readings: Sequence[Reading]) -> Iterable[int]:
        """Go by arrival within a batch too, so that a share is one of the scans counted late."""
        stamps = [reading.stamp_ns for reading in readings[:-1]]
        return itertools.accumulate(stamps, max, initial=self._scene.stamp_ns)

    def use(self, late: list[Reading], on_time: list[Reading]) -> Results:
        """Take the on-time scans, then reweigh for each late stamp."""
        results = super().use([], on_time)
        for tau, same in itertools.groupby(late, key=lambda reading: reading.stamp_ns):
            group, smoothed = list(same), self._smooth(tau)
            found = None if smoothed is None else self._reweigh(group, smoothed)
            if found is None:
                return results | self.rerun(late)
            results.update(zip((reading.key for reading in group), found, strict=True))
        return results

    def is_worthwhile(self, scans: Array, smoothed: Smoothed) -> bool:
        """Say whether late scans are to be used at all."""
        return True

    @property
    def least_share(self) -> float:
        """The share of the effective particles that reweighing must leave."""
        return self.engine.config.selective.collapse

    def on_collapse(self) -> Dropped | None:
        """Return what becomes of scans that leave fewer; `None` asks for a rerun."""
        return Dropped("weights_collapsed")

    def run_through(self, estimate: Array, n: int, stamp_ns: int, scans: list[Reading]) -> int:
        """Filter an estimate through scans, in place, and return the stamp that it reaches."""
        for reading in scans:
            dt, stamp_ns = (reading.stamp_ns - stamp_ns) / SECOND, reading.stamp_ns
            follow(self.engine.model, estimate, n, dt, reading.scan)
        return stamp_ns

    def smooth_through(self, tau: int, then: Array, later: list[Reading]) -> Smoothed:
        """Filter the joint state, from the estimate at tau, through the scans after it."""
        n = self.engine.states
        mu, xs, Ps = imm.parts(then, self.engine.modes, n)
        Ps = np.tile(Ps, (1, 2, 2))
        Ps[:, n:, n:] *= 1.0 + JITTER * np.eye(n)
        joint = np.concatenate([mu, np.tile(xs, 2).ravel(), Ps.ravel()])
        self.run_through(joint, 2 * n, tau, later)
        return Smoothed(tau, then, later, joint)

    def _smooth(self, tau: int) -> Smoothed | None:
        """Run (A.1)-(A.11), unless the current track did not exist at tau."""
        engine, buffer = self.engine, self.buffer
        anchor = self.stored(bisect_right(self._stamps, tau) - 1)
        alive = anchor.tracks[0, STATUS] == self._scene.tracks[0, STATUS] == CONFIRMED
        if not alive or anchor.stamp_ns < self._born:
            return None
        first, split = buffer.index((anchor.stamp_ns + 1,)), buffer.index((tau + 1,))
        n, then = engine.states, anchor.tracks[0, HEADER:].copy()
        earlier = [reading for reading in buffer.items[first:split] if reading]
        reached = self.run_through(then, n, anchor.stamp_ns, earlier)
        imm.predict(engine.model, then, n, (tau - reached) / SECOND)
        return self.smooth_through(tau, then, [used for used in buffer.items[split:] if used])

    def _reweigh(self, group: list[Reading], smoothed: Smoothed) -> list[Report | Dropped] | None:
        """Use the scans of one late stamp, (A.17)-(A.27); return `None` to ask for a rerun."""
        engine, n = self.engine, self.engine.states
        mu, xs, Ps = imm.parts(smoothed.joint, engine.modes, 2 * n)
        past = np.concatenate([mu, xs[:, n:].ravel(), Ps[:, n:, n:].ravel()])
        reports, rows = [Report(EMPTY)] * len(group), []
        width = start_of(max(engine.measured), 1)
        for k, reading in enumerate(group):
            if reading.values:
                detection, result, nis, likelihood = pick(engine.model, past, reading.scan)
                reports[k] = Report(result, nis, likelihood)
                if result == FUSED:
                    rows.append(_alone(reading, engine.measured[reading.sensor], detection, width))
        now, refusal = self._scene, None
        assert now.cloud is not None
        tracks, cloud = now.tracks.copy(), now.cloud
        if rows and not self.is_worthwhile(np.array(rows), smoothed):
            refusal = Dropped("uninformative")
        elif rows:
            lines, Cs = map(np.array, zip(*map(given_present, xs, Ps), strict=True))
            found = np.empty(cloud.modes.size)
            score(engine.model, np.array(rows), cloud.states, cloud.modes, lines, Cs, found)
            cloud, _ = particle.reweigh(cloud, found)
            enough = cloud.effective >= self.least_share * now.cloud.effective
            if not (enough and engine.summarise(cloud, tracks[0])):
                cloud, refusal = now.cloud, self.on_collapse()
                if refusal is None:
                    return None
        results: list[Report | Dropped] = []
        for reading, report in zip(group, reports, strict=True):
            if refusal is not None and report.update == FUSED:
                results.append(refusal)
            else:
                lag = now.stamp_ns - reading.stamp_ns
                life.record(engine.model, tracks[0], self.file(reading).scan, report.update, lag)
                results.append(report)
        self._scene = Scene(now.stamp_ns, tracks, (), cloud)
        return results


def _alone(reading: Reading, m: int, detection: int, width: int) -> Array:
    """Return a scan's row with one of its detections, padded to `width`."""
    row, first = np.zeros(width), start_of(m, 0)
    row[:first] = reading.scan[:first]
    row[first : start_of(m, 1)] = reading.scan[start_of(m, detection) : start_of(m, detection + 1)]
    return row
