"""The cars of a busy street beside norfair: a frame, a late scan, and joint association.

The street is KITTI's sequence 0001, as two detectors saw it, or a simulated one of its size. Both
trackers get the same detections, in world coordinates and without the weak ones.
"""

import csv
from collections import defaultdict
from functools import partial
from pathlib import Path
from time import perf_counter
from typing import NamedTuple

import numpy as np

from benchmarks.measuring import Result, at_most, faster, race
from benchmarks.one_target import STEP_NS
from oosm_tracker import Tracker, load_config

FRAMES, CARS, LATE = 447, 7, 3
BOX = "length", "width", "height", "heading"
LEAST_SCORES = {"pointrcnn": 0.93, "pvrcnn": 0.7}
COLUMNS = "x", "y", "sensor_x", "sensor_y", "sensor_yaw", "score", *BOX
SENSOR = {"measures": ["x", "y"], "std": [0.1, 0.1]}
PARAMETERS = {
    "association": "gnn",
    "gate": 0.999999,
    "max_coast": 1.5,
    "start.velocity_std": 7.0,
    "sensors": {"prompt": SENSOR, "slow": SENSOR},
}


class Frame(NamedTuple):
    points: np.ndarray
    scores: np.ndarray
    classes: list
    boxes: np.ndarray


def frame_of(rows):
    """From rows of x, y, score, length, width, height and heading."""
    rows = np.reshape(rows, (-1, 7))
    return Frame(rows[:, :2].copy(), rows[:, 2].copy(), ["Car"] * len(rows), rows[:, 3:].copy())


def kitti(folder):
    """Return each detector's frames, from the logs that `docs/performance.md` describes."""
    found = {name: defaultdict(list) for name in LEAST_SCORES}
    with Path(folder, "0001", "two.csv").open() as file:
        for row in csv.DictReader(file):
            own = found[row["sensor"]][round(10 * float(row["stamp"]))]
            if row["class"] == "Car" and float(row["score"]) >= LEAST_SCORES[row["sensor"]]:
                x, y, east, north, yaw, *rest = (float(row[name]) for name in COLUMNS)
                point = complex(x, y) * np.exp(1j * yaw) + complex(east, north)
                own.append([point.real, point.imag, *rest])
    return [[frame_of(frames[k]) for k in sorted(frames)] for frames in found.values()]


def simulated():
    """Return the same for a drive past parked cars, each in view for three seconds."""
    random, spacing = np.random.default_rng(0), 30.0 / CARS
    cars = np.array([[k * spacing, 4.0 * (-1) ** k] for k in range(round(FRAMES / spacing) + CARS)])

    def frame(travelled):
        ahead = cars[:, 0] - travelled
        seen = cars[(ahead >= 0.0) & (ahead < 30.0) & (random.random(len(cars)) < 0.95)]
        box = 4.0, 1.7, 1.5, 0.0
        return frame_of([[*random.normal(car, 0.1), random.uniform(0.93, 1), *box] for car in seen])

    return [[frame(float(k)) for k in range(FRAMES)] for _ in LEAST_SCORES]


def ours(frames, described=False, **parameters):
    tracker, count = Tracker(load_config(PARAMETERS, overrides=parameters)), 0
    start = perf_counter()
    for k, (points, scores, classes, boxes) in enumerate(frames, 1):
        if described:
            tracker.add("prompt", k * STEP_NS, points, scores=scores, classes=classes, boxes=boxes)
        else:
            tracker.add("prompt", k * STEP_NS, points)
        count += len([track.state for track in tracker.tracks])
    return checked(perf_counter() - start, count, frames)


def ours_late(frames, slow):
    tracker, seconds, count = Tracker(load_config(PARAMETERS)), 0.0, 0
    for k, frame in enumerate(frames, 1):
        tracker.add("prompt", k * STEP_NS, frame.points)
        if k > LATE:
            stamp, points = (k - LATE) * STEP_NS, slow[k - LATE - 1].points
            start = perf_counter()
            tracker.add("slow", stamp, points)
            count += len([track.state for track in tracker.tracks])
            seconds += perf_counter() - start
    assert tracker.statistics["slow"].late == len(frames) - LATE
    return checked(seconds, count, frames[LATE:])


def norfair_frames(frames):
    import norfair

    tracker, count = norfair.Tracker("euclidean", 2.0, hit_counter_max=6, initialization_delay=2), 0
    start = perf_counter()
    for frame in frames:
        tracked = tracker.update([norfair.Detection(point[None]) for point in frame.points])
        count += len([each.estimate for each in tracked])
    return checked(perf_counter() - start, count, frames)


def checked(seconds, tracks, frames):
    """The trackers differ, so their answers cannot agree; but each has to follow the cars."""
    assert 0.7 < tracks / sum(len(frame.points) for frame in frames) < 1.6
    return Result(seconds / len(frames))


def street(folder=None):
    frames, slow = kitti(folder) if folder else simulated()
    plain, described, joint, late, theirs = race(
        partial(ours, frames),
        partial(ours, frames, described=True),
        partial(ours, frames, association="pda"),
        partial(ours_late, frames, slow),
        partial(norfair_frames, frames),
    )
    name = "KITTI" if folder else "Simulated street"
    yield faster(f"{name}, a frame", plain, "norfair", theirs, 10)
    yield faster("  with scores, classes and boxes", described, "norfair", theirs, 10)
    yield faster(f"  a scan {LATE} frames late", late, "norfair, on time", theirs, 5)
    yield at_most("  a frame under pda", joint, "itself, gnn", plain, 3)
