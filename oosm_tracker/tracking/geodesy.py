"""Latitude, longitude and altitude as east, north and up about a datum."""

import numpy as np
from numpy.typing import NDArray

from oosm_tracker.config.loading import Config
from oosm_tracker.records import Array

NEAR_ZERO = 1.0
"""Degrees. There is no land this close to latitude 0, longitude 0."""


class Datum:
    """The origin that all sensors share: the configured one, or else the first fix."""

    def __init__(self, config: Config) -> None:
        self.origin: tuple[float, ...] | None = (*config.datum, 0.0)[:3] if config.datum else None
        if any(sensor.measures != sensor.quantities for sensor in config.sensors.values()):
            from pymap3d import geodetic2enu  # Slow, where it finds astropy.

            self._convert = geodetic2enu

    def outside(self, measures: tuple[str, ...], detections: Array) -> NDArray[np.bool_]:
        """Mark the detections that are no place on Earth."""
        latitude = detections[:, measures.index("latitude")]
        longitude = detections[:, measures.index("longitude")]
        return (np.abs(latitude) > 90.0) | (np.abs(longitude) > 360.0)

    def unset(self, measures: tuple[str, ...], detections: Array) -> NDArray[np.bool_]:
        """Mark the fixes at exactly 0, 0, unless the origin is there too, as in some simulators."""
        latitude = detections[:, measures.index("latitude")]
        longitude = detections[:, measures.index("longitude")]
        is_far = self.origin is None or max(map(abs, self.origin[:2])) > NEAR_ZERO
        marks: NDArray[np.bool_] = (latitude == 0.0) & (longitude == 0.0) & is_far
        return marks

    def to_local(self, measures: tuple[str, ...], detections: Array) -> None:
        """Convert in place. Without a measured altitude, a fix lies at the datum's."""
        north, east = measures.index("latitude"), measures.index("longitude")
        up = measures.index("altitude") if "altitude" in measures else None
        for row in detections:
            if self.origin is None:
                self.origin = (
                    float(row[north]),
                    float(row[east]),
                    0.0 if up is None else float(row[up]),
                )
            altitude = self.origin[2] if up is None else row[up]
            row[east], row[north], height = self._convert(
                row[north], row[east], altitude, *self.origin
            )
            if up is not None:
                row[up] = height
