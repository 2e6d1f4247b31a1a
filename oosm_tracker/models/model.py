"""A configuration as one flat record, which compiled code reads through a single pointer.

Sizes are fields, not types, so one compilation serves every configuration.
"""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.special import chdtri

from oosm_tracker.config.consistency import fixes_a_point
from oosm_tracker.config.schema import AXES, MAX_MODES, MAX_SENSORS, QUANTITIES, Config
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
        # Motion, by mode.
        ("motion", "i8", MAX_MODES),
        ("q", "f8", MAX_MODES),
        ("q_turn", "f8", MAX_MODES),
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
    """

    _numba_type_ = record_type(MODEL)

    def __init__(self, config: Config) -> None:
        memory = np.zeros(MODEL.itemsize, np.uint8)
        self.data = memory.data
        self._record = memory.view(MODEL).view(np.recarray)[0]
        self.fill(config)

    def fill(self, config: Config) -> None:
        """Take a configuration in place, so that all who hold the model see the change."""
        _fill(self._record, config)
        vars(self).update({name: self._record[name] for name in MODEL.names or ()})

    if TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any: ...


def _fill(model: Any, config: Config) -> None:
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
    model.confirm_hits = config.confirm.hits
    model.confirm_misses = config.confirm.scans - config.confirm.hits


def _fill_motion(model: Any, config: Config) -> None:
    modes = list(config.active_modes.values())
    model.modes = r = len(modes)
    for i, mode in enumerate(modes):
        model.motion[i] = {"cv": CV, "ca": CA, "ct": CT}[mode.model]
        model.q[i] = config.motion.q if mode.q is None else mode.q
        model.q_turn[i] = config.motion.q_turn if mode.q_turn is None else mode.q_turn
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


def _fill_sensors(model: Any, config: Config) -> None:
    velocities = {f"v{axis}" for axis in AXES[: config.motion.dims]}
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
