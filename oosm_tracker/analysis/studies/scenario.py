"""Simulates one run of a study: the true targets, the scans, and when they arrive."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from oosm_tracker.analysis.studies.schema import Study, Traffic
from oosm_tracker.config.loading import Config
from oosm_tracker.engines.one_target import OneTarget
from oosm_tracker.models.model import CT, Model
from oosm_tracker.models.motion import process_noise, switching, transition, turn
from oosm_tracker.models.sensor import measure
from oosm_tracker.numerics.algebra import cholesky
from oosm_tracker.records import SECOND, Array, Scan, nanoseconds
from oosm_tracker.tracking.geodesy import Datum
from oosm_tracker.tracking.intake import Intake
from oosm_tracker.tracking.statistics import SensorStatistics

CROSSING = 0.3
"""Radians either side of the centre within which targets on the circle head."""


class SimulatedRun(NamedTuple):
    """One draw of a scenario."""

    sent: list[Scan]
    """Every scan, in sequence, arriving at its own stamp."""
    received: list[Scan]
    """The scans that arrive, in that order; of those that arrive together, the newest first."""
    scored: list[int]
    truth: dict[int, Array]
    """The targets' states, as rows, at every stamp and score."""


class Scenario:
    """Draws runs. The targets and sensors follow the tracker's own models."""

    def __init__(self, study: Study, config: Config) -> None:
        self._study, self._config = study, config
        self._model = Model(config)
        self._engine = OneTarget(config, self._model)
        self._start, self._end = nanoseconds(config.initial.stamp or 0.0), nanoseconds(study.end)
        self._rows = {}
        for name, sensor in config.sensors.items():
            intake = Intake(config, name, SensorStatistics(name, 1), Datum(config))
            self._rows[name] = intake.read_values(0, [0.0] * len(sensor.measures)).scan

    def draw(self, random: np.random.Generator) -> SimulatedRun:
        """Return a new run."""
        times = sorted(
            (stamp, name, arrival)
            for name, traffic in self._study.traffic.items()
            for stamp, arrival in self._timing(traffic, random)
        )
        score = self._study.score
        scored = [self._end] if score.first is None else self._grid(score.first, score.period)
        if score.arrivals:
            scored = sorted({t for _, name, t in times if name == score.arrivals and t is not None})
        truth = self._truth(sorted({*scored, *(stamp for stamp, _, _ in times)}), random)
        sent, received = [], []
        for stamp, name, arrival in times:
            sent.append(Scan(name, stamp, self._detect(name, truth[stamp], random), stamp))
            if self._config.association == "id":
                sent[-1] = sent[-1]._replace(ids=["1"] * np.shape(sent[-1].values)[0])
            if arrival is not None:
                received.append(sent[-1]._replace(arrival_ns=arrival))
        received.sort(key=lambda scan: (scan.arrival_ns, -scan.stamp_ns))
        return SimulatedRun(sent, received, scored, truth)

    def bound(self, run: SimulatedRun) -> list[float]:
        """Return the Cramér-Rao bound on the position RMSE at each score, from every scan sent.

        It is the Kalman filter's covariance, with the Jacobians taken along the true path.
        """
        engine, n, dims = self._engine, self._engine.states, self._config.motion.dims
        P = np.eye(n) * 1e12 if engine.prior is None else engine.parts(engine.prior)[2][0]
        turning = self._model.motion[: engine.modes] == CT
        F, Q, bounds, before = np.empty((n, n)), np.empty((n, n)), {}, self._start
        scans = {t: list(same) for t, same in itertools.groupby(run.sent, lambda s: s.stamp_ns)}
        for stamp in sorted(run.truth):
            x, dt = run.truth[stamp][0], (stamp - before) / SECOND
            mode = int(np.argmax(turning == (x[-1] != 0.0)))
            transition(self._model, mode, run.truth[before][0], dt, np.empty(n), F)
            process_noise(self._model, mode, dt, Q)
            information = np.linalg.inv(F @ P @ F.T + Q)
            for scan in scans.get(stamp, ()):
                if np.size(scan.values):
                    H = self._measure(scan.sensor, x)[1].T / self._config.sensors[scan.sensor].std
                    information += H @ H.T
            P, before = np.linalg.inv(information), stamp
            bounds[stamp] = math.sqrt(np.trace(P[:dims, :dims]))
        return [bounds[stamp] for stamp in run.scored]

    def _grid(self, first: float, period: float) -> list[int]:
        return list(range(nanoseconds(first), self._end + 1, nanoseconds(period)))

    def _timing(
        self, traffic: Traffic, random: np.random.Generator
    ) -> list[tuple[int, int | None]]:
        """Return a sensor's stamps, each with its arrival, or `None` if that never comes."""
        first = self._start / SECOND + traffic.period if traffic.first is None else traffic.first
        stamps, held = self._grid(first, traffic.period), {*map(nanoseconds, traffic.held)}
        delays = np.array([*map(nanoseconds, traffic.delay)])
        arrivals = (stamps + random.choice(delays, len(stamps))).tolist()
        lost = random.random(len(stamps)) < traffic.loss
        times = [
            (
                stamp,
                self._end if stamp in held else None if gone or arrival > self._end else arrival,
            )
            for stamp, arrival, gone in zip(stamps, arrivals, lost, strict=True)
        ]
        if traffic.count is None:
            return times
        times = [time for time in times if time[1] is not None]
        return [times[k] for k in random.permutation(len(times))[: traffic.count]]

    def _first_states(self, random: np.random.Generator) -> Array:
        truth, engine, dims = self._study.truth, self._engine, self._config.motion.dims
        if truth.targets > 1:
            states = np.zeros((truth.targets, engine.states))
            place = (np.arange(truth.targets) + random.random()) * math.tau / truth.targets
            heading = place + math.pi + random.uniform(-CROSSING, CROSSING, truth.targets)
            states[:, :2] = truth.radius * np.column_stack([np.cos(place), np.sin(place)])
            states[:, dims], states[:, dims + 1] = truth.speed * np.array(
                [np.cos(heading), np.sin(heading)]
            )
            return states
        if truth.state or engine.prior is None:
            return np.array([truth.state])
        _, xs, Ps = engine.parts(engine.prior)
        return xs[:1] + np.linalg.cholesky(Ps[0]) @ random.standard_normal(engine.states)

    def _truth(self, stamps: list[int], random: np.random.Generator) -> dict[int, Array]:
        model, n, r = self._model, self._engine.states, self._engine.modes
        states = self._first_states(random)
        if self._study.truth.legs:
            return {t: self._on_path(states, t - self._start) for t in (self._start, *stamps)}
        modes = random.choice(r, len(states), p=self._engine.parts(self._engine.blank)[0])
        F, Q, L, chance = np.empty((n, n)), np.empty((n, n)), np.empty((n, n)), np.empty((r, r))
        truth = {self._start: states}
        for before, stamp in itertools.pairwise([self._start, *stamps]):
            dt, moved = (stamp - before) / SECOND, np.empty_like(states)
            switching(model, dt, chance)
            for k, noise in enumerate(random.standard_normal(states.shape)):
                if r > 1:
                    modes[k] = np.searchsorted(chance[modes[k], :-1].cumsum(), random.random())
                transition(model, int(modes[k]), states[k], dt, moved[k], F)
                process_noise(model, int(modes[k]), dt, Q)
                cholesky(Q, L)
                moved[k] += L @ noise
            truth[stamp] = states = moved
        return truth

    def _on_path(self, first: Array, elapsed_ns: int) -> Array:
        """Return the states after some time on the legs, the last of which never ends."""
        truth, d = self._study.truth, self._config.motion.dims
        states, left = first.copy(), elapsed_ns / SECOND
        for seconds, rate in zip((*truth.legs[:-1], math.inf), truth.turn_rates, strict=True):
            dt = min(seconds, left)
            sin, cos, along, across = turn(rate, dt)
            states[:, :2] += states[:, d : d + 2] @ [[along, across], [-across, along]]
            states[:, 2:d] += dt * states[:, d + 2 : 2 * d]
            states[:, d : d + 2] = states[:, d : d + 2] @ [[cos, sin], [-sin, cos]]
            if "turn_rate" in self._config.state_names:
                states[:, -1] = rate
            left -= dt
            if left <= 0.0:
                break
        return states

    def _measure(self, sensor: str, x: Array) -> tuple[Array, Array]:
        m = len(self._config.sensors[sensor].measures)
        z, H = np.empty(m), np.empty((m, x.size))
        measure(self._model, self._rows[sensor], x, z, H)
        return z, H

    def _detect(self, sensor: str, states: Array, random: np.random.Generator) -> Array:
        """Return a scan's values: of the targets seen, and of false ones that stand still."""
        traffic, std = self._study.traffic[sensor], self._config.sensors[sensor].std
        seen = states[random.random(len(states)) < traffic.detection]
        if traffic.clutter:
            radius, dims = self._study.truth.radius, self._config.motion.dims
            false = np.zeros((random.poisson(traffic.clutter), states.shape[1]))
            false[:, :dims] = random.uniform(-radius, radius, (len(false), dims))
            seen = np.concatenate([seen, false])
        values = np.reshape([self._measure(sensor, x)[0] for x in seen], (-1, len(std)))
        return values + std * random.standard_normal(values.shape)
