"""What each supported message type says, in its own frame and its own quantities.

Fields are read by name, so rclpy's messages and those of `rosbags` serve alike.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from oosm_tracker.config.schema import AXES
from oosm_tracker.errors import InputError
from oosm_tracker.messages.geometry import Pose, Quaternion, Vector, quaternion_of, vector_of
from oosm_tracker.records import Array

OWN_TYPE = "oosm_tracker/msg/Scan"
VELOCITIES = ("vx", "vy", "vz")
BOX = ("length", "width", "height", "heading")
ATTRIBUTES = ("score", "class", *BOX)
"""What a detector may say of a detection beside its measured values."""
POLAR = ("range", "bearing", "elevation")


class Unusable(InputError):
    """A message that gives no scan. It is counted as dropped under `reason`."""

    def __init__(self, reason: str, detail: str) -> None:
        super().__init__(reason, detail)
        self.reason = reason
        self.detail = detail

    def __str__(self) -> str:
        return self.detail


class Content(NamedTuple):
    """A message's k detections of n quantities; `covariance` is (n, n) or (k, n, n)."""

    quantities: tuple[str, ...]
    rows: Sequence[Sequence[float]]
    covariance: Array | None = None
    ids: list[str] | None = None
    sensor_pose: Pose | None = None
    sensor_velocity: Vector | None = None
    body: Quaternion | None = None
    """Orientation, in the message's frame, of the frame that the velocities are in."""


def _linear_block(covariance: Any) -> Array:
    return np.asarray(covariance, dtype=float).reshape(6, 6)[:3, :3]


def _point(message: Any) -> Content:
    return Content(AXES, [vector_of(message.point)])


def _pose(message: Any) -> Content:
    return Content(AXES, [vector_of(message.pose.position)])


def _pose_with_covariance(message: Any) -> Content:
    pose = message.pose
    return Content(AXES, [vector_of(pose.pose.position)], _linear_block(pose.covariance))


def _pose_array(message: Any) -> Content:
    return Content(AXES, [vector_of(pose.position) for pose in message.poses])


def _twist(message: Any) -> Content:
    twist = message.twist
    return Content(VELOCITIES, [vector_of(twist.twist.linear)], _linear_block(twist.covariance))


def _odometry(message: Any) -> Content:
    pose, twist = message.pose, message.twist
    covariance = np.zeros((6, 6))
    covariance[:3, :3] = _linear_block(pose.covariance)
    covariance[3:, 3:] = _linear_block(twist.covariance)
    velocity, body = vector_of(twist.twist.linear), None
    if message.child_frame_id.lstrip("/") != message.header.frame_id.lstrip("/"):
        body = quaternion_of(pose.pose.orientation)
        if body is None:
            velocity = (math.nan, math.nan, math.nan)
    row = (*vector_of(pose.pose.position), *velocity)
    return Content((*AXES, *VELOCITIES), [row], covariance, body=body)


def _fix(message: Any) -> Content:
    if message.status.status < 0:
        raise Unusable("no_fix", "the receiver reports no fix")
    east_north_up = np.asarray(message.position_covariance, dtype=float).reshape(3, 3)
    return Content(
        ("longitude", "latitude", "altitude"),
        [(message.longitude, message.latitude, message.altitude)],
        east_north_up if message.position_covariance_type else None,
    )


def _range(message: Any) -> Content:
    low, high, distance = message.min_range, message.max_range, message.range
    if low < high and math.isfinite(distance) and not low <= distance <= high:
        raise Unusable("out_of_range", f"a range of {distance:g} m is outside {low:g} to {high:g}")
    variance = getattr(message, "variance", 0.0)  # since Iron; 0 is unknown
    return Content(("range",), [(distance,)], np.array([[variance]]) if variance else None)


def _detections(message: Any) -> Content:
    detections = message.detections
    covariance = None
    if any(detection.results for detection in detections):
        covariance = np.zeros((len(detections), 3, 3))
        for index, detection in enumerate(detections):
            if detection.results:
                best = max(detection.results, key=_score)
                covariance[index] = _linear_block(best.pose.covariance)
    rows = [vector_of(detection.bbox.center.position) for detection in detections]
    ids = [getattr(detection, "id", "") for detection in detections]
    return Content(AXES, rows, covariance, ids if any(ids) else None)


def _score(result: Any) -> float:
    return float(getattr(result, "hypothesis", result).score)  # ROS 1 has no `hypothesis`


def _radar(message: Any) -> Content:
    rows = [(r.range, r.azimuth, r.elevation, r.doppler_velocity) for r in message.returns]
    return Content((*POLAR, "range_rate"), rows)


def read_own(message: Any, measures: tuple[str, ...]) -> Content:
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
    rows = [values[start : start + size] for start in range(0, len(values), size)]
    return Content(quantities, rows, covariance, list(message.ids) or None, pose, velocity)


class MessageType(NamedTuple):
    """How to read a type, what it can measure, and what a drafted config takes from it."""

    read: Callable[[Any], Content]
    offers: tuple[str, ...]
    usual: tuple[str, ...] = ("x", "y")


_POINT = (*AXES, *POLAR)
STANDARD_TYPES = {
    "geometry_msgs/msg/PointStamped": MessageType(_point, _POINT),
    "geometry_msgs/msg/PoseStamped": MessageType(_pose, _POINT),
    "geometry_msgs/msg/PoseWithCovarianceStamped": MessageType(_pose_with_covariance, _POINT),
    "geometry_msgs/msg/PoseArray": MessageType(_pose_array, _POINT),
    "geometry_msgs/msg/TwistWithCovarianceStamped": MessageType(_twist, VELOCITIES, ("vx", "vy")),
    "nav_msgs/msg/Odometry": MessageType(_odometry, (*AXES, *VELOCITIES)),
    "sensor_msgs/msg/NavSatFix": MessageType(
        _fix, ("latitude", "longitude", "altitude"), ("latitude", "longitude")
    ),
    "sensor_msgs/msg/Range": MessageType(_range, ("range",), ("range",)),
    "vision_msgs/msg/Detection3DArray": MessageType(_detections, _POINT),
    "radar_msgs/msg/RadarScan": MessageType(_radar, (*_POINT, "range_rate"), ("range", "bearing")),
}


def full_type_name(name: str) -> str:
    """Spell a type as `package/msg/Name`; empty is this package's own."""
    parts = name.split("/")
    return f"{parts[0]}/msg/{parts[1]}" if len(parts) == 2 else name or OWN_TYPE
