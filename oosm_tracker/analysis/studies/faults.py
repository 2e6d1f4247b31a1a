"""Runs whose sensors are not what the configuration says: a layout, a fault, and its size."""

from typing import NamedTuple

import numpy as np

from oosm_tracker.config.loading import Config, load_config
from oosm_tracker.records import Array, Scan, nanoseconds

STD = 0.1
PERIOD = 0.1
DURATION = 40.0
JUMP = (15.0, 25.0)
"""Seconds between which a sensor jumps."""
OUTLIER = 5.0
"""Metres. An outlier is anywhere up to this far off, on each quantity."""

_CORNERS = ((-10.0, -10.0), (10.0, -10.0), (10.0, 10.0), (-10.0, 10.0))
LAYOUTS: dict[str, list[dict[str, object]]] = {
    "1 position": [{"measures": ["x", "y"], "std": [STD, STD]}],
    "2 positions": [{"measures": ["x", "y"], "std": [STD, STD]}] * 2,
    "3 positions": [{"measures": ["x", "y"], "std": [STD, STD]}] * 3,
    "3 ranges": [{"measures": ["range"], "std": [STD], "position": at} for at in _CORNERS[:3]],
    "4 ranges": [{"measures": ["range"], "std": [STD], "position": at} for at in _CORNERS],
}
FAULTS = {
    "bias of one, m": (0.2, 0.5, 1.0, 2.0, 5.0),
    "bias of all, m": (0.2, 0.5, 1.0, 2.0),
    "scale of all": (1.02, 1.05, 1.1, 1.2),
    "noise of one, times std": (2.0, 3.0, 5.0, 15.0),
    "noise of all, times std": (2.0, 3.0, 5.0, 15.0),
    "outliers, share": (0.02, 0.1, 0.2, 0.3),
    "jump of one, m": (0.5, 1.0, 2.0, 5.0, 20.0),
}
"""The sizes of each. Its first word is the cause that a finding should give."""


class FaultyRun(NamedTuple):
    """Scans in sequence, and the target's position at each."""

    scans: list[Scan]
    truth: Array


def cause_of(fault: str) -> str:
    """Return what kind of fault this is."""
    return fault.split()[0].rstrip(",")


def configure(layout: str) -> Config:
    """Return the configuration of a layout: its sensors, and defaults for all else."""
    return load_config({"sensors": {f"s{i}": each for i, each in enumerate(LAYOUTS[layout])}})


def simulate(config: Config, fault: str, size: float, seed: int) -> FaultyRun:
    """Return one run along a figure of eight. Each sensor in turn, by the seed, is the one."""
    random, sensors = np.random.default_rng(seed), list(config.sensors.items())
    count = round(DURATION / PERIOD) * len(sensors)
    seconds = (np.arange(count) + random.uniform(0.0, 0.4, count)) * PERIOD / len(sensors)
    phase = 0.15 * seconds + random.uniform(0.0, 2.0 * np.pi)
    truth = np.column_stack([7.0 * np.sin(phase), 4.0 * np.sin(2.0 * phase)])
    values = []
    for i, (_, sensor) in enumerate(sensors):
        at, exact = seconds[i :: len(sensors)], truth[i :: len(sensors)]
        if sensor.measures == ("range",):
            exact = np.linalg.norm(exact - sensor.position, axis=1, keepdims=True)
        errors = random.normal(0.0, STD, exact.shape)
        kind = cause_of(fault) if " of one" not in fault or i == seed % len(sensors) else ""
        if kind == "bias":
            errors[:, 0] += size
        elif kind == "scale":
            errors += (size - 1.0) * exact
        elif kind == "noise":
            errors *= size
        elif kind == "outliers":
            wild = random.random(len(at)) < size
            errors[wild] += random.uniform(-OUTLIER, OUTLIER, errors[wild].shape)
        elif kind == "jump":
            errors[(JUMP[0] < at) & (at < JUMP[1]), 0] += size
        values.append((exact + errors).tolist())
    scans = [
        Scan(
            sensors[k % len(sensors)][0],
            nanoseconds(1.0 + t),
            values[k % len(sensors)][k // len(sensors)],
        )
        for k, t in enumerate(seconds.tolist())
    ]
    return FaultyRun(scans, truth)
