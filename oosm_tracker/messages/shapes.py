"""The fields that are read from messages. rclpy's classes and those of `rosbags` both have them.

Each class is named after its message type.
"""

from collections.abc import Sequence
from typing import Protocol

from oosm_tracker.records import Array


class Time(Protocol):
    sec: int
    nanosec: int


class Header(Protocol):
    stamp: Time
    frame_id: str


class Stamped(Protocol):
    header: Header


class Clock(Protocol):
    clock: Time


class Vector3(Protocol):
    x: float
    y: float
    z: float


class QuaternionMessage(Vector3, Protocol):
    w: float


class PoseMessage(Protocol):
    position: Vector3
    orientation: QuaternionMessage


class PoseWithCovariance(Protocol):
    pose: PoseMessage
    covariance: Array


class Twist(Protocol):
    linear: Vector3


class TwistWithCovariance(Protocol):
    twist: Twist
    covariance: Array


class Transform(Protocol):
    translation: Vector3
    rotation: QuaternionMessage


class TransformStamped(Protocol):
    header: Header
    child_frame_id: str
    transform: Transform


class TFMessage(Protocol):
    transforms: Sequence[TransformStamped]


class PointStamped(Protocol):
    point: Vector3


class PoseStamped(Protocol):
    pose: PoseMessage


class PoseWithCovarianceStamped(Protocol):
    pose: PoseWithCovariance


class PoseArray(Protocol):
    poses: Sequence[PoseMessage]


class TwistStamped(Protocol):
    twist: Twist


class TwistWithCovarianceStamped(Protocol):
    twist: TwistWithCovariance


class Odometry(Protocol):
    header: Header
    child_frame_id: str
    pose: PoseWithCovariance
    twist: TwistWithCovariance


class NavSatStatus(Protocol):
    status: int


class NavSatFix(Protocol):
    status: NavSatStatus
    latitude: float
    longitude: float
    altitude: float
    position_covariance: Array
    position_covariance_type: int


class Range(Protocol):
    min_range: float
    max_range: float
    range: float


class RadarReturn(Protocol):
    range: float
    azimuth: float
    elevation: float
    doppler_velocity: float


class RadarScan(Protocol):
    returns: Sequence[RadarReturn]


class PointField(Protocol):
    name: str
    offset: int
    datatype: int


class PointCloud2(Protocol):
    height: int
    width: int
    fields: Sequence[PointField]
    is_bigendian: bool
    point_step: int
    row_step: int
    data: bytes


class RegionOfInterest(Protocol):
    x_offset: int
    y_offset: int


class CameraInfo(Protocol):
    header: Header
    distortion_model: str
    d: Array
    k: Array
    binning_x: int
    binning_y: int
    roi: RegionOfInterest


class ObjectHypothesis(Protocol):
    class_id: str
    score: float


class ObjectHypothesisWithPose(Protocol):
    hypothesis: ObjectHypothesis
    pose: PoseWithCovariance


class BoundingBox3D(Protocol):
    center: PoseMessage
    size: Vector3


class Pose2D(Protocol):
    position: Vector3


class BoundingBox2D(Protocol):
    center: Pose2D


class Detection(Protocol):
    results: Sequence[ObjectHypothesisWithPose]


class Detection2D(Detection, Protocol):
    bbox: BoundingBox2D


class Detection3D(Detection, Protocol):
    bbox: BoundingBox3D


class Detection2DArray(Protocol):
    detections: Sequence[Detection2D]


class Detection3DArray(Protocol):
    detections: Sequence[Detection3D]


class ScanMessage(Stamped, Protocol):
    measures: Sequence[str]
    values: Array
    covariance: Array
    ids: Sequence[str]
    sensor_pose: Sequence[PoseMessage]
    sensor_velocity: Sequence[Vector3]


class LocalEstimateMessage(Protocol):
    scan: ScanMessage
    result: str


class FusionFeedback(Stamped, Protocol):
    interval_start: Time
    interval_end: Time
    state_names: Sequence[str]
    mode_names: Sequence[str]
    mode_probabilities: Array
    states: Array
    covariances: Array
