"""Every filter and method, through the same cases."""

import numpy as np
import pytest

from oosm_tracker import ConfigError, Scan
from oosm_tracker.config.methods import METHODS, PARTICLE
from oosm_tracker.records import SECOND, nanoseconds
from scenes import (
    EVERY_CELL,
    PRIOR,
    RADAR,
    assert_same_tracks,
    assert_sound,
    delayed,
    feed,
    numbers,
    run,
    scans_of,
    tracker,
)

STAMPS = np.arange(1, 31) / 10


@pytest.fixture(params=EVERY_CELL, ids="-".join)
def cell(request):
    name, method = request.param
    return {"filter": name, "method": method, "initial": PRIOR, "selective.gamma1": 0.0}


@pytest.fixture
def scans(cell):
    return scans_of(tracker(cell).config, STAMPS)


def test_a_late_scan_is_used(cell, scans):
    made, without = tracker(cell), run(scans, cell)
    feed(made, scans)
    outcome = made.add("b", nanoseconds(2.85), [3.1, 1.5], covariance=0.01 * np.eye(2))
    made.flush()
    assert (outcome.lag, outcome.lag_steps) == (pytest.approx(0.15), 2)
    if cell["method"] == "discard":
        assert outcome[:2] == ("dropped", "discarded")
        assert_same_tracks(made, without, 0.0)
    else:
        assert outcome.status == "late"
        assert made.tracks[0].state[0] > without.tracks[0].state[0]
        assert made.tracks[0].stamp_ns == 3 * SECOND
    assert_sound(made)


def test_a_repeat_is_dropped_whether_it_is_late_or_not(cell, scans):
    made = tracker(cell)
    feed(made, scans)
    assert [o[:2] for o in feed(made, [scans[-1], scans[-5]])] == [("dropped", "repeat")] * 2
    made.flush()
    assert_same_tracks(made, run(scans, cell), 0.0)


def test_max_lag_is_inclusive(cell, scans):
    made, edge = tracker(cell, max_lag=1.05), nanoseconds(1.95)
    feed(made, scans)
    old, *others = (made.add("a", edge + shift, [1.95, 1.0]) for shift in (-1, 0, 1))
    assert old[:2] == ("dropped", "max_lag")
    assert {o.reason for o in others} == {"discarded" if cell["method"] == "discard" else ""}


def test_scans_with_equal_stamps_are_on_time_and_all_fused(cell, scans):
    extra = [Scan("b", 3 * SECOND, [3.0, 1.4]), Scan("a", 3 * SECOND, [3.0, 1.6])]
    made = tracker(cell)
    assert [o.status for o in feed(made, scans + extra)[-2:]] == ["on_time"] * 2
    made.flush()
    before = run(scans, cell).tracks[0].covariance
    assert made.tracks[0].covariance[0, 0] < 0.85 * before[0, 0]


@pytest.mark.parametrize("association", ["single", "id", "gnn", "pda"])
def test_it_follows_irregular_late_nonlinear_scans_from_no_prior(cell, association):
    cell |= {"initial": None, "association": association, "start.velocity_std": 2.0}
    many = association in ("gnn", "pda")
    if many and (cell["filter"] in PARTICLE or cell["method"] == "oatfa"):
        with pytest.raises(ConfigError, match=f"association.* {association}|single and id"):
            tracker(cell)
        return
    made, random = tracker(cell, {"sensors.b": RADAR}), np.random.default_rng(3)
    scans = scans_of(made.config, np.sort(random.uniform(0.1, 8.0, 120)))
    for scan in delayed([scan._replace(ids=["t"]) for scan in scans], 0.3, random):
        feed(made, [scan])
        assert_sound(made)
    made.flush()
    assert sum(counts.received for counts in made.statistics.values()) == 120
    (track,) = made.tracks
    seconds = track.stamp_ns / SECOND
    assert track.state[:2] == pytest.approx([seconds, seconds / 2], abs=1.0)


@pytest.mark.parametrize(("limit", "value"), [("max_lag_steps", 5), ("max_storage_mb", 0.003)])
def test_a_limit_that_drops_a_scan_is_named_and_kept(cell, limit, value):
    if cell["filter"] in PARTICLE and limit == "max_storage_mb":
        cell, value = cell | {"particles": 100}, 0.014
    made = tracker(cell, {limit: value}, max_lag=100.0)
    feed(made, scans_of(made.config, np.arange(1, 400) / 10))
    assert made.storage.steps <= made.config.max_lag_steps + 2
    assert made.storage.nbytes <= 1e6 * made.config.max_storage_mb
    if cell["method"] != "discard":
        assert made.add("a", nanoseconds(1.05), [1.0, 0.5])[:2] == ("dropped", limit)


def test_an_empty_late_scan_is_counted_and_does_no_harm(cell, scans):
    cell["particles"] = 10_000  # One more step draws other particles.
    made = tracker(cell)
    feed(made, scans)
    assert made.add("a", nanoseconds(2.55), []).lag == pytest.approx(0.45)
    made.flush()
    assert numbers(made)[0, :2] == pytest.approx(numbers(run(scans, cell))[0, :2], abs=0.15)


def test_a_wild_late_scan_is_gated(cell, scans):
    made = tracker(cell)
    feed(made, scans)
    assert made.add("a", nanoseconds(2.55), [500.0, 0.0]).update in ("gated", "held", "")
    made.flush()
    assert made.tracks[0].state[:2] == pytest.approx([3.0, 1.5], abs=0.7)
    assert made.statistics["a"].updates.get("gated", 0) == (cell["method"] != "discard")


@pytest.mark.parametrize("association", ["single", "id"])
def test_a_track_starts_again_after_its_target_jumps_and_that_is_counted(cell, association):
    made = tracker(cell, association=association)
    for k in range(1, 32):
        made.add("a", k * SECOND // 10, [k / 10 + 100 * (k > 20), k / 20], ids=["t"])
    made.flush()
    assert made.statistics["a"].updates["restarted"] == 1
    assert made.tracks[0].state[0] == pytest.approx(103.1, abs=0.01)


def test_the_cells_are_those_of_the_interface():
    def of(name):
        return {method for method, entry in METHODS.items() if name in entry.filters}

    everywhere, fpf = {"discard", "buffer", "replay"}, {"fpf_naive", "fpf_ci", "fpf_lea"}
    assert of("imm") == everywhere | fpf | {"bl1", "oatfa"}
    assert of("kf") == of("ukf") == of("imm") | {"al1", "cl1", "fpfd"}
    assert of("mmpf") == everywhere | {"garp", "sepf_eks", "selective_mi", "selective_kl"}
    assert of("pf") == of("mmpf") | {"particle_smoother"}
    with pytest.raises(ConfigError, match="no method 'fpfd'; it has discard, buffer, replay, bl1"):
        tracker(filter="imm", method="fpfd")
