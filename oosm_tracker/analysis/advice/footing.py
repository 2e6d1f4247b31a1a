"""What a fit starts from: a run that keeps hold of the targets, however wrong the noise given."""

import math
from collections.abc import Mapping

import numpy as np

from oosm_tracker.analysis.advice.bench import Runs, all_sightings
from oosm_tracker.analysis.advice.check import Judge
from oosm_tracker.analysis.advice.fitting.hindsight import Hindsight
from oosm_tracker.analysis.advice.fitting.residuals import first_errors
from oosm_tracker.analysis.advice.noise import Claim, claim_of
from oosm_tracker.analysis.advice.sightings import Sightings
from oosm_tracker.config.consistency import fixes_a_point
from oosm_tracker.config.loading import Config
from oosm_tracker.config.methods import ONE_TARGET
from oosm_tracker.config.schema import MotionConfig, StartConfig
from oosm_tracker.records import Array

FIRM = 1.0
"""The `trouble` below which one target's track will do."""


def firm_run(judge: Judge, config: Config) -> Runs:
    """Return the run of this configuration, or of one with its noise scaled if that is needed."""
    stds = {}
    for name, seen in all_sightings(judge.runs(config)).items():
        sensor = config.sensors[name]
        stds[name] = claim_of(sensor, seen, False).std if len(seen) else np.array(sensor.std)

    def scaled(factor: float, pace: float) -> Config:
        settings: dict[str, object] = {
            "motion.q": max(config.motion.q, MotionConfig.q * pace),
            "start.velocity_std": max(config.start.velocity_std, StartConfig.velocity_std),
        }
        for name, std in stds.items():
            settings[f"sensors.{name}.std"] = np.clip(factor * std, 1e-9, 1e6).tolist()
            settings[f"sensors.{name}.use_covariance"] = False
        return config.replace(settings)

    if config.association not in ONE_TARGET:
        tried = [config, *(scaled(f, pace) for f, pace in ((0.3, 3), (1, 10), (3, 3), (10, 10)))]
        tried.append(tried[2].replace({"start.velocity_std": 5 * tried[2].start.velocity_std}))
        surprises = [shown.surprise for shown in judge.fitted(tried)]
        return judge.runs(tried[int(np.argmin(np.nan_to_num(surprises, nan=math.inf)))])
    best, (least,) = config, judge.fitted([config])
    for factor in (3.0, 10.0, 100.0):
        if least.trouble < FIRM:
            break
        (shown,) = judge.fitted([wider := scaled(factor, factor)])
        if shown.trouble < least.trouble - FIRM / 2:
            best, least = wider, shown
    return judge.runs(best)


def first_fit(
    config: Config, sightings: Mapping[str, Sightings], claims: Mapping[str, Claim]
) -> Hindsight:
    """Beside a raw sensor of points, a filtered one is held to its claim, or it would lead."""
    dims, errors = config.motion.dims, {}
    has_raw = any(
        fixes_a_point(config.sensors[name], dims) and not claim.is_filtered
        for name, claim in claims.items()
    )
    for name, seen in sightings.items():
        is_held = has_raw and claims[name].is_filtered
        errors[name] = first_errors(seen, claims[name].std * is_held, is_held)
    fit = Hindsight(config, sightings, errors, {})
    fit.fit(None, 3)
    fit.set_standing_apart()
    return fit


def anchors(runs: Runs, sightings: Mapping[str, Sightings]) -> dict[str, Array]:
    """Return where these runs had each detection's target, or else where its own run had it."""
    found = {name: seen.states[:, :2].copy() for name, seen in sightings.items()}
    for run in runs:
        for target in np.unique(run.targets):
            own = run.targets == target
            for name, seen in sightings.items():
                rows = seen.targets == target
                for axis in range(2):
                    path = run.times[run.scans[own]], run.states[own, axis]
                    found[name][rows, axis] = np.interp(seen.times[rows], *path)
    return found
