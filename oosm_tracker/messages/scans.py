"""From a ROS message to a Scan: one conversion for the node and for bags."""

from collections.abc import Callable
from functools import partial
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from oosm_tracker.config.loading import Config
from oosm_tracker.config.schema import AXES, GEODETIC, SensorConfig
from oosm_tracker.errors import ConfigError
from oosm_tracker.messages import shapes
from oosm_tracker.messages.camera import as_angles, camera_body
from oosm_tracker.messages.clouds import CLOUD_TYPE
from oosm_tracker.messages.content import (
    ATTRIBUTES,
    VELOCITIES,
    Content,
    Unusable,
    moved,
    with_both_forms,
)
from oosm_tracker.messages.fields import MEASURED, Definitions, FieldReader
from oosm_tracker.messages.geometry import IDENTITY, Pose
from oosm_tracker.messages.mounting import LeverArm, keeps_view, levelled
from oosm_tracker.messages.transforms import TransformBuffer, TransformPending, stamp_ns_of
from oosm_tracker.messages.types import (
    IMAGE_TYPE,
    OWN_TYPE,
    STANDARD_TYPES,
    full_type_name,
    read_own,
)
from oosm_tracker.messages.vision import PIXELS
from oosm_tracker.records import Array, Scan, nanoseconds


class CameraPending(TransformPending):
    """No CameraInfo has come yet."""


class MessageReader:
    """Turns one sensor's messages into scans: `read` takes the content, and `place` the pose.

    The sensor's pose is the message's own, else the configured one, else tf's at the stamp. A
    point is moved whole into a level frame and only then cut to the measured axes, since a
    tilted or optical frame mixes them. Other quantities stay in the sensor's frame, with its pose.
    """

    def __init__(
        self, config: Config, name: str, message_type: str, definitions: Definitions | None = None
    ) -> None:
        self._sensor = sensor = config.sensors[name]
        self.name = name
        self.message_type = full_type_name(message_type)
        self.camera: shapes.CameraInfo | None = None
        self._measures = sensor.measures
        self._target = config.frame.lstrip("/")
        self._arm = LeverArm(config, sensor) if config.body_frame else None
        self._offset_ns = nanoseconds(sensor.stamp_offset)
        self._is_geodetic = bool(GEODETIC.keys() & set(sensor.measures))
        self._is_placed = bool(sensor.position) or f"sensors.{name}.yaw" in config.given
        self._is_cartesian = set(sensor.measures) <= {*AXES, *VELOCITIES}
        self._keeps_view = keeps_view(config, sensor)
        self._is_corrected_whole = bool(sensor.bias or sensor.scale) and set(AXES) == {
            *sensor.measures
        }
        self._columns: dict[tuple[str, ...], list[int]] = {}
        self._paths: FieldReader | None = None
        standard = self._standard_reader()
        if definitions and (sensor.fields or standard is None):
            is_cloud = self.message_type == CLOUD_TYPE
            self._paths = FieldReader(
                name, sensor, self.message_type, definitions, standard, only_header=is_cloud
            )
            standard = self._paths.read
        if standard is None:
            raise ConfigError(f"sensors.{name}.type: {self.message_type} has no definition here")
        self.read: Callable[[object], Content] = standard
        """Return a message's content, or raise `Unusable`."""

    def stamp_and_frame(self, message: object, arrival_ns: int) -> tuple[int, str]:
        """Return when a message was measured, and in which frame."""
        if self._paths:
            stamp_ns, frame = self._paths.stamp_ns(message, arrival_ns), self._paths.frame(message)
        else:
            header = cast(shapes.Stamped, message).header
            stamp_ns, frame = stamp_ns_of(header), header.frame_id
        return stamp_ns, (self._sensor.frame or frame).lstrip("/")

    def place(
        self, content: Content, stamp_ns: int, frame: str, arrival_ns: int, tree: TransformBuffer
    ) -> Scan:
        """Return the content's scan; raises `Unusable`, or `TransformPending` to try later."""
        when_ns = stamp_ns + self._offset_ns if stamp_ns else arrival_ns
        pose, velocity = content.sensor_pose, content.sensor_velocity
        if content.quantities is PIXELS:
            content, pose = self._from_pixels(content, frame, when_ns, tree)
        elif self._is_geodetic:
            pose = None
        elif pose is None and frame != self._target and frame and not self._is_placed:
            pose = tree.lookup(self._target, frame, when_ns)
            if velocity is None and "range_rate" in self._measures:
                velocity = tree.velocity(self._target, frame, when_ns)

        if content.quantities != self._measures and self._lacks_a_form(content):
            content = with_both_forms(content)
        if pose is not None and self._moves_whole(content):
            level = levelled(pose, frame) if self._keeps_view else None
            move = level.inverse().then(pose) if level else pose
            content, pose = moved(content, move, self._measures), level
        elif content.body is not None:
            content = moved(content, IDENTITY, self._measures)
        if self._arm:
            content, pose = self._arm.take_off(content, pose, frame, when_ns, tree)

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
            content.scores,
            content.classes,
            content.boxes(),
        )

    def _standard_reader(self) -> Callable[[object], Content] | None:
        """Return the type's own reader, unless the paths are to find the quantities."""
        sensor, place = self._sensor, f"sensors.{self.name}"
        if self.message_type != CLOUD_TYPE and sensor.fields.keys() & {*MEASURED, "detections"}:
            return None
        if self.message_type == OWN_TYPE:
            own = partial(read_own, measures=sensor.measures)
            return cast(Callable[[object], Content], own)
        kind = STANDARD_TYPES.get(self.message_type)
        if kind is None:
            return None
        if missing := [name for name in self._measures if name not in kind.offers]:
            raise ConfigError(
                f"{place}.measures: {self.message_type} has no {missing[0]}; "
                f"it has {', '.join(kind.offers)}"
            )
        if self.message_type == IMAGE_TYPE and not sensor.camera_info:
            raise ConfigError(f"{place}.camera_info: needed, to turn pixels into angles")
        return lambda message: kind.reader(message, sensor)

    def _from_pixels(
        self, content: Content, frame: str, when_ns: int, tree: TransformBuffer
    ) -> tuple[Content, Pose | None]:
        """Return the angles of pixels, and the pose that they are taken from."""
        if self.camera is None:
            raise CameraPending(f"no CameraInfo has come on {self._sensor.camera_info}")
        frame = frame or self.camera.header.frame_id.lstrip("/")
        if self._is_placed or frame in ("", self._target):
            return as_angles(content, self.camera), None
        pose = camera_body(tree.lookup(self._target, frame, when_ns), frame)
        if "elevation" in self._measures:
            return as_angles(content, self.camera), pose
        # Only about the vertical is a bearing the same whatever the target's height.
        level = levelled(pose, "")
        return as_angles(content, self.camera, level.inverse().then(pose).orientation), level

    def _lacks_a_form(self, content: Content) -> bool:
        return self.message_type != OWN_TYPE and not set(self._measures) <= set(content.quantities)

    def _moves_whole(self, content: Content) -> bool:
        has = set(content.quantities)
        if self._is_corrected_whole:  # `bias` and `scale` go by the sensor's own axes
            return False
        if self.message_type == OWN_TYPE:
            return set(self._measures) < set(AXES) <= has
        return self._is_cartesian and all(
            has.issuperset(names) or set(names).isdisjoint(self._measures)
            for names in (AXES, VELOCITIES)
        )

    def _cut(self, content: Content) -> tuple[ArrayLike, Array | None]:
        """Return the values and covariance of the measured quantities alone."""
        rows, covariance = content.rows, content.covariance
        if not len(rows):
            return np.empty((0, len(self._measures))), None
        columns = None
        if content.quantities != self._measures:
            columns = self._columns_in(content.quantities)
            if covariance is not None:
                covariance = covariance.take(columns, -1).take(columns, -2)
        if len(rows) > 1:
            values = np.asarray(rows, dtype=float)
            return values.take(columns, 1) if columns else values, covariance
        if covariance is not None and covariance.ndim == 3:
            covariance = covariance[0]
        row = rows[0].tolist() if isinstance(rows, np.ndarray) else rows[0]
        return [row[column] for column in columns] if columns else list(row), covariance

    def _columns_in(self, quantities: tuple[str, ...]) -> list[int]:
        if quantities not in self._columns:
            if missing := [name for name in self._measures if name not in quantities]:
                raise Unusable("bad_message", f"its `measures` lack {', '.join(missing)}")
            self._columns = {quantities: [quantities.index(name) for name in self._measures]}
        return self._columns[quantities]


def attributes_of(sensor: SensorConfig, message_type: str) -> set[str]:
    """Return those of `ATTRIBUTES` that a sensor's messages can have."""
    kind = STANDARD_TYPES.get(full_type_name(message_type))
    is_standard = sensor.fields.keys().isdisjoint((*MEASURED, "detections"))
    return {*(kind.attributes if kind and is_standard else ()), *sensor.fields} & set(ATTRIBUTES)
