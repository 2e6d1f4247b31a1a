"""One target in 2-D at constant velocity, with a position sensor, through `Tracker.add`.

The peers get their matrices ready-made; the tracker builds its own from each stamp.
"""

import contextlib
import io
import os
import subprocess
import sys
import tempfile
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path
from time import perf_counter

import numpy as np
from filterpy.kalman import IMMEstimator, KalmanFilter
from scipy.linalg import expm

from benchmarks.measuring import Result, at_most, faster, race
from oosm_tracker import Tracker, load_config
from oosm_tracker.cli.main import main
from oosm_tracker.numerics.compiled import WHY_PLAIN
from oosm_tracker.records import SECOND

DT, Q, STD = 0.1, 0.3, 0.5
STEP_NS = SECOND // 10
EPOCH = datetime(2020, 1, 1)
BY_AXIS = [0, 2, 1, 3]
"""Stone Soup's order of the states, and the way back."""
PARAMETERS = {
    "gate": 1 - 1e-12,  # On, yet rejecting nothing, since the peers have none.
    "motion.q": Q,
    "initial": {"state": [0.0] * 4, "std": [1.0] * 4, "stamp": 0.0},
    "sensors.a": {"measures": ["x", "y"], "std": [STD, STD]},
}


def measurements(count, seed=0):
    return np.random.default_rng(seed).normal(0.0, STD, (count, 2))


def new_filterpy(q=Q):
    peer = KalmanFilter(4, 2)
    peer.x, peer.H, peer.R = np.zeros(4), np.eye(2, 4), STD**2 * np.eye(2)
    peer.F = np.kron([[1, DT], [0, 1]], np.eye(2))
    peer.Q = q * np.kron([[DT**3 / 3, DT**2 / 2], [DT**2 / 2, DT]], np.eye(2))
    return peer


def stonesoup_models(q=Q, std=STD):
    from stonesoup.models.measurement.linear import LinearGaussian
    from stonesoup.models.transition import linear

    motion = linear.CombinedLinearGaussianTransitionModel([linear.ConstantVelocity(q)] * 2)
    return motion, LinearGaussian(4, (0, 2), std**2 * np.eye(2))


def ours_on_time(zs, **parameters):
    tracker = Tracker(load_config(PARAMETERS, overrides=parameters))
    scans = [(k * STEP_NS, z) for k, z in enumerate(zs, 1)]
    start = perf_counter()
    for stamp, z in scans:
        tracker.add("a", stamp, z)
    return Result((perf_counter() - start) / len(zs), tracker.tracks[0].state)


def filterpy_on_time(zs, make=new_filterpy):
    peer, rows = make(), list(zs)
    start = perf_counter()
    for z in rows:
        peer.predict()
        peer.update(z)
    return Result((perf_counter() - start) / len(zs), peer.x)


def filterpy_step():
    """A yardstick for work on other data."""
    return Result(filterpy_on_time(measurements(5000)).seconds)


def kalman():
    zs = measurements(5000)
    ours, theirs = race(partial(ours_on_time, zs), partial(filterpy_on_time, zs))
    yield faster("On-time Kalman step", ours, "filterpy", theirs, 3)


def plain():
    """In a process of its own, since whether to compile is settled at import."""
    if not WHY_PLAIN:
        code = f"from {__name__} import plain; print(*plain())"
        environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
        yield (
            subprocess.check_output([sys.executable, "-c", code], env=environment).decode().strip()
        )
        return
    zs = measurements(1000)
    ours, theirs = race(partial(ours_on_time, zs), partial(filterpy_on_time, zs))
    yield at_most("On-time Kalman step, no numba", ours, "filterpy", theirs, 5)


def always_late(add, lag, count, between=0.5):
    """After each on-time scan, add one that is `lag` steps late; return the seconds for those."""
    on_time, late, seconds = measurements(lag + count), measurements(count, seed=1), 0.0
    for k, z in enumerate(on_time, 1):
        add(k * STEP_NS, z)
        if k > lag:
            stamp, z = int((k - lag + between) * STEP_NS), late[k - lag - 1]
            start = perf_counter()
            add(stamp, z)
            seconds += perf_counter() - start
    return seconds / count


def ours_late(lag, count, between=0.5, method="replay"):
    limits = {"method": method, "max_lag": (lag + 1) * DT, "max_lag_steps": 10_000}
    tracker = Tracker(load_config(PARAMETERS, overrides=limits))
    seconds = always_late(partial(tracker.add, "a"), lag, count, between)
    assert tracker.statistics["a"].late == count
    assert set(tracker.statistics["a"].updates) == {"fused"}
    return Result(seconds, tracker.tracks[0].state)


def pyrecest_late(lag, count):
    """Its predictions are events of their own, so its late scans share a step's stamp."""
    from pyrecest.filters.out_of_sequence import OutOfSequenceKalmanUpdater

    model, peer = new_filterpy(), OutOfSequenceKalmanUpdater((np.zeros(4), np.eye(4)), 0.0, lag)

    def add(stamp, z):
        steps = stamp / STEP_NS
        if steps > peer.current_time:
            peer.predict_linear(steps, model.F, model.Q)
        peer.update_linear(steps, z, model.H, model.R)

    return Result(always_late(add, lag, count, between=0), peer.filter_state.mu)


def stonesoup_late(lag, count):
    from stonesoup.predictor.asd import ASDKalmanPredictor
    from stonesoup.types.detection import Detection
    from stonesoup.types.hypothesis import SingleHypothesis
    from stonesoup.types.state import ASDGaussianState
    from stonesoup.updater.asd import ASDKalmanUpdater

    motion, sensor = stonesoup_models()
    predictor, updater = ASDKalmanPredictor(motion), ASDKalmanUpdater(sensor)
    state = ASDGaussianState(
        multi_state_vector=np.zeros(4), multi_covar=np.eye(4), timestamps=EPOCH, max_nstep=lag + 2
    )

    def add(stamp, z):
        nonlocal state
        time = EPOCH + timedelta(seconds=stamp / SECOND)
        prediction = predictor.predict(state, timestamp=time)
        state = updater.update(SingleHypothesis(prediction, Detection(z, timestamp=time)))

    return Result(always_late(add, lag, count), np.ravel(state.state_vector)[BY_AXIS])


def late():
    work = "replay, 10 steps late"
    ours, theirs = race(partial(ours_late, 10, 5000), filterpy_step)
    yield faster(work, ours, "filterpy, on time", theirs, 2)
    ours, theirs = race(partial(ours_late, 10, 300, 0), partial(pyrecest_late, 10, 300))
    yield faster(work, ours, "PyRecEst", theirs, 100)
    # Stone Soup's late update is not exact, but within a fifth of a standard deviation.
    ours, theirs = race(
        partial(ours_late, 10, 300), partial(stonesoup_late, 10, 300), tolerance=0.05
    )
    yield faster(work, ours, "Stone Soup, ASD", theirs, 30)
    ours, theirs = race(partial(ours_late, 1000, 500), filterpy_step)
    yield at_most("replay, 1,000 steps late", ours, "filterpy, on time", theirs, 30)


def lag():
    def cost(method, steps):
        return Result(ours_late(steps, 2000, method=method).seconds)

    for method in ("bl1", "al1", "fpfd"):
        far, near = race(partial(cost, method, 1000), partial(cost, method, 1))
        yield at_most(f"{method}, 1,000 steps late", far, "itself, 1 step late", near, 1.5)


def imm():
    def peer():
        switching = expm(np.array([[-1.0, 1.0], [1.0, -1.0]]) * DT / 10.0)
        return IMMEstimator([new_filterpy(Q), new_filterpy(10 * Q)], [0.5, 0.5], switching)

    zs, modes = measurements(2000), {"a": {"q": Q}, "b": {"q": 10 * Q}}
    ours, theirs = race(
        partial(ours_on_time, zs, filter="imm", modes=modes), partial(filterpy_on_time, zs, peer)
    )
    yield faster("IMM step, two modes", ours, "filterpy", theirs, 25)


def stonesoup_particles(zs, count):
    from stonesoup.predictor.particle import ParticlePredictor
    from stonesoup.resampler.particle import SystematicResampler
    from stonesoup.types.array import StateVectors
    from stonesoup.types.detection import Detection
    from stonesoup.types.hypothesis import SingleHypothesis
    from stonesoup.types.state import ParticleState
    from stonesoup.updater.particle import ParticleUpdater

    np.random.seed(0)
    motion, sensor = stonesoup_models()
    predictor, updater = ParticlePredictor(motion), ParticleUpdater(sensor, SystematicResampler())
    weights = np.full(count, -np.log(count))
    states = StateVectors(np.random.normal(size=(4, count)))
    state = ParticleState(states, log_weight=weights, timestamp=EPOCH)
    scans = [Detection(z, timestamp=EPOCH + timedelta(seconds=k * DT)) for k, z in enumerate(zs, 1)]
    start = perf_counter()
    for scan in scans:
        state = updater.update(SingleHypothesis(predictor.predict(state, scan.timestamp), scan))
    return Result((perf_counter() - start) / len(zs), np.ravel(state.mean)[BY_AXIS])


def particle():
    """Both resample at every step. They agree within a third of a standard deviation."""
    zs = measurements(300)
    ours, theirs = race(
        partial(ours_on_time, zs, filter="pf", particles=2000, resample_below=1.0),
        partial(stonesoup_particles, zs, 2000),
        tolerance=0.1,
    )
    yield faster("Particle step, 2,000 particles", ours, "Stone Soup", theirs, 10)


def csv():
    """The whole command but Python's start, on a log whose every other row is 3.5 steps late."""
    zs = measurements(20_000)
    with tempfile.TemporaryDirectory() as folder:
        log, config = Path(folder, "log.csv"), Path(folder, "config.yaml")
        config.write_text("sensors: {a: {measures: [x, y], std: [0.5, 0.5]}}")
        rows = (
            f"{1.7e9 + k / 20 - k % 2 * 0.4:.3f},{1.7e9 + k / 20:.3f},a,{x:.4f},{y:.4f}\n"
            for k, (x, y) in enumerate(zs)
        )
        log.write_text("stamp,arrival,sensor,x,y\n" + "".join(rows))

        def replay():
            start = perf_counter()
            with contextlib.redirect_stdout(io.StringIO()):
                assert main(["replay", str(log), "--config", str(config), "--out", folder]) == 0
            return Result((perf_counter() - start) / len(zs))

        ours, theirs = race(replay, filterpy_step)
    yield at_most("replay command, for a CSV row", ours, "filterpy, on time", theirs, 2)
