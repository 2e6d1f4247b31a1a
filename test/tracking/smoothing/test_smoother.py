"""`Tracker.smoothed`."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from oosm_tracker import ConfigError, InputError, Scan
from oosm_tracker.numerics.compiled import WHY_PLAIN
from oosm_tracker.records import SECOND, nanoseconds
from oosm_tracker.tracking import warm_up
from oosm_tracker.tracking.smoothing import smoother
from rts_peer import LINEAR, peer_smoothed
from scenes import delayed, feed, run, scans_of, tracker

MANY = pytest.mark.parametrize(
    "kind",
    [{"association": "gnn"}, {"association": "pda"}, {"association": "gnn", "life": "count"}],
    ids=["gnn", "pda", "count"],
)


def walk(ticks, hidden=(), x=lambda seconds: seconds):
    """Return exact scans at 10 Hz, which are empty at the hidden ticks."""
    return [Scan("a", k * SECOND // 10, [] if k in hidden else [x(k / 10), 0.0]) for k in ticks]


@settings(max_examples=40)
@given(
    st.lists(st.tuples(st.integers(1, 40), st.sampled_from("ab")), min_size=1, unique=True),
    st.integers(1, 4 * SECOND),
    st.sampled_from(["single", "id"]),
)
def test_it_is_filterpys_smoother_in_every_arrival_order(arrivals, between, association):
    random = np.random.default_rng(0)
    scans = [
        Scan(name, tick * SECOND // 10, random.normal([tick / 10, 0.0]).tolist(), ids=["tag"])
        for tick, name in arrivals
    ]
    made = run(scans, LINEAR, max_lag=4.0, association=association)
    for stamp, (x, P) in peer_smoothed(scans, [between]).items():
        (track,) = made.smoothed(stamp)
        assert track.stamp_ns == stamp
        assert track.state == pytest.approx(x, rel=0, abs=1e-9)
        assert track.covariance == pytest.approx(P, rel=0, abs=1e-9)


@pytest.mark.parametrize(
    "kind",
    [{"filter": name} for name in ("ukf", "imm", "pf", "mmpf")]
    + [{"association": "gnn", "filter": "imm"}, {"association": "pda", "filter": "ukf"}],
    ids=str,
)
def test_arrival_order_and_asking_change_nothing(kind):
    in_order, late = tracker(kind), tracker(kind)
    scans = scans_of(late.config, np.arange(1, 40) / 10)
    feed(in_order, scans)
    for scan in delayed(scans, 1.0, np.random.default_rng(0)):
        feed(late, [scan])
        late.smoothed(late.newest_stamp_ns - SECOND)
    (one,), (other,) = (made.smoothed(3 * SECOND) for made in (in_order, late))
    assert one.state == pytest.approx(other.state, rel=0, abs=1e-9)
    assert np.trace(one.covariance) < 0.7 * np.trace(late.tracks[0].covariance)
    assert one.mode_probabilities.sum() == pytest.approx(1.0)


def test_the_start_of_a_manoeuvre_is_found_in_hindsight():
    modes = {"calm": {"q": 0.001, "dwell": 10.0}, "wild": {"q": 3.0, "dwell": 2.0}}
    config = {"filter": "imm", "modes": modes, "gate": 1.0, "max_lag": 9.0}
    scans = walk(range(1, 80), x=lambda seconds: seconds + 2.0 * max(seconds - 6.0, 0.0) ** 2)
    live, made = run(scans[:66], config), run(scans, config)
    wild = made.config.mode_names.index("wild")
    assert live.tracks[0].mode_probabilities[wild] < 0.5
    assert made.smoothed(nanoseconds(6.6))[0].mode_probabilities[wild] > 0.5
    assert made.smoothed(3 * SECOND)[0].mode_probabilities[wild] < 0.2


def test_where_the_filter_had_to_widen_the_track_the_smoother_follows():
    def x(seconds):
        return 20.0 * np.sin(seconds)

    made, live = tracker(max_lag=20.0), []
    scans = walk(range(1, 150), x=x)
    for scan in scans:
        feed(made, [scan])
        live.append(made.tracks[0].state[0] - scan.values[0])
    past = [made.smoothed(scan.stamp_ns)[0].state[0] - scan.values[0] for scan in scans[::5]]
    assert np.std(past) < np.std(live)


@pytest.mark.parametrize(("sightings", "is_kept"), [(2, False), (5, True)])
def test_good_scores_alone_do_not_keep_a_flicker(sightings, is_kept):
    made, random, shown = tracker(association="gnn", max_lag=9.0), np.random.default_rng(0), set()
    for k in range(1, 70):
        found = [([k / 10, 0.0], 0.95), (random.uniform(100, 200, 2), 0.1)]
        found += [([50.0, 50.0], 0.99)] * (30 <= k < 30 + sightings)
        values, scores = zip(*found, strict=True)
        made.add("a", k * SECOND // 10, values, scores=scores)
        shown |= {track.id for track in made.tracks if abs(track.state[1] - 50.0) < 1.0}
    assert len(shown) == 1
    assert (shown <= {track.id for track in made.smoothed(3 * SECOND)}) == is_kept


def test_nothing_is_smoothed_across_a_restart():
    scans = walk(range(1, 80), x=lambda seconds: seconds + 500.0 * (seconds > 3.0))
    made, first = run(scans, max_lag=9.0), run(scans[:30], max_lag=9.0)
    assert made.statistics["a"].updates["restarted"] == 1
    for stamp in (SECOND, 3 * SECOND):
        assert made.smoothed(stamp)[0].state == pytest.approx(first.smoothed(stamp)[0].state)
    assert made.smoothed(7 * SECOND)[0].state[0] == pytest.approx(507.0, abs=0.05)


@pytest.mark.parametrize("association", ["single", "id"])
def test_nothing_is_smoothed_across_a_silence_that_ends_the_track(association):
    scans = [scan._replace(ids=["tag"]) for scan in walk([*range(1, 10), *range(60, 70)])]
    config = {"max_lag": 9.0, "max_coast": 2.0, "association": association}
    made, first = run(scans, config), run(scans[:9], config)
    assert np.array_equal(made.smoothed(SECOND)[0].state, first.smoothed(SECOND)[0].state)
    assert made.smoothed(4 * SECOND) == []


@MANY
def test_a_track_is_there_from_its_first_detection_to_its_last(kind):
    scans = walk(range(1, 60), hidden={1, 2, *range(20, 30), *range(41, 60)})
    scans[9] = scans[9]._replace(values=[[1.0, 0.0], [80.0, 80.0]])
    made, ids = tracker(kind, max_lag=9.0, max_coast=3.0, publish_coast=0.2), set()
    for scan in scans:
        feed(made, [scan])
        ids |= {track.id for track in made.tracks}
    found = {k: made.smoothed(k * SECOND // 10) for k in range(1, 60)}
    assert [k for k, tracks in found.items() for _ in tracks] == [*range(3, 41)]
    assert {track.id for tracks in found.values() for track in tracks} == ids == {"1"}
    assert found[25][0].state == pytest.approx([2.5, 0.0, 1.0, 0.0], abs=0.05)


def test_a_stamp_beyond_the_history_names_the_limit():
    assert tracker().smoothed(SECOND) == []
    for limit, value in ("max_lag", 1.0), ("max_lag_steps", 5):
        with pytest.raises(InputError, match=rf"1\.2 s behind the newest, and {limit} keeps"):
            run(walk(range(1, 31)), {limit: value}).smoothed(nanoseconds(1.8))


def test_what_cannot_be_smoothed_is_refused():
    with pytest.raises(ConfigError, match=r"smoothing\.lag: method bl1 .* use method: replay"):
        tracker({"method": "bl1", "smoothing.lag": 1.0})
    with pytest.raises(ConfigError, match="more than max_lag"):
        tracker({"max_lag": 1.0, "smoothing.lag": 1.5})
    with pytest.raises(ConfigError, match="use method: replay"):
        tracker(method="discard").smoothed(SECOND)


def test_the_smoother_is_compiled_at_the_start_only_if_it_is_configured(monkeypatch):
    calls = []
    monkeypatch.setattr(warm_up, "_warm", set())
    monkeypatch.setattr(smoother, "smooth_life", lambda *arguments: calls.append(arguments))
    run(walk(range(1, 31)))
    assert not calls
    tracker({"smoothing.lag": 1.0})
    assert calls or WHY_PLAIN
