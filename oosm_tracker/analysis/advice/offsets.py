"""Estimates each sensor's `stamp_offset` against a reference sensor.

A wrong stamp displaces a moving target along its path, and the other sensors contradict it.
"""

import math
from collections import Counter

import numpy as np

from oosm_tracker.analysis.advice.choices import Choices
from oosm_tracker.analysis.advice.likelihood import Likelihood, standard_error
from oosm_tracker.analysis.advice.noise import FEWEST_SCANS

SIGNIFICANT = 3.0
"""Standard errors by which an offset must explain the data better than none."""

_TRIED = np.array([0.0, *(sign * 0.01 * 2.0**power for power in range(8) for sign in (-1, 1))])


def reference_sensor(likelihood: Likelihood, latencies: dict[str, float]) -> str:
    """Return the sensor whose stamps are trusted: the promptest, and of those the busiest."""
    counts = Counter(scan.sensor for scan in likelihood.scans)

    def doubt(name: str) -> tuple[bool, bool, float, int]:
        latency = latencies.get(name, 0.0)
        return counts[name] < FEWEST_SCANS, latency < -1e-3, round(abs(latency), 2), -counts[name]

    return min(likelihood.config.sensors, key=doubt)


def fit_offsets(
    choices: Choices, likelihood: Likelihood, names: list[str], reference: str
) -> dict[str, str]:
    """Choose the offsets that the data show, and return a remark on each other sensor."""
    counts = Counter(scan.sensor for scan in likelihood.scans)
    found: dict[str, object] = {}
    remarks = {}
    for name in names:
        sensor, key = choices.config.sensors[name], f"sensors.{name}.stamp_offset"
        if counts[name] < FEWEST_SCANS:
            remarks[name] = f"The data cannot show a stamp_offset of {name}: too few detections."
            continue
        offset, error, is_clear = _profile(likelihood, found, key)
        if is_clear:
            found[key] = offset
            reason = f"aligns it with {reference}, to about {error * 1e3:.1f} ms"
            choices.choose(key, round(sensor.stamp_offset + offset, 4), reason)
        elif math.isinf(error):
            remarks[name] = f"The data cannot show a stamp_offset of {name}: too little motion."
        else:
            remarks[name] = (
                f"The data show no stamp_offset of {name} against {reference}; one below about "
                f"{max(SIGNIFICANT * error, abs(offset), 1e-3) * 1e3:.0f} ms would not show."
            )
    return remarks


def _profile(
    likelihood: Likelihood, others: dict[str, object], key: str
) -> tuple[float, float, bool]:
    """Return the likeliest offset, its standard error, and whether it is clearly not zero."""
    coarse = likelihood([others | {key: float(x)} for x in _TRIED], "Looking for offsets")
    best = int(coarse.sum(axis=1).argmax())
    contrast = coarse[best] - coarse[-2:].mean(axis=0)
    if contrast.sum() <= max(SIGNIFICANT * standard_error(contrast), 5.0):
        return 0.0, math.inf, False
    offset, error, row = float(_TRIED[best]), math.inf, coarse[best]
    for share in (0.5, 0.1):
        near = max(share * abs(offset), 0.02) * np.linspace(-1.0, 1.0, 5)
        rows = likelihood([others | {key: float(offset + x)} for x in near], "Refining an offset")
        bends, slopes, _ = np.polyfit(near, rows, 2)
        if (bend := bends.sum()) < 0.0:
            move = float(np.clip(-slopes.sum() / (2 * bend), near[0], near[-1]))
            # The jackknife, so that a peak that one block alone makes counts as uncertain.
            peaks = (slopes - slopes.sum()) / (2 * np.minimum(bend - bends, -1e-12))
            spread = standard_error(peaks.clip(-_TRIED.max(), _TRIED.max()))
            error = max(spread, 1 / math.sqrt(-2 * bend))
        else:
            move = float(near[rows.sum(axis=1).argmax()])
        offset, row = offset + move, rows[np.abs(near - move).argmin()]
    gain = row - coarse[0]
    is_clear = abs(offset) > SIGNIFICANT * error and gain.sum() > standard_error(gain)
    return offset, error, is_clear
