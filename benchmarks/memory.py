"""How far a process grows when `max_storage_mb` is the only limit on its history."""

import logging
import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import psutil

from benchmarks.measuring import at_most
from oosm_tracker import Tracker, load_config

LIMIT_MB, STEP_NS, LATE = 20.0, 10**7, 3
SCENES = {
    "single": ({}, 1, 120_000),
    "single, pf": ({"filter": "pf"}, 1, 2_000),
    "single, fpfd": ({"method": "fpfd"}, 1, 120_000),
    "id, 1 a scan": ({"association": "id"}, 1, 60_000),
    "id, 20 a scan": ({"association": "id"}, 20, 6_000),
    "gnn, 50 targets": ({"association": "gnn"}, 50, 4_000),
    "pda, 50 targets": ({"association": "pda"}, 50, 4_000),
}
"""Parameters, targets in a scan, and scans: enough to fill the storage several times."""


def growth(parameters, targets, scans):
    """Return the most megabytes that the process gained. Ids change 40 times on the way."""
    logging.disable(logging.WARNING)
    limits = {"max_storage_mb": LIMIT_MB, "max_lag": 1e5, "max_lag_steps": 10**6}
    sensor = {"measures": ["x", "y"], "std": [0.5, 0.5]}
    tracker = Tracker(load_config({"sensors.a": sensor} | limits | parameters))
    random, memory = np.random.default_rng(0), psutil.Process().memory_info
    places = 50.0 * np.column_stack(np.divmod(np.arange(targets), 8))
    before = most = memory().rss
    for k in range(scans):
        first, stamp = 40 * k // scans * targets, (k + LATE - k % 2 * 2 * LATE + 10) * STEP_NS
        ids = [f"tag {first + i}" for i in range(targets)] if "id" in parameters.values() else None
        tracker.add("a", stamp, random.normal(places, 0.5), ids=ids)
        if k % 50 == 0:
            most = max(most, memory().rss)
    assert "short_history" in {finding.cause for finding in tracker.findings}
    return (most - before) / 1e6


def memory():
    for name, scene in SCENES.items():
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
            grown = fresh.submit(growth, *scene).result()
        yield at_most(f"Growth, {name}", grown, "max_storage_mb", LIMIT_MB, 1.5, "MB")
