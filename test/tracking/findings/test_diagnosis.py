"""Each fault gets its own finding, whose advice mends it, and a healthy run gets none."""

import re
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from oosm_tracker import Tracker, load_config
from oosm_tracker.models.model import Model
from oosm_tracker.models.sensor import measure
from oosm_tracker.records import nanoseconds
from oosm_tracker.tracking.findings.evidence import Sighting, tabulate

XY = {"measures": ["x", "y"], "std": [0.1, 0.1]}
SPEED = {"measures": ["vx", "vy"], "std": [0.05, 0.05]}
RADAR = {
    "measures": ["range", "bearing", "range_rate"],
    "std": [0.2, 0.005, 0.1],
    "position": [-30, 0],
}
CORNERS = [(-6, -6), (6, -6), (6, 6), (-6, 6)]
RADIOS = {
    f"r{k}": {"measures": ["range"], "std": [0.1], "position": c} for k, c in enumerate(CORNERS)
}


def eight(t):
    return 5.0 * np.sin(0.25 * t) + 3j * np.sin(0.5 * t)


def exact(sensor, path, t):
    at = path(t) - complex(*sensor.position or (0, 0))
    speed = (path(t + 1e-4) - path(t - 1e-4)) / 2e-4
    known = {"x": at.real, "y": at.imag, "vx": speed.real, "vy": speed.imag, "range": abs(at)}
    known |= {"bearing": np.angle(at), "range_rate": (speed / at).real * abs(at)}
    return np.array([known[name] for name in sensor.measures])


def run(sensors, faults=None, paths=(eight,), seconds=20, made=None, **parameters):
    """Return a tracker that has had each sensor at 10 Hz. A fault changes the reading of a time."""
    made = made or Tracker(load_config({"sensors": sensors, **parameters}))
    random, sensors = np.random.default_rng(0), list(made.config.sensors.items())
    start = (made.newest_stamp_ns or 0) / 1e9 + 0.1
    for k, t in enumerate(start + np.arange(0, seconds, 0.1 / len(sensors))):
        name, sensor = sensors[k % len(sensors)]
        fault = (faults or {}).get(name, lambda read, t: read(t))
        values = [
            fault(lambda t, s=sensor, p=path: random.normal(exact(s, p, t), s.std), t)
            for path in paths
        ]
        made.add(name, nanoseconds(t), values, ids=[str(i) for i in range(len(paths))])
    return made


def named(made):
    return sorted((finding.cause, finding.parameter) for finding in made.findings)


def advised(finding):
    value = re.search(rf"set {finding.parameter} to (\[.*?\]|[-\d.]*\d)", finding.text)[1]
    return [float(number) for number in value.strip("[]").split(",")]


def plus(*offset):
    return lambda read, t: read(t) + offset


def times(*gain):
    return lambda read, t: read(t) * gain


def turned(angle):
    def fault(read, t):
        z = read(t)
        turn = complex(*z[-2:]) * np.exp(1j * angle(t))
        return [*z[:-2], turn.real, turn.imag]

    return fault


def noisier(read, t):
    return read(t) + np.random.default_rng(round(t * 1e3)).normal(0.0, 0.5, 2)


THREE = {"a": XY, "b": XY, "c": XY}
WITH_RADAR = {"a": XY, "b": RADAR}


@pytest.mark.parametrize(
    ("sensors", "fault", "cause", "parameter", "value"),
    [
        (THREE, plus(0.6, -0.4), "bias", "bias", [0.6, -0.4]),
        (THREE, lambda read, t: read(t - 0.4), "clock", "stamp_offset", [-0.4]),
        (THREE, noisier, "noise", "std", [0.51, 0.51]),
        (THREE, times(1.2, 1.2), "scale", "scale", [1.2, 1.2]),
        (THREE, times(100.0, 100.0), "units", "scale", [100.0, 100.0]),
        (WITH_RADAR, times(1, 1, -1), "units", "range_rate_sign", [-1.0]),
    ],
)
def test_a_fault_is_told_from_the_others_and_measured(sensors, fault, cause, parameter, value):
    (finding,) = run(sensors, {"b": fault}).findings
    assert finding[:3] == ("b", cause, f"sensors.b.{parameter}")
    assert advised(finding) == pytest.approx(value, rel=0.15)
    assert "cannot tell" not in finding.text


@pytest.mark.parametrize(("gain", "cause"), [(1.15, "scale"), (1000.0, "units")])
def test_a_scale_that_all_radios_share_is_found(gain, cause):
    made = run(RADIOS, dict.fromkeys(RADIOS, times(gain)))
    assert named(made) == [(cause, f"sensors.{name}.scale") for name in RADIOS]
    assert advised(made.findings[0]) == pytest.approx([gain], rel=0.01)


def test_what_the_data_cannot_tell_apart_is_said():
    (finding,) = run({"a": XY, "b": XY}, {"b": plus(1.0, 0.0)}, [lambda t: 2.0 * t + 0j]).findings
    assert "cannot tell" in finding.text
    assert all(f"sensors.{s}.{p}" in finding.text for s in "ab" for p in ("bias", "stamp_offset"))


def test_an_antenna_ahead_of_the_others_is_not_simply_called_a_clock():
    def slalom(t):
        return (
            8.0 * np.exp(0.25j * t) if t < 10 else 2.0 * slalom(10 - 1e-9) - slalom(20 - 1e-9 - t)
        )

    def ahead(read, t):
        course = (slalom(t + 0.01) - slalom(t - 0.01)) / 0.04
        return read(t) + np.array([course.real, course.imag])

    (finding,) = run(THREE, {"b": ahead}, [slalom]).findings
    assert re.search(r"cannot tell .* (1|0.9\d) m further forward.*body_frame", finding.text)


@pytest.mark.parametrize(("unit", "sign"), [("deg", 1), ("deg_clockwise", -1)])
@pytest.mark.parametrize("distance", [30, 300], ids=["beyond a turn", "small"])
def test_degrees_are_found(unit, sign, distance):
    sensors = {
        "a": XY,
        "b": {**RADAR, "position": [-distance, distance / 6 - 50 * (distance > 30)]},
    }
    (finding,) = run(sensors, {"b": times(1, sign * np.degrees(1), 1)}).findings
    assert finding[:3] == ("b", "angles", "sensors.b.angles")
    assert finding.text.endswith(f"set sensors.b.angles to {unit}")


@pytest.mark.parametrize(("sensor", "angle"), [(SPEED, 1.5), (SPEED, -0.25), (XY, 2.5)])
def test_turned_axes_are_found(sensor, angle):
    (finding,) = run({"a": XY, "b": sensor, "c": XY}, {"b": turned(lambda t: -angle)}).findings
    assert finding[:3] == ("b", "heading", "sensors.b.yaw")
    assert float(re.search(r"add (\S+) rad", finding.text)[1]) == pytest.approx(angle, abs=0.05)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("noise", "turn", "cause"), [(9.0, 0.0, "noise"), (1.5, 0.5, "heading")])
def test_a_slow_fix_beside_fast_odometry_in_disorder(noise, turn, cause, seed):
    def path(t):
        return 15.0 * np.exp(0.1j * t)

    made = Tracker(load_config({"sensors": {"gps": XY | {"std": [1.5, 1.5]}, "odom": SPEED}}))
    random, times = np.random.default_rng(seed), 1.0 + np.arange(1200) / 30
    for k in np.argsort(times + random.uniform(0.0, 0.5, times.size)):
        t, is_fix = times[k], k % 30 == 0
        z = path(t) if is_fix else 0.1j * path(t) * np.exp(1j * turn)
        values = random.normal([z.real, z.imag], noise if is_fix else 0.05)
        made.add("gps" if is_fix else "odom", nanoseconds(t), values)
    assert [finding.cause for finding in made.findings] == [cause]


def test_a_target_that_manoeuvres_is_not_laid_at_the_sensors_door():
    made = run({"a": XY, "b": XY}, paths=[lambda t: eight(6 * t)])
    assert named(made) == [("motion", "motion.q")]


def test_outliers_are_not_taken_for_noise():
    wild = {"b": lambda read, t: read(t) + (round(t * 10 - 0.3) % 4 == 0) * 5.0 * np.sin(1e3 * t)}
    assert named(run(THREE, wild)) == [("outliers", None)]


def test_two_faults_are_both_found():
    made = run({**THREE, "d": XY}, {"a": noisier, "b": plus(1.0, 0.0)})
    assert named(made) == [("bias", "sensors.b.bias"), ("noise", "sensors.a.std")]


def test_a_jump_long_ago_is_still_a_finding_but_no_longer_current():
    made = run(THREE, {"b": lambda read, t: read(t) + 9.0 * (10 < t < 15)}, seconds=70)
    assert [finding[:2] for finding in made.findings] == [("b", "jump")]
    assert made.monitor.current() == []


CONVOY = [lambda t, k=k: eight(t) + 2.0 * t + 20j * k for k in range(3)]


@pytest.mark.parametrize("association", ["gnn", "pda", "id"])
@pytest.mark.parametrize(
    ("fault", "expected"),
    [(None, []), (plus(0.0, 1.5), ["bias"]), (noisier, ["noise"])],
    ids=["healthy", "bias", "noise"],
)
def test_faults_are_found_among_many_targets(association, fault, expected):
    made = run({"a": XY, "b": XY}, fault and {"b": fault}, CONVOY, 12, association=association)
    assert [finding.cause for finding in made.findings] == expected


@pytest.mark.parametrize("association", ["gnn", "pda"])
def test_targets_too_fast_to_start_name_velocity_std(association):
    paths = [lambda t, k=k, v=v: v * t + 10j * k for k, v in enumerate((10, 30, 45, 60))]
    slow = {"association": association, "start.velocity_std": 5.0}
    assert named(run({"a": XY}, paths=paths, seconds=10, **slow)) == [
        ("speed", "start.velocity_std")
    ]
    made = run({"a": XY}, paths=paths, seconds=10, association=association)
    assert len(made.tracks) == 4 or named(made) == [("speed", "start.velocity_std")]


@pytest.mark.parametrize("rate", [0.3, 1.0, 10.0])
def test_clutter_is_no_finding(rate):
    made, random = (
        Tracker(load_config({"association": "gnn", "sensors.a": XY})),
        np.random.default_rng(0),
    )
    for k in range(1, 200):
        made.add("a", nanoseconds(k / 10), random.uniform(0, 50, (random.poisson(rate), 2)))
    assert made.findings == []


def test_low_scores_are_no_finding():
    made = Tracker(load_config({"association": "gnn", "sensors.a": {**XY, "min_score": 0.5}}))
    for k in range(1, 100):
        made.add("a", nanoseconds(k / 10), [[0, 0], [9, 9]], scores=[0.9 * (k % 9 > 0), 0.1])
    assert made.statistics["a"].refused_detections > 99
    assert made.findings == []


@pytest.mark.parametrize(
    "parameters",
    [{"method": "bl1"}, {"method": "buffer"}, {"method": "oatfa"}, {"filter": "ukf"}],
    ids=str,
)
def test_every_kind_of_method_gets_its_findings(parameters):
    assert named(run(THREE, seconds=8, **parameters)) == []
    made = run(THREE, {"b": plus(2.0, 0.0)}, seconds=8, **parameters)
    assert named(made) == [("bias", "sensors.b.bias")]


def test_a_finding_goes_once_its_advice_is_taken():
    faults = {"b": plus(1.0, 0.0)}
    made = run(THREE, faults, seconds=8)
    made.reconfigure(made.config.replace({"sensors.b.bias": advised(made.findings[0])}))
    assert run(THREE, faults, seconds=8, made=made).findings == []


def test_an_examination_can_run_beside_the_tracker():
    made = run(THREE, {"b": plus(1.0, 0.0)}, seconds=8)
    with ThreadPoolExecutor(1) as made.monitor.executor:
        assert made.monitor.current() == []
    with ThreadPoolExecutor(1) as made.monitor.executor:
        assert [finding.cause for finding in made.monitor.current()] == ["bias"]


def test_the_table_of_evidence_reads_as_the_filters_do():
    quantities = ["x", "y", "z", "vx", "vy", "vz", "range", "bearing", "elevation", "range_rate"]
    config = load_config(
        {"motion.dims": 3, "sensors.a": {"measures": quantities, "std": [1.0] * 10}}
    )
    made, model = Tracker(config), Model(config)
    made.add(
        "a",
        1,
        np.ones(10),
        position=[1, 2, 3],
        orientation=[0.1, 0.5, -0.3, 0.8],
        velocity=[3, 1, 2],
    )
    (reading,) = made.monitor.fresh
    evidence, x = (
        tabulate(model, [[Sighting(reading, 0)]]),
        np.array([5.0, -4.0, 2.0, 1.0, -2.0, 0.5]),
    )
    measure(model, reading.scan, x, z := np.empty(10), np.empty((10, 6)))
    assert evidence.observe(x[:3] - evidence.place, np.tile(x[3:], (10, 1))) == pytest.approx(z)
