"""Publishing scans as a sensor's configured message type: the reverse of `messages.scans`."""

import math
from collections.abc import Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from rclpy.node import Node

from oosm_tracker.config.loading import Config
from oosm_tracker.config.schema import AXES, SensorConfig
from oosm_tracker.errors import ConfigError, InputError
from oosm_tracker.messages.builder import MessageBuilder
from oosm_tracker.messages.camera import CAMERA_INFO_TYPE, Pinhole
from oosm_tracker.messages.content import VELOCITIES
from oosm_tracker.messages.geometry import about_z
from oosm_tracker.messages.types import IMAGE_TYPE, OWN_TYPE, full_type_name
from oosm_tracker.records import Array, Scan
from oosm_tracker.ros.runtime import message_class

_DEPTH = 1000


class _Slots(NamedTuple):
    """Where a type keeps one detection, by dotted field names."""

    values: dict[str, str]
    covariances: tuple[tuple[str, tuple[str, ...]], ...] = ()
    """Each square matrix, and the quantities of its first rows."""
    items: tuple[str, str] | None = None
    """The list that holds the detections and their type, if a message has many."""


def _vector(field: str, names: tuple[str, ...] = AXES) -> dict[str, str]:
    return {name: f"{field}.{axis}" for name, axis in zip(names, AXES, strict=True)}


_POSE = _Slots(_vector("pose.pose.position"), (("pose.covariance", AXES),))
_TWIST = _Slots(_vector("twist.twist.linear", VELOCITIES), (("twist.covariance", VELOCITIES),))
_FIX = ("longitude", "latitude", "altitude")
_RETURN = {
    "range": "range",
    "bearing": "azimuth",
    "elevation": "elevation",
    "range_rate": "doppler_velocity",
}
_LAYOUTS = {
    "geometry_msgs/msg/PointStamped": _Slots(_vector("point")),
    "geometry_msgs/msg/PoseStamped": _Slots(_vector("pose.position")),
    "geometry_msgs/msg/PoseWithCovarianceStamped": _POSE,
    "geometry_msgs/msg/TwistWithCovarianceStamped": _TWIST,
    "geometry_msgs/msg/PoseArray": _Slots(_vector("position"), (), ("poses", "geometry_msgs/Pose")),
    "nav_msgs/msg/Odometry": _Slots(
        _POSE.values | _TWIST.values, _POSE.covariances + _TWIST.covariances
    ),
    "sensor_msgs/msg/NavSatFix": _Slots(
        {name: name for name in _FIX}, (("position_covariance", _FIX),)
    ),
    "sensor_msgs/msg/Range": _Slots({"range": "range"}),
    "vision_msgs/msg/Detection3DArray": _Slots(
        _vector("bbox.center.position"), (), ("detections", "vision_msgs/Detection3D")
    ),
    IMAGE_TYPE: _Slots(
        {"bearing": "bbox.center.position.x", "elevation": "bbox.center.position.y"},
        items=("detections", "vision_msgs/Detection2D"),
    ),
    "radar_msgs/msg/RadarScan": _Slots(_RETURN, (), ("returns", "radar_msgs/RadarReturn")),
}


def scan_message(builder: MessageBuilder, sensor: SensorConfig, scan: Scan) -> object:
    """Return a scan as this package's own message."""
    message = builder.make(
        "oosm_tracker/Scan",
        header=builder.header(scan.stamp_ns),
        measures=list(sensor.measures),
        values=_floats(scan.values),
        covariance=_floats(scan.covariance),
        ids=list(scan.ids or ()),
    )
    if not (scan.position is scan.yaw is scan.orientation is None):
        position = _floats(sensor.position if scan.position is None else scan.position)
        half = (sensor.yaw if scan.yaw is None else scan.yaw) / 2
        turn = _floats(scan.orientation) or (0.0, 0.0, math.sin(half), math.cos(half))
        message.sensor_pose = [builder.pose(position or [0.0], turn)]
    if scan.velocity is not None:
        message.sensor_velocity = [builder.xyz("Vector3", _floats(scan.velocity))]
    return message


def _floats(values: ArrayLike | None) -> list[float]:
    return [] if values is None else list(np.asarray(values, dtype=float).ravel().tolist())


class ScanPublisher:
    """One sensor's publisher. `messages` gives what `publisher` is to send for a scan."""

    def __init__(self, node: Node, config: Config, name: str) -> None:
        self._sensor = sensor = config.sensors[name]
        self._name = name
        self._type = full_type_name(sensor.type)
        self._class = message_class(self._type)
        self._builder = MessageBuilder(config, message_class)
        self._logger = node.get_logger()
        self._layout = _LAYOUTS.get(self._type, _Slots({}))
        missing = [item for item in sensor.measures if item not in self._layout.values]
        if missing and self._type != OWN_TYPE:
            raise ConfigError(self._cannot_carry(missing[0]))
        self.publisher = node.create_publisher(self._class, sensor.topic or name, _DEPTH)
        self._camera = Pinhole(sensor.field_of_view.horizontal)
        if self._type == IMAGE_TYPE:
            if not sensor.camera_info or "bearing" not in sensor.measures:
                raise ConfigError(f"sensors.{name}: pixels need camera_info, and a bearing")
            kind = message_class(CAMERA_INFO_TYPE)
            self._info = node.create_publisher(kind, sensor.camera_info, 1)

    def messages(self, scan: Scan) -> Sequence[object]:
        """Return one message, or one for each detection where the type holds only one.

        A camera's CameraInfo goes out with each call.
        """
        if self._type == OWN_TYPE:
            return [scan_message(self._builder, self._sensor, scan)]
        if scan.position is not None or scan.yaw is not None:
            raise InputError(self._cannot_carry("the sensor's pose"))
        rows = np.asarray(scan.values, dtype=float).reshape(-1, len(self._sensor.measures))
        measures = self._sensor.measures
        if self._type == IMAGE_TYPE:
            camera = self._camera
            size = {"width": camera.width, "height": camera.height}
            self._info.publish(self._info.msg_type(k=camera.k, **size))
            rows = camera.pixels(dict(zip(measures, rows.T, strict=True)))
            measures = ("bearing", "elevation")
        messages = self._standard(scan, rows, measures)
        for message in messages:
            message.header = self._builder.header(scan.stamp_ns)
        return messages

    def _standard(self, scan: Scan, rows: Array, measures: tuple[str, ...]) -> list[Any]:
        layout = self._layout
        kind = message_class(layout.items[1]) if layout.items else self._class
        items = [kind() for _ in rows]
        if scan.ids and not hasattr(kind, "id"):
            raise InputError(self._cannot_carry("ids"))
        if scan.covariance is not None and not layout.covariances:
            self._logger.warning(self._cannot_carry("a covariance"), once=True)
        for index, item in enumerate(items):
            for name, value in zip(measures, rows[index].tolist(), strict=True):
                parent, _, field = layout.values[name].rpartition(".")
                setattr(_find(item, parent), field, value)
            if scan.ids:
                item.id = scan.ids[index]
            if hasattr(item, "results"):
                self._describe(item, scan, index)
            if scan.covariance is not None:
                covariance = np.asarray(scan.covariance)
                self._fill(item, covariance[index] if covariance.ndim == 3 else covariance)
            if hasattr(item, "position_covariance_type"):
                item.status.status = item.status.STATUS_FIX
                item.position_covariance_type = 0 if scan.covariance is None else 3
        return [self._class(**{layout.items[0]: items})] if layout.items else items

    def _describe(self, detection: Any, scan: Scan, index: int) -> None:
        """Give a detection of `vision_msgs` the score, class and box that a scan has for it."""
        make = self._builder.make
        if scan.scores is not None or scan.classes:
            hypothesis = make(
                "vision_msgs/ObjectHypothesis",
                class_id=scan.classes[index] if scan.classes else "",
                score=0.0 if scan.scores is None else _floats(scan.scores)[index],
            )
            detection.results = [
                make("vision_msgs/ObjectHypothesisWithPose", hypothesis=hypothesis)
            ]
        if scan.boxes is not None and self._type != IMAGE_TYPE:
            *size, heading = np.nan_to_num(np.reshape(scan.boxes, (-1, 4))[index]).tolist()
            turn = detection.bbox.center.orientation
            turn.x, turn.y, turn.z, turn.w = about_z(heading)
            detection.bbox.size = self._builder.xyz("Vector3", size)

    def _fill(self, item: object, covariance: Array) -> None:
        measures = self._sensor.measures
        for field, names in self._layout.covariances:
            flat = _find(item, field)
            shared = [name for name in measures if name in names]
            ours, theirs = ([order.index(name) for name in shared] for order in (measures, names))
            matrix = flat.reshape(math.isqrt(len(flat)), -1)
            matrix[np.ix_(theirs, theirs)] = covariance[np.ix_(ours, ours)]

    def _cannot_carry(self, what: str) -> str:
        return f"sensors.{self._name}.type: {self._type} cannot carry {what}; {OWN_TYPE} can"


def _find(message: object, path: str) -> Any:
    return reduce(getattr, path.split("."), message) if path else message
