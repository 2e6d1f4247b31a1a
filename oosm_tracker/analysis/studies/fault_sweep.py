"""The study `faults`: the error under each fault, beside that of a plain gate and of none."""

import csv
import math
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from oosm_tracker.analysis.parallel import run_all
from oosm_tracker.analysis.quiet import quietly
from oosm_tracker.analysis.studies import faults
from oosm_tracker.analysis.studies.faults import FAULTS, LAYOUTS, FaultyRun
from oosm_tracker.config.loading import Config
from oosm_tracker.engines import life
from oosm_tracker.engines.life import CONFIRMED, HEADER, STATUS
from oosm_tracker.engines.one_target import OneTarget
from oosm_tracker.engines.scene import Reading, Report, Scene
from oosm_tracker.filters import imm
from oosm_tracker.models.model import Model
from oosm_tracker.recordings.atomic import replacing
from oosm_tracker.records import WAITING, Array, nanoseconds
from oosm_tracker.tracking.geodesy import Datum
from oosm_tracker.tracking.intake import Intake
from oosm_tracker.tracking.statistics import SensorStatistics
from oosm_tracker.tracking.tracker import Tracker

RUNS, HEALTHY_RUNS = 6, 20
"""At each point, and for each of those, with no fault."""
ONE_STEP = ("bl1", "al1", "cl1", "fpfd", "fpf_naive", "fpf_ci", "fpf_lea")
WITH_LATE_SCANS = ("2 positions", "4 ranges")
HEALTHY, LAG = "none", "lag of one, s"
LAGS, USUAL_LAG = (0.1, 0.3, 0.6, 1.0, 1.4), 0.3
SETTLED, EVERY, LOST = 2.0, 7, 10.0
"""After so many seconds, every so many scans are scored; with no track, as so many metres."""


class Point(NamedTuple):
    """One fault of one size."""

    layout: str
    fault: str
    size: float


Figures = dict[str, float]
"""RMSE as `ours`, `plain_gate`, `no_gate` and, with one sensor late, by method. Then the shares of
runs with a `finding`, and with one that has `named` the fault."""


class PlainGate(OneTarget):
    """The gate of release 0.1, which never reconsiders a rejection."""

    def step(self, scene: Scene, reading: Reading) -> tuple[Scene, Report]:
        """Return the scene after the next scan in sequence, which has one detection."""
        model, tracks, result = self.model, scene.tracks.copy(), WAITING
        if (dt := life.age(model, tracks[0], reading.stamp_ns - scene.stamp_ns)) >= 0.0:
            imm.predict(model, tracks[0, HEADER:], self.states, dt)
            result = imm.update(model, tracks[0, HEADER:], self.states, reading.scan, 0)[0]
            result = life.record(model, tracks[0], reading.scan, result, 0)
        if result == WAITING:
            return self.start(Scene(scene.stamp_ns, tracks, scene.pending), reading)
        return Scene(reading.stamp_ns, tracks), Report(result)


class FaultSweep(NamedTuple):
    """Every fault and size on every layout."""

    runs: int = RUNS
    seed: int = 0
    methods: Sequence[str] = ONE_STEP
    overrides: Mapping[str, object] | None = None

    def run(self, jobs: int | None = None, scheduler: str | None = None) -> dict[Point, Figures]:
        """Return the figures of all points."""
        points = [Point(layout, HEALTHY, 0.0) for layout in LAYOUTS]
        points += [
            Point(at, fault, size) for at in LAYOUTS for fault in FAULTS for size in FAULTS[fault]
        ]
        points += [Point(layout, LAG, lag) for layout in WITH_LATE_SCANS for lag in LAGS]
        figures = run_all(self.at, points, jobs=jobs, scheduler=scheduler, description="faults")
        return dict(zip(points, figures, strict=True))

    def at(self, point: Point) -> Figures:
        """Return the figures of one point."""
        config = faults.configure(point.layout).replace(self.overrides or {})
        runs = self.runs * (HEALTHY_RUNS if point.fault == HEALTHY else 1)
        with quietly():
            trials = [self._trial(config, point, self.seed * runs + k) for k in range(runs)]
        means = {name: float(np.mean([trial[name] for trial in trials])) for name in trials[0]}
        shares = ("finding", "named")
        return {name: mean if name in shares else math.sqrt(mean) for name, mean in means.items()}

    def _trial(self, config: Config, point: Point, seed: int) -> Figures:
        """Return one run's mean squared errors, and what its findings said."""
        run, figures = faults.simulate(config, point.fault, point.size, seed), {}
        if point.fault != LAG:
            figures["ours"] = _error(run, _tracked(tracker := Tracker(config), run))
            causes = {finding.cause for finding in tracker.findings}
            figures |= {"finding": bool(causes), "named": faults.cause_of(point.fault) in causes}
        if point.fault in FAULTS:
            figures["plain_gate"] = _error(run, _gated_plainly(config, run))
            figures["no_gate"] = _error(run, _tracked(Tracker(config.replace({"gate": 1.0})), run))
        if point.layout in WITH_LATE_SCANS and point.fault != HEALTHY:
            lag = point.size if point.fault == LAG else USUAL_LAG
            late = _delayed(run, list(config.sensors)[-1], lag)
            for method in ("replay", *self.methods):
                tracker = Tracker(config.replace({"method": method}))
                figures[method] = _error(late, _tracked(tracker, late))
        return figures


def _delayed(run: FaultyRun, sensor: str, lag: float) -> FaultyRun:
    """Return a run in which one sensor is late, with the truth at the newest stamp so far."""
    arrivals = [scan.stamp_ns + nanoseconds(lag) * (scan.sensor == sensor) for scan in run.scans]
    order = np.argsort(arrivals)
    return FaultyRun([run.scans[k] for k in order], run.truth[np.maximum.accumulate(order)])


def _tracked(tracker: Tracker, run: FaultyRun) -> Iterator[Array | None]:
    for k, scan in enumerate(run.scans):
        tracker.add(scan.sensor, scan.stamp_ns, scan.values)
        if k % EVERY == 0:
            yield next((track.state[:2] for track in tracker.tracks), None)


def _gated_plainly(config: Config, run: FaultyRun) -> Iterator[Array | None]:
    engine, datum = PlainGate(config, Model(config)), Datum(config)
    intakes = {s: Intake(config, s, SensorStatistics(s, 1), datum) for s in config.sensors}
    scene = engine.first_scene()
    for k, scan in enumerate(run.scans):
        scene, _ = engine.step(scene, intakes[scan.sensor].read_values(scan.stamp_ns, scan.values))
        if k % EVERY == 0:
            is_tracked = scene.tracks[0, STATUS] == CONFIRMED
            yield engine.gaussians(scene.tracks)[0][0, :2] if is_tracked else None


def _error(run: FaultyRun, positions: Iterator[Array | None]) -> float:
    settled_ns = run.scans[0].stamp_ns + nanoseconds(SETTLED)
    scored = zip(positions, run.scans[::EVERY], run.truth[::EVERY], strict=True)
    errors = [
        LOST if position is None else math.dist(position, true)
        for position, scan, true in scored
        if scan.stamp_ns > settled_ns
    ]
    return float(np.mean(np.square(errors)))


def excess(figures: Figures) -> float:
    """Return our error over the better of the plain gate's and no gate's."""
    return figures["ours"] / min(figures["plain_gate"], figures["no_gate"])


def conclusions(results: Mapping[Point, Figures]) -> Iterator[str]:
    """Yield the study's results in words."""
    faulty = {point: figures for point, figures in results.items() if point.fault in FAULTS}
    worst = max(faulty, key=lambda point: excess(faulty[point]))
    yield (
        f"Of {len(faulty)} points, the worst is {excess(faulty[worst]):.2f} times the better of "
        f"the plain gate and no gate: {worst.layout}, {worst.fault} = {worst.size:g}"
    )
    healthy = [figures["finding"] for point, figures in results.items() if point.fault == HEALTHY]
    yield f"Healthy runs with a finding: {np.mean(healthy):.2%}"
    found, named = (
        sum(figures[name] for figures in faulty.values()) for name in ("finding", "named")
    )
    yield f"Right causes, of faulty runs with a finding: {named / max(found, 1):.1%}"


def write_table(results: Mapping[Point, Figures], path: Path) -> None:
    """Write every figure as a row."""
    with replacing(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerow([*Point._fields, "figure", "value"])
        for point, figures in results.items():
            writer.writerows([*point, name, f"{value:.6g}"] for name, value in figures.items())
