"""A configuration as one flat record, which compiled code reads through a single pointer.

Sizes are fields, not types, so one compilation serves every configuration.
"""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.special import chdtri

from oosm_tracker.config.consistency import fixes_a_point
from oosm_tracker.config.loading import Config
from oosm_tracker.config.schema import (
    AXES,
    MAX_CLASSES,
    MAX_MODES,
    MAX_SENSORS,
    QUANTITIES,
    FieldOfView,
    SensorConfig,
)
from oosm_tracker.models.classes import by_class, code_of
from oosm_tracker.numerics.compiled import record_type
from oosm_tracker.records import nanoseconds

CV, CA, CT = range(3)
X, Y, Z, VX, VY, VZ, RANGE, BEARING, ELEVATION, RANGE_RATE = range(len(QUANTITIES))
MAX_STATES = 10

MODEL = np.dtype(
    [
        ("dims", "i8"),
        ("states", "i8"),
        ("modes", "i8"),
        ("unscented", "i8"),
        ("sensors", "i8"),
        ("most_measured", "i8"),
        # Motion, by mode.
        ("motion", "i8", MAX_MODES),
        ("q", "f8", MAX_MODES),
        ("q_turn", "f8", MAX_MODES),
        ("mode_probability", "f8", MAX_MODES),
        ("diffusion", "f8", MAX_STATES),
        # The matrix of switching rates is right diag(rates) left.
        ("rates", "f8", MAX_MODES),
        ("right", "f8", (MAX_MODES, MAX_MODES)),
        ("left", "f8", (MAX_MODES, MAX_MODES)),
        # Sensors, by index in name order.
        ("measured", "i8", MAX_SENSORS),
        ("quantity", "i1", (MAX_SENSORS, len(QUANTITIES))),
        ("linear", "i1", MAX_SENSORS),
        ("sees_position", "i1", MAX_SENSORS),
        ("sees_velocity", "i1", MAX_SENSORS),
        ("fixes_a_point", "i1", MAX_SENSORS),
        ("field_of_view", "f8", (MAX_SENSORS, 4)),
        ("states_its_view", "i1", MAX_SENSORS),
        ("starts_tracks", "i1", MAX_SENSORS),
        ("sorted_by", "i1", MAX_SENSORS),
        ("detection_probability", "f8", MAX_SENSORS),
        ("clutter_density", "f8", MAX_SENSORS),
        ("start_information", "f8", (MAX_SENSORS, MAX_STATES)),  # Set by the engine.
        # Many targets, and the classes that have a model of their own.
        ("joint", "i8"),
        ("keeps_existence", "i8"),
        ("max_tracks", "i8"),
        ("gate_probability", "f8"),
        ("classes", "i8"),
        ("class_code", "f8", MAX_CLASSES),
        # The gate by degrees of freedom, and track life; times in nanoseconds.
        ("gate", "f8", len(QUANTITIES) + 1),
        ("max_coast", "f8"),
        ("patience", "f8"),
        ("rejections", "i8"),
        ("confirm_hits", "i8"),
        ("confirm_misses", "i8"),
    ],
    align=True,
)


class Model:
    """A record of `MODEL`, with its fields as attributes.

    numba takes it for the record itself, and reads that through `data`. A bare numpy record
    would describe its whole layout at every call, which takes longer than ten filter steps.
    The records of the configured classes follow it in memory, as its `siblings`.
    """

    _numba_type_ = record_type(MODEL)
    data: memoryview
    _record: np.record

    def __init__(self, config: Config) -> None:
        memory = np.zeros((1 + len(config.classes), MODEL.itemsize), np.uint8)
        self.siblings = [self, *(object.__new__(Model) for _ in config.classes)]
        for model, own in zip(self.siblings, memory, strict=True):
            model.data, model._record = own.data, own.view(MODEL).view(np.recarray)[0]
        self.fill(config)

    def fill(self, config: Config) -> None:
        """Take a configuration in place, so that all who hold the model see the change."""
        for model, own in zip(self.siblings, by_class(config), strict=True):
            record = model._record
            _fill(record, own)
            vars(model).update({name: _plain(record[name]) for name in MODEL.names or ()})

    if TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any: ...


def sorted_by(sensor: SensorConfig) -> int:
    """Return the quantity along which `gnn` and `pda` search a scan, or -1: a bearing wraps."""
    return next((i for i, name in enumerate(sensor.measures) if name != "bearing"), -1)


def _plain(value: object) -> object:
    """Widen whole numbers, as compiled code does before it computes with them."""
    if isinstance(value, np.ndarray) and value.dtype == np.int8:
        return value.astype(np.int64)
    return value.item() if isinstance(value, np.integer) else value


def _fill(model: np.record, config: Config) -> None:
    model.dims = config.motion.dims
    model.states = len(config.state_names)
    model.unscented = config.filter == "ukf"
    _fill_motion(model, config)
    _fill_sensors(model, config)
    freedom = np.arange(1, len(model.gate))
    model.gate[1:] = math.inf if config.gate == 1.0 else chdtri(freedom, 1.0 - config.gate)
    model.max_coast = float(nanoseconds(config.max_coast))
    model.patience = nanoseconds(config.start.patience)
    model.rejections = min(config.start.rejections, 2**62)
    model.keeps_existence = uncounted = config.keeps_existence
    model.confirm_hits = 2**62 if uncounted else config.confirm.hits
    model.confirm_misses = 2**62 if uncounted else config.confirm.scans - config.confirm.hits
    model.joint = config.association == "pda"
    model.max_tracks, model.gate_probability = config.max_tracks, config.gate
    model.classes = len(config.classes)
    model.class_code[: model.classes] = [code_of(name) for name in config.classes]


def _fill_motion(model: np.record, config: Config) -> None:
    modes = list(config.active_modes.values())
    model.modes = r = len(modes)
    for i, mode in enumerate(modes):
        model.motion[i] = {"cv": CV, "ca": CA, "ct": CT}[mode.model]
        model.q[i] = config.motion.q if mode.q is None else mode.q
        model.q_turn[i] = config.motion.q_turn if mode.q_turn is None else mode.q_turn
    weights = np.array([mode.probability for mode in modes])
    model.mode_probability[:r] = weights / weights.sum()
    model.diffusion[: model.states] = config.motion.diffusion or 0.0
    # A mode is left at the rate 1 / dwell, for each other mode alike. Scaled by the roots of the
    # dwell times, that matrix of rates is symmetric.
    scale = np.sqrt([mode.dwell for mode in modes])
    leaving = (np.ones((r, r)) - r * np.eye(r)) / max(r - 1, 1)
    rates, vectors = np.linalg.eigh(leaving / np.outer(scale, scale))
    rates[-1] = 0.0
    model.rates[:r] = rates
    model.right[:r, :r] = vectors / scale[:, None]
    model.left[:r, :r] = vectors.T * scale


def _fill_sensors(model: np.record, config: Config) -> None:
    velocities = {f"v{axis}" for axis in AXES[: config.motion.dims]}
    model.sensors = len(config.sensors)
    model.most_measured = max(len(sensor.measures) for sensor in config.sensors.values())
    for i, sensor in enumerate(config.sensors.values()):
        kinds = [QUANTITIES.index(name) for name in sensor.quantities]
        model.measured[i] = len(kinds)
        model.quantity[i, : len(kinds)] = kinds
        model.linear[i] = max(kinds) < RANGE
        model.sees_position[i] = bool(set(kinds) - {VX, VY, VZ, RANGE_RATE})
        model.sees_velocity[i] = velocities <= set(sensor.quantities)
        model.fixes_a_point[i] = fixes_a_point(sensor, config.motion.dims)
        view = sensor.field_of_view
        model.field_of_view[i] = view.min_range, view.max_range, view.horizontal, view.vertical
        model.states_its_view[i], model.starts_tracks[i] = (
            view != FieldOfView(),
            sensor.starts_tracks,
        )
        model.sorted_by[i] = sorted_by(sensor)
        model.detection_probability[i] = sensor.detection_probability
        model.clutter_density[i] = sensor.clutter_density
