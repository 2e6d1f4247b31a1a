"""Noise, motion, start velocity and track life for many targets, class by class."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from oosm_tracker.analysis.advice.bench import Runs
from oosm_tracker.analysis.advice.check import Judge, block_sums, is_clear
from oosm_tracker.analysis.advice.choices import Proposal, rounded, values_of
from oosm_tracker.analysis.advice.excerpt import IS_UNFITTED
from oosm_tracker.analysis.advice.fitting.hindsight import Hindsight
from oosm_tracker.analysis.advice.noise import Claim, Trim, motion_settings, noise_settings
from oosm_tracker.config.schema import MAX_CLASSES, Config
from oosm_tracker.records import Array

FEWEST_MOVERS = 5
"""Moving targets that it takes to speak for a class: the next recording has others."""
Q_FACTORS = 1.0, 3.0, 10.0, 30.0
"""Only upwards: the fit gives the usual motion, and it is the unusual that loses a track."""
COAST_FACTORS = 1.0, 0.5, 0.2, 2.0

_GENERAL = {"q": "motion.q", "velocity_std": "start.velocity_std", "max_coast": "max_coast"}


def settings(judge: Judge, config: Config, fit: Hindsight, claims: Mapping[str, Claim]) -> Proposal:
    """Start from the fit, and try each kind of value in turn on the fitted part."""
    speeds = {name: own for name, own in fit.speeds().items() if _has_parameters(name, fit)}
    known = [label for label, own in speeds.items() if len(own) >= FEWEST_MOVERS]
    proposal: Proposal = {}
    for label, own in speeds.items():
        fastest, given = float(np.percentile(own, 95)), _value(config, label, "velocity_std")
        if fastest > 2 * given or (label in known and fastest < given / 2):
            reason = f"the faster of {len(own)} moving targets go at {fastest:.2g} m/s"
            proposal[_name(label, "velocity_std")] = rounded(fastest, 2), reason

    def motion(label: str, factor: float) -> Proposal:
        if (config.filter != "kf" and config.filter != "ukf") or config.motion.model == "ca":
            return motion_settings(config, fit, factor) if label == min(speeds) else {}
        q = fit.q[label] if label in known else max(fit.q[label], _value(config, label, "q"))
        reason = f"fitted to {len(speeds[label])} moving targets"
        reason += f", times {factor:g} as that tracks better" * (factor != 1.0)
        return {_name(label, "q"): (rounded(factor * q), reason)}

    def life(label: str, factor: float) -> Proposal:
        coast = rounded(factor * _value(config, label, "max_coast"), 2)
        reason = "of the values tried, this best foresees which tracks are detected again"
        return {_name(label, "max_coast"): (coast, reason)} if factor != 1.0 else {}

    def noise(rest: Proposal) -> Proposal:
        trims = Trim(widens=False), Trim(std=1, widens=False), Trim(), Trim(std=2, widens=False)
        tried = [rest | noise_settings(config, fit, claims, trim) for trim in trims]
        shown = judge.fitted([config.replace(values_of(option)) for option in tried])
        return tried[int(np.argmin(np.nan_to_num([s.surprise for s in shown], nan=math.inf)))]

    for label in speeds:
        proposal |= motion(label, Q_FACTORS[1])
    proposal = noise(proposal)
    proposal |= _best_for_each(
        judge, config.replace(values_of(proposal)), [*speeds], motion, Q_FACTORS
    )
    proposal |= _best_for_each(
        judge, config.replace(values_of(proposal)), known, life, COAST_FACTORS
    )
    return proposal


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
