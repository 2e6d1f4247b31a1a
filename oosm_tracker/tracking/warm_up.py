"""Compiles what a configuration needs before its first real scan, by tracking a made-up target."""

from collections.abc import Callable
from typing import Any

import numpy as np

from oosm_tracker.config.loading import load_config
from oosm_tracker.config.schema import Config
from oosm_tracker.methods.table import PARTICLE
from oosm_tracker.records import SECOND, Scan

_warm: set[tuple[object, ...]] = set()


def warm_up(config: Config, make_tracker: Callable[[Config], Any]) -> None:
    """Take a small twin through every kind of scan, once in a process.

    Compiled code does not depend on sizes or models, so the twin needs few of the parameters.
    """
    weighs = config.min_determinant_ratio > 1.0
    kind = config.filter in PARTICLE, config.association, config.method, weighs
    if kind in _warm:
        return
    _warm.add(kind)
    twin = {
        "filter": "pf" if config.filter in PARTICLE else "kf",
        "association": config.association,
        "method": config.method,
        "min_determinant_ratio": 1.0 + 1e-9 * weighs,
        "particles": 200,
        "resample_below": 1.0,
        "start.velocity_std": 1.0,
        "selective.gamma1": 0.0,
        "fpf.lea_modes": "erel",
        "sensors.a": {"measures": ["x", "y"], "std": [1.0, 1.0]},
    }
    tracker = make_tracker(load_config(twin))

    def scan(tenths: int, count: int = 1) -> Scan:
        values = np.full((count, 2), 0.1) * np.arange(count)[:, None]
        return Scan("a", tenths * SECOND // 10, values, None, np.eye(2), ["a"] * count)

    for tenths, count in ((1, 1), (2, 1), (3, 1), (4, 1), (7, 2), (5, 1), (9, 0), (10, 1)):
        tracker.add_many([scan(tenths, count)])
    tracker.add_many([scan(6, 2), scan(8), scan(11)])
    tracker.flush()
    tracker.locate(scan(12))
    for track in tracker.predict(2 * SECOND):
        tracker.particles(track.id)
