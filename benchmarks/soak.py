"""Put a million scans, 5% of them bad, through each filter family, and a long log through replay.

    python benchmarks/soak.py [FAMILY ...] [log] [smooth] [smooth-gnn] [--scans N]

Where the method allows, the smoothed track is checked too. The `smooth` parts are `log` with
`--smooth`. Coordinates are 5e6 m and stamps are today's. It exits 1 if a check fails.
"""

import argparse
import logging
import math
import os
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import numpy as np
import psutil

from oosm_tracker import InputError, Scan, Tracker, load_config
from oosm_tracker.records import SECOND

FAR, RADIUS, STD = 5e6, 50.0, 0.5
STEP_NS, LATE_NS = SECOND // 20, 7 * SECOND // 40
BAD_SHARE = 0.05
GROWTH_MB = 2.0
"""What the allocator may add, after the first tenth of a run, in memory that counts as flat."""

MODES = {"straight": {"q": 0.1}, "turning": {"model": "ct", "q": 0.3}}
FAMILIES = {
    "kf": {},
    "ukf": {"filter": "ukf", "motion.model": "ct", "method": "fpfd"},
    "imm": {"filter": "imm", "modes": MODES},
    "pf": {"filter": "pf", "particles": 200},
    "mmpf": {"filter": "mmpf", "modes": MODES, "particles": 200, "method": "selective_mi"},
    "id": {"association": "id"},
    "gnn": {"association": "gnn"},
    "detector": {"association": "pda", "classes.car.q": 0.5},
    "biased": {"sensors.b.bias": [1.0, 0.0]},
}
"""`detector` gets scores, classes, boxes and false alarms. `biased` has to give a finding."""
LOGS = {"log": [], "smooth": ["--smooth"], "smooth-gnn": ["--smooth", "--set=association=gnn"]}
SMOOTH_EVERY = 20
SENSORS = {
    "a": {"measures": ["x", "y"], "std": [STD, STD]},
    "b": {"measures": ["range", "bearing"], "std": [STD, 0.005], "position": [FAR - 100, FAR]},
}
FAULTS = (
    lambda scan: scan._replace(values=[math.nan, 0.0]),
    lambda scan: scan._replace(values=[1e300, -math.inf]),
    lambda scan: scan._replace(values=[scan.values[0] + 1e4, scan.values[1]]),
    lambda scan: scan._replace(values=[1.0, 2.0, 3.0]),
    lambda scan: scan._replace(values=[], ids=None),
    lambda scan: scan._replace(stamp_ns=0),
    lambda scan: scan._replace(stamp_ns=scan.stamp_ns + 3600 * SECOND),
    lambda scan: scan._replace(stamp_ns=scan.stamp_ns - 3600 * SECOND),
    lambda scan: scan._replace(covariance=np.zeros((2, 2))),
    lambda scan: scan._replace(covariance=[[1.0, 5.0], [0.0, -1.0]]),
    lambda scan: scan._replace(position=[math.nan, 0.0]),
    lambda scan: scan._replace(sensor="unknown"),
)


def place(elapsed_ns):
    angle = elapsed_ns / SECOND / 25.0
    return FAR + RADIUS * math.cos(angle), FAR + RADIUS * math.sin(angle)


def scans(count, start_ns):
    """Yield scans of a circling target by arrival; b is late. Some are spoilt or repeated."""
    random, previous = np.random.default_rng(0), None
    for k in range(count):
        arrival_ns, sensor = start_ns + k * STEP_NS, "ab"[k % 2]
        stamp_ns = arrival_ns - k % 2 * LATE_NS
        x, y = place(stamp_ns - start_ns)
        if sensor == "b":
            x, y = math.hypot(x - FAR + 100, y - FAR), math.atan2(y - FAR, x - FAR + 100)
        values = random.normal((x, y), SENSORS[sensor]["std"]).tolist()
        scan = Scan(sensor, stamp_ns, values, arrival_ns, ids=["tag"])
        if previous and random.random() < BAD_SHARE:
            fault = random.integers(len(FAULTS) + 1)
            scan = FAULTS[fault](scan) if fault < len(FAULTS) else previous
        yield (previous := scan)


def detected(scan, random):
    """Return a scan as a detector gives it: with a weak false alarm, whose score may be bad."""
    usual = FAR if scan.sensor == "a" else 0.0
    if len(scan.values) != 2 or scan.covariance is not None:
        return scan
    is_wild = not abs(scan.values[0] - usual) < 1e3
    false = random.normal(scan.values, [30.0, 30.0 if scan.sensor == "a" else 0.3])
    weak = math.nan if random.random() < BAD_SHARE else random.normal(0.0, 1.0)
    return scan._replace(
        values=[scan.values, false],
        ids=None,
        scores=[weak if is_wild else random.normal(6.0, 1.5), weak],
        classes=["car", f"class {random.integers(10**6)}"],
        boxes=[[4.0, 2.0, 1.5, math.pi * random.integers(2)]] * 2,
    )


def soak(family, count):
    lag = {} if "method" in FAMILIES[family] else {"smoothing.lag": 1.0}
    tracker = Tracker(load_config({"sensors": SENSORS} | FAMILIES[family] | lag))
    start_ns, began, memory = time.time_ns(), time.perf_counter(), psutil.Process().memory_info
    seen, squares, smoothed_squares, asked, settled = Counter(), 0.0, 0.0, 0, 0

    random = np.random.default_rng(1)

    def squared_error(track):
        np.linalg.cholesky(track.covariance)
        error = math.dist(track.state[:2], place(track.stamp_ns - start_ns))
        is_false = family == "detector" and error > 10 * STD
        seen["false rows"] += is_false
        return 0.0 if is_false else error**2

    for k, scan in enumerate(scans(count, start_ns)):
        if family == "detector":
            scan = detected(scan, random)
        if k % max(count // 50, 1) == 0:
            causes = {finding.cause for finding in tracker.findings}
        try:
            seen[tracker.add_many([scan])[0].status] += 1
        except InputError:
            seen["refused"] += 1
        squares += sum(map(squared_error, tracker.tracks))
        if lag and k % SMOOTH_EVERY == 0:
            past = tracker.smoothed(tracker.newest_stamp_ns - SECOND)
            smoothed_squares, asked = (
                smoothed_squares + sum(map(squared_error, past)),
                asked + len(past),
            )
        if k == count // 10:
            settled = memory().rss
    growth, rmse = (memory().rss - settled) / 1e6, math.sqrt(squares / count)
    smoothed = math.sqrt(smoothed_squares / asked) if lag else 0.0
    counted = sum(sensor.received for sensor in tracker.statistics.values())
    print(
        f"{family}: {dict(+seen)} in {time.perf_counter() - began:.0f} s; RMSE {rmse:.3f} m; "
        f"{f'smoothed {smoothed:.3f} m; ' if lag else ''}"
        f"findings {sorted(causes)}; memory {settled / 1e6:.0f} MB, then {growth:+.1f} MB",
        flush=True,
    )
    is_accurate = smoothed < rmse < STD * math.sqrt(2)
    is_accurate &= seen["false rows"] < count / 100
    if family == "biased":
        is_accurate = rmse < 1.0 and bool(causes & {"bias", "scale", "misfit"})
    return counted + seen["refused"] == count and growth < GROWTH_MB and is_accurate


def replay_cost(count, folder, options):
    """Return the seconds and peak megabytes of `oosm-tracker replay` on so many rows."""
    log, config = Path(folder, "log.csv"), Path(folder, "config.yaml")
    config.write_text(repr({"sensors": SENSORS}))
    with log.open("w") as file:
        file.write("stamp,arrival,sensor,x,y,range,bearing\n")
        for sensor, stamp_ns, values, arrival_ns, *_ in scans(count, time.time_ns()):
            cells = [""] * 2 * (sensor == "b") + [*map(str, values)]
            file.write(f"{stamp_ns}e-9,{arrival_ns}e-9,{sensor},{','.join(cells)}\n")
    words = [
        sys.executable,
        "-m",
        "oosm_tracker",
        "replay",
        log,
        "--config",
        config,
        "--out",
        folder,
        *options,
    ]
    began = time.perf_counter()
    process = subprocess.Popen(words, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0, "replay failed"
    return time.perf_counter() - began, usage.ru_maxrss / 1e3


def scaling(part, count):
    with tempfile.TemporaryDirectory() as folder:
        _, short, long = (
            replay_cost(rows, folder, LOGS[part]) for rows in (100, count // 10, count)
        )
    print(
        f"{part}: {count // 10:,} rows take {short[0]:.1f} s and {short[1]:.0f} MB; "
        f"{count:,} take {long[0]:.1f} s and {long[1]:.0f} MB"
    )
    return long[0] <= 12 * short[0] and long[1] < short[1] + GROWTH_MB


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument(
        "parts", nargs="*", help=f"any of {', '.join([*LOGS, *FAMILIES])} (default: all)"
    )
    parser.add_argument("--scans", type=int, default=1_000_000)
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - {*LOGS, *FAMILIES}:
        parser.error(f"no such part: {', '.join(unknown)}")
    logging.disable(logging.WARNING)
    failed = [
        part
        for part in arguments.parts or [*LOGS, *FAMILIES]
        if not (scaling if part in LOGS else soak)(part, arguments.scans)
    ]
    sys.exit(f"failed: {', '.join(failed)}" if failed else 0)


if __name__ == "__main__":
    main()
