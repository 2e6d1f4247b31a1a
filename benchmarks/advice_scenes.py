"""Scenes for the study of `advise`: targets, sensors with faults, and what the user believes."""

import csv
import math
from dataclasses import dataclass, field, replace

import numpy as np

STEP = 0.01
START = 1000.0
COLUMNS = "x", "y", "vx", "vy", "range", "bearing"


@dataclass(frozen=True)
class Sensor:
    """A sensor as it really is. The user knows its position, and states `told` times its std."""

    measures: tuple = ("x", "y")
    std: tuple = (0.2, 0.2)
    period: float = 0.1
    latency: float = 0.02
    position: tuple = (0.0, 0.0)
    told: float = 1.0
    bias: tuple = (0.0,)
    scale: float = 1.0
    yaw: float = 0.0
    clock: float = 0.0
    memory: float = 0.0
    """Seconds for which its errors persist."""
    outliers: float = 0.0
    misses: float = 0.0
    clutter: float = 0.0

    def reading(self, position, velocity):
        turn = np.exp(-1j * self.yaw)
        p, v = (position - complex(*self.position)) * turn, velocity * turn
        values = p.real, p.imag, v.real, v.imag, abs(p), np.angle(p)
        true = np.array([values[COLUMNS.index(name)] for name in self.measures])
        return self.scale * true + self.bias


@dataclass(frozen=True)
class World:
    """Sensors, and targets that wander at about `speed` or, if they swerve, also stop and turn."""

    sensors: tuple
    given: dict = field(default_factory=dict)
    targets: int = 1
    seconds: float = 90.0
    speed: float = 2.0
    swerves: bool = False

    def config(self):
        sensors = {
            f"s{k}": {"measures": [*s.measures], "std": [s.told * std for std in s.std]}
            | ({"position": [*s.position]} if any(s.position) else {})
            for k, s in enumerate(self.sensors)
        }
        association = "gnn" if self.targets > 1 else "single"
        return {"association": association, "sensors": sensors, **self.given}


def path(world, random):
    """Return one target's positions and velocities at every step, as complex numbers."""
    position = complex(*random.uniform(-25, 25, 2))
    heading, turn, pace, wanted, states = random.uniform(0, math.tau), 0.0, 1.0, 1.0, []
    for shock, surge, chance in random.normal(size=(round(world.seconds / STEP), 3)).tolist():
        if world.swerves and chance > 2.8:
            wanted, turn = random.choice([0.0, 1.0, 1.5]), random.normal(0.0, 1.0)
        homewards = np.angle(-position * np.exp(-1j * heading)) * (abs(position) > 30)
        turn += (0.3 * homewards - turn) * STEP + 0.25 * shock * math.sqrt(STEP)
        pace += (wanted - pace) * STEP + 0.15 * surge * math.sqrt(STEP)
        heading += turn * STEP
        velocity = world.speed * pace * np.exp(1j * heading)
        position += velocity * STEP
        states.append((position, velocity))
    return states


def record(world, seed, folder):
    """Write `log.csv` and `truth.csv`. Of many targets, each is there for half of the time."""
    random, steps = np.random.default_rng(seed), round(world.seconds / STEP)
    paths = [path(world, random) for _ in range(world.targets)]
    births = random.integers(-steps // 4, 3 * steps // 4, world.targets)

    def present(step):
        return [k for k, b in enumerate(births) if world.targets == 1 or 0 <= step - b < steps / 2]

    rows = []
    for number, sensor in enumerate(world.sensors):
        m, kept = len(sensor.measures), math.exp(-sensor.period / (sensor.memory or 1e-9))
        errors = random.normal(size=(world.targets, m))
        for step in range(3 * number, steps, round(sensor.period / STEP)):
            errors = kept * errors + math.sqrt(1 - kept**2) * random.normal(size=errors.shape)
            found = [
                sensor.reading(*paths[k][step])
                + sensor.std * (errors[k] + 30 * random.normal(size=m) * (luck < sensor.outliers))
                for k in present(step)
                if (luck := random.random()) < 1 - sensor.misses
            ]
            for _ in range(random.poisson(sensor.clutter)):
                found.append(sensor.reading(complex(*random.uniform(-40, 40, 2)), 0j))
            time = START + step * STEP
            for values in found:
                own = dict(zip(sensor.measures, values, strict=True))
                stamps = f"{time + sensor.latency:.3f}", f"{time + sensor.clock:.3f}"
                rows.append((*stamps, f"s{number}", *(own.get(name, "") for name in COLUMNS)))
    truth = [
        (f"{START + step * STEP:.2f}", k, paths[k][step][0].real, paths[k][step][0].imag)
        for step in range(0, steps, 5)
        for k in present(step)
    ]
    folder.mkdir(parents=True, exist_ok=True)
    rows.sort(key=lambda row: (float(row[0]), row[2]))
    _write(folder / "log.csv", ("arrival", "stamp", "sensor", *COLUMNS), rows)
    _write(folder / "truth.csv", ("stamp", "id", "x", "y"), truth)


def _write(path, header, rows):
    with path.open("w", newline="") as file:
        csv.writer(file).writerows([header, *rows])


FINE = Sensor(std=(0.1, 0.1))
LATE = Sensor(std=(0.3, 0.3), period=0.2, latency=0.3)
RADAR = Sensor(("range", "bearing"), (0.2, 0.01), latency=0.1, position=(-50.0, 10.0))
WHEELS = Sensor(("vx", "vy"), (0.05, 0.05))
GNSS = Sensor(std=(0.5, 0.5), period=0.2, latency=0.15)
DETECTOR = Sensor(std=(0.15, 0.15), misses=0.1)


def radios(first=None, **faults):
    corners = (-40.0, -35.0), (45.0, -40.0), (40.0, 38.0), (-38.0, 42.0)
    every = [Sensor(("range",), (0.15,), 0.2, position=at, **faults) for at in corners]
    return replace(every[0], **(first or {})), *every[1:]


def told(factor, *sensors):
    return tuple(replace(sensor, told=factor) for sensor in sensors)


def crowd(*sensors, **settings):
    return World(sensors, targets=12, seconds=40.0, **settings)


SCENES = {
    "one: right": World((FINE, LATE)),
    "one: right, a lone sensor": World((LATE,)),
    "one: right, swerving": World((FINE, LATE), {"motion.q": 2.0}, swerves=True),
    "one: right, standing": World((FINE, LATE), speed=0.0),
    "one: right, radar": World((FINE, RADAR)),
    "one: right, radios": World(radios()),
    "one: right, 15 seconds": World((FINE, LATE), seconds=15.0),
    "one: right, imm": World(
        (FINE, LATE), {"filter": "imm", "modes.a.q": 0.1, "modes.b.q": 5.0}, swerves=True
    ),
    "one: std a tenth": World(told(0.1, FINE, LATE)),
    "one: std ten times": World(told(10.0, FINE, LATE)),
    "one: q too small": World((FINE, LATE), {"motion.q": 0.001}, swerves=True),
    "one: q too large": World((FINE, LATE), {"motion.q": 300.0}),
    "one: late scans discarded": World((GNSS, replace(FINE, latency=0.4)), {"method": "discard"}),
    "one: bias": World((FINE, replace(LATE, bias=(1.0, -0.5)))),
    "one: bias, three sensors": World((replace(FINE, bias=(0.6, 0.0)), LATE, RADAR)),
    "one: bias, one radio": World(radios({"bias": (0.8,)})),
    "one: bias, all radios": World(radios(bias=(0.5,))),
    "one: scale, all radios": World(radios(scale=1.05)),
    "one: yaw, radar": World((FINE, replace(RADAR, yaw=0.04))),
    "one: yaw, odometry": World((GNSS, replace(WHEELS, yaw=1.2))),
    "one: clock behind": World((FINE, replace(LATE, clock=-0.2))),
    "one: clock ahead": World((replace(FINE, clock=0.15), GNSS)),
    "one: clock and bias": World((FINE, replace(RADAR, clock=-0.15, bias=(0.7, 0.0)))),
    "one: outliers": World((replace(FINE, outliers=0.05), replace(LATE, outliers=0.1))),
    "one: outliers, radios": World(told(0.3, *radios(outliers=0.05))),
    "one: persistent": World((FINE, replace(GNSS, memory=5.0))),
    "one: persistent, both": World((replace(FINE, memory=1.0), replace(GNSS, memory=30.0))),
    "one: persistent, a lone sensor": World((replace(GNSS, memory=10.0),)),
    "one: persistent, with odometry": World((replace(GNSS, memory=10.0), WHEELS)),
    "one: persistent, radios": World(radios(memory=8.0)),
    "many: right": crowd(DETECTOR),
    "many: right, clutter": crowd(replace(DETECTOR, clutter=3.0)),
    "many: right, pda": crowd(replace(DETECTOR, clutter=3.0), given={"association": "pda"}),
    "many: counted life": crowd(replace(DETECTOR, clutter=1.0), given={"life": "count"}),
    "many: std a fifth": crowd(*told(0.2, DETECTOR)),
    "many: std ten times": crowd(*told(10.0, replace(DETECTOR, clutter=1.0))),
    "many: swerving": crowd(DETECTOR, given={"motion.q": 0.01}, swerves=True),
    "many: fast": crowd(DETECTOR, given={"start.velocity_std": 0.5}, speed=12.0),
    "many: bias": crowd(DETECTOR, replace(LATE, bias=(0.8, 0.4))),
    "many: clock": crowd(DETECTOR, replace(RADAR, clock=-0.2)),
    "many: outliers": crowd(replace(DETECTOR, outliers=0.05)),
    "many: persistent": crowd(replace(DETECTOR, memory=2.0)),
}
