"""Liu's (2010) late-data methods, and the misprints that RTAMS cannot catch."""

import numpy as np
import pytest

from oosm_tracker import ConfigError
from oosm_tracker.methods.particle.selective import ShareKeeper, divergence
from oosm_tracker.methods.particle.smoother import bridge
from oosm_tracker.records import nanoseconds
from scenes import EVERY_CELL, PRIOR, delayed, feed, run, scans_of, tracker

LINEAR = {"initial": PRIOR, "gate": 1.0, "modes.wild.q": 0.3, "selective.gamma1": 0.0}


@pytest.mark.parametrize(("name", "method"), [c for c in EVERY_CELL if c[0] in ("pf", "mmpf")])
def test_more_particles_approach_the_kalman_answer(name, method):
    scans = scans_of(tracker().config, [0.3, 0.7, 1.2, 1.5, 2.1, 1.35, 2.4, 1.9])
    (exact,) = run(scans, LINEAR, method="discard" if method == "discard" else "replay").tracks
    scale = np.sqrt(exact.covariance.diagonal())

    def error(particles, seed):
        made = run(scans, LINEAR, filter=name, method=method, particles=particles, seed=seed)
        (track,) = made.tracks
        spread = (track.covariance - exact.covariance) / np.outer(scale, scale)
        return max(np.abs((track.state - exact.state) / scale).max(), np.abs(spread).max())

    few, many = (np.mean([error(count, seed) for seed in range(3)]) for count in (500, 50_000))
    assert many < few / 3  # a hundred times the particles is a tenth of the error
    assert many < 0.1


def test_only_the_ratio_of_determinants_is_inside_the_logarithm_of_the_divergence():
    assert divergence(np.zeros(2), np.eye(2), np.array([2.0, 0.0]), np.eye(2)) == pytest.approx(2.0)
    one_way, back = (0.5 * (r - 1 - np.log(r)) for r in (4.0, 0.25))
    found = divergence(np.zeros(1), np.eye(1), np.zeros(1), 4 * np.eye(1))
    assert found == pytest.approx((one_way + back) / 2)


def test_the_bridge_has_the_conditional_mean_and_covariance():
    def model_over(dt):
        F, Q = [[1, dt], [0, 1]], 0.3 * np.array([[dt**3 / 3, dt**2 / 2], [dt**2 / 2, dt]])
        return np.kron(F, np.eye(2)), np.kron(Q, np.eye(2))

    (F1, V1), (F2, V2) = model_over(0.4), model_over(0.6)
    xb, xa = np.array([0.0, 0.0, 1.0, 0.0]), np.array([1.5, 0.2, 1.0, 0.5])
    P = np.linalg.inv(np.linalg.inv(V1) + F2.T @ np.linalg.inv(V2) @ F2)
    x = P @ (np.linalg.solve(V1, F1 @ xb) + F2.T @ np.linalg.solve(V2, xa))
    X, noise = np.tile(xb, (9, 1)), np.eye(9, 8)  # each normal alone, and then none
    bridge(tracker()._model, 0.4, 0.6, X, np.tile(xa, (9, 1)), noise)
    assert X[8] == pytest.approx(x)
    assert (X - x).T @ (X - x) == pytest.approx(P)


@pytest.mark.parametrize("method", ["selective_mi", "selective_kl"])
@pytest.mark.parametrize("share", [0.2, 0.7])
def test_the_adaptive_threshold_holds_its_share(method, share):
    made = tracker({"selective.share": share}, filter="pf", method=method, initial=PRIOR)
    scans = delayed(scans_of(made.config, np.arange(1, 400) / 10), 0.8, np.random.default_rng(0))
    late = [outcome for outcome in feed(made, scans) if outcome.lag]
    assert {outcome.reason for outcome in late} == {"", "uninformative"}
    assert np.mean([outcome.status == "late" for outcome in late]) == pytest.approx(share, abs=0.05)


@pytest.mark.parametrize("information", [np.ones(500), np.arange(500.0), -np.arange(500.0)])
def test_a_budget_holds_when_the_information_is_constant_or_drifts(information):
    budget = ShareKeeper(0.3)
    assert np.mean([budget.allows(x, 1) for x in information]) == pytest.approx(0.3, abs=0.02)


def test_a_collapse_drops_the_scan_under_sepf_and_brings_a_rerun_under_selective():
    def outcome(method):
        made = run(scans_of(tracker().config, [0.5, 1.0]), LINEAR, filter="pf", method=method)
        return made.add("a", nanoseconds(0.999), [1.0, 0.5], covariance=1e-6 * np.eye(2))

    assert outcome("sepf_eks").reason == "weights_collapsed"
    assert outcome("selective_mi").status == "late"


def test_only_replay_and_the_smoother_store_past_particles():
    def per_step(method):
        def stored(lag):
            scans = scans_of(tracker().config, range(1, 12))
            return run(scans, LINEAR, filter="pf", method=method, max_lag=lag).storage.scalars

        return stored(5) - stored(4)

    assert 500 * 5 < per_step("particle_smoother") <= per_step("replay") < 500 * 5 + 100
    assert per_step("garp") == per_step("sepf_eks") == per_step("selective_mi") < 60


def test_a_shortened_history_is_warned_of_and_too_little_room_is_refused(caplog):
    made = tracker(filter="pf", initial=PRIOR, particles=2000, max_storage_mb=0.5)
    feed(made, scans_of(made.config, np.arange(1, 30) / 10))
    assert sum("max_storage_mb shortens the history" in text for text in caplog.messages) == 1
    tracker(filter="pf", particles=2000, max_storage_mb=0.167)
    with pytest.raises(ConfigError, match=r"need 0\.167 MB"):
        tracker(filter="pf", particles=2000, max_storage_mb=0.16)
