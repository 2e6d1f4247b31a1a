"""Fits the process noise and each sensor's noise by maximum likelihood."""

import itertools
import math
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from oosm_tracker.analysis.advice.choices import Choices, rounded
from oosm_tracker.analysis.advice.likelihood import Likelihood, standard_error
from oosm_tracker.config.schema import Config
from oosm_tracker.records import Array

FEWEST_SCANS = 30
MAX_ITERATIONS = 15

_STEP = 0.1
"""Of the finite differences, in the logarithm of a parameter."""
_LONGEST_MOVE = math.log(10.0)
_BOUNDS = math.log(1e-6), math.log(1e6)
_CONVERGED = 0.5
"""A gain in log-likelihood of one standard error's worth."""


_Evaluate = Callable[[list[Array]], Array]


class _Unknowns(NamedTuple):
    """The fitted parameters as one vector of logarithms: the process noises, then every std."""

    processes: list[str]
    sensors: dict[str, int]

    def changes(self, logs: Array) -> dict[str, object]:
        values = iter(np.exp(np.clip(logs, *_BOUNDS)).tolist())
        changes: dict[str, object] = {name: next(values) for name in self.processes}
        for name, size in self.sensors.items():
            changes[f"sensors.{name}.std"] = list(itertools.islice(values, size))
        return changes


def give_every_sensor_a_std(choices: Choices) -> None:
    """Set a first guess where there is no `std`, for the fit to start from."""
    for name, sensor in choices.config.sensors.items():
        if not sensor.std:
            guess = [0.03 if q in ("bearing", "elevation") else 0.5 for q in sensor.measures]
            choices.choose(f"sensors.{name}.std", guess, "a guess: there was too little to fit")


def fit_noise(choices: Choices, likelihood: Likelihood, *, search_widely: bool) -> None:
    """Choose `q`, each `std`, and whether the messages' own covariances do better."""
    config, counts = choices.config, Counter(scan.sensor for scan in likelihood.scans)
    sensors = {n: len(s.measures) for n, s in config.sensors.items() if counts[n] >= FEWEST_SCANS}
    if not sensors:
        return
    processes = _process_noises(config)
    unknowns = _Unknowns(list(processes), sensors)
    stds = [std for name in sensors for std in config.sensors[name].std]
    logs = np.clip(np.log(np.maximum([*processes.values(), *stds], 1e-300)), *_BOUNDS)
    stating = sorted({s.sensor for s in likelihood.scans if s.covariance is not None} & {*sensors})
    stating = [name for name in stating if likelihood.config.sensors[name].use_covariance]
    ignoring = {f"sensors.{name}.use_covariance": False for name in stating}

    def evaluate(points: list[Array]) -> Array:
        return likelihood([ignoring | unknowns.changes(p) for p in points], "Fitting the noise")

    if search_widely:
        logs = _best_on_a_grid(logs, len(processes), evaluate)
    logs = _maximise(logs, evaluate)
    fitted = unknowns.changes(logs)
    for name, value in fitted.items():
        count = counts[name.split(".")[1]] if name not in processes else len(likelihood.scans)
        short = [rounded(std) for std in value] if isinstance(value, list) else rounded(value)  # type: ignore[arg-type]
        choices.choose(name, short, f"the likeliest, given the innovations of {count:,} detections")
    if stating:
        trusting = [fitted | ignoring | {name: True} for name in ignoring]
        without, *rows = likelihood([fitted | ignoring, *trusting], "Trying covariances")
        for name, row in zip(ignoring, rows, strict=True):
            is_worse = (row - without).sum() < -2 * standard_error(row - without)
            verdict = "worse than" if is_worse else "as well as"
            choices.choose(name, not is_worse, f"its own covariances fit the data {verdict} std")


def _process_noises(config: Config) -> dict[str, float]:
    if config.filter not in ("imm", "mmpf"):
        return {"motion.q": config.motion.q}
    modes = config.modes.items()
    return {f"modes.{name}.q": config.motion.q if m.q is None else m.q for name, m in modes}


def _best_on_a_grid(logs: Array, processes: int, evaluate: _Evaluate) -> Array:
    """Scale all process noises and all stds by powers of ten, and follow the best to its end."""
    is_process = np.arange(len(logs)) < processes
    moves = [np.where(is_process, q, std) for q in (0, -2, 2, -1, 1) for std in (0, -0.6, 0.6)]
    for _ in range(4):
        points = [np.clip(logs + math.log(10) * move, *_BOUNDS) for move in moves]
        totals = evaluate(points).sum(axis=1)
        if totals.max() < totals[0] + 10 * _CONVERGED:
            break
        logs = points[int(totals.argmax())]
    return logs


def _maximise(logs: Array, evaluate: _Evaluate) -> Array:
    """Climb as Berndt, Hall, Hall and Hausman do: the blocks' gradients give the curvature."""
    (best,) = evaluate([logs])
    for _ in range(MAX_ITERATIONS):
        steps = _STEP * np.eye(len(logs))
        up, down = np.split(evaluate([*(logs + steps), *(logs - steps)]), 2)
        gradients = (up - down) / (2 * _STEP)
        slope = gradients.sum(axis=1)
        information = np.atleast_2d(np.cov(gradients)) * gradients.shape[1] + np.eye(len(logs))
        # Real errors are correlated in time, which this curvature takes for steepness. The
        # second differences do not, but they know nothing of how the parameters interact.
        bends = (2 * best - up - down).sum(axis=1) / _STEP**2
        directions = np.linalg.solve(information, slope), slope / np.maximum(np.abs(bends), 1.0)
        moves = [scale * direction for direction in directions for scale in (0.4, 1.0, 3.0)]
        points = [np.clip(logs + m.clip(-_LONGEST_MOVE, _LONGEST_MOVE), *_BOUNDS) for m in moves]
        rows = evaluate(points)
        chosen = int(rows.sum(axis=1).argmax())
        gains = rows[chosen] - best
        if gains.sum() > 0.0:
            logs, best = points[chosen], rows[chosen]
        if gains.sum() < max(_CONVERGED, standard_error(gains)):
            break
    return logs
