"""Global nearest neighbour beside Stone Soup's: the cost of a scan, and GOSPA in clutter."""

from datetime import timedelta
from functools import partial
from time import perf_counter

import numpy as np
from scipy.special import chdtri

from benchmarks.measuring import Result, at_most, faster, race
from benchmarks.one_target import DT, EPOCH, STD, STEP_NS, Q, stonesoup_models
from oosm_tracker import Tracker, load_config
from oosm_tracker.analysis.metrics import gospa
from oosm_tracker.analysis.studies.cases import load_cases
from oosm_tracker.analysis.studies.scenario import Scenario
from oosm_tracker.records import SECOND

GATE = 0.999
SPEED_STD = 10.0
GOSPA_RUNS = 5


def separated(targets, count):
    """Return scans of targets 50 m apart, whose errors all stay inside the gate."""
    random = np.random.default_rng(0)
    side = int(np.ceil(np.sqrt(targets)))
    places = 50.0 * np.column_stack(np.divmod(np.arange(targets), side))
    return [
        random.permutation(places + random.uniform(-STD, STD, places.shape)) for _ in range(count)
    ]


def in_order(positions):
    return sorted(map(tuple, positions))


def ours(scans):
    sensor = {"measures": ["x", "y"], "std": [STD, STD]}
    config = load_config({"association": "gnn", "motion.q": Q, "sensors.a": sensor})
    tracker = Tracker(config)
    tracker.add("a", STEP_NS, scans[0])
    start = perf_counter()
    for k, scan in enumerate(scans[1:], 2):
        tracker.add("a", k * STEP_NS, scan)
    seconds = (perf_counter() - start) / (len(scans) - 1)
    assert len(tracker.tracks) == len(scans[0])
    return Result(seconds, in_order(track.state[:2] for track in tracker.tracks))


def stonesoup_gnn(q):
    from stonesoup.dataassociator.neighbour import GNNWith2DAssignment
    from stonesoup.hypothesiser.distance import DistanceHypothesiser
    from stonesoup.measures import Mahalanobis
    from stonesoup.predictor.kalman import KalmanPredictor
    from stonesoup.updater.kalman import KalmanUpdater

    predictor, updater = KalmanPredictor(stonesoup_models(q)[0]), KalmanUpdater(None)
    gate = np.sqrt(chdtri(2, 1 - GATE))
    return GNNWith2DAssignment(
        DistanceHypothesiser(predictor, updater, Mahalanobis(), gate)
    ), updater


def detections(seconds, points, std):
    from stonesoup.types.detection import Detection

    time, sensor = EPOCH + timedelta(seconds=seconds), stonesoup_models(std=std)[1]
    return time, {Detection(z, timestamp=time, measurement_model=sensor) for z in points}


def stonesoup_scans(scans):
    from stonesoup.types.state import GaussianState
    from stonesoup.types.track import Track

    associator, updater = stonesoup_gnn(Q)
    P = np.diag([STD, SPEED_STD] * 2) ** 2
    tracks = {Track(GaussianState([x, 0, y, 0], P, EPOCH)) for x, y in scans[0]}
    frames = [detections(k * DT, scan, STD) for k, scan in enumerate(scans[1:], 1)]
    start = perf_counter()
    for time, frame in frames:
        for track, hypothesis in associator.associate(tracks, frame, time).items():
            track.append(updater.update(hypothesis))
    seconds = (perf_counter() - start) / len(frames)
    return Result(seconds, in_order(np.ravel(track.state_vector)[::2] for track in tracks))


def gnn():
    scans = separated(100, 12)
    mine, theirs = race(partial(ours, scans), partial(stonesoup_scans, scans), rounds=3)
    yield faster("GNN scan, 100 tracks", mine, "Stone Soup", theirs, 300)
    few, many = separated(100, 100), separated(1000, 100)
    small, large = race(lambda: Result(ours(few).seconds), lambda: Result(ours(many).seconds))
    yield at_most("GNN scan, 1,000 tracks", large, "itself, 100 tracks", small, 15)


def ours_late(scans):
    """Every fourth scan comes three scans late."""
    sensor = {"measures": ["x", "y"], "std": [STD, STD]}
    tracker, seconds = Tracker(load_config({"association": "gnn", "sensors.a": sensor})), []
    for first in range(0, len(scans), 4):
        for k in (first + 1, first + 2, first + 3, first):
            start = perf_counter()
            outcome = tracker.add("a", (k + 1) * STEP_NS, scans[k])
        seconds.append(perf_counter() - start)
        assert outcome.lag_steps == 3
    assert len(tracker.tracks) == len(scans[0])
    return Result(np.mean(seconds[1:]))


def crowd():
    small, large = race(*(partial(ours_late, separated(count, 48)) for count in (100, 1000)))
    yield at_most("Late scan, 1,000 tracks", large, "itself, 100 tracks", small, 12)


def stonesoup_positions(config, scans):
    """Yield its tracks after each scan, with our gate, prior, three hits and coasting time."""
    from stonesoup.deleter.time import UpdateTimeDeleter, UpdateTimeStepsDeleter
    from stonesoup.initiator.simple import MultiMeasurementInitiator
    from stonesoup.tracker.simple import MultiTargetTracker
    from stonesoup.types.state import GaussianState

    associator, updater = stonesoup_gnn(config.motion.q)
    prior = GaussianState(np.zeros(4), np.diag([0, SPEED_STD] * 2) ** 2)
    initiator = MultiMeasurementInitiator(
        prior, UpdateTimeStepsDeleter(3), associator, updater, min_points=config.confirm.hits
    )
    deleter = UpdateTimeDeleter(timedelta(seconds=config.max_coast))
    frames = [
        detections(scan.stamp_ns / SECOND, scan.values, config.sensors[scan.sensor].std[0])
        for scan in scans
    ]
    for _, tracks in MultiTargetTracker(initiator, deleter, frames, associator, updater):
        yield [np.ravel(track.state_vector)[::2] for track in tracks]


def our_positions(config, scans):
    tracker = Tracker(config)
    for scan in scans:
        tracker.add(*scan[:3])
        yield [track.state[:2] for track in tracker.tracks]


def accuracy():
    """The `many-targets` study's scans, in order."""
    (case,) = load_cases("many-targets")
    scores = {our_positions: [], stonesoup_positions: []}
    for seed in range(GOSPA_RUNS):
        run = Scenario(case.study, case.model).draw(np.random.default_rng(seed))
        for track, found in scores.items():
            for scan, points in zip(run.sent, track(case.model, run.sent), strict=True):
                if scan.stamp_ns in run.scored:
                    truth, cutoff = run.truth[scan.stamp_ns][:, :2], case.study.score.cutoff
                    found.append(gospa(np.reshape(points, (-1, 2)), truth, cutoff=cutoff))
    mine, theirs = map(np.mean, scores.values())
    yield at_most("GOSPA, 20 targets in clutter", mine, "Stone Soup, GNN", theirs, 1.05, "m")
