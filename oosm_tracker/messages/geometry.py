"""Rigid poses as plain tuples, which at this size are many times faster than arrays."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from oosm_tracker.messages.shapes import QuaternionMessage, Vector3

Vector = tuple[float, float, float]
Quaternion = tuple[float, float, float, float]  # x, y, z, w

NO_ROTATION: Quaternion = (0.0, 0.0, 0.0, 1.0)


class Pose(NamedTuple):
    """Where a frame is in its parent: a point p of the frame is at position + orientation * p."""

    position: Vector = (0.0, 0.0, 0.0)
    orientation: Quaternion = NO_ROTATION

    def then(self, child: "Pose") -> "Pose":
        """Return the pose in this frame's parent of a frame that is at `child` in this one."""
        x, y, z = self.position
        dx, dy, dz = _rotate(self.orientation, child.position)
        return Pose((x + dx, y + dy, z + dz), _multiply(self.orientation, child.orientation))

    def inverse(self) -> "Pose":
        """Return the pose of the parent in this frame."""
        x, y, z, w = self.orientation
        back = (-x, -y, -z, w)
        px, py, pz = _rotate(back, self.position)
        return Pose((-px, -py, -pz), back)

    def towards(self, other: "Pose", share: float) -> "Pose":
        """Interpolate: linearly in position, and along the shorter arc in orientation."""
        x, y, z = (a + share * (b - a) for a, b in zip(self.position, other.position, strict=True))
        pairs = list(zip(self.orientation, other.orientation, strict=True))
        cosine = sum(a * b for a, b in pairs)
        angle = math.acos(min(abs(cosine), 1.0))
        start, end = 1.0 - share, share
        if angle > 1e-6:
            start, end = (math.sin(part * angle) / math.sin(angle) for part in (start, end))
        qx, qy, qz, qw = (start * a + math.copysign(end, cosine) * b for a, b in pairs)
        return Pose((x, y, z), (qx, qy, qz, qw))


IDENTITY = Pose()


def vector(values: Iterable[float]) -> Vector:
    """Return up to three numbers as a vector; axes left out are 0."""
    x, y, z, *_ = map(float, (*values, 0.0, 0.0, 0.0))
    return x, y, z


def vector_of(field: Vector3) -> Vector:
    """Return a Point or Vector3 message's components."""
    return (field.x, field.y, field.z)


def quaternion_of(field: QuaternionMessage) -> Quaternion | None:
    """Return a Quaternion message normalised, or None if it is no rotation (zero, NaN)."""
    norm = math.hypot(field.x, field.y, field.z, field.w)
    if not 1e-6 < norm < math.inf:
        return None
    return (field.x / norm, field.y / norm, field.z / norm, field.w / norm)


def about_z(yaw: float) -> Quaternion:
    """Return the turn about the vertical."""
    return (0.0, 0.0, math.sin(yaw / 2), math.cos(yaw / 2))


def yaw_of(orientation: Quaternion) -> float:
    """Return where a turned x axis points, seen from above."""
    x, y, z, w = orientation
    return math.atan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z)


def rotation_matrix(orientation: Quaternion) -> NDArray[np.float64]:
    """Return the 3x3 matrix of a unit quaternion."""
    x, y, z, w = orientation
    return np.array(
        [
            [1 - 2 * (y * y + z * z), 2 * (x * y - z * w), 2 * (x * z + y * w)],
            [2 * (x * y + z * w), 1 - 2 * (x * x + z * z), 2 * (y * z - x * w)],
            [2 * (x * z - y * w), 2 * (y * z + x * w), 1 - 2 * (x * x + y * y)],
        ]
    )


def _multiply(first: Quaternion, second: Quaternion) -> Quaternion:
    ax, ay, az, aw = first
    bx, by, bz, bw = second
    return (
        aw * bx + ax * bw + ay * bz - az * by,
        aw * by - ax * bz + ay * bw + az * bx,
        aw * bz + ax * by - ay * bx + az * bw,
        aw * bw - ax * bx - ay * by - az * bz,
    )


def _rotate(orientation: Quaternion, vector: Vector) -> Vector:
    x, y, z, w = orientation
    return _multiply(_multiply(orientation, (*vector, 0.0)), (-x, -y, -z, w))[:3]
