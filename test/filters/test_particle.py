import numpy as np
import pytest

from oosm_tracker.filters import particle
from oosm_tracker.records import SECOND
from scenes import PRIOR, assert_sound, run, scans_of, tracker

WEIGHTS = np.array([0.55, 0.3, 0.1, 0.05])


def test_residual_resampling_copies_the_whole_parts_and_draws_by_what_is_left():
    random = np.random.default_rng(0)
    draws = [particle.residual(WEIGHTS, random) for _ in range(4000)]
    counts = np.array([np.bincount(parents, minlength=4) for parents in draws])
    assert counts.min(axis=0).tolist() == [2, 1, 0, 0]
    assert counts.mean(axis=0) == pytest.approx(4 * WEIGHTS, abs=0.03)


def test_systematic_resampling_is_unbiased_and_within_one_copy():
    draws = [particle.systematic(WEIGHTS, (k + 0.5) / 100) for k in range(100)]
    counts = np.array([np.bincount(parents, minlength=4) for parents in draws])
    assert np.abs(counts - 4 * WEIGHTS).max() < 1
    assert counts.mean(axis=0) == pytest.approx(4 * WEIGHTS)


def test_likelihoods_too_small_for_a_float_still_weigh():
    cloud = particle.even_cloud(np.zeros((1, 2)), np.zeros(2, np.int8))
    cloud, _ = particle.reweigh(cloud, np.array([-1e5, -1e5 - np.log(3)]))
    assert cloud.weights == pytest.approx([0.75, 0.25])


def test_a_particle_that_has_lost_all_weight_does_not_outshine_the_others():
    cloud = particle.Cloud(np.zeros((1, 3)), np.zeros(3, np.int8), np.array([0, 0.5, 0.5]), 2.0)
    cloud, log_mean = particle.reweigh(cloud, np.array([0.0, -1e5, -1e5 - np.log(3)]))
    assert cloud.weights == pytest.approx([0.0, 0.75, 0.25])
    assert log_mean == pytest.approx(-1e5 + np.log(2 / 3), abs=1e-9)


@pytest.mark.parametrize("value", [np.nan, -np.inf])
def test_likelihoods_that_all_vanish_leave_no_effective_particle(value):
    cloud = particle.even_cloud(np.zeros((1, 2)), np.zeros(2, np.int8))
    cloud, log_mean = particle.reweigh(cloud, np.full(2, value))
    assert (cloud.effective, log_mean) == (0.0, -np.inf)


@pytest.mark.parametrize("name", ["pf", "mmpf"])
def test_a_sensor_far_sharper_than_the_cloud_is_recovered_from_and_reported(name, caplog):
    cell = {"initial": PRIOR | {"std": [100, 100, 1, 1]}, "sensors.a.std": [0.01, 0.01]}
    made = tracker(cell, filter=name, particles=2000)
    assert made.add("a", SECOND, [30.0, -20.0]).update == "recovered"
    assert "weights vanished" in caplog.text
    (track,) = made.tracks
    assert track.state[:2] == pytest.approx([30.0, -20.0], abs=0.005)
    assert np.sqrt(track.covariance.diagonal()[:2]) == pytest.approx([0.01, 0.01], rel=0.2)


@pytest.mark.parametrize("value", [50.0, 1e11])
def test_with_the_gate_off_an_impossible_detection_gives_no_nan(value):
    made = run(scans_of(tracker().config, [0.1, 0.2]), filter="pf", initial=PRIOR, gate=1.0)
    assert made.add("a", SECOND, [value, 0.0]).update == "recovered"
    assert_sound(made)
    assert np.isfinite(made.particles("1")).all()


def test_without_process_noise_the_covariance_stays_positive_definite():
    scans = scans_of(tracker().config, np.arange(1, 300) / 10)
    made = run(scans, {"motion.q": 0.0}, filter="pf", initial=PRIOR, particles=100)
    assert_sound(made)
    assert made.tracks[0].state[:2] == pytest.approx([29.9, 14.95], abs=1.5)
