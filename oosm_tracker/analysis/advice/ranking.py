"""Runs methods on a recording, and judges each by what a consumer had at the present time."""

import math
import time
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from oosm_tracker.analysis.advice.bench import RunAll
from oosm_tracker.analysis.advice.choices import Choices
from oosm_tracker.analysis.advice.excerpt import Parcel, for_sequence, in_sequence
from oosm_tracker.analysis.metrics import gospa_of_pairs, match
from oosm_tracker.analysis.quiet import quietly
from oosm_tracker.analysis.replay import feed
from oosm_tracker.analysis.truth import TruePaths
from oosm_tracker.config.loading import Config
from oosm_tracker.errors import InputError, TrackerError
from oosm_tracker.recordings.clock import Batch
from oosm_tracker.records import SECOND, Array, Track
from oosm_tracker.tracking.tracker import Tracker

INSTANTS = 500
TIE = 0.02
"""Errors within this share of the best count as equal."""
OVERCONFIDENT = 2.0
"""The consistency figure from which a covariance is not trusted."""
MISPAIRED = 25.0
"""The most that a pair matched by distance adds to that figure, as it may be of two targets."""


class Lineup(NamedTuple):
    """Targets at one instant: ids, (k, d) positions, and their (k, d, d) covariances."""

    ids: list[str]
    positions: Array
    covariances: Array


class Trial(NamedTuple):
    """One method's figures."""

    method: str
    errors: Array
    """Metres from the reference at each instant; NaN where there is nothing to compare."""
    consistencies: Array
    """Squared error over the stated variance, for each axis: 1 is honest, more overconfident."""
    coverage: float
    """The share of the reference's targets for which it had a track."""
    cpu: float
    """Seconds of CPU for each second of the recording."""
    scan_time: float
    storage: int
    dropped: float

    @property
    def error(self) -> float:
        """The RMS of `errors`."""
        return math.sqrt(_mean(self.errors**2))

    @property
    def consistency(self) -> float:
        """The mean of `consistencies`."""
        return _mean(self.consistencies)


class Allowance(NamedTuple):
    """The share of one core, and the bytes of history, that a method may take."""

    cpu: float = math.inf
    storage: float = math.inf

    def allows(self, trial: Trial) -> bool:
        """Say whether a method stays within both."""
        return trial.cpu <= self.cpu and trial.storage <= self.storage


class Ranking(NamedTuple):
    """The methods' figures, the best first."""

    instants: list[int]
    trials: list[Trial]
    has_truth: bool
    on_time_error: float
    """From the truth, with nothing late; 0 without a truth."""


class _Run(NamedTuple):
    lineups: list[Lineup]
    seconds: float
    storage: int
    received: int
    dropped: int


def compare(
    config: Config,
    methods: Sequence[str],
    excerpt: list[Batch],
    run_all: RunAll,
    truth: TruePaths | None,
    cutoff: float,
    budget: Allowance,
) -> Ranking:
    """Measure each method against the truth or, without one, against the in-sequence run.

    Both are taken at the present time, so a method that waits pays for its wait.
    """
    excerpt = _never_ahead(excerpt, config)
    times = [batch.now_ns for batch in excerpt]
    start_ns, end_ns = (sorted(times)[round(share * (len(times) - 1))] for share in (0.01, 0.99))
    instants = sorted({start_ns + (end_ns - start_ns) * k // INSTANTS for k in range(INSTANTS + 1)})
    ordered = [Batch(s.stamp_ns, s.stamp_ns, [s]) for s in in_sequence(excerpt, config)]
    parcel = Parcel(excerpt)
    tasks = [(for_sequence(config), Parcel(ordered), instants)]
    for method in methods:
        ratio = config.min_determinant_ratio if method == config.method else None
        changes = {"method": method, "min_determinant_ratio": ratio, "smoothing.lag": None}
        tasks.append((config.replace(changes), parcel, instants))
    on_time, *runs = run_all(_run, tasks, description="Comparing methods")
    references = on_time.lineups
    if truth:
        if truth.end_ns < start_ns or end_ns < truth.start_ns:
            raise InputError("the truth's stamps do not overlap the recording's")
        references = [_exact(*truth.at(instant)) for instant in instants]

    def trial(method: str, run: _Run) -> Trial:
        pairs = zip(run.lineups, references, strict=True)
        errors, consistencies, found, wanted = np.transpose(
            [_judge(*pair, config.association, cutoff) for pair in pairs]
        )
        return Trial(
            method,
            errors,
            consistencies,
            found.sum() / max(wanted.sum(), 1),
            run.seconds * SECOND / max(end_ns - start_ns, 1),
            run.seconds / max(run.received, 1),
            run.storage,
            run.dropped / max(run.received, 1),
        )

    trials = ranked([trial(*pair) for pair in zip(methods, runs, strict=True)], budget)
    return Ranking(instants, trials, bool(truth), trial("", on_time).error)


def choose_method(choices: Choices, ranking: Ranking, budget: Allowance) -> None:
    """Set the first method, or raise where even that one will not do."""
    best, trials = ranking.trials[0], ranking.trials
    if not budget.allows(best):
        raise TrackerError(
            f"no method is within the budget: the least CPU is {min(t.cpu for t in trials):.3%} of "
            f"a core, and the least storage {min(t.storage for t in trials) / 1e6:.3g} MB"
        )
    if not best.coverage:
        raise InputError("no method gives a track; replay the recording to see what is dropped")
    if best.method != choices.config.method and choices.config.min_determinant_ratio > 1.0:
        choices.choose("min_determinant_ratio", 1.0, "it was set for another method")
    reference = "the truth" if ranking.has_truth else "the in-sequence result"
    among = sum(map(budget.allows, trials))
    choices.choose(
        "method",
        best.method,
        f"first of {among} methods{' within the budget' * (among < len(trials))}: "
        f"{best.error:.3g} m from {reference} at the present time",
    )


def ranked(trials: Sequence[Trial], budget: Allowance) -> list[Trial]:
    """Order by budget, then trustworthiness, then error. Ties go to the exact or smaller method.

    An overconfident method comes after `replay`, however small its error. `replay` is excused as
    long as no honest method is as accurate: then the noise is at fault, and not the method. CPU
    time differs from run to run, so it decides nothing unless there is a budget for it.
    """
    coverage = max(trial.coverage for trial in trials)

    def is_honest(trial: Trial) -> bool:
        return trial.coverage >= 0.9 * coverage and not trial.consistency > OVERCONFIDENT

    rivals = [trial.error for trial in trials if is_honest(trial) and budget.allows(trial)]

    def is_trusted(trial: Trial) -> bool:
        is_matched = any(error <= (1 + TIE) * trial.error for error in rivals)
        return is_honest(trial) or (trial.method == "replay" and not is_matched)

    errors = [t.error for t in trials if budget.allows(t) and is_trusted(t) and t.error >= 0]
    tie = (1 + TIE) * min(errors, default=0.0)

    def key(trial: Trial) -> tuple[bool, bool, float, bool, int]:
        error = max(trial.error, tie) if trial.error >= 0 else math.inf
        is_exact = trial.method == "replay"
        return not budget.allows(trial), not is_trusted(trial), error, not is_exact, trial.storage

    return sorted(trials, key=key)


def _never_ahead(excerpt: list[Batch], config: Config) -> list[Batch]:
    """Move the present up to stamps that run a little ahead, or waiting would seem to pay."""
    leads = [s.stamp_ns - batch.now_ns for batch in excerpt for s in in_sequence([batch], config)]
    lead_ns = max(round(float(np.percentile(leads or [0], 99))), 0)
    return [batch._replace(now_ns=batch.now_ns + lead_ns) for batch in excerpt]


def _run(task: tuple[Config, Parcel[list[Batch]], list[int]]) -> _Run:
    config, batches, instants = task[0], task[1].open(), task[2]
    lineups, seconds, storage, index = [], 0.0, 0, 0
    with quietly():
        tracker = Tracker(config)
        for instant in instants:
            start = time.thread_time()
            while index < len(batches) and batches[index].now_ns <= instant:
                feed(tracker, batches[index].events)
                index += 1
            tracker.advance(instant)
            seconds += time.thread_time() - start
            storage = max(storage, tracker.storage.nbytes)
            lineups.append(_lineup(tracker.predict(instant), config.motion.dims))
    counts = tracker.statistics.values()
    dropped = sum(sum(sensor.dropped.values()) for sensor in counts)
    return _Run(lineups, seconds, storage, sum(sensor.received for sensor in counts), dropped)


def _lineup(tracks: list[Track], dims: int) -> Lineup:
    positions = np.reshape([track.state[:dims] for track in tracks], (-1, dims))
    covariances = np.reshape([t.covariance[:dims, :dims] for t in tracks], (-1, dims, dims))
    return Lineup([track.id for track in tracks], positions, covariances)


def _exact(targets: list[str], positions: Array) -> Lineup:
    return Lineup(targets, positions, np.zeros((*positions.shape, positions.shape[1])))


def _judge(
    found: Lineup, real: Lineup, association: str, cutoff: float
) -> tuple[float, float, int, int]:
    """Return the error, the consistency, and how many of how many targets have a track.

    With d the distance from a reference of covariance C, the expected normalised error of an
    estimate with covariance P is tr(P⁻¹ (C + d dᵀ)). So consistency needs no truth.
    """
    dims = real.positions.shape[1]
    positions, error, most = found.positions[:, :dims], math.nan, math.inf
    if association == "single" and len(real.ids) <= 1:
        pairs = [(0, 0)] if found.ids and real.ids else []
    elif association == "id" and set(found.ids) & set(real.ids):
        pairs = [(i, real.ids.index(name)) for i, name in enumerate(found.ids) if name in real.ids]
    else:
        matched = match(positions, real.positions, cutoff=cutoff)
        pairs, most = [(row, column) for row, column, _ in matched], MISPAIRED
        if real.ids:
            objects = len(found.ids) + len(real.ids)
            error = gospa_of_pairs(matched, objects, cutoff) / math.sqrt(len(real.ids))
    if not pairs:
        return error, math.nan, 0, len(real.ids)
    rows, columns = np.transpose(pairs)
    d = positions[rows] - real.positions[columns]
    spread = real.covariances[columns] + d[:, :, None] * d[:, None, :]
    stated = found.covariances[rows, :dims, :dims]
    jitter = 1e-12 * np.abs(stated).max() + 1e-30  # a cloud of particles can collapse
    ratios = np.linalg.solve(stated + jitter * np.eye(dims), spread)
    consistency = float(np.minimum(np.trace(ratios, axis1=1, axis2=2) / dims, most).mean())
    if math.isnan(error):
        error = math.sqrt(np.sum(d**2) / len(d))
    return error, consistency, len(pairs), len(real.ids)


def _mean(values: Array) -> float:
    known = values[~np.isnan(values)]
    return float(known.mean()) if len(known) else math.nan
