"""Chooses the fewest changes of `scale`, `bias`, `yaw` and `stamp_offset` that explain the data.

All candidates share one curvature and one slope of the likelihood, so any set of them is judged
jointly by a small linear solve, and one cannot pose as another that fits better.
"""

import copy
import math
from collections.abc import Collection, Sequence
from itertools import combinations

import numpy as np

from oosm_tracker.analysis.advice.fitting.changes import (
    Change,
    Estimate,
    candidates,
    columns_of,
    is_anchored,
)
from oosm_tracker.analysis.advice.fitting.hindsight import Hindsight
from oosm_tracker.analysis.advice.fitting.residuals import OFFSET, YAW, SensorErrors, first_memory
from oosm_tracker.config.loading import Config
from oosm_tracker.records import Array

SIGNIFICANT = 4.0
"""Standard errors by which a change must differ from none, since dozens are tried."""
NOTICEABLE = 0.2
"""A change must move its sensor's readings by this share of their noise."""

_PRICE = SIGNIFICANT**2 / 2
_ROUNDS = 4


class Calibrator:
    """Finds the changes, and leaves `fit` with them made."""

    def __init__(self, fit: Hindsight, config: Config, turnable: Collection[str]) -> None:
        self.fit, self.chosen = fit, list[Change]()
        self.forced: list[Change] = []
        """The changes that were known of before the search."""
        self._measures = {name: config.sensors[name].measures for name in fit.sightings}
        self.candidates = [*candidates(self._measures, config.motion.dims, turnable)]
        self._columns = {c: columns_of(c, self._measures, fit) for c in self.candidates}
        self._unmended: dict[str, SensorErrors] = {}
        self._curvature = self._slope = np.empty(0)

    def search(self, needed: Collection[tuple[str, str]]) -> None:
        """Choose the changes; `needed` names the sensor and kind of those that are known of.

        While a fault is unmended it passes for a large persistent error, and so looks doubtful.
        So suspects are let in first, and then judged by the noise that is left. A large fault may
        hide a small one, which the second pass finds.
        """
        self.forced = forced = [
            c for c in self.candidates if len(c.sensors) == 1 and (*c.sensors, c.kind) in needed
        ]
        self.refit(forced, 12)
        self._unmended = copy.deepcopy(self.fit.errors)
        for _ in range(2 if self.candidates else 0):
            known = self.chosen
            self._take_evidence()
            gains = [self._gain([*known, c]) for c in self.candidates if c not in known]
            price = min(max((max(gains, default=0.0) - self._gain(known)) / 2, 0.1), _PRICE)
            for round_number in range(_ROUNDS):
                chosen = self._stepwise(forced, _PRICE if round_number else price)
                if set(chosen) == set(self.chosen):
                    break
                self.refit(chosen, 8)
                self._take_evidence()
            if set(self.chosen) == set(known):
                break
        self.refit([c for c in self.chosen if c in forced or self._is_noticeable(c)], 12)

    def rival_of(self, change: Change) -> Change | None:
        """Return another change that explains the data as well as a chosen one, clocks aside."""
        self._take_evidence()
        rest = [other for other in self.chosen if other != change]
        whole, without = self._gain(self.chosen), self._gain(rest)
        others = [c for c in self.candidates if {c.kind, change.kind} != {"stamp_offset"}]
        gains = {c: self._gain([*rest, c]) for c in others if c not in self.chosen}
        rival = max(gains, key=gains.__getitem__, default=None)
        if rival is None or gains[rival] < without + _PRICE / 2:
            return None
        # To move either of two sensors comes to the same, but for the error of linearising.
        slack = 0.01 * (whole - without) if rival.kind == change.kind else 0.0
        return rival if gains[rival] >= whole - max(2.0, slack) else None

    def refit(self, changes: Sequence[Change], steps: int) -> None:
        """Make these changes and no others."""
        for name, first in self._unmended.items():
            # A wrong change that was tried leaves a large persistent error, which is slow to fade.
            error = self.fit.errors[name]
            error.memory = np.where(error.persistent > first.persistent, first.memory, error.memory)
            error.persistent = np.minimum(error.persistent, first.persistent)
            if set(changes) - set(self.chosen):  # so does a fault, unless the memory starts afresh
                error.memory = np.minimum(error.memory, first_memory(self.fit.sightings[name]))
        basis = self._basis(changes)
        self.fit.calibration = basis @ self._along(basis)
        self.chosen = [*changes]
        self.fit.fit(basis, steps)

    def estimates(self) -> list[Estimate]:
        """Return each candidate's value and uncertainty, given the changes that were chosen."""
        self._take_evidence()
        found = []
        for change in self.candidates:
            size = self._columns[change].shape[1]
            rest = [other for other in self.chosen if other != change]
            if change in self.chosen and not is_anchored(
                self._measures, self.chosen
            ):  # two share one fault
                rest = [other for other in rest if other.kind != change.kind]
            values, covariance = self._solution([change, *rest])
            if change in self.chosen:
                values = self._along(self._basis([change, *rest]))
            errors = np.sqrt(np.diag(covariance))
            if change not in self.chosen and not is_anchored(self._measures, [change, *rest]):
                errors[:] = np.inf
            found.append(Estimate(change, values[:size], errors[:size]))
        return found

    def without(self, change: Change) -> "Calibrator":
        """Return a copy that is fitted without one of the chosen changes."""
        other = copy.copy(self)
        other.fit = self.fit.fork()
        other.refit([kept for kept in self.chosen if kept != change], 6)
        return other

    def settings(self, config: Config) -> dict[str, object]:
        """Return the parameters that make the chosen changes to the config that was fitted."""
        settings: dict[str, object] = {}
        for name, kind in sorted({(name, c.kind) for c in self.chosen for name in c.sensors}):
            sensor, own = config.sensors[name], self.fit.errors[name].calibration
            m, scale = len(sensor.measures), np.array(sensor.scale or 1.0)
            value = {
                "bias": np.array(sensor.bias or 0.0) + scale * own[:m],
                "scale": scale * np.exp(own[m : 2 * m]),
                "yaw": math.remainder(sensor.yaw + own[YAW], math.tau),
                "stamp_offset": sensor.stamp_offset + own[OFFSET],
            }[kind]
            settings[f"sensors.{name}.{kind}"] = (
                np.round(value, 5 if kind == "yaw" else 4) + 0.0
            ).tolist()
        return settings

    def _basis(self, changes: Sequence[Change]) -> Array:
        none = np.zeros((len(self.fit.calibration), 0))
        return np.hstack([none, *(self._columns[change] for change in changes)])

    def _along(self, basis: Array) -> Array:
        return np.asarray(np.linalg.lstsq(basis, self.fit.calibration, None)[0], float)

    def _take_evidence(self) -> None:
        self._curvature, slope = self.fit.evidence()
        self._slope = slope + self._curvature @ self.fit.calibration  # as at no change at all

    def _solution(self, changes: Sequence[Change]) -> tuple[Array, Array]:
        basis = self._basis(changes)
        curvature = basis.T @ self._curvature @ basis
        # A vague prior, so that what the data leave open comes out as uncertain.
        covariance = np.linalg.inv(curvature + np.diag(1e-7 * np.abs(np.diag(curvature)) + 1e-4))
        return covariance @ basis.T @ self._slope, np.abs(covariance)

    def _gain(self, changes: Sequence[Change]) -> float:
        if not is_anchored(self._measures, changes):
            return -math.inf
        return float(self._slope @ self._basis(changes) @ self._solution(changes)[0] / 2)

    def _stepwise(self, forced: list[Change], price: float) -> list[Change]:
        """Add, drop and swap changes while that pays, from none and from those chosen before."""

        def worth(changes: list[Change]) -> float:
            sizes = sum(self._columns[change].shape[1] + 3 for change in changes)
            return self._gain(changes) - price * sizes / 4

        def climbed(changes: list[Change]) -> list[Change]:
            while True:
                fewer = [[c for c in changes if c != old] for old in changes if old not in forced]
                new = [change for change in self.candidates if change not in changes]
                # A turned frame is as a rule shifted too, and either alone may explain little.
                pairs = [[a, b] for a, b in combinations(new, 2) if a.sensors == b.sensors]
                near = [[*some, change] for some in (changes, *fewer) for change in new]
                best = max([changes, *fewer, *near, *(changes + pair for pair in pairs)], key=worth)
                if worth(best) < worth(changes) + 1e-3:
                    return changes
                changes = best

        return max(climbed(self.chosen), climbed(forced), key=worth)

    def _is_noticeable(self, change: Change) -> bool:
        own = self.fit.calibration * self._columns[change].any(axis=1)
        for name in change.sensors:
            error, moves = (
                self.fit.errors[name],
                self.fit.rows(name).effects @ own[self.fit.slices[name]],
            )
            if np.any(np.mean(moves**2, 0) > NOTICEABLE**2 * (error.white + error.persistent)):
                return True
        return False
