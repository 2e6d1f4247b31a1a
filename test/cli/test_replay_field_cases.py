"""Faults that have broken other trackers in the field, through `replay`."""

import math

import numpy as np
import pytest

TIMED = "stamp,arrival,sensor,x,y"
XY = {"measures": ["x", "y"], "std": [0.1, 0.1]}


def seen(stamp, sensor="a"):
    return (f"{stamp:.9f}", sensor, 0.5 * stamp, 0.05 * math.sin(7 * stamp))


def timed(stamp, sensor="a", latency=0.0, clock=0.0):
    return (f"{stamp + clock:.9f}", f"{stamp + latency:.9f}", *seen(stamp, sensor)[1:])


def tenths(start, stop):
    return [k / 10 for k in range(round(start * 10), round(stop * 10))]


@pytest.mark.parametrize(
    "stamps",
    [(1, 3, 2), (6, 9, 10, 7, 8), (0.2, 0.1), (0.2, 0.0, 0.1)],
    ids=["one topic out of order", "two rewinds", "stamps below max_lag", "a log from zero"],
)
def test_late_scans_give_the_result_in_order(replay, log, stamps):
    run, ordered = (replay(log(map(seen, s)), {"max_lag": 4}) for s in (stamps, sorted(stamps)))
    assert run.ends_as(ordered)
    assert run.sensors["a"]["late"] >= 1
    assert not run.sensors["a"]["dropped"]


def test_max_lag_is_inclusive_to_the_nanosecond(replay, log):
    stamps = ["1700000008.5", "1700000008.500000001", "1700000008.499999999"]
    rows = [(stamp, "1700000010.1", "b", 0, 0) for stamp in stamps]
    run = replay(log([("1700000010", "1700000010", "a", 0, 0), *rows], TIMED))
    assert (run.sensors["b"]["late"], run.sensors["b"]["dropped"]) == (2, {"max_lag": 1})


def test_a_burst_after_a_pause_is_all_fused(replay, log):
    stamps = [10 + k / 20 for k in range(40)]
    prompt = [timed(t + 0.01) for t in stamps]
    burst = [timed(t, "b", 11.45 - t if 11 <= t < 11.45 else 0.0) for t in stamps]
    run = replay(log(prompt + burst, TIMED))
    assert run.ends_as(replay(log(prompt + [timed(t, "b") for t in stamps], TIMED)))
    assert (run.sensors["b"]["late"], run.sensors["b"]["dropped"]) == (9, {})


@pytest.mark.parametrize("ahead", [3.0, 3600.0])
def test_a_clock_that_runs_ahead_makes_no_other_sensor_stale(replay, log, ahead):
    rows = [row for t in tenths(10, 20) for row in (timed(t), timed(t + 0.05, "b", clock=ahead))]
    run = replay(log(rows, TIMED), {"max_lag": 1.0})
    assert (run.sensors["a"]["on_time"], run.sensors["b"]["dropped"]) == (
        100,
        {"future_stamp": 100},
    )
    assert run.warned("sensor b", f"{ahead:.3f}", "stamp_offset") == 1
    mended = replay(log(rows, TIMED), {}, "--set", f"sensors.b.stamp_offset={-ahead}")
    assert mended.sensors["b"]["on_time"] == 100


@pytest.mark.parametrize("ahead", [3600.0, -3600.0])
def test_stamps_on_another_clock_than_the_recorders_are_tracked(replay, log, ahead):
    def rows(clock):
        late = [timed(t + 0.05, "b", 0.3, clock) for t in tenths(5000, 5010)]
        return log([timed(t, clock=clock) for t in tenths(5000, 5010)] + late, TIMED)

    run = replay(rows(ahead))
    assert run.ends_as(replay(rows(0.0)))
    assert run.summary["input"]["clock_offset"] == -ahead
    assert run.warned("3600.000 s", "stamp_offset") == 1


@pytest.mark.parametrize("place", [0, 1, 25, 48])
@pytest.mark.parametrize("wild", [4e9, 150.0, 1.0, 0.0])
@pytest.mark.parametrize("header", ["stamp,sensor,x,y", TIMED])
def test_one_bad_stamp_costs_that_row_only(replay, log, header, wild, place):
    rows = [(timed if header == TIMED else seen)(t) for t in tenths(100, 105)]
    bad = (wild, *rows[place][1:])
    run = replay(log([*rows[:place], bad, *rows[place:]], header))
    assert run.ends_as(replay(log(rows, header)))
    assert run.sensors["a"]["on_time"] >= 50


def test_a_real_gap_is_no_bad_stamp(replay, log):
    run = replay(log(map(seen, tenths(10, 12) + tenths(500, 502))))
    assert run.sensors["a"]["on_time"] == 40


def test_zero_stamps_are_dropped_or_given_their_arrival(replay, log):
    source = log([(0, *timed(t)[1:]) for t in tenths(10, 12)], TIMED)
    run = replay(source)
    assert run.sensors["a"]["dropped"] == {"zero_stamp": 20}
    assert run.warned("zero_stamp_is_arrival") == 1
    opted = replay(source, {}, "--set", "sensors.a.zero_stamp_is_arrival=true")
    assert opted.ends_as(replay(log(map(seen, tenths(10, 12)))))


def test_a_repeated_scan_is_not_fused_twice(replay, log):
    run = replay(log(map(seen, (1, 2, 1, 3))))
    assert run.ends_as(replay(log(map(seen, (1, 2, 3)))))
    assert run.sensors["a"]["dropped"] == {"repeat": 1}


@pytest.mark.parametrize("association", ["single", "gnn"])
def test_empty_scans_at_the_same_stamp_do_not_end_a_track(replay, log, association):
    rows = [row for t in tenths(1, 9) for row in (seen(t), *((t, s, "", "") for s in "bcd"))]
    run = replay(log(rows), {"association": association, "sensors": dict.fromkeys("abcd", XY)})
    assert run.summary["tracks"] == 1
    assert run.rows[-1]["stamp"] == "8.900000000"
    assert run.sensors["d"]["on_time"] == 80


@pytest.mark.parametrize("value", ["nan", "inf", "-Infinity", "1e999"])
def test_a_value_that_is_not_finite_costs_its_row(replay, log, value):
    run = replay(log([seen(1), (2, "a", value, 0), seen(3)]))
    assert run.ends_as(replay(log([seen(1), seen(3)])))
    assert run.sensors["a"]["dropped"] == {"not_finite": 1}
    assert run.summary["input"]["first_bad_rows"][0]["line"] == 3


@pytest.mark.parametrize("block", [[0, 0, 0, 0], [-1, 0, 0, 1], [1, 0.5, -0.5, 1]])
def test_a_bad_covariance_gives_way_to_std_or_is_dropped(replay, bags, log, block):
    covariance = np.zeros((6, 6))
    covariance[:2, :2] = np.reshape(block, (2, 2))
    pose = bags.make("geometry_msgs/PoseWithCovariance", covariance=covariance.ravel())
    kind = "geometry_msgs/PoseWithCovarianceStamped"
    source = bags.write([(t, "/a", bags.stamped(kind, t, pose=pose)) for t in (1, 2, 3)])
    run = replay(source, {"sensors": {"a": XY}})
    assert run.ends_as(replay(log([(t, "a", 0, 0) for t in (1, 2, 3)])))
    assert run.warned("covariance") == 1
    run = replay(source, {"sensors": {"a": {"measures": ["x", "y"]}}})
    assert run.sensors["a"]["dropped"] == {"no_covariance": 3}
    assert run.warned("covariance", "sensors.a.std") == 1


def test_a_track_starts_again_after_its_target_jumps(replay, log):
    run = replay(log([(t, "a", 0 if t < 5 else 500, 0) for t in tenths(1, 9)]))
    assert run.column("x")[-1] == pytest.approx(500.0)
    assert run.warned("started again") == 1


def test_a_clock_that_goes_back_resets_everything(replay, bags):
    def lap(received, start, x):
        for k in range(20):
            now, stamp = received + k / 10, start + k / 10
            yield now, "/clock", bags.clock(stamp)
            yield now, "/tf", bags.tf(stamp, "map", "base", x)
            yield now, "/a", bags.point(stamp, 1.0, 0.0, "base")

    source = bags.write([*lap(10, 160, 5.0), *lap(12, 198, 5.0), *lap(14, 160, 70.0)])
    run = replay(source, {}, "--out-bag")
    assert (run.summary["resets"], run.sensors["a"]["on_time"]) == (1, 60)
    assert run.column("x")[40:] == pytest.approx(71.0)
    arrays = bags.read(run.folder / "bag")["/oosm_tracker/markers"]
    assert sum(marker.action == marker.DELETEALL for a in arrays for marker in a.markers) == 1


def test_stamps_that_loop_under_a_steady_recorder_reset_too(replay, log):
    rows = [timed(t, clock=-40.0 * (t >= 200)) for t in tenths(195, 205)]
    run = replay(log(rows, TIMED))
    assert (run.summary["resets"], run.sensors["a"]["on_time"]) == (1, 100)


def test_clock_ticks_alone_cost_no_tracking(replay, bags):
    ticks = [(1 + k / 1000, "/clock", bags.clock(1 + k / 1000)) for k in range(1000)]
    run = replay(bags.write([*ticks, (1.5, "/a", bags.point(1.5, 0.0, 0.0))]))
    assert len(run.rows) == 1
    assert run.warned("/b (sensors.b.topic)", "/clock") == 1


def test_timed_outputs_increase_though_only_a_late_scan_came_between(replay, bags, log):
    run = replay(
        log([timed(10), timed(10.2), timed(10.1, "b", 0.33), timed(11)], TIMED), {}, "--out-bag"
    )
    for topic in ("tracks", "odometry"):
        headers = [m.header for m in bags.read(run.folder / "bag")[f"/oosm_tracker/{topic}"]]
        steps = np.diff([header.stamp.sec * 10**9 + header.stamp.nanosec for header in headers])
        assert steps.tolist() == [50_000_000] * 20


def test_a_silent_track_expires_and_its_markers_go(replay, bags, log):
    run = replay(log([timed(10), (30, 30, "a", "", "")], TIMED), {"max_coast": 1.0}, "--out-bag")
    topics = bags.read(run.folder / "bag")
    alive = [array.header.stamp for array in topics["/oosm_tracker/tracks"] if array.tracks]
    assert (alive[-1].sec, alive[-1].nanosec) == (11, 0)
    last = {(m.ns, m.id): m for array in topics["/oosm_tracker/markers"] for m in array.markers}
    assert ("tracks", 0) in last
    assert all(marker.action == marker.DELETE for marker in last.values())


def test_a_scan_waits_for_its_transform_but_not_for_ever(replay, bags):
    records = [(1.0, "/tf_static", bags.tf(0.0, "base", "eye", x=1.0, yaw=math.pi / 2))]
    for t in tenths(10, 12):
        stamp = t + 0.05  # between two transforms, of which the second comes 100 ms after it
        records += [
            (t + 0.05, "/tf", bags.tf(t, "map", "base", x=2 * t)),
            (stamp, "/a", bags.point(stamp, 3.0, 2 * stamp + 1.0 - 40.0, "eye")),
            (t, "/b", bags.point(t, 0.0, 0.0, "nowhere")),
        ]
    run = replay(bags.write(records))
    assert run.column("x", "y") == pytest.approx(np.tile([40.0, 3.0], (19, 1)))
    assert run.sensors["a"]["dropped"] == {"no_transform": 1}  # the last has none after it
    assert run.sensors["b"]["dropped"] == {"no_transform": 20}
    assert run.warned("sensor b", "'nowhere'", "transform_timeout") == 1
