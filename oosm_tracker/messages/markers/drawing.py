"""The whole picture, at a size that suits the scene."""

import math

import numpy as np

from oosm_tracker.messages.cdr import Cdr
from oosm_tracker.messages.markers.marker import DELETE, DELETE_ALL, Marker, marker_array
from oosm_tracker.messages.markers.sensors import SensorMarkers
from oosm_tracker.messages.markers.tracks import TrackMarkers
from oosm_tracker.messages.snapshot import Snapshot
from oosm_tracker.records import Array, Scan

_ROOM = 10.0
"""Metres across the scene, while there is little else to go by."""
_DOTS_ACROSS = (60.0, 140.0)
"""A dot's share of the scene's width, for a few tracks and for a crowd. A label is two high."""
_SLACK = 1.3
"""The factor by which the scene may grow or shrink before the markers follow."""


class Drawing:
    """Remembers what is on screen, so that a marker is deleted when its subject goes."""

    def __init__(self, frame: str) -> None:
        self._frame = frame
        self._tracks, self._sensors = TrackMarkers(), SensorMarkers()
        self._shown: set[tuple[str, int]] = set()
        self._width = 0.0

    def note(self, scan: Scan, status: str, now_ns: int) -> None:
        """Remember a scan, to be drawn in the colour of its status."""
        self._sensors.note(scan, status, now_ns)

    def draw(self, now: Snapshot, now_ns: int) -> Cdr:
        """Return the MarkerArray that brings the screen up to date."""
        config = now.config
        sensors = [pose.position for pose in self._sensors.poses(config).values()]
        places = np.array([*now.positions, *self._tracks.trail_ends(), *sensors]).reshape(-1, 3)
        width = _width(now, places) if len(places) else self._width or _ROOM
        if not self._width / _SLACK < width < self._width * _SLACK:
            self._width = width
        dots = np.clip(14 * math.sqrt(len(now.objects)), *_DOTS_ACROSS)
        size = config.node.marker_size or float(self._width / dots)
        reach = max(self._width, 30 * size)
        markers = [*self._tracks.draw(now, size), *self._sensors.sensors(config, size, reach)]
        if now.tracker:
            markers += self._sensors.measurements(now.tracker, now_ns, size, reach)
        shown, self._shown = self._shown, {(marker.ns, marker.id) for marker in markers}
        markers += [Marker(ns, n, action=DELETE) for ns, n in sorted(shown - self._shown)]
        return marker_array(markers, now_ns, self._frame)

    def clear(self, now_ns: int) -> Cdr:
        """Forget everything, and return the MarkerArray that clears the screen."""
        self._tracks, self._sensors = TrackMarkers(), SensorMarkers()
        self._shown, self._width = set(), 0.0
        return marker_array([Marker("", 0, action=DELETE_ALL)], now_ns, self._frame)


def _width(now: Snapshot, places: Array) -> float:
    """Return how wide a view of the scene is, leaving out the odd track that is far off.

    No one looks closer than the tracks' accuracy makes worthwhile, so that bounds it from below.
    """
    distances = np.sort(np.linalg.norm(places - np.median(places, axis=0), axis=1))
    spread = 2 * float(distances[int(0.95 * len(distances))])
    if not now.objects:
        return max(spread, _ROOM)
    sigma = math.sqrt(np.median(now.pose_covariances[:, 0, 0]))
    return max(spread, 10 * sigma, min(200 * sigma, _ROOM), 1e-3)
