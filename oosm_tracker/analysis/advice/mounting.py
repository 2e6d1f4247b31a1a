"""Finds what is too wrong for a fit to start from: a sensor's frame, or its unit of angle."""

import math
from collections.abc import Collection, Iterator

import numpy as np

from oosm_tracker.analysis.advice.agreement import compare_motion, compare_positions, rigid_fit
from oosm_tracker.analysis.advice.bench import Bench, Runs, all_sightings
from oosm_tracker.analysis.advice.check import Judge, gain
from oosm_tracker.analysis.advice.choices import Proposal
from oosm_tracker.analysis.advice.excerpt import IS_UNFITTED
from oosm_tracker.analysis.advice.sightings import ANGLES, about_z, sightings_of
from oosm_tracker.config.loading import Config
from oosm_tracker.config.methods import ONE_TARGET
from oosm_tracker.config.schema import GEODETIC, SensorConfig
from oosm_tracker.records import GATED, Scan

GROSS_YAW = 0.3
GROSS_SHIFT = 20.0
"""Times the distance that is left once a sensor is aligned."""

_SAME = 1e-6
_DEGREES = "deg", "deg_clockwise"

Settings = dict[str, object]


def placements(bench: Bench, config: Config) -> dict[str, Settings]:
    """Return the sensors that a `yaw` can turn, each with what else that takes.

    In a bag, a `yaw` replaces the sensor's transform. So that has to be a fixed one in the plane,
    which is then written out; a sensor of velocity needs none at all.
    """
    sensors = {n: s for n, s in config.sensors.items() if not GEODETIC.keys() & set(s.measures)}
    unturned = {f"sensors.{name}.yaw": sensor.yaw for name, sensor in sensors.items()}
    placed, raw = _by_sensor(bench, config), _by_sensor(bench, config.replace(unturned))
    found: dict[str, Settings] = {}
    for name, sensor in sensors.items():
        if any(scan.yaw is not None or scan.orientation is not None for scan in raw[name].values()):
            continue  # each scan brings a pose of its own
        if shared := sorted(placed[name].keys() & raw[name]):
            pairs = [raw[name][key] for key in shared], [placed[name][key] for key in shared]
            if (pose := _fixed_pose(sensor, *pairs)) is not None:
                found[name] = {f"sensors.{name}.{key}": value for key, value in pose.items()}
        elif raw[name] and sensor.measures == ("vx", "vy"):
            found[name] = {f"sensors.{name}.yaw": 0.0}
    return found


def _fixed_pose(sensor: SensorConfig, raw: list[Scan], placed: list[Scan]) -> Settings | None:
    """Return the `yaw` and `position` that do to the raw scans what their transforms did."""
    own, moved = (sightings_of(sensor, scans, np.zeros(len(raw)), None) for scans in (raw, placed))
    if len(own) != len(moved) or not len(own):
        return None
    if not np.allclose(own.values, moved.values, 0.0, _SAME):
        if sensor.measures not in (("x", "y"), ("vx", "vy")):
            return None
        points, wanted = (np.asarray(seen.planar(*sensor.measures)) for seen in (own, moved))
        fit = rigid_fit(points, wanted, None if "x" in sensor.measures else 0j)
        if fit.aligned > _SAME:
            return None
        yaw, position = fit.yaw, [fit.shift.real, fit.shift.imag]
    elif np.allclose(own.position, moved.position) and np.allclose(own.rotation, moved.rotation):
        return {}
    else:
        yaw = math.atan2(moved.rotation[0, 1, 0], moved.rotation[0, 0, 0])
        is_level = np.allclose(moved.rotation, about_z(np.array([yaw])), 0.0, _SAME)
        if not is_level or np.ptp(moved.position, axis=0).max() > _SAME:
            return None
        position = moved.position[0].tolist()
    pose: Settings = {"yaw": round(yaw, 6)}
    return pose | {"position": [round(x, 6) for x in position]} if any(position) else pose


def gross_faults(judge: Judge, config: Config, turnable: Collection[str]) -> Proposal:
    """Return the units and alignments that clearly do better on the unfitted part."""
    found: Proposal = {}

    def attempt(options: list[Settings], reason: str, must_ungate: bool) -> None:
        nonlocal config
        old, *tried = judge.unfitted([config, *(config.replace(option) for option in options)])
        new, settings = min(zip(tried, options, strict=True), key=lambda pair: pair[0].surprise)
        is_better = gain(old, new) and not new.surprise >= old.surprise
        if is_better and (new.gated < old.gated / 2 or not must_ungate):
            config = config.replace(settings)
            found.update({name: (value, reason) for name, value in settings.items()})

    runs = judge.runs(config)
    for name, seen in all_sightings(runs).items():
        angles = seen.values[:, np.isin(seen.quantities, ANGLES)]
        if angles.size and config.sensors[name].angles == "rad":
            is_large = np.mean(np.abs(angles) > math.tau) > 0.1
            if is_large or _gated(runs, name) > 0.3:
                units: list[Settings] = [{f"sensors.{name}.angles": unit} for unit in _DEGREES]
                attempt(units, "its angles fit in this unit, and not as radians", not is_large)
    if config.association in ONE_TARGET:
        for settings in _alignments(config, judge.runs(config), set(turnable)):
            attempt([settings], "aligns its frame with that of the other sensors", False)
    return found


def _gated(runs: Runs, sensor: str) -> float:
    updates = np.concatenate([run.updates[run.sightings[sensor].scans] for run in runs])
    return float(np.mean(updates == GATED))


def _alignments(config: Config, runs: Runs, turnable: set[str]) -> Iterator[Settings]:
    """Yield a `yaw` and a `bias` for each sensor that agrees with the reference only with them.

    The reference is a GNSS receiver, or else the sensor of points that the track follows most.
    """
    sightings = {n: s.take(~IS_UNFITTED[s.blocks]) for n, s in all_sightings(runs).items()}

    def doubt(name: str) -> tuple[bool, float]:
        return "latitude" not in config.sensors[name].measures, _gated(runs, name)

    points = [n for n, seen in sightings.items() if len(seen) and seen.planar("x", "y") is not None]
    reference = min(points, key=doubt, default="")
    for name in sorted(turnable - {reference}) if reference else ():
        sensor, seen = config.sensors[name], sightings[name]
        compare = compare_positions if name in points else compare_motion
        fit = compare(sightings[reference], seen) if len(seen) else None
        if (
            fit is None
            or fit.apart < (1.5 if abs(fit.yaw) > GROSS_YAW else GROSS_SHIFT) * fit.aligned
        ):
            continue
        yaw = math.remainder(sensor.yaw + fit.yaw, math.tau)
        settings: Settings = {f"sensors.{name}.yaw": round(yaw, 5)}
        if "x" in sensor.measures:
            at = complex(*seen.position[0, :2])
            gap = (at - fit.shift - np.exp(1j * fit.yaw) * at) * np.exp(-1j * yaw)
            moves = np.array([{"x": gap.real, "y": gap.imag}.get(q, 0.0) for q in sensor.measures])
            bias = np.array(sensor.bias or 0.0) + np.array(sensor.scale or 1.0) * moves
            settings[f"sensors.{name}.bias"] = bias.round(4).tolist()
        yield settings


def _by_sensor(bench: Bench, config: Config) -> dict[str, dict[tuple[int, int], Scan]]:
    scans: dict[str, dict[tuple[int, int], Scan]] = {name: {} for name in config.sensors}
    for excerpt in bench.excerpts(config):
        for batch in excerpt.batches:
            for scan in batch.events:
                if type(scan) is Scan and np.size(scan.values):
                    scans[scan.sensor][excerpt.number, scan.stamp_ns] = scan
    return scans
