"""Latitude, longitude and altitude as east, north and up about a datum."""

from typing import Any

import numpy as np

from oosm_tracker.config.schema import Config
from oosm_tracker.records import Array


class Datum:
    """The origin that all sensors share: the configured one, or else the first fix."""

    def __init__(self, config: Config) -> None:
        self.origin: tuple[float, ...] | None = (*config.datum, 0.0)[:3] if config.datum else None
        if any(sensor.measures != sensor.quantities for sensor in config.sensors.values()):
            from pymap3d import geodetic2enu  # Slow, where it finds astropy.

            self._convert = geodetic2enu

    def outside(self, measures: tuple[str, ...], detections: Array) -> Any:
        """Mark the detections that are no place on Earth."""
        latitude = detections[:, measures.index("latitude")]
        longitude = detections[:, measures.index("longitude")]
        return (np.abs(latitude) > 90.0) | (np.abs(longitude) > 360.0)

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
