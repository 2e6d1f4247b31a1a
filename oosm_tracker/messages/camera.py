"""From pixels of a camera's raw image to directions, by its CameraInfo."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from oosm_tracker.messages import shapes
from oosm_tracker.messages.content import Content, Unusable
from oosm_tracker.messages.geometry import NO_ROTATION, Pose, Quaternion, rotation_matrix
from oosm_tracker.records import Array

CAMERA_INFO_TYPE = "sensor_msgs/msg/CameraInfo"

_BODY_IN_OPTICAL = Pose(orientation=(0.5, -0.5, 0.5, 0.5))
UPRIGHT = 0.7
"""The cosine of the tilt within which an axis counts as vertical."""
_ITERATIONS = 20
_WIDEST = math.radians(170)


def camera_body(pose: Pose, frame: str) -> Pose:
    """Return a camera's pose with x forward and z up.

    Its frame should be an optical one, which looks along z. But drivers also name the camera's
    link, which shows in a z axis that points up.
    """
    is_link = "optical" not in frame and rotation_matrix(pose.orientation)[2, 2] > UPRIGHT
    return pose if is_link else pose.then(_BODY_IN_OPTICAL)


@np.errstate(all="ignore")
def as_angles(content: Content, info: shapes.CameraInfo, turn: Quaternion = NO_ROTATION) -> Content:
    """Return pixels as bearing and elevation, from a camera that is turned by `turn`."""
    # ROS 1 spells these two in capitals.
    K, D = (np.asarray(getattr(info, n, getattr(info, n.upper(), ())), float) for n in "kd")
    if not (K[0] > 0 and K[4] > 0):
        raise Unusable("no_camera_info", "its CameraInfo has no focal length: calibrate the camera")
    binning = max(info.binning_x, 1), max(info.binning_y, 1)
    pixels = content.values() * binning + (info.roi.x_offset, info.roi.y_offset)
    right, down = _undistorted((pixels - K[[2, 5]]) / K[[0, 4]], D, info.distortion_model)
    x, y, z = rotation_matrix(turn) @ np.array([np.ones(len(right)), -right, -down])
    rows = np.column_stack((np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))))
    return content._replace(quantities=("bearing", "elevation"), rows=rows)


class Pinhole(NamedTuple):
    """A camera with no distortion, to make up the image of given angles."""

    horizontal: float
    """Its field of view, in radians."""
    width: int = 1280
    height: int = 720

    @property
    def focal_length(self) -> float:
        """In pixels."""
        return self.width / 2 / math.tan(min(self.horizontal, _WIDEST) / 2)

    @property
    def k(self) -> list[float]:
        """The intrinsic matrix, row by row."""
        f = self.focal_length
        return [f, 0.0, self.width / 2, 0.0, f, self.height / 2, 0.0, 0.0, 1.0]

    def pixels(self, angles: Mapping[str, Array]) -> Array:
        """Undo `as_angles`, for a `bearing` and optionally an `elevation`."""
        bearing, elevation = angles["bearing"], angles.get("elevation", 0.0)
        left, up = np.tan(bearing), np.tan(elevation) / np.cos(bearing)
        return np.divide((self.width, self.height), 2) - self.focal_length * np.stack((left, up), 1)


def _undistorted(points: Array, D: Array, model: str) -> tuple[Array, Array]:
    """Invert a lens's distortion of points at unit depth, by fixed-point iteration."""
    seen_x, seen_y = x, y = points.T
    if model in ("equidistant", "fisheye"):  # Kannala and Brandt 2006
        radius = angle = np.hypot(x, y)
        for _ in range(_ITERATIONS):
            angle = radius / np.polyval([*D[3::-1], 1.0], angle**2)
        gain = np.where(radius > 0, np.tan(angle) / radius, 1.0)
        gain[angle >= np.pi / 2] = np.nan
        return x * gain, y * gain
    if not D.any():
        return x, y
    if model not in ("plumb_bob", "rational_polynomial", ""):
        raise Unusable("no_camera_info", f"its distortion model {model!r} is not known")
    k1, k2, p1, p2, k3, k4, k5, k6 = [*D, *[0.0] * 8][:8]
    for _ in range(_ITERATIONS):  # Brown 1966
        r2 = x * x + y * y
        gain = (1 + r2 * (k4 + r2 * (k5 + r2 * k6))) / (1 + r2 * (k1 + r2 * (k2 + r2 * k3)))
        x, y = (
            (seen_x - 2 * p1 * x * y - p2 * (r2 + 2 * x * x)) * gain,
            (seen_y - 2 * p2 * x * y - p1 * (r2 + 2 * y * y)) * gain,
        )
    return x, y
