"""Selective processing (Liu 2010, Algorithms 6 and 10).

A late scan that brings little information is skipped. The others reweigh the particles as in
`sepf_eks`, and one that would leave too few of them brings a `garp` rerun instead.
"""

from abc import abstractmethod
from collections import deque

import numpy as np
from scipy.linalg import block_diag

from oosm_tracker.engines.one_cloud import OneCloud
from oosm_tracker.engines.scene import Reading
from oosm_tracker.filters import imm, kalman
from oosm_tracker.methods.buffer import Buffer
from oosm_tracker.methods.particle.garp import Results
from oosm_tracker.methods.particle.sepf import SepfEks, Smoothed, given_present
from oosm_tracker.models.sensor import SENSOR
from oosm_tracker.records import Array

MEMORY = 200
"""Late stamps against which a budget ranks the next."""
LEEWAY = 5.0
"""Scans by which a budget may run ahead of, or behind, its share."""


def divergence(x1: Array, P1: Array, x2: Array, P2: Array) -> float:
    """Return the symmetrised Kullback-Leibler divergence of two Gaussians, (3.17)-(3.18).

    The logarithms of the two directions cancel.
    """
    gap = np.outer(x1 - x2, x1 - x2)
    traces = np.trace(np.linalg.solve(P1, P2 + gap) + np.linalg.solve(P2, P1 + gap))
    return float(traces - 2 * x1.size) / 4.0


class ShareKeeper:
    """An adaptive gamma1: the quantile of recent information that lets a given share through.

    The quantile moves with the surplus or debt so far, which holds the share while the information
    drifts, or is always the same.
    """

    def __init__(self, share: float) -> None:
        self._share, self._credit = share, 0.0
        self._recent: deque[float] = deque(maxlen=MEMORY)

    def allows(self, information: float, scans: int) -> bool:
        """Say whether to process scans that bring this much information."""
        self._recent.append(information)
        above = np.mean(np.sign(np.array(self._recent) - information)) / 2.0 + 0.5
        allowed = bool(above < self._share + self._credit / LEEWAY)
        self._credit += scans * (self._share - allowed)
        return allowed

    def charge(self, scans: int) -> None:
        """Count scans that were refused, and then used by a rerun."""
        self._credit -= scans


class Selective(SepfEks):
    """Stores what `Garp` does, but for the scans that it skips."""

    def __init__(self, engine: OneCloud, buffer: Buffer) -> None:
        super().__init__(engine, buffer)
        share = engine.config.selective.share
        self._budget = None if share is None else ShareKeeper(share)
        self._skipped = 0
        self._late: list[Reading] = []

    @abstractmethod
    def information(self, scans: Array, smoothed: Smoothed) -> float:
        """Return, in nats, what late scans of one stamp would tell of the current state."""

    def use(self, late: list[Reading], on_time: list[Reading]) -> Results:
        """Take the on-time scans, then judge each late stamp."""
        self._skipped, self._late = 0, late
        return super().use(late, on_time)

    def rerun(self, readings: list[Reading]) -> Results:
        """Run again, with all the late scans that came together: the skipped ones cost nothing."""
        if self._budget is not None:
            self._budget.charge(self._skipped)
        return super().rerun(readings)

    def is_worthwhile(self, scans: Array, smoothed: Smoothed) -> bool:
        """Apply gamma1, given the newer late scans that came with these too, as (3.4) has it."""
        tau, then, later, _ = smoothed
        if waiting := [reading for reading in self._late if reading.stamp_ns > tau]:
            smoothed = self.smooth_through(tau, then, sorted(later + waiting, key=lambda r: r.key))
        information = self.information(scans, smoothed)
        if self._budget is None:
            return not information < self.engine.config.selective.gamma1
        allowed = self._budget.allows(information, len(scans))
        self._skipped += 0 if allowed else len(scans)
        return allowed

    @property
    def least_share(self) -> float:
        """gamma2."""
        return self.engine.config.selective.gamma2

    def on_collapse(self) -> None:
        """Ask for a rerun."""

    def merged(self, estimate: Array, n: int) -> tuple[Array, Array]:
        """Return an estimate's mean and covariance over all modes."""
        x, P = np.empty(n), np.empty((n, n))
        imm.combine(self.engine.model, estimate, x, P)
        return x, P


class SelectiveMi(Selective):
    """Judges by the mutual information of the late measurement and the current state."""

    def information(self, scans: Array, smoothed: Smoothed) -> float:
        """(3.9), in its equal form: I = log(det cov(z) / det cov(z | x_k)) / 2."""
        engine, n = self.engine, self.engine.states
        then, Hs, Rs = self.merged(smoothed.then, n), [], []
        for scan in scans:
            m = engine.measured[int(scan[SENSOR])]
            Hs.append(np.empty((m, n)))
            Rs.append(np.empty((m, m)))
            kalman.linearise(engine.model, scan, 0, *then, np.empty(m), Hs[-1], Rs[-1])
        H, R = np.vstack(Hs), Rs[0] if len(Rs) == 1 else block_diag(*Rs)
        x, P = self.merged(smoothed.joint, 2 * n)
        S = np.array([H @ C @ H.T + R for C in (P[n:, n:], given_present(x, P)[1])])
        free, given = np.linalg.slogdet(S)[1]
        return float(free - given) / 2.0


class SelectiveKl(Selective):
    """Judges by how far the late measurement would move a Kalman filter's current estimate."""

    def information(self, scans: Array, smoothed: Smoothed) -> float:
        """(3.18), from one Kalman filter with the late scans and one without."""
        n, estimate = self.engine.states, smoothed.then.copy()
        for scan in scans:
            imm.update(self.engine.model, estimate, n, scan, 0)
        self.run_through(estimate, n, smoothed.stamp_ns, smoothed.later)
        x, P = self.merged(smoothed.joint, 2 * n)
        return divergence(x[:n], P[:n, :n], *self.merged(estimate, n))
