"""The methods that correct the current estimate once, and OATFA."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from oosm_tracker import Scan, Tracker, load_config
from oosm_tracker.engines.one_target import OneTarget
from oosm_tracker.methods.gaussian import fpf, oatfa, retrodiction
from oosm_tracker.records import SECOND, nanoseconds
from scenes import (
    PRIOR,
    assert_same_tracks,
    assert_sound,
    delayed,
    feed,
    in_sequence,
    numbers,
    run,
    scans_of,
    tracker,
)

LINEAR = {"initial": PRIOR, "gate": 1.0, "max_lag": 10.0}
seeds = st.integers(0, 2**32)


def with_one_late(seed, lag):
    scans = scans_of(tracker().config, np.random.default_rng(seed).uniform(0.1, 4.0, 12), seed)
    scans = in_sequence(scans)
    return [*scans[: -1 - lag], *scans[-lag:], scans[-1 - lag]]


@pytest.mark.parametrize("method", ["al1", "fpfd"])
@settings(max_examples=20)
@given(seeds)
def test_al1_and_fpfd_are_exact_at_lag_one(method, seed):
    scans = with_one_late(seed, 1)
    assert_same_tracks(run(scans, LINEAR, method=method), run(scans, LINEAR), 1e-7)


@settings(max_examples=20)
@given(seeds, st.integers(2, 9))
def test_al1_and_fpfd_agree_at_every_lag(seed, lag):
    scans = with_one_late(seed, lag)
    assert_same_tracks(run(scans, LINEAR, method="al1"), run(scans, LINEAR, method="fpfd"), 1e-7)


@pytest.mark.parametrize("method", ["bl1", "fpf_naive", "fpf_ci", "fpf_lea"])
def test_an_imm_of_equal_modes_does_what_the_kalman_filter_does(method):
    scans, cell = with_one_late(1, 3), LINEAR | {"method": method}
    imm = run(scans, cell, {"modes.wild.q": 0.3}, filter="imm")
    assert numbers(imm)[0, :20] == pytest.approx(numbers(run(scans, cell))[0, :20], abs=1e-8)


def test_the_fusion_rules_are_ordered_by_what_they_claim():
    def volume(method):
        return np.linalg.det(run(with_one_late(2, 1), LINEAR, method=method).tracks[0].covariance)

    assert volume("fpf_naive") < volume("replay") < volume("fpf_lea")
    assert volume("fpf_lea") <= volume("fpf_ci") * (1 + 1e-9)


@pytest.mark.parametrize(("sharp", "kept"), [(0.25, 1), (4.0, 0)])
def test_covariance_intersection_is_defined_at_weights_of_0_and_1(sharp, kept):
    made = tracker(filter="imm", initial=PRIOR)
    engine = OneTarget(made.config, made._model)
    tracks = np.array([engine.prior, engine.prior])
    mu, xs, Ps = engine.parts(tracks[1])
    mu[:], xs[:], Ps[:] = (0.9, 0.1), xs + 1.0, sharp * Ps
    expected = tracks[kept].copy()
    fpf.intersect(made._model, tracks[0], tracks[1], 3)
    assert tracks[0] == pytest.approx(expected)


def test_only_erels_lea_moves_the_mode_probabilities():
    scans, cell = with_one_late(3, 2), LINEAR | {"filter": "imm", "method": "fpf_lea"}
    before = run(scans[:-1], cell).tracks[0].mode_probabilities
    assert run(scans, cell).tracks[0].mode_probabilities == pytest.approx(before)
    erel = run(scans, cell, {"fpf.lea_modes": "erel"})
    assert erel.tracks[0].mode_probabilities != pytest.approx(before, abs=0.01)


def test_equal_likelihoods_leave_the_modes_unmoved_under_an_asymmetric_matrix():
    mu, chance = np.array([0.5, 0.5]), np.array([[0.95, 0.05], [0.2, 0.8]])
    retrodiction.reweigh_late(mu, mu.copy(), chance, np.array([-3.0, -3.0]))
    assert mu == pytest.approx([0.5, 0.5])
    retrodiction.reweigh_late(mu, mu.copy(), chance, np.log([1.0, 1e-30]))
    assert mu[0] / mu[1] == pytest.approx((0.95 / 1.15) / (0.05 / 0.85))


def test_bl1_in_an_imm_stays_positive_definite_when_a_sharp_sensor_is_always_late():
    cell = {"filter": "imm", "method": "bl1", "sensors.b.std": [0.01, 0.01], "modes.wild.q": 100}
    made = tracker(LINEAR, cell)
    scans = scans_of(made.config, np.arange(1, 400) / 20)
    for scan in sorted(scans, key=lambda s: s.stamp_ns + (s.sensor == "b") * nanoseconds(0.6)):
        feed(made, [scan])
        assert_sound(made)
    assert not made.statistics["b"].dropped
    assert made.tracks[0].state[:2] == pytest.approx([19.95, 9.975], abs=0.2)


def test_a_failed_update_is_undone_and_counted(monkeypatch):
    *scans, late = with_one_late(4, 2)
    made = run(scans, LINEAR, method="bl1")
    monkeypatch.setattr(retrodiction.Bl1, "correct", lambda _, track, *rest: track.fill(-1.0))
    assert feed(made, [late])[0][:2] == ("dropped", "failed_update")
    assert_same_tracks(made, run(scans, LINEAR), 1e-12)


@pytest.mark.parametrize("method", ["replay", "bl1", "fpfd"])
def test_a_late_scan_below_the_determinant_ratio_is_skipped_and_counted(method):
    scans, cell = scans_of(tracker().config, np.arange(1, 51) / 10), LINEAR | {"method": method}
    made = run(scans, cell, min_determinant_ratio=1.1)
    assert made.add("a", nanoseconds(1.05), [1.0, 0.5]).reason == "min_determinant_ratio"
    assert_same_tracks(made, run(scans, cell), 0.0)
    assert made.add("a", nanoseconds(4.95), [5.0, 2.5]).determinant_ratio > 1.1


@pytest.mark.parametrize("method", ["bl1", "fpf_ci"])
def test_an_imm_stores_each_modes_probability_state_and_covariance(method):
    made = run(scans_of(tracker().config, range(1, 9)), filter="imm", method=method, max_lag=3)
    assert made.storage.scalars == (3 + 1) * (1 + 2 * (1 + 4 + 10))


def test_oatfa_matches_the_test_vector():
    config = load_config(
        {
            "method": "oatfa",
            "fusion.period": 1.0,
            "motion": {"dims": 1, "q": 4},
            "initial": {"state": [0, 1], "covariance": [1, 1, 1, 2], "stamp": 0},
            "sensors.a": {"measures": ["x"], "std": [1]},
        }
    )
    made = Tracker(config)
    feed(made, [Scan("a", k * SECOND // 4, [z]) for k, z in ((3, 1.2), (1, 0.5), (2, 0.3))])
    engine, start = made._method.engine, made._method.scene
    parts = [oatfa.contribute(engine, start.tracks[0], 0, held) for held in made._method._held]
    assert oatfa.fuse_interval(engine, start, SECOND, parts)[2] == pytest.approx(
        -4.057157, abs=1e-6
    )
    made.flush()
    expected = [1.264879, 1.230977, 0.992342, 1.381575, 1.381575, 3.423425, 1.0]
    assert numbers(made)[0] == pytest.approx(expected, abs=1e-6)


@settings(max_examples=30)
@given(seeds, st.sampled_from(["cv", "ca"]), st.floats(0.0, 10.0))
def test_oatfa_is_the_in_sequence_filter_at_its_fusion_times(seed, model, q):
    random, n = np.random.default_rng(seed), 4 if model == "cv" else 6
    cell = LINEAR | {"max_lag": 0.7, "fusion.period": 0.5, "motion": {"model": model, "q": q}}
    cell["initial"] = {"state": [0.0] * n, "std": random.uniform(0.5, 3, n), "stamp": 0.0}
    made = tracker(cell, {"sensors.b": {"measures": ["y"], "std": [0.2]}}, method="oatfa")
    scans = scans_of(made.config, random.uniform(0.01, 5.0, 40), seed)
    reference, stamps = Tracker(made.config.replace({"method": "replay"})), set()
    for scan in delayed(scans, 0.7, random):
        assert feed(made, [scan])[0].update == "held"
        (fused,) = made.tracks
        if fused.stamp_ns not in stamps:
            stamps.add(fused.stamp_ns)
            reference.reset()
            feed(reference, in_sequence(s for s in scans if s.stamp_ns <= fused.stamp_ns))
            (expected,) = reference.predict(fused.stamp_ns)
            assert fused.stamp_ns % (SECOND // 2) == 0
            assert fused.state == pytest.approx(expected.state, rel=0, abs=1e-9)
            assert fused.covariance == pytest.approx(expected.covariance, rel=0, abs=1e-9)
    assert len(stamps) > 4


def test_a_scan_after_its_interval_has_closed_is_dropped_and_counted():
    made = tracker(LINEAR, method="oatfa", fusion={"period": 1.0, "wait": 0.2})
    outcomes = feed(made, scans_of(made.config, [0.5, 1.2, 0.6, 1.21, 0.7]))
    assert [outcome.reason for outcome in outcomes] == ["", "", "", "", "interval_closed"]
