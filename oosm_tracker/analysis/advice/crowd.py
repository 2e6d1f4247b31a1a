"""Noise, motion, start velocity and track life for many targets, class by class."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from functools import partial

import numpy as np

from oosm_tracker.analysis.advice.bench import Runs
from oosm_tracker.analysis.advice.check import Judge, block_sums, is_clear
from oosm_tracker.analysis.advice.choices import Proposal, rounded, values_of
from oosm_tracker.analysis.advice.excerpt import IS_UNFITTED
from oosm_tracker.analysis.advice.fitting.hindsight import Hindsight
from oosm_tracker.analysis.advice.noise import Claim, Trim, motion_settings, noise_settings
from oosm_tracker.config.loading import Config
from oosm_tracker.config.schema import MAX_CLASSES, MotionConfig
from oosm_tracker.records import Array

FEWEST_MOVERS = 5
"""Moving targets that it takes to speak for a class: the next recording has others."""
Q_FACTORS = 1.0, 3.0, 10.0, 30.0
"""Only upwards: the fit gives the usual motion, and it is the unusual that loses a track."""
CALMEST = 10.0
"""No class gets less than the default `q` over this: false alarms that recur move very calmly."""
SLOWEST = 2.0
"""Nor, for the same reason, a `velocity_std` below this."""
COAST_FACTORS = 1.0, 0.5, 0.25, 2.0

_GENERAL = {"q": "motion.q", "velocity_std": "start.velocity_std", "max_coast": "max_coast"}


def settings(judge: Judge, config: Config, fit: Hindsight, claims: Mapping[str, Claim]) -> Proposal:
    """Start from the fit, and try each kind of value in turn on the fitted part."""
    speeds = {name: own for name, own in fit.speeds().items() if _has_parameters(name, fit)}
    known = [label for label, own in speeds.items() if len(own) >= FEWEST_MOVERS]
    motion = partial(_motion, config, fit, {label: len(own) for label, own in speeds.items()})
    proposal, first_q = _start_velocities(config, speeds), Proposal()
    for label in speeds:
        first_q |= motion(label, Q_FACTORS[1])

    trims = [
        Trim(0, std, widens, covers_tails=True)
        for std, widens in ((0, False), (1, False), (0, True))
    ]
    tried = [proposal | noise_settings(config, fit, claims, trim) for trim in trims]
    shown = judge.fitted([config.replace(values_of(first_q | option)) for option in tried])
    proposal = tried[int(np.argmin(np.nan_to_num([s.surprise for s in shown], nan=math.inf)))]

    def so_far() -> Config:
        return config.replace(values_of(proposal))

    proposal |= _best_for_each(judge, so_far(), [*speeds], motion, Q_FACTORS)
    # Track life is chosen for all first, which then holds for classes that are not seen here.
    for labels in ([""], [label for label in known if label]):
        life = partial(_life, so_far())
        proposal |= _best_for_each(judge, so_far(), labels, life, COAST_FACTORS)
    return proposal


def _start_velocities(config: Config, speeds: Mapping[str, Array]) -> Proposal:
    """Too small a value loses a target altogether, so it is that of the fast ones."""
    proposal: Proposal = {}
    for label, own in speeds.items():
        fast, given = float(np.percentile(own, 95)), _value(config, label, "velocity_std")
        value = rounded(max(fast, SLOWEST), 2)
        if value > 2 * given or (len(own) >= FEWEST_MOVERS and value < given / 2):
            reason = f"the faster of {len(own)} moving targets go at {fast:.2g} m/s"
            proposal[_name(label, "velocity_std")] = value, reason
    return proposal


def _motion(
    config: Config, fit: Hindsight, movers: Mapping[str, int], label: str, factor: float
) -> Proposal:
    if config.filter == "imm" or config.motion.model == "ca":
        return motion_settings(config, fit, factor) if label == min(movers) else {}
    least = _value(config, label, "q")
    if movers[label] >= FEWEST_MOVERS:
        least = min(least, MotionConfig.q) / CALMEST
    q, reason = fit.q[label], f"fitted to {movers[label]} moving targets"
    if q < least:
        q, reason = least, f"{movers[label]} targets move more calmly, but others may not"
    reason += f"; times {factor:g}, as that tracks better" * (factor != 1.0)
    is_same = factor * q == _value(config, label, "q")
    return {_name(label, "q"): (rounded(factor * q), reason)} if not is_same else {}


def _life(config: Config, label: str, factor: float) -> Proposal:
    coast = rounded(factor * _value(config, label, "max_coast"), 2)
    reason = "of the values tried, this best foresees which tracks are detected again"
    return {_name(label, "max_coast"): (coast, reason)} if factor != 1.0 else {}


def _best_for_each(
    judge: Judge,
    config: Config,
    labels: Sequence[str],
    option: Callable[[str, float], Proposal],
    factors: Sequence[float],
) -> Proposal:
    """Return for each class the option of the first factor, unless another is clearly better.

    Classes hardly affect each other, so one run tries a factor for all of them.
    """
    configs = [
        config.replace({k: v for label in labels for k, v in values_of(option(label, f)).items()})
        for f in factors
    ]
    every = [_surprises_by_class(runs) for runs in judge.bench.run(configs, "Trying each class")]
    proposal: Proposal = {}
    for label in labels:
        own = [sum(s.values(), np.zeros(1)) if not label else s[label] for s in every]
        best = int(np.argmin([surprises.sum() for surprises in own]))
        proposal |= option(label, factors[best if is_clear(own[0] - own[best]) else 0])
    return proposal


def _surprises_by_class(runs: Runs) -> dict[str, Array]:
    """Return what the tracks of each class add to the surprise of each fitted block."""
    sums: dict[str, Array] = defaultdict(lambda: np.zeros(len(runs) * np.sum(~IS_UNFITTED)))
    for number, run in enumerate(runs):
        votes: dict[int, Counter[str]] = defaultdict(Counter)
        for seen in run.sightings.values():
            for target, label in zip(seen.targets.tolist(), seen.labels.tolist(), strict=True):
                votes[target][label] += 1
        kinds = {target: own.most_common(1)[0][0] for target, own in votes.items()}
        labels = np.array([kinds.get(target, "") for target in run.targets.tolist()], dtype=str)
        for label in set(labels.tolist()):
            own = labels == label
            blocks = block_sums(run.blocks[run.scans[own]], run.shares[own])
            sums[label].reshape(len(runs), -1)[number] = blocks[~IS_UNFITTED]
    return sums


def _has_parameters(label: str, fit: Hindsight) -> bool:
    """Say whether a class can be named in a parameter file; "" stands for all that have none."""
    return not label or ("." not in label and label.isprintable() and len(fit.q) < MAX_CLASSES / 2)


def _name(label: str, key: str) -> str:
    return f"classes.{label}.{key}" if label else _GENERAL[key]


def _value(config: Config, label: str, key: str) -> float:
    general = config.motion.q, config.start.velocity_std, config.max_coast
    own: float | None = getattr(config.classes.get(label), key, None)
    return dict(zip(_GENERAL, general, strict=True))[key] if own is None else own
