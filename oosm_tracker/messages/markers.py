"""rviz markers: each track with its ellipse, trail and label, and recent measurements."""

import colorsys
import itertools
import math
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from oosm_tracker.config.schema import Config
from oosm_tracker.messages.geometry import NO_ROTATION, Quaternion
from oosm_tracker.messages.outputs import MessageBuilder
from oosm_tracker.records import Array, Outcome, Scan, Track

SIGMAS = 2.0
"""The ellipse reaches this many standard deviations along each of its axes."""
TRAIL_POINTS = 100
MEASUREMENT_SECONDS = 2.0
MAX_SCANS = 500
MAX_POINTS = 2000
"""Measurements of one status, or particles of one track, that are drawn."""

_SPHERE, _LINE_STRIP, _LINE_LIST, _POINTS, _TEXT = 2, 4, 5, 8, 9
_ADD, _DELETE, _DELETE_ALL = 0, 2, 3
_STATUS_COLOURS = {"on_time": (0.6, 0.6, 0.6), "late": (1.0, 0.5, 0.0), "dropped": (0.9, 0.1, 0.1)}
_THINNEST = 1e-3

Colour = tuple[float, float, float]


@dataclass
class _Shown:
    number: int
    trail: deque[list[float]] = field(default_factory=lambda: deque(maxlen=TRAIL_POINTS))


class MarkerBuilder:
    """Remembers what is on screen, so that a marker is deleted when its track goes.

    `size` is the diameter of a track's dot in metres; the other markers scale with it.
    """

    def __init__(self, config: Config, messages: MessageBuilder, size: float = 0.3) -> None:
        self._config = config
        self._messages = messages
        self._size = float(size)
        self._numbers = itertools.count()
        self._tracks: dict[str, _Shown] = {}
        self._scans: deque[tuple[int, str, Scan]] = deque(maxlen=MAX_SCANS)
        self._drawn: set[tuple[str, int]] = set()

    def note(self, scan: Scan, outcome: Outcome, now_ns: int) -> None:
        """Remember a scan, to be drawn in the colour of its status. Costs one append."""
        self._scans.append((now_ns, outcome.status, scan))

    def build(
        self,
        tracks: Sequence[Track],
        now_ns: int,
        locate: Callable[[Scan], Array | None],
        particles: Callable[[str], Array | None] | None = None,
    ) -> Any:
        """Return a MarkerArray; `locate` and `particles` are the tracker's methods."""
        self._tracks = {
            track.id: self._tracks.get(track.id) or _Shown(next(self._numbers)) for track in tracks
        }
        markers = self._measurements(now_ns, locate)
        for track in tracks:
            markers += self._track(track, particles(track.id) if particles else None)
        drawn = {(marker["ns"], marker["id"]) for marker in markers}
        markers += [{"ns": ns, "id": i, "action": _DELETE} for ns, i in sorted(self._drawn - drawn)]
        self._drawn = drawn
        return self._array(markers, now_ns)

    def clear(self, now_ns: int) -> Any:
        """Forget everything, and return the MarkerArray that clears the screen."""
        self._tracks.clear()
        self._scans.clear()
        self._drawn.clear()
        return self._array([{"action": _DELETE_ALL}], now_ns)

    def _array(self, markers: list[dict[str, Any]], now_ns: int) -> Any:
        make, header = self._messages.make, self._messages.header(now_ns)
        made = [make("visualization_msgs/Marker", header=header, **fields) for fields in markers]
        return make("visualization_msgs/MarkerArray", markers=made)

    def _track(self, track: Track, particles: Array | None) -> list[dict[str, Any]]:
        shown, dims, size = self._tracks[track.id], self._config.motion.dims, self._size
        position = [*track.state[:dims].tolist(), 0.0, 0.0][:3]
        if not shown.trail or shown.trail[-1] != position:
            shown.trail.append(position)
        # Greens to violets, which leaves orange and red to late and dropped measurements.
        colour = colorsys.hsv_to_rgb(0.25 + 0.55 * ((0.6 + 0.618 * shown.number) % 1.0), 0.8, 1.0)
        diameters, orientation = _ellipsoid(track.covariance[:dims, :dims])
        beside = [position[0], position[1] + 2 * size, position[2] + size]
        alpha = 0.5 if track.coasting else 1.0
        parts = {
            "tracks": self._shape(_SPHERE, (size, size, size), colour, alpha, position),
            "covariances": self._shape(_SPHERE, diameters, colour, 0.25, position, orientation),
            "labels": self._shape(_TEXT, (0.0, 0.0, 2 * size), colour, alpha, beside),
        }
        parts["labels"]["text"] = track.id
        if len(shown.trail) > 1:
            parts["trails"] = self._points(_LINE_STRIP, size / 4, colour, list(shown.trail))
        if particles is not None:
            thinned = particles[:: math.ceil(len(particles) / MAX_POINTS), :dims]
            parts["particles"] = self._points(_POINTS, size / 5, colour, thinned.tolist())
        return [{"ns": ns, "id": shown.number, **part} for ns, part in parts.items()]

    def _measurements(
        self, now_ns: int, locate: Callable[[Scan], Array | None]
    ) -> list[dict[str, Any]]:
        while self._scans and abs(now_ns - self._scans[0][0]) > MEASUREMENT_SECONDS * 1e9:
            self._scans.popleft()
        points: dict[str, list[list[float]]] = {status: [] for status in _STATUS_COLOURS}
        latest: dict[tuple[str, str], Scan] = {}
        for _, status, scan in self._scans:
            if (located := locate(scan)) is None:
                latest[status, scan.sensor] = scan
            else:
                points[status] += located[np.isfinite(located).all(axis=1)].tolist()
        lines: dict[str, list[list[float]]] = {status: [] for status in _STATUS_COLOURS}
        for (status, _), scan in latest.items():
            lines[status] += self._locus(scan)
        return [
            {"ns": status, "id": kind, **self._points(kind, width, colour, found[-MAX_POINTS:])}
            for status, colour in _STATUS_COLOURS.items()
            for kind, width, found in (
                (_POINTS, self._size / 2, points[status]),
                (_LINE_LIST, self._size / 10, lines[status]),
            )
            if found
        ]

    def _locus(self, scan: Scan) -> list[list[float]]:
        """Return line segments for a scan that fixes no point: a range's ring, a bearing's ray."""
        sensor = self._config.sensors[scan.sensor]
        values = np.reshape(scan.values, (-1, len(sensor.measures)))[:10]
        origin = np.zeros(3)
        position = np.asarray(sensor.position if scan.position is None else scan.position)
        origin[: len(position)] = position
        if "range" in sensor.measures:
            angles = np.linspace(0.0, math.tau, 49).repeat(2)[1:-1]
            offsets = values[:, sensor.measures.index("range"), None] * np.exp(1j * angles)
        elif "bearing" in sensor.measures:
            yaw = sensor.yaw if scan.yaw is None else scan.yaw
            if scan.orientation is not None:
                x, y, z, w = np.asarray(scan.orientation)
                yaw = math.atan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z))
            ends = [shown.trail[-1] for shown in self._tracks.values() if shown.trail]
            reach = 1.5 * max((math.dist(origin, end) for end in ends), default=30 * self._size)
            angles = yaw + values[:, sensor.measures.index("bearing"), None]
            offsets = np.array([0.0, reach]) * np.exp(
                1j * np.where(np.isinf(angles), np.nan, angles)
            )
        else:
            return []
        flat = offsets[np.isfinite(offsets).all(axis=1)].ravel()
        segments = origin + np.column_stack((flat.real, flat.imag, np.zeros(len(flat))))
        return list(segments.tolist())

    def _shape(
        self,
        kind: int,
        scale: Sequence[float],
        colour: Colour,
        alpha: float = 1.0,
        position: Sequence[float] = (0.0,),
        orientation: Quaternion = NO_ROTATION,
    ) -> dict[str, Any]:
        red, green, blue = colour
        return {
            "type": kind,
            "action": _ADD,
            "pose": self._messages.pose(position, orientation),
            "scale": self._messages.xyz("Vector3", scale),
            "color": self._messages.make("std_msgs/ColorRGBA", r=red, g=green, b=blue, a=alpha),
        }

    def _points(
        self, kind: int, width: float, colour: Colour, points: list[list[float]]
    ) -> dict[str, Any]:
        shape = self._shape(kind, (width, width if kind == _POINTS else 0.0), colour)
        return {**shape, "points": [self._messages.xyz("Point", point) for point in points]}


def _ellipsoid(covariance: Array) -> tuple[list[float], Quaternion]:
    """Return the diameters and orientation of a covariance's ellipsoid; flat below three axes."""
    variances, axes = np.linalg.eigh(covariance)
    diameters = np.full(3, _THINNEST)
    diameters[: len(variances)] = np.maximum(2 * SIGMAS * np.sqrt(np.abs(variances)), _THINNEST)
    rotation = np.eye(3)
    rotation[: len(axes), : len(axes)] = axes
    if np.linalg.det(rotation) < 0:
        rotation[:, 0] *= -1
    # A rotation's quaternion is the leading eigenvector of this matrix (Bar-Itzhack 2000).
    skew = (rotation - rotation.T)[(2, 0, 1), (1, 2, 0)]
    trace = np.trace(rotation)
    davenport = np.block(
        [[rotation + rotation.T - trace * np.eye(3), skew[:, None]], [skew, trace]]
    )
    x, y, z, w = np.linalg.eigh(davenport)[1][:, -1].tolist()
    return diameters.tolist(), (x, y, z, w)
