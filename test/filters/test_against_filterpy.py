"""In-order results against filterpy's filters, on irregular stamps."""

import numpy as np
import pytest
from filterpy.common import Q_continuous_white_noise, kinematic_kf
from filterpy.kalman import (
    ExtendedKalmanFilter,
    IMMEstimator,
    KalmanFilter,
    MerweScaledSigmaPoints,
    UnscentedKalmanFilter,
)
from scipy.linalg import expm

from oosm_tracker.records import SECOND
from scenes import PRIOR, RADAR, feed, scans_of, tracker

STAMPS = np.cumsum(np.random.default_rng(0).uniform(0.01, 0.5, 60))
COMMON = {"initial": PRIOR, "gate": 1.0}
POLAR = {"sensors.a": RADAR, "sensors.b": None}


def model(dt, q, order=1):
    F = kinematic_kf(2, order, dt, order_by_dim=False).F
    return F, Q_continuous_white_noise(order + 1, dt, q, 2, order_by_dim=False)


def steps(made):
    """Feed the tracker, and yield each step's length, measurement, outcome and track."""
    before = 0
    for scan in scans_of(made.config, STAMPS):
        (outcome,) = feed(made, [scan])
        yield (scan.stamp_ns - before) / SECOND, np.array(scan.values), outcome, made.tracks[0]
        before = scan.stamp_ns


def kalman(n=4):
    peer = KalmanFilter(n, 2)
    peer.x, peer.H, peer.R = np.array([*PRIOR["state"], 0, 0][:n]), np.eye(2, n), 0.25 * np.eye(2)
    return peer


def polar(x):
    dx, dy = x[:2] - RADAR["position"]
    return np.array([np.hypot(dx, dy), np.arctan2(dy, dx)])


def assert_agrees(track, peer):
    assert track.state == pytest.approx(peer.x, rel=0, abs=1e-9)
    assert track.covariance == pytest.approx(peer.P, rel=0, abs=1e-9)


@pytest.mark.parametrize(("motion", "order"), [("cv", 1), ("ca", 2)])
def test_kalman(motion, order):
    peer = kalman(2 * order + 2)
    initial = {"initial.state": peer.x, "initial.std": np.ones(peer.dim_x), "motion.model": motion}
    for dt, z, outcome, track in steps(tracker(COMMON | initial)):
        peer.F, peer.Q = model(dt, 0.3, order)
        peer.predict()
        peer.update(z)
        assert_agrees(track, peer)
        assert outcome.nis == pytest.approx(peer.mahalanobis**2)
        assert outcome.log_likelihood == pytest.approx(peer.log_likelihood)


def test_extended_kalman():
    def jacobian(x):
        r, angle = polar(x)
        cos, sin = np.cos(angle), np.sin(angle)
        return np.array([[cos, sin, 0, 0], [-sin / r, cos / r, 0, 0]])

    peer = ExtendedKalmanFilter(4, 2)
    peer.x, peer.R = np.array(PRIOR["state"]), np.diag(RADAR["std"]) ** 2
    for dt, z, _, track in steps(tracker(COMMON, POLAR)):
        peer.F, peer.Q = model(dt, 0.3)
        peer.predict()
        peer.update(z, jacobian, polar)
        assert_agrees(track, peer)


def test_unscented_with_a_turn():
    def turn(x, dt):
        A = np.zeros((5, 5))
        A[0, 2], A[1, 3], A[2, 3], A[3, 2] = 1, 1, -x[4], x[4]
        return expm(A * dt) @ x

    points = MerweScaledSigmaPoints(5, alpha=1.0, beta=2.0, kappa=0.0)
    peer = UnscentedKalmanFilter(5, 2, 1.0, polar, turn, points)
    peer.x, peer.P = np.array([*PRIOR["state"], 0.1]), np.diag([1, 1, 1, 1, 0.04])
    peer.R = np.diag(RADAR["std"]) ** 2
    initial = {"initial.state": peer.x, "initial.std": [1, 1, 1, 1, 0.2], "motion.model": "ct"}
    for dt, z, _, track in steps(tracker(COMMON | initial, POLAR, filter="ukf")):
        peer.Q[:4, :4], peer.Q[4, 4] = model(dt, 0.3)[1], 0.01 * dt
        peer.predict(dt)
        peer.sigmas_f = points.sigma_points(peer.x, peer.P)  # so that they hold Q
        peer.update(z)
        assert_agrees(track, peer)


def test_imm_with_a_transition_matrix_for_each_steps_length():
    rates, modes = np.array([[-1 / 5, 1 / 5], [1 / 2, -1 / 2]]), [kalman(), kalman()]
    peer = IMMEstimator(modes, np.array([0.5, 0.5]), np.eye(2))
    for dt, z, _, track in steps(tracker(COMMON, filter="imm")):
        for mode, q in zip(modes, (0.3, 3.0), strict=True):
            mode.F, mode.Q = model(dt, q)
        peer.M = expm(rates * dt)
        peer._compute_mixing_probabilities()
        peer.predict()
        peer.update(z)
        assert_agrees(track, peer)
        assert track.mode_probabilities == pytest.approx(peer.mu, rel=0, abs=1e-9)
