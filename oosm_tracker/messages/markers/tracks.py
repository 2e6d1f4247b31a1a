"""A track's markers: its dot, ellipse, label, trail, velocity, box and particles."""

import colorsys
import itertools
import math
import zlib
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from oosm_tracker.messages.geometry import Quaternion, about_z
from oosm_tracker.messages.markers.marker import (
    ARROW,
    LINE_LIST,
    LINE_STRIP,
    MAX_POINTS,
    POINTS,
    SPHERE,
    TEXT,
    Colour,
    Marker,
)
from oosm_tracker.messages.snapshot import Snapshot
from oosm_tracker.records import Array

SIGMAS = 2.0
"""The ellipse reaches this many standard deviations along each of its axes."""
TRAIL_POINTS = 100

_FLAT = 0.01
"""An ellipse's thickness over its width. With none, rviz cannot light it."""
_GOLDEN = (math.sqrt(5) - 1) / 2
_CORNERS = list(itertools.product((-0.5, 0.5), repeat=3))
_EDGES = np.array(
    [end for edge in itertools.combinations(_CORNERS, 2) if math.dist(*edge) == 1 for end in edge]
)
"""The ends of a unit cube's twelve edges."""


@dataclass
class _Drawn:
    number: int
    trail: deque[list[float]] = field(default_factory=lambda: deque(maxlen=TRAIL_POINTS))
    smoothed: deque[list[float]] = field(default_factory=lambda: deque(maxlen=TRAIL_POINTS))


class TrackMarkers:
    """Remembers each track's trail, and the number of its markers."""

    def __init__(self) -> None:
        self._numbers = itertools.count()
        self._drawn: dict[str, _Drawn] = {}

    def trail_ends(self) -> list[list[float]]:
        """Return where the trails begin."""
        return [drawn.trail[0] for drawn in self._drawn.values()]

    def draw(self, now: Snapshot, size: float) -> Iterator[Marker]:
        """Yield the markers, for dots that are `size` across."""
        names = [item.track.id for item in now.objects]
        self._drawn = {name: self._drawn.get(name) or _Drawn(next(self._numbers)) for name in names}
        if now.smoothed:
            yield from self._smoothed_trails(now.smoothed, size)
        dims = now.config.motion.dims
        diameters, turns = _ellipsoids(now.pose_covariances[:, :dims, :dims])
        arrows = _arrows(now.velocities * now.is_moving[:, None], size)
        for k, (item, place) in enumerate(zip(now.objects, now.positions.tolist(), strict=True)):
            track, drawn, box = item.track, self._drawn[item.track.id], now.sizes[k]
            n, colour, alpha = drawn.number, _colour(track.id), 0.5 if track.coasting else 1.0
            yield Marker("tracks", n, SPHERE, (size, size, size), colour, alpha, place)
            faint = min(max(3 * size / max(diameters[k]), 0.05), 0.3)  # A wide one hides others.
            yield Marker("covariances", n, SPHERE, diameters[k], colour, faint, place, turns[k])

            x, y, z = place
            beside = (x, y + 1.8 * size + box[:2].max() / 2, z + size + box[2] / 2)
            # rviz2 draws a space many letters wide.
            text = f"{track.id}:{item.label}".replace(" ", "_") if item.label else track.id
            height, pale = (0.0, 0.0, 2 * size), _colour(track.id, lightness=0.92)
            yield Marker("labels", n, TEXT, height, pale, position=beside, text=text)

            _extend(drawn.trail, place, size)
            line = (size / 6, 0.0, 0.0)
            if len(drawn.trail) > 1:
                trail = np.array(drawn.trail)
                yield Marker("trails", n, LINE_STRIP, line, colour, 0.7, points=trail)
            if (length := math.hypot(*arrows[k])) > size:
                shape, ends = (size / 3, size * 0.8, min(size, length / 2)), np.zeros((2, 3))
                ends[1] = arrows[k]
                yield Marker("velocities", n, ARROW, shape, colour, alpha, place, points=ends)
            if box.any():
                turn = about_z(now.headings[k])
                yield Marker("boxes", n, LINE_LIST, line, colour, alpha, place, turn, _EDGES * box)
            if now.tracker and (particles := now.tracker.particles(track.id)) is not None:
                thinned = particles[:: math.ceil(len(particles) / MAX_POINTS), :dims]
                points = np.pad(thinned, ((0, 0), (0, 3 - dims)))
                yield Marker(
                    "particles", n, POINTS, (size / 5, size / 5, 0.0), colour, points=points
                )

    def _smoothed_trails(self, past: Snapshot, size: float) -> Iterator[Marker]:
        """Yield a pale line beside each trail, which ends `smoothing.lag` before it."""
        for item, place in zip(past.objects, past.positions.tolist(), strict=True):
            if drawn := self._drawn.get(item.track.id):
                _extend(drawn.smoothed, place, size)
        for name, drawn in self._drawn.items():
            if len(drawn.smoothed) > 1:
                line, pale = (size / 4, 0.0, 0.0), _colour(name, lightness=0.92)
                points = np.array(drawn.smoothed)
                yield Marker("smoothed", drawn.number, LINE_STRIP, line, pale, points=points)


def _extend(trail: deque[list[float]], place: list[float], size: float) -> None:
    if not trail or math.dist(trail[-1], place) > size / 4:
        trail.append(place)


def _colour(track_id: str, lightness: float = 0.68) -> Colour:
    """Return a green to violet, which leaves orange and red to late and dropped measurements.

    It goes by the id, so that a track that was hidden comes back as it was. Blues are made paler,
    since they look dark.
    """
    is_count = track_id.isdecimal() and len(track_id) < 10
    number = int(track_id) if is_count else zlib.crc32(track_id.encode(errors="replace"))
    hue = 0.2 + 0.65 * (_GOLDEN * number % 1.0)
    luma = colorsys.rgb_to_yiq(*colorsys.hsv_to_rgb(hue, 1.0, 1.0))[0]
    return colorsys.hsv_to_rgb(hue, min((1 - lightness) / (1 - luma), 2.4 * (1 - lightness)), 1.0)


def _arrows(velocities: Array, size: float) -> Array:
    """Return the way of the next second; or of 10, 100, ... where even the longest would hide."""
    fastest = np.linalg.norm(velocities, axis=1).max(initial=0.0)
    powers = math.ceil(math.log10(1.5 * size / fastest)) if fastest else 0
    arrows: Array = velocities * 10.0 ** max(powers, 0)
    return arrows


def _ellipsoids(covariances: Array) -> tuple[list[list[float]], list[Quaternion]]:
    """Return the diameters and orientations of covariances' ellipsoids; flat below three axes."""
    count, dims, _ = covariances.shape
    variances, axes = np.linalg.eigh(covariances)
    lengths = np.maximum(2 * SIGMAS * np.sqrt(np.abs(variances)), 1e-6)
    diameters = np.tile(_FLAT * lengths[:, :1], 3)
    diameters[:, :dims] = lengths
    R = np.tile(np.eye(3), (count, 1, 1))
    R[:, :dims, :dims] = axes
    R[np.linalg.det(R) < 0, :, 0] *= -1
    # A rotation's quaternion is the leading eigenvector of this matrix (Bar-Itzhack 2000).
    K, Rt, trace = np.zeros((count, 4, 4)), R.transpose(0, 2, 1), np.trace(R, axis1=1, axis2=2)
    K[:, :3, :3] = R + Rt - trace[:, None, None] * np.eye(3)
    K[:, 3, :3] = K[:, :3, 3] = (R - Rt)[:, (2, 0, 1), (1, 2, 0)]
    K[:, 3, 3] = trace
    return diameters.tolist(), np.linalg.eigh(K)[1][:, :, -1].tolist()
