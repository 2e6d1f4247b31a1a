"""Runs every method of a case on the same simulated runs, and measures each run."""

import dataclasses
import itertools
import math
import time
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from oosm_tracker.analysis.metrics import IdentitySwitches, gospa
from oosm_tracker.analysis.quiet import quietly
from oosm_tracker.analysis.studies.cases import IN_SEQUENCE, Case
from oosm_tracker.analysis.studies.scenario import Scenario, SimulatedRun
from oosm_tracker.analysis.studies.schema import Study
from oosm_tracker.config.loading import Config
from oosm_tracker.records import Array, Scan, Track, nanoseconds
from oosm_tracker.tracking.tracker import Tracker

Samples = dict[str, list[float]]
"""By quantity, one value for each score, or one for the whole run."""


class Task(NamedTuple):
    """Some runs of a case. Run k is the same wherever, and beside whatever, it is run."""

    case: Case
    seed: int
    runs: range


def random_for(seed: int, run: int) -> np.random.Generator:
    """Return the random numbers of one run."""
    return np.random.default_rng([seed, run])


def run_task(task: Task) -> list[dict[str, Samples]]:
    """Return, for each run, the samples of each method."""
    case, found = task.case, []
    scenario = Scenario(case.study, case.model)
    for k in task.runs:
        random = random_for(task.seed, k)
        run, seed = scenario.draw(random), int(random.integers(2**62))
        with quietly():
            found.append(
                {
                    method: _measure(
                        case.study,
                        dataclasses.replace(config, seed=seed ^ config.seed),
                        run.sent if method == IN_SEQUENCE else run.received,
                        run,
                    )
                    for method, config in case.configs.items()
                }
            )
    return found


def _measure(study: Study, config: Config, scans: list[Scan], run: SimulatedRun) -> Samples:
    tracker, dims = Tracker(config), config.motion.dims
    batches = [list(same) for _, same in itertools.groupby(scans, lambda s: s.arrival_ns)][::-1]
    samples: Samples = defaultdict(list)
    switches = IdentitySwitches(study.score.cutoff)
    seconds, storage, outcomes = 0.0, 0, []
    lag_ns = nanoseconds(config.smoothing.lag or 0.0)
    for stamp in run.scored:
        began = time.thread_time()
        while batches and (batches[-1][0].arrival_ns or 0) <= stamp + lag_ns:
            outcomes += tracker.add_many(batches.pop())
        tracker.advance(stamp + 1)
        seconds += time.thread_time() - began
        storage = max(storage, tracker.storage.scalars)
        tracks, truth = (tracker.smoothed if lag_ns else tracker.predict)(stamp), run.truth[stamp]
        if {"gospa", "identity_switches"} & {*study.metrics}:
            found = np.reshape([track.state[:dims] for track in tracks], (-1, dims))
            samples["gospa"].append(gospa(found, truth[:, :dims], cutoff=study.score.cutoff))
            switches.update([t.id for t in tracks], found, range(len(truth)), truth[:, :dims])
        if len(truth) == 1:
            for name, value in _errors(tracks, truth[0], dims).items():
                samples[name].append(value)
    late = [outcome.status == "late" for outcome in outcomes if outcome.lag > 0.0]
    return {
        **samples,
        "identity_switches": [switches.count],
        "late_used": [sum(late) / len(late) if late else math.nan],
        "storage": [storage],
        "time_us": [1e6 * seconds / max(len(outcomes), 1)],
    }


def _errors(tracks: list[Track], truth: Array, dims: int) -> dict[str, float]:
    """Return the squared errors of the track nearest the one target; NaN if there is none."""
    names = "position", "velocity", "nees", "trace"
    if not tracks:
        return {"no_track": 1.0, **dict.fromkeys(names, math.nan)}
    track = min(tracks, key=lambda track: math.dist(track.state[:dims], truth[:dims]))
    error, P = track.state - truth, track.covariance
    squares = error * error
    values = squares[:dims].sum(), squares[dims : 2 * dims].sum()
    found = (*values, error @ np.linalg.solve(P, error), P.trace())
    return {"no_track": 0.0, **dict(zip(names, map(float, found), strict=True))}
