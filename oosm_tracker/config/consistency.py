"""Checks of parameters against each other."""

import numpy as np

from oosm_tracker.config.methods import check_method, check_smoothing
from oosm_tracker.config.schema import (
    AXES,
    GEODETIC,
    MAX_CLASSES,
    MAX_MODES,
    MAX_SENSORS,
    Parameters,
    SensorConfig,
)
from oosm_tracker.errors import ConfigError

_DIMS_NEEDED = {"y": 2, "vy": 2, "bearing": 2, "z": 3, "vz": 3, "elevation": 2}


def check_consistency(config: Parameters) -> None:
    """Raise `ConfigError` for the first set of parameters that cannot work together."""
    _check_motion(config)
    _check_initial(config)
    if not 1 <= len(config.sensors) <= MAX_SENSORS:
        raise ConfigError(
            f"sensors: {len(config.sensors)} are configured, and 1 to {MAX_SENSORS} are needed, "
            "each as sensors.<name>: {measures: [x, y], std: [0.1, 0.1]}"
        )
    for name, sensor in config.sensors.items():
        _check_sensor(f"sensors.{name}", sensor, config.motion.dims)
    if config.datum and not (
        len(config.datum) in (2, 3) and abs(config.datum[0]) <= 90 and abs(config.datum[1]) <= 360
    ):
        raise ConfigError("datum: expected [latitude, longitude, altitude] in degrees and metres")
    if len(config.tf_topics) not in (0, 2) or not all(config.tf_topics):
        raise ConfigError("tf_topics: expected two, such as [/robot/tf, /robot/tf_static]")
    if config.confirm.hits > config.confirm.scans:
        raise ConfigError("confirm.hits: cannot be more than confirm.scans")
    if len(config.classes) > MAX_CLASSES:
        raise ConfigError(f"classes: at most {MAX_CLASSES} can be configured")
    if not config.initial.state and not any(s.starts_tracks for s in config.sensors.values()):
        raise ConfigError("sensors: starts_tracks is false for all, so no track could begin")
    check_method(config)
    if config.smoothing.lag is not None:
        check_smoothing(config, "smoothing.lag")
        if config.smoothing.lag > config.max_lag:
            raise ConfigError(f"smoothing.lag: cannot be more than max_lag, {config.max_lag:g} s")
    if config.association in ("gnn", "pda"):
        _check_many_targets(config)


def _check_motion(config: Parameters) -> None:
    if not 1 <= len(config.active_modes) <= MAX_MODES:
        raise ConfigError(
            f"modes: filter {config.filter} needs 1 to {MAX_MODES} modes, "
            "each as modes.<name>: {model: cv, q: 0.1, dwell: 10.0}"
        )
    if "turn_rate" in config.state_names and config.motion.dims == 1:
        raise ConfigError("motion.dims: model ct needs 2 or 3")
    _check_length("motion.diffusion", config.motion.diffusion, config.state_names)


def _check_initial(config: Parameters) -> None:
    initial, names = config.initial, config.state_names
    if not initial.state:
        if initial.std or initial.covariance or initial.stamp is not None:
            raise ConfigError("initial.state: missing, though other initial parameters are set")
        return
    _check_length("initial.state", initial.state, names)
    _check_length("initial.std", initial.std, names)
    if bool(initial.std) == bool(initial.covariance):
        raise ConfigError("initial: give either std or covariance with the state")
    if initial.covariance:
        if len(initial.covariance) != len(names) ** 2:
            raise ConfigError(
                f"initial.covariance: expected {len(names) ** 2} values, row-major, "
                f"got {len(initial.covariance)}"
            )
        P = np.reshape(initial.covariance, (len(names), -1))
        if not np.allclose(P, P.T, atol=0.0) or np.linalg.eigvalsh(P)[0] <= 0.0:
            raise ConfigError("initial.covariance: must be symmetric and positive definite")


def _check_sensor(name: str, sensor: SensorConfig, dims: int) -> None:
    if not sensor.measures:
        raise ConfigError(f"{name}.measures: missing; list what it measures, such as [x, y]")
    if len(set(sensor.quantities)) < len(sensor.measures):
        raise ConfigError(f"{name}.measures: a quantity is listed twice")
    if set(sensor.measures) & set(GEODETIC):
        if not {"latitude", "longitude"} <= set(sensor.measures):
            raise ConfigError(f"{name}.measures: latitude and longitude go together")
        if sensor.position or sensor.yaw:
            raise ConfigError(f"{name}: latitude and longitude take no position or yaw")
    for measure, quantity in zip(sensor.measures, sensor.quantities, strict=True):
        if _DIMS_NEEDED.get(quantity, 1) > dims:
            raise ConfigError(
                f"{name}.measures: {measure} needs motion.dims of {_DIMS_NEEDED[quantity]} or more"
            )
    _check_length(f"{name}.std", sensor.std, sensor.measures)
    _check_length(f"{name}.bias", sensor.bias, sensor.measures)
    _check_length(f"{name}.scale", sensor.scale, sensor.measures)
    if any(abs(scale) < 1e-12 for scale in sensor.scale):
        raise ConfigError(f"{name}.scale: cannot be 0; 1 leaves a quantity as it is")
    if not sensor.std and not sensor.use_covariance:
        raise ConfigError(f"{name}.std: needed, since use_covariance is false")
    if len(sensor.position) > len(AXES):
        raise ConfigError(f"{name}.position: expected at most 3 values")
    if abs(sensor.range_rate_sign) != 1.0:
        raise ConfigError(f"{name}.range_rate_sign: expected 1 or -1")
    if sensor.field_of_view.min_range >= sensor.field_of_view.max_range:
        raise ConfigError(f"{name}.field_of_view: min_range must be below max_range")


def _check_many_targets(config: Parameters) -> None:
    starters = [sensor for sensor in config.sensors.values() if sensor.starts_tracks]
    if not any(fixes_a_point(sensor, config.motion.dims) for sensor in starters):
        raise ConfigError(
            f"association: {config.association} needs a sensor whose one detection fixes a "
            "position (x and y, or range and bearing) and that has starts_tracks"
        )


def fixes_a_point(sensor: SensorConfig, dims: int) -> bool:
    """Say whether one detection of this sensor places a target, height aside."""
    measured = set(sensor.quantities)
    return measured >= set(AXES[: min(dims, 2)]) or measured >= {"range", "bearing"}


def _check_length(name: str, values: tuple[float, ...], names: tuple[str, ...]) -> None:
    if values and len(values) != len(names):
        raise ConfigError(
            f"{name}: expected {len(names)} values, for {', '.join(names)}; got {len(values)}"
        )
