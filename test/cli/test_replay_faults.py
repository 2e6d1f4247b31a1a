"""Runs with a wrong model, clock or reading: the track holds, and the cause is named."""

import numpy as np
import pytest

XY = {"measures": ["x", "y"], "std": [0.1, 0.1]}
GPS = {"measures": ["latitude", "longitude"], "std": [1.0, 1.0]}
TIMES = np.arange(400) / 10


def causes(run):
    return [finding["cause"] for finding in run.summary["findings"]]


def test_a_fix_at_zero_is_dropped_and_is_not_the_datum(replay, log):
    rows = [(1, 0.0, 0.0), (2, 48.0, 11.0), (3, 0.0, 0.0), (4, 48.0, 11.0)]
    run = replay(log(rows, "stamp,latitude,longitude"), {"sensors": {"gps": GPS}})
    assert run.summary["datum"] == [48.0, 11.0, 0.0]
    assert run.sensors["gps"]["dropped"] == {"zero_fix": 2}
    assert causes(run) == ["zero_fix"]


def test_a_simulator_with_its_datum_at_zero_may_be_there(replay, log):
    source = log([(1, 0.0, 0.0)], "stamp,latitude,longitude")
    assert causes(replay(source, {"sensors": {"gps": GPS}, "datum": [0.0, 0.0]})) == []


@pytest.mark.parametrize("step", [2.037, 5.037, 3600.037])
@pytest.mark.parametrize("header", ["stamp,sensor,x,y", "stamp,sensor,x,y,arrival"])
def test_a_clock_that_steps_back_gives_a_fresh_start(replay, log, header, step):
    clock = 1e4 + TIMES - step * (TIMES >= 20)
    rows = [
        (f"{c:.3f}", "ab"[k % 2], TIMES[k], 0.0, f"{c + 0.02:.3f}") for k, c in enumerate(clock)
    ]
    run = replay(log([row[: header.count(",") + 1] for row in rows], header))
    assert (run.summary["resets"], causes(run)) == (1, ["clock_step"])
    assert "stepped back after the stamp 10019.900" in run.out
    assert run.column("x")[:, 0] == pytest.approx(TIMES, abs=0.05)


@pytest.mark.parametrize("header", ["stamp,sensor,x,y", "stamp,sensor,x,y,arrival"])
@pytest.mark.parametrize(
    "order",
    [
        np.r_[0:400:2, 1:400:2],
        np.arange(400)[::-1],
        np.random.default_rng(0).permutation(400),
        np.r_[0:100, 399, 100:399],
    ],
    ids=["by sensor", "reversed", "shuffled", "one row early"],
)
def test_rows_in_another_order_are_no_step_of_the_clock(replay, log, header, order):
    rows = [(1 + TIMES[k], "ab"[k % 2], TIMES[k], 0.0, 1 + TIMES[k]) for k in order]
    assert (
        replay(log([row[: header.count(",") + 1] for row in rows], header)).summary["resets"] == 0
    )


def test_a_backlog_is_no_step_of_the_clock(replay, log):
    run = replay(log([(1 + TIMES[k], "a", 0.0, 0.0) for k in np.r_[50:200, 0:50, 200:400]]))
    assert (run.summary["resets"], run.sensors["a"]["dropped"]) == (0, {"max_lag": 50})


@pytest.mark.parametrize("method", ["replay", "bl1", "oatfa"])
def test_a_misread_id_gives_no_track_once_confirm_hits_is_set(replay, log, method):
    rows = [(k, "a", 0.0, 0.0, "misread" if k == 4 else "real") for k in range(1, 9)]
    source, config = log(rows, "stamp,sensor,x,y,id"), {"association": "id", "method": method}
    assert {row["track"] for row in replay(source, config).rows} == {"real", "misread"}
    rows = replay(source, {**config, "confirm.hits": 3}).rows
    assert {row["track"] for row in rows} == {"real"}
    assert float(rows[0]["stamp"]) == 3.0


def line(t):
    return np.array([t, 0.0])


def circle(t):
    return 3.0 + 2.0 * np.array([np.sin(0.2 * t), np.cos(0.2 * t)])


def rmse(run, path, after=2.0):
    rows = run.column("stamp", "x", "y")
    errors = [row[1:] - path(row[0]) for row in rows if row[0] > after]
    return np.sqrt(2.0 * np.mean(np.square(errors)))


def parameters(run):
    return [finding["parameter"] for finding in run.summary["findings"]]


@pytest.fixture
def noisy():
    random = np.random.default_rng(1)
    return lambda values, std=0.1: random.normal(values, std).tolist()


@pytest.fixture(params=["kf", "ukf", "imm"])
def any_filter(request):
    return {"filter": request.param, "modes": {"calm": {"q": 0.1}, "wild": {"q": 2.0}}}


def test_a_healthy_run_has_no_findings(replay, simulate):
    source, _ = simulate(seconds=30, q=0.3, stds=(0.1, 0.1))
    run = replay(source)
    assert run.summary["findings"] == []
    assert "Finding" not in run.out


def test_two_sensors_a_metre_apart(replay, log, noisy, any_filter):
    rows = [(t / 2, "ab"[k % 2], *noisy([t / 2, k % 2])) for k, t in enumerate(TIMES)]
    run = replay(log(rows), any_filter)
    assert rmse(run, line) < 1.0
    assert np.abs(run.column("vy")).max() < 3.0
    assert causes(run) == ["bias"]
    assert "sensors.a.bias" in run.out
    assert "sensors.b.bias" in run.out


def radios(height=None):
    corners = [[x, y] + [height] * bool(height) for x, y in ((0, 0), (6, 0), (6, 6), (0, 6))]
    return {
        f"r{k}": {"measures": ["range"], "std": [0.1], "position": c} for k, c in enumerate(corners)
    }


def ranges(sensors, path, noisy, bias=0.0):
    for k in range(1000):
        name, t = f"r{k % 4}", k / 40
        yield t, name, *noisy([np.linalg.norm(path(t) - sensors[name]["position"]) + bias], 0.05)


def test_ranges_half_a_metre_long(replay, log, noisy, any_filter):
    source = log(ranges(radios(), circle, noisy, 0.5), "stamp,sensor,range")
    run = replay(source, {**any_filter, "sensors": radios()})
    assert rmse(run, circle) < 0.5
    assert parameters(run) == [f"sensors.r{k}.bias" for k in range(4)]


def test_noise_stated_fifteen_times_too_small(replay, log, noisy, any_filter):
    def wave(t):
        return np.array([t, 3.0 * np.sin(t / 2)])

    source = log((t, "a", *noisy(wave(t), 0.3)) for t in TIMES)
    run = replay(source, {**any_filter, "sensors": {"a": {**XY, "std": [0.02, 0.02]}}})
    assert rmse(run, wave) < 0.3 * np.sqrt(2.0)
    assert parameters(run) == ["sensors.a.std"]


def test_a_sensor_that_jumps_is_kept_out_and_named(replay, log, noisy, any_filter):
    rows = [(t, "a", *noisy(line(t))) for t in TIMES]
    rows += [(t, "b", *noisy([t, 20.0 * (10 < t < 20)])) for t in TIMES + 0.05]
    run = replay(log(sorted(rows)), any_filter)
    assert rmse(run, line) < 0.1
    assert [(each["sensor"], each["cause"]) for each in run.summary["findings"]] == [("b", "jump")]


def test_a_drift_shows_in_the_table_and_both_sensors_are_named(replay, log, noisy):
    rows = [(t, "vio", *noisy([t, -0.3 * max(t - 10, 0)], 0.05)) for t in np.arange(2000) / 50]
    rows += [(t, "gps", *noisy(line(t))) for t in np.arange(80) / 2 + 0.01]
    run = replay(log(sorted(rows)), {"sensors": {"vio": {**XY, "std": [0.05, 0.05]}, "gps": XY}})
    header, gps = (row.split() for row in run.out.splitlines()[:2])
    assert header[-2:] == ["gated", "restarts"]
    assert int(gps[-2]) == run.sensors["gps"]["updates"]["gated"] > 40
    assert causes(run) == ["drift"]
    assert all(name in run.summary["findings"][0]["text"] for name in ("vio", "gps"))


@pytest.mark.parametrize("std", [0.005, 0.3])
def test_bearings_in_degrees(replay, log, noisy, std):
    polar = [noisy([np.hypot(50, t - 20), np.arctan2(t - 20, 50)], [0.2, 0.005]) for t in TIMES]
    radians, degrees = (
        log(
            [(t, r, b * unit) for t, (r, b) in zip(TIMES, polar, strict=True)],
            "stamp,range,bearing",
        )
        for unit in (1.0, np.degrees(1.0))
    )
    config = {"sensors": {"radar": {"measures": ["range", "bearing"], "std": [0.2, std]}}}
    assert parameters(replay(degrees, config)) == ["sensors.radar.angles"]
    mended = replay(degrees, {**config, "sensors.radar.angles": "deg"})
    assert mended.ends_as(replay(radians, config))
    assert causes(mended) == []


def test_anchors_at_one_height_leave_a_mirror_image(replay, log, noisy):
    sensors = radios(height=2.5)
    source = log(ranges(sensors, lambda t: np.append(circle(t), 1.2), noisy), "stamp,sensor,range")
    config = {"motion.dims": 3, "sensors": sensors}
    run = replay(source, config)
    assert parameters(run)[0] == "initial.state"
    assert "mirror image" in run.out
    run = replay(
        source, {**config, "initial": {"state": [3, 3, 1, 0, 0, 0], "std": [2, 2, 0.5, 1, 1, 0.1]}}
    )
    assert rmse(run, circle) < 0.1
    assert causes(run) == []


def odometry(bags, t, position, yaw, velocity):
    def make(kind, **fields):
        return bags.make(f"geometry_msgs/{kind}", **fields)

    turn = make("Quaternion", z=np.sin(yaw / 2), w=np.cos(yaw / 2))
    pose = make("Pose", position=make("Point", x=position[0], y=position[1]), orientation=turn)
    twist = make("Twist", linear=make("Vector3", x=velocity[0], y=velocity[1]))
    parts = {
        "pose": make("PoseWithCovariance", pose=pose),
        "twist": make("TwistWithCovariance", twist=twist),
    }
    return bags.stamped("nav_msgs/Odometry", t, child_frame_id="base_link", **parts)


def test_odometry_whose_x_axis_is_not_east(replay, log, noisy):
    rows = [(t, "odom", "", "", *noisy([np.cos(t / 10), np.sin(t / 10)], 0.05)) for t in TIMES]
    for t in TIMES[::2] + 0.01:
        east, north = noisy([10 * (np.cos(t / 10) - 1), 10 * np.sin(t / 10)], 0.5)
        rows.append((t, "gps", 48.0 + north / 111_200, 11.0 + east / 74_600, "", ""))
    sensors = {
        "gps": {**GPS, "std": [0.5, 0.5]},
        "odom": {"measures": ["vx", "vy"], "std": [0.05, 0.05]},
    }
    source = log(sorted(rows), "stamp,sensor,latitude,longitude,vx,vy")
    run = replay(source, {"sensors": sensors})
    assert (causes(run), parameters(run)) == (["heading"], ["sensors.odom.yaw"])
    assert "east" in run.out
    assert causes(replay(source, {"sensors": sensors, "sensors.odom.yaw": np.pi / 2})) == []


def test_a_twist_in_the_world_frame(replay, bags, noisy):
    def path(t):
        return 10.0 * np.array([np.sin(t / 10), 1.0 - np.cos(t / 10)])

    def message(t):
        velocity = noisy([np.cos(t / 10), np.sin(t / 10)], 0.02)
        return odometry(bags, t, noisy(path(t), 0.05), t / 10, velocity)

    source = bags.write([(t, "/odom", message(t)) for t in TIMES[1:]])
    sensors = {"odom": {"measures": ["x", "y", "vx", "vy"], "std": [0.05, 0.05, 0.02, 0.02]}}
    assert "sensors.odom.twist_frame" in parameters(replay(source, {"sensors": sensors}))
    run = replay(source, {"sensors": sensors, "sensors.odom.twist_frame": "header"})
    assert rmse(run, path) < 0.03


def test_after_a_long_coast_the_target_is_taken_up_again(replay, log, noisy, any_filter):
    def path(t):
        return np.array([min(t, 10.0), 3.0 * max(t - 10.0, 0.0)])

    rows = [(t, "ab"[k % 2], *noisy(path(t))) for k, t in enumerate(TIMES) if not 10 < t < 14]
    assert rmse(replay(log(rows), {**any_filter, "motion.q": 0.01}), path, after=15.5) < 0.15
