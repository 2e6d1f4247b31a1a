"""Where the sensors are, what they can see, and what they have lately reported."""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from oosm_tracker.config.loading import Config
from oosm_tracker.config.schema import GEODETIC, FieldOfView, SensorConfig
from oosm_tracker.messages.content import POLAR
from oosm_tracker.messages.geometry import Pose, about_z, rotation_matrix, vector, yaw_of
from oosm_tracker.messages.markers.marker import (
    CUBE,
    LINE_LIST,
    LINE_STRIP,
    MAX_POINTS,
    POINTS,
    TEXT,
    Marker,
)
from oosm_tracker.records import Array, Scan, nanoseconds
from oosm_tracker.tracking.calibration import correction
from oosm_tracker.tracking.tracker import Tracker

MEASUREMENT_SECONDS = 2.0
MAX_SCANS = 500
MAX_LOCI = 10
"""Rings or rays that are drawn of one scan."""

_STATUS_COLOURS = {"on_time": (0.6, 0.6, 0.6), "late": (1.0, 0.5, 0.0), "dropped": (0.9, 0.1, 0.1)}
_YELLOW = (1.0, 0.9, 0.45)
_ARC_POINTS = 49
_POLAR = frozenset(POLAR)


@dataclass
class _Seen:
    heard_ns: int
    status: str
    scan: Scan
    points: Array | None = None
    """Where its detections are, once that has been worked out."""


class SensorMarkers:
    """Remembers recent scans, and where each sensor was at its newest."""

    def __init__(self) -> None:
        self._seen: deque[_Seen] = deque(maxlen=MAX_SCANS)
        self._newest: dict[str, Scan] = {}

    def note(self, scan: Scan, status: str, now_ns: int) -> None:
        """Remember a scan, to be drawn in the colour of its status."""
        self._seen.append(_Seen(now_ns, status, scan))
        if status != "dropped" and scan.stamp_ns >= self._newest.get(scan.sensor, scan).stamp_ns:
            self._newest[scan.sensor] = scan

    def poses(self, config: Config) -> dict[str, Pose]:
        """Return the pose of each sensor that has a place."""
        poses = {}
        for name, sensor in config.sensors.items():
            scan = self._newest.get(name)
            is_local = sensor.field_of_view != FieldOfView() or not _POLAR.isdisjoint(
                sensor.measures
            )
            if GEODETIC.keys().isdisjoint(sensor.measures) and (
                sensor.position or (scan and (is_local or scan.position is not None))
            ):
                poses[name] = _pose_of(sensor, scan)
        return poses

    def sensors(self, config: Config, size: float, reach: float) -> Iterator[Marker]:
        """Yield each sensor with its name and view. A view with no end is drawn to `reach`."""
        poses, height = self.poses(config), 1.6 * size
        names_at: dict[tuple[int, ...], int] = {}
        for n, (name, sensor) in enumerate(config.sensors.items()):
            if name not in poses:
                continue
            place, turn = poses[name]
            yield Marker("sensors", n, CUBE, (size, size, size), _YELLOW, 1.0, place, turn)
            spot = tuple(round(value / (8 * size)) for value in place[:2])
            line = names_at[spot] = names_at.get(spot, 0) + 1  # Names in one spot form a list.
            below = (place[0], place[1] - 1.1 * line * height, place[2] + size)
            yield Marker("sensor_labels", n, TEXT, (0, 0, height), _YELLOW, 1.0, below, text=name)
            if len(edge := _view(sensor.field_of_view, reach)):
                width = (size / 8, 0.0, 0.0)
                yield Marker(
                    "fields_of_view", n, LINE_STRIP, width, _YELLOW, 0.5, place, turn, edge
                )

    def measurements(
        self, tracker: Tracker, now_ns: int, size: float, reach: float
    ) -> Iterator[Marker]:
        """Yield recent detections. Of a sensor that fixes no point, the latest rings or rays."""
        seen = self._seen
        while seen and abs(now_ns - seen[0].heard_ns) > nanoseconds(MEASUREMENT_SECONDS):
            seen.popleft()
        for status, colour in _STATUS_COLOURS.items():
            points, latest = [np.empty((0, 3))], {}
            for item in (item for item in seen if item.status == status):
                item.points = tracker.locate(item.scan) if item.points is None else item.points
                if item.points is None:
                    latest[item.scan.sensor] = item.scan
                else:
                    points.append(item.points)
            if len(dots := np.concatenate(points)[-MAX_POINTS:]):
                dots, dot = dots[np.isfinite(dots).all(axis=1)], (size / 3, size / 3, 0.0)
                yield Marker(status, POINTS, POINTS, dot, colour, points=dots)
            loci = [_loci(tracker.config.sensors[s], scan, reach) for s, scan in latest.items()]
            if loci and len(lines := np.concatenate(loci)[-MAX_POINTS:]):
                width = (size / 10, 0.0, 0.0)
                yield Marker(status, LINE_LIST, LINE_LIST, width, colour, 0.7, points=lines)


def _pose_of(sensor: SensorConfig, scan: Scan | None) -> Pose:
    """Return the pose that a scan brings, or else the configured one."""
    place = sensor.position if scan is None or scan.position is None else scan.position
    turn = about_z(sensor.yaw if scan is None or scan.yaw is None else scan.yaw)
    if scan is not None and scan.orientation is not None:
        x, y, z, w = np.ravel(scan.orientation).tolist()
        turn = (x, y, z, w)
    return Pose(vector(np.ravel(place)), turn)


def _view(view: FieldOfView, reach: float) -> Array:
    """Return the outline of a field of view in the sensor's plane; none if it has no bounds."""
    has_end, is_round = view.max_range < FieldOfView.max_range, view.horizontal >= math.tau
    arc = np.exp(0.5j * min(view.horizontal, math.tau) * np.linspace(-1, 1, _ARC_POINTS))
    if has_end and is_round:
        return _in_plane(view.max_range * arc)
    if has_end:
        near, far = view.min_range * arc, view.max_range * arc
        return _in_plane(np.concatenate((near, far[::-1], near[:1])))
    if is_round:
        return _in_plane(view.min_range * arc if view.min_range else arc[:0])
    ends = max(reach, 2 * view.min_range) * arc
    return _in_plane(np.concatenate((ends[:1], view.min_range * arc, ends[-1:])))


@np.errstate(all="ignore")
def _loci(sensor: SensorConfig, scan: Scan, reach: float) -> Array:
    """Return line segments for a scan that fixes no point: a range's ring, a bearing's ray."""
    gain, offset = correction(sensor)
    values = np.reshape(scan.values, (-1, len(sensor.measures)))[:MAX_LOCI] * gain + offset
    given, pose = dict(zip(sensor.measures, values.T, strict=True)), _pose_of(sensor, scan)
    reach = min(reach, sensor.field_of_view.max_range)
    if "range" in given:
        ring = np.exp(1j * np.linspace(0.0, math.tau, _ARC_POINTS).repeat(2)[1:-1])
        offsets = _in_plane(np.outer(given["range"], ring).ravel())
    elif "bearing" in given and "elevation" in given:
        rays = _in_plane(np.cos(given["elevation"]) * np.exp(1j * given["bearing"]))
        rays[:, 2] = np.sin(given["elevation"])
        ends = reach * rays @ rotation_matrix(pose.orientation).T
        offsets = np.stack((0 * ends, ends), axis=1).reshape(-1, 3)
    elif "bearing" in given:
        rays = np.exp(1j * (given["bearing"] + yaw_of(pose.orientation)))
        offsets = _in_plane(np.outer(rays, (0.0, reach)).ravel())
    else:
        return np.empty((0, 3))
    segments = (offsets + pose.position).reshape(-1, 2, 3)
    return segments[np.isfinite(segments).all(axis=(1, 2))].reshape(-1, 3)


def _in_plane(points: NDArray[np.complex128]) -> Array:
    return np.column_stack((points.real, points.imag, np.zeros(len(points))))
