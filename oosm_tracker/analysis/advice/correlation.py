"""Allows for sensor errors that persist from scan to scan, as multipath and biases do.

The likelihood takes errors for white, and so fits only their quick part. A filter with that noise
trusts a run of like errors as so many independent witnesses. With a correlation ρ between one
scan and the next, it takes (1 + ρ) / (1 - ρ) scans to learn what one independent scan tells, and
the variance is widened by that factor.
"""

import math
from collections import defaultdict

import numpy as np

from oosm_tracker.analysis.advice.choices import Choices, rounded
from oosm_tracker.analysis.advice.likelihood import Likelihood
from oosm_tracker.analysis.advice.noise import FEWEST_SCANS
from oosm_tracker.analysis.quiet import quietly
from oosm_tracker.analysis.replay import feed
from oosm_tracker.records import Array, Scan
from oosm_tracker.tracking.tracker import Tracker

WEAKEST = 0.3
"""A weaker correlation is left alone: a motion model that fits loosely gives as much."""
STRONGEST = 0.9
"""A constant bias has a correlation of 1, which no variance describes."""


def widen_correlated_noise(choices: Choices, likelihood: Likelihood) -> None:
    """Widen the `std` of each sensor whose innovations clearly resemble their predecessors.

    Innovations understate the correlation, the more so the closer the track follows that sensor.
    So those that show one and measure the same quantities all get the strongest among them.
    """
    sensors, shown = choices.config.sensors, {}
    for name, pairs in _successive_innovations(likelihood).items():
        before, after = np.swapaxes(pairs, 0, 1)
        rho = float(np.sum(before * after) / math.sqrt(np.sum(before**2) * np.sum(after**2)))
        if len(pairs) >= FEWEST_SCANS and rho > max(WEAKEST, 4 / math.sqrt(len(pairs))):
            shown[name] = min(rho, STRONGEST)
    stating = {scan.sensor for scan in likelihood.scans if scan.covariance is not None}
    for name in shown:
        sensor, key = sensors[name], f"sensors.{name}.std"
        if not (sensor.use_covariance and name in stating):
            rho = max(shown[other] for other in shown if sensors[other].measures == sensor.measures)
            factor = math.sqrt((1 + rho) / (1 - rho))
            reason = f"{choices.reasons[key]}, times {factor:.1f} since its errors persist"
            choices.choose(key, [rounded(factor * std) for std in sensor.std], reason)


def _successive_innovations(likelihood: Likelihood) -> dict[str, list[tuple[Array, Array]]]:
    """Pair each innovation with the sensor's previous one of that target.

    An innovation is taken as the direction in which it moved the track, at the length √NIS, which
    puts every kind of sensor in one space. Gated ones are left out.
    """
    config, pairs = likelihood.config, defaultdict(list)
    targets: dict[tuple[str, ...], list[Scan]] = defaultdict(list)
    for scan in likelihood.scans:
        targets[tuple(scan.ids or ()) if config.association == "id" else ()].append(scan)
    with quietly():
        tracker = Tracker(config)
        for scans in targets.values():
            tracker.reset()
            previous: dict[str, Array] = {}
            for scan in scans:
                predicted = tracker.predict(scan.stamp_ns)
                (outcome,) = feed(tracker, (scan,))
                if outcome.update != "fused" or not predicted:
                    continue
                move = tracker.tracks[0].state - predicted[0].state
                if (length := math.hypot(*move)) and outcome.nis > 0.0:
                    innovation = move * math.sqrt(outcome.nis) / length
                    if scan.sensor in previous:
                        pairs[scan.sensor].append((previous[scan.sensor], innovation))
                    previous[scan.sensor] = innovation
    return pairs
