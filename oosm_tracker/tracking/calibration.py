"""Takes what is known of a sensor's units, scale and bias off its readings."""

import math

import numpy as np

from oosm_tracker.config.schema import SensorConfig
from oosm_tracker.records import Array


def correction(sensor: SensorConfig) -> tuple[Array, Array]:
    """Return `gain` and `offset`, such that true value = gain × reading + offset.

    `angles` and `range_rate_sign` come first, so `bias` is in radians and has our signs.
    """
    units = np.ones(len(sensor.measures))
    for i, quantity in enumerate(sensor.measures):
        if quantity == "range_rate":
            units[i] = sensor.range_rate_sign
        elif quantity in ("bearing", "elevation") and sensor.angles != "rad":
            clockwise = quantity == "bearing" and sensor.angles == "deg_clockwise"
            units[i] = math.radians(-1.0 if clockwise else 1.0)
    scale = np.array(sensor.scale or 1.0)
    return units / scale, np.zeros_like(units) - np.array(sensor.bias or 0.0) / scale
