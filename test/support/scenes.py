"""Configurations and simulated scans that the core's tests share."""

import numpy as np

from oosm_tracker import Scan, Tracker, load_config
from oosm_tracker.config.methods import METHODS
from oosm_tracker.records import nanoseconds

XY = {"measures": ["x", "y"], "std": [0.5, 0.5]}
RADAR = {"measures": ["range", "bearing"], "std": [0.5, 0.02], "position": [-20.0, -10.0]}
PRIOR = {"state": [0.0, 0.0, 1.0, 0.5], "std": [1.0, 1.0, 1.0, 1.0], "stamp": 0.0}
MODES = {"calm": {"q": 0.3, "dwell": 5.0}, "wild": {"q": 3.0, "dwell": 2.0}}
EVERY_CELL = [(name, method) for method, entry in METHODS.items() for name in entry.filters]


def tracker(*layers, **parameters):
    """Return a tracker of position sensors a and b, with these parameters laid over it."""
    config = load_config({"sensors": {"a": XY, "b": XY}, "modes": MODES, "particles": 500})
    for layer in (*layers, parameters):
        config = config.replace(layer)
    return Tracker(config)


def measure(sensor, point, random):
    """Return what a configured sensor makes of a point, with its noise."""
    dx, dy = np.subtract(point, (*sensor.position, 0.0, 0.0)[:2])
    exact = {"x": dx, "y": dy, "range": np.hypot(dx, dy), "bearing": np.arctan2(dy, dx)}
    return random.normal([exact[name] for name in sensor.measures], sensor.std).tolist()


def scans_of(config, stamps, seed=0):
    """Return scans of a target that moves as `PRIOR` says, by the sensors in turn."""
    random, sensors = np.random.default_rng(seed), list(config.sensors.items())
    scans = []
    for k, seconds in enumerate(stamps):
        name, sensor = sensors[k % len(sensors)]
        values = measure(sensor, (seconds, seconds / 2), random)
        scans.append(Scan(name, nanoseconds(seconds), values))
    return scans


def in_sequence(scans):
    return sorted(scans, key=lambda scan: (scan.stamp_ns, scan.sensor))


def delayed(scans, longest, random):
    """Return the scans in their order of arrival, after random delays of up to so many seconds."""
    return sorted(scans, key=lambda scan: scan.stamp_ns + nanoseconds(random.uniform(0, longest)))


def feed(tracker, scans):
    return [tracker.add_many([scan])[0] for scan in scans]


def run(scans, *layers, **parameters):
    """Return a new tracker that has had these scans."""
    made = tracker(*layers, **parameters)
    feed(made, scans)
    made.flush()
    return made


def numbers(tracker):
    """Return each track's state, covariance and mode probabilities as a row, sorted by x."""
    rows = [[*t.state, *t.covariance.ravel(), *t.mode_probabilities] for t in tracker.tracks]
    return np.array(sorted(rows))


def assert_same_tracks(one, other, tolerance=1e-9):
    assert sorted(t.stamp_ns for t in one.tracks) == sorted(t.stamp_ns for t in other.tracks)
    np.testing.assert_allclose(numbers(one), numbers(other), rtol=0, atol=tolerance)


def assert_sound(tracker):
    for track in tracker.tracks:
        assert np.isfinite(track.state).all()
        assert np.array_equal(track.covariance, track.covariance.T)
        np.linalg.cholesky(track.covariance)
