"""What each standard message type says, in its own frame and its own quantities."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from oosm_tracker.config.schema import AXES, QUANTITIES, SensorConfig
from oosm_tracker.messages import shapes, vision
from oosm_tracker.messages.clouds import CLOUD_TYPE, read_cloud
from oosm_tracker.messages.content import (
    ATTRIBUTES,
    POLAR,
    VELOCITIES,
    Content,
    Unusable,
    linear_block,
)
from oosm_tracker.messages.geometry import Pose, quaternion_of, vector_of

OWN_TYPE = "oosm_tracker/msg/Scan"
IMAGE_TYPE = "vision_msgs/msg/Detection2DArray"


def _point(message: shapes.PointStamped, _: SensorConfig) -> Content:
    return Content(AXES, [vector_of(message.point)])


def _pose(message: shapes.PoseStamped, _: SensorConfig) -> Content:
    return Content(AXES, [vector_of(message.pose.position)])


def _pose_with_covariance(message: shapes.PoseWithCovarianceStamped, _: SensorConfig) -> Content:
    pose = message.pose
    return Content(AXES, [vector_of(pose.pose.position)], linear_block(pose.covariance))


def _pose_array(message: shapes.PoseArray, _: SensorConfig) -> Content:
    return Content(AXES, [vector_of(pose.position) for pose in message.poses])


def _transform(message: shapes.TransformStamped, _: SensorConfig) -> Content:
    rows = [vector_of(message.transform.translation)]
    return Content(AXES, rows, child_frame=message.child_frame_id)


def _twist(message: shapes.TwistStamped, _: SensorConfig) -> Content:
    return Content(VELOCITIES, [vector_of(message.twist.linear)])


def _twist_with_covariance(message: shapes.TwistWithCovarianceStamped, _: SensorConfig) -> Content:
    twist = message.twist
    return Content(VELOCITIES, [vector_of(twist.twist.linear)], linear_block(twist.covariance))


def _odometry(message: shapes.Odometry, sensor: SensorConfig) -> Content:
    pose, twist, child = message.pose, message.twist, message.child_frame_id.lstrip("/")
    covariance = np.zeros((6, 6))
    covariance[:3, :3] = linear_block(pose.covariance)
    covariance[3:, 3:] = linear_block(twist.covariance)
    velocity, body = vector_of(twist.twist.linear), None
    if sensor.twist_frame == "child" and child != message.header.frame_id.lstrip("/"):
        body = quaternion_of(pose.pose.orientation)
        if body is None:
            velocity = (math.nan, math.nan, math.nan)
    row = (*vector_of(pose.pose.position), *velocity)
    return Content((*AXES, *VELOCITIES), [row], covariance, body=body, child_frame=child)


def _fix(message: shapes.NavSatFix, _: SensorConfig) -> Content:
    if message.status.status < 0:
        raise Unusable("no_fix", "the receiver reports no fix")
    east_north_up = np.asarray(message.position_covariance, dtype=float).reshape(3, 3)
    return Content(
        ("longitude", "latitude", "altitude"),
        [(message.longitude, message.latitude, message.altitude)],
        east_north_up if message.position_covariance_type else None,
    )


def _range(message: shapes.Range, sensor: SensorConfig) -> Content:
    """Read a range. REP 117 has +inf for nothing in range, and -inf for too close."""
    low, high, distance = message.min_range, message.max_range, message.range
    if distance == math.inf or (sensor.empty_at_max_range and distance >= high > 0):
        return Content(("range",), [])
    if distance == -math.inf:
        raise Unusable("too_close", "")
    if low < high and math.isfinite(distance) and not low <= distance <= high:
        raise Unusable("out_of_range", f"a range of {distance:g} m is outside {low:g} to {high:g}")
    variance = getattr(message, "variance", 0.0)  # since Iron; 0 is unknown
    return Content(("range",), [(distance,)], np.array([[variance]]) if variance else None)


def _radar(message: shapes.RadarScan, _: SensorConfig) -> Content:
    rows = [(r.range, r.azimuth, r.elevation, r.doppler_velocity) for r in message.returns]
    return Content((*POLAR, "range_rate"), rows)


def read_own(message: shapes.ScanMessage, measures: tuple[str, ...]) -> Content:
    """Read this package's Scan, whose quantities are by default the sensor's `measures`."""
    quantities = tuple(message.measures) or measures
    values, size = message.values.tolist(), len(quantities)
    count = len(values) // size
    if len(values) % size:
        raise Unusable("bad_message", f"{len(values)} values do not fit {', '.join(quantities)}")
    if len(message.ids) not in (0, count):
        raise Unusable("bad_message", f"{len(message.ids)} ids for {count} detections")
    covariance = None
    if entries := len(message.covariance):
        if entries not in (size**2, count * size**2):
            detail = f"{entries} covariance entries for {count} detections of {size} values"
            raise Unusable("bad_message", detail)
        shape = (size, size) if entries == size**2 else (count, size, size)
        covariance = np.asarray(message.covariance, dtype=float).reshape(shape)
    pose = None
    if message.sensor_pose:
        orientation = quaternion_of(message.sensor_pose[0].orientation)
        if orientation is None:
            raise Unusable("bad_message", "sensor_pose.orientation is not a rotation")
        pose = Pose(vector_of(message.sensor_pose[0].position), orientation)
    velocity = vector_of(message.sensor_velocity[0]) if message.sensor_velocity else None
    rows = [values] if count == 1 else np.reshape(message.values, (count, size))
    return Content(quantities, rows, covariance, list(message.ids) or None, pose, velocity)


class MessageType(NamedTuple):
    """How to read a type, what it can measure, and what a drafted config takes from it."""

    reader: Callable[[Any, SensorConfig], Content]
    offers: tuple[str, ...]
    usual: tuple[str, ...] = ("x", "y")
    attributes: tuple[str, ...] = ()

    def read(self, message: object) -> Content:
        """Read a message as a sensor with default parameters does."""
        return self.reader(message, _ANY_SENSOR)


_ANY_SENSOR = SensorConfig()
_POINT = (*AXES, *POLAR)
STANDARD_TYPES = {
    "geometry_msgs/msg/PointStamped": MessageType(_point, _POINT),
    "geometry_msgs/msg/PoseStamped": MessageType(_pose, _POINT),
    "geometry_msgs/msg/PoseWithCovarianceStamped": MessageType(_pose_with_covariance, _POINT),
    "geometry_msgs/msg/PoseArray": MessageType(_pose_array, _POINT),
    "geometry_msgs/msg/TransformStamped": MessageType(_transform, _POINT),
    "geometry_msgs/msg/TwistStamped": MessageType(_twist, VELOCITIES, ()),
    "geometry_msgs/msg/TwistWithCovarianceStamped": MessageType(
        _twist_with_covariance, VELOCITIES, ("vx", "vy")
    ),
    "nav_msgs/msg/Odometry": MessageType(_odometry, (*AXES, *VELOCITIES)),
    "sensor_msgs/msg/NavSatFix": MessageType(
        _fix, ("latitude", "longitude", "altitude"), ("latitude", "longitude")
    ),
    "sensor_msgs/msg/Range": MessageType(_range, ("range",), ("range",)),
    CLOUD_TYPE: MessageType(read_cloud, QUANTITIES, ()),
    IMAGE_TYPE: MessageType(vision.read_2d, ("bearing", "elevation"), (), ("score", "class")),
    "vision_msgs/msg/Detection3DArray": MessageType(vision.read_3d, _POINT, attributes=ATTRIBUTES),
    "radar_msgs/msg/RadarScan": MessageType(_radar, (*_POINT, "range_rate"), ("range", "bearing")),
}
"""A type that is often no measurement of a target (a command, a lidar's sweep) has no `usual`."""


def full_type_name(name: str) -> str:
    """Spell a type as `package/msg/Name`; empty is this package's own."""
    parts = name.split("/")
    return f"{parts[0]}/msg/{parts[1]}" if len(parts) == 2 else name or OWN_TYPE
