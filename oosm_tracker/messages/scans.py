"""From a ROS message to a Scan: one conversion for the node and for bags."""

import math
from functools import partial
from typing import Any

import numpy as np

from oosm_tracker.config.schema import AXES, GEODETIC, Config, FieldOfView
from oosm_tracker.errors import ConfigError
from oosm_tracker.messages.geometry import IDENTITY, Pose, rotation_matrix
from oosm_tracker.messages.transforms import TransformBuffer, stamp_ns_of
from oosm_tracker.messages.types import (
    OWN_TYPE,
    POLAR,
    STANDARD_TYPES,
    VELOCITIES,
    Content,
    Unusable,
    full_type_name,
    read_own,
)
from oosm_tracker.records import Array, Scan, nanoseconds

PLACEHOLDER_VARIANCE = 1e3
"""From this variance up, an axis that is not measured is taken as one that the driver left out."""


class MessageReader:
    """Turns one sensor's messages into scans.

    The sensor's pose is the message's own, else the configured one, else tf's at the stamp. A
    point is moved whole into the tracking frame and only then cut to the measured axes, since a
    tilted or optical frame mixes them. Other quantities stay in the sensor's frame, with its pose.
    """

    def __init__(self, config: Config, sensor_name: str, message_type: str) -> None:
        sensor = config.sensors[sensor_name]
        self.name = sensor_name
        self.message_type = full_type_name(message_type)
        self._measures = sensor.measures
        self._target = config.frame.lstrip("/")
        self._frame = sensor.frame
        self._offset_ns = nanoseconds(sensor.stamp_offset)
        self._is_geodetic = bool(GEODETIC.keys() & set(sensor.measures))
        self._is_placed = bool(sensor.position) or f"sensors.{sensor_name}.yaw" in config.given
        self._is_cartesian = set(sensor.measures) <= {*AXES, *VELOCITIES}
        self._keeps_view = sensor.field_of_view != FieldOfView() and (
            {"x", "y"} <= set(sensor.measures) <= set(AXES)
        )
        self._columns: dict[tuple[str, ...], list[int]] = {}
        self._read: Any = partial(read_own, measures=sensor.measures)
        if self.message_type != OWN_TYPE:
            self._read = self._standard_reader()

    def read(self, message: Any, arrival_ns: int | None, transforms: TransformBuffer) -> Scan:
        """Return the message's scan; raises `Unusable`, or `TransformPending` to try later."""
        stamp_ns = stamp_ns_of(message.header)
        content: Content = self._read(message)
        pose, velocity = content.sensor_pose, content.sensor_velocity
        frame = (self._frame or message.header.frame_id).lstrip("/")
        if self._is_geodetic:
            pose = None
        elif pose is None and not self._is_placed and frame and frame != self._target:
            when_ns = stamp_ns + self._offset_ns if stamp_ns else arrival_ns or 0
            pose = transforms.lookup(self._target, frame, when_ns)
            if velocity is None and "range_rate" in self._measures:
                velocity = transforms.velocity(self._target, frame, when_ns)

        if self.message_type != OWN_TYPE and not set(self._measures) <= set(content.quantities):
            content = _with_both_forms(content)
        if pose is not None and self._moves_whole(content):
            level = _levelled(pose, frame) if self._keeps_view else None
            move = level.inverse().then(pose) if level else pose
            content, pose = _moved(content, move, self._measures), level
        elif content.body is not None:
            content = _moved(content, IDENTITY, self._measures)

        values, covariance = self._cut(content)
        position, orientation = pose or (None, None)
        return Scan(
            self.name,
            stamp_ns,
            values,
            arrival_ns,
            covariance,
            content.ids,
            position,
            None,
            orientation,
            velocity,
        )

    def _standard_reader(self) -> Any:
        kind = STANDARD_TYPES.get(self.message_type)
        if kind is None:
            raise ConfigError(
                f"sensors.{self.name}.type: cannot read {self.message_type}; the types are "
                f"{', '.join((OWN_TYPE, *STANDARD_TYPES))}"
            )
        if missing := [name for name in self._measures if name not in kind.offers]:
            raise ConfigError(
                f"sensors.{self.name}.measures: {self.message_type} has no {missing[0]}; "
                f"it has {', '.join(kind.offers)}"
            )
        return kind.read

    def _moves_whole(self, content: Content) -> bool:
        if self.message_type != OWN_TYPE:
            return self._is_cartesian
        is_cut = len(content.quantities) > len(self._measures)
        return is_cut and set(self._measures) < set(AXES) <= set(content.quantities)

    def _cut(self, content: Content) -> tuple[Any, Array | None]:
        """Return the values and covariance of the measured quantities alone."""
        rows, covariance = content.rows, content.covariance
        if not len(rows):
            return np.empty((0, len(self._measures))), None
        if content.quantities != self._measures:
            columns = self._columns_in(content.quantities)
            rows = [[row[column] for column in columns] for row in rows]
            if covariance is not None:
                covariance = covariance.take(columns, -1).take(columns, -2)
        if len(rows) > 1:
            return np.array(rows, dtype=float), covariance
        if covariance is not None and covariance.ndim == 3:
            covariance = covariance[0]
        return list(rows[0]), covariance

    def _columns_in(self, quantities: tuple[str, ...]) -> list[int]:
        if quantities not in self._columns:
            if missing := [name for name in self._measures if name not in quantities]:
                raise Unusable("bad_message", f"its `measures` lack {', '.join(missing)}")
            self._columns = {quantities: [quantities.index(name) for name in self._measures]}
        return self._columns[quantities]


def _levelled(pose: Pose, frame: str) -> Pose:
    """Return the sensor's pose without roll and pitch, in which a field of view still holds."""
    forward = rotation_matrix(pose.orientation)[:, 2 if "_optical" in frame else 0]
    half = math.atan2(forward[1], forward[0]) / 2
    return Pose(pose.position, (0.0, 0.0, math.sin(half), math.cos(half)))


@np.errstate(all="ignore")
def _moved(content: Content, pose: Pose, measures: tuple[str, ...]) -> Content:
    """Return content in the parent of its frame: p' = R p + t, v' = R v, C' = R C Rᵀ."""
    names = content.quantities
    rotation, shift = np.eye(len(names)), np.zeros(len(names))
    turn = rotation_matrix(pose.orientation)
    if "x" in names:
        axes = [names.index(name) for name in AXES]
        rotation[np.ix_(axes, axes)], shift[axes] = turn, pose.position
    if set(VELOCITIES) <= set(names):
        axes = [names.index(name) for name in VELOCITIES]
        body = rotation_matrix(content.body) if content.body else np.eye(3)
        rotation[np.ix_(axes, axes)] = turn @ body

    # Drivers fill the axes that they lack with NaN, -1 or 1e6. A slight tilt must not spread that.
    weight = (rotation[[name in measures for name in names]] ** 2).sum(axis=0)
    unused = weight < 0.25
    values = np.array(content.rows, dtype=float).reshape(-1, len(names))
    values[unused & ~np.isfinite(values)] = 0.0
    covariance = content.covariance
    if covariance is not None:
        variances = np.diagonal(covariance, axis1=-2, axis2=-1)
        absent = unused & ~((variances >= 0.0) & (variances < PLACEHOLDER_VARIANCE))
        covariance = np.where(absent[..., None] | absent[..., None, :], 0.0, covariance)
        covariance = rotation @ covariance @ rotation.T
    return content._replace(rows=(values @ rotation.T + shift).tolist(), covariance=covariance)


@np.errstate(all="ignore")
def _with_both_forms(content: Content) -> Content:
    """Give polar content its Cartesian form as well, or Cartesian content its polar form."""
    values = np.array(content.rows, dtype=float).reshape(-1, len(content.quantities))
    if content.quantities != AXES:
        distance, bearing, elevation = values.T[:3]
        elevation = np.where(np.isnan(elevation), 0.0, elevation)  # a radar that has none
        ground = distance * np.cos(elevation)
        point = (ground * np.cos(bearing), ground * np.sin(bearing), distance * np.sin(elevation))
        rows = np.column_stack((*point, values)).tolist()
        return content._replace(quantities=(*AXES, *content.quantities), rows=rows)

    x, y, z = values.T
    ground, distance = np.hypot(x, y), np.linalg.norm(values, axis=1)
    rows = np.column_stack((values, distance, np.arctan2(y, x), np.arctan2(z, ground))).tolist()
    covariance = content.covariance
    if covariance is not None:
        jacobian = np.zeros((len(values), 6, 3))
        jacobian[:, :3] = np.eye(3)
        jacobian[:, 3] = values / distance[:, None]
        jacobian[:, 4, :2] = np.column_stack((-y, x)) / ground[:, None] ** 2
        jacobian[:, 5] = np.column_stack((-x * z, -y * z, ground**2))
        jacobian[:, 5] /= (ground * distance**2)[:, None]
        covariance = jacobian @ covariance @ jacobian.transpose(0, 2, 1)
    return content._replace(quantities=(*AXES, *POLAR), rows=rows, covariance=covariance)
