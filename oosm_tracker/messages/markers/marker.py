"""One marker, and the MarkerArray of some."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from oosm_tracker.messages.cdr import Cdr
from oosm_tracker.messages.geometry import NO_ROTATION
from oosm_tracker.records import Array

ARROW, CUBE, SPHERE, LINE_STRIP, LINE_LIST, POINTS, TEXT = 0, 1, 2, 4, 5, 8, 9
ADD, DELETE, DELETE_ALL = 0, 2, 3

MAX_POINTS = 2000
"""Measurements of one status, or particles of one track, that are drawn."""

Colour = tuple[float, float, float]


class Marker(NamedTuple):
    """The fields of visualization_msgs/Marker that are used here."""

    ns: str
    id: int
    type: int = ARROW
    scale: Sequence[float] = (0.0, 0.0, 0.0)
    colour: Colour = (0.0, 0.0, 0.0)
    alpha: float = 1.0
    position: Sequence[float] = (0.0, 0.0, 0.0)
    orientation: Sequence[float] = NO_ROTATION
    points: Array = np.empty((0, 3))
    text: str = ""
    action: int = ADD


def marker_array(markers: Sequence[Marker], stamp_ns: int, frame: str) -> Cdr:
    """Return a MarkerArray."""
    out = Cdr()
    out.integer(len(markers))
    for marker in markers:
        out.header(stamp_ns, frame)
        out.text(marker.ns)
        out.integer(marker.id)
        out.integer(marker.type)
        out.integer(marker.action)
        out.doubles(*marker.position, *marker.orientation, *marker.scale)
        out.floats(*marker.colour, marker.alpha)
        out.time(0)  # lifetime: until it is deleted
        out.byte(False)  # frame_locked
        out.integer(len(marker.points))
        out.array(marker.points)
        out.integer(0)  # colors
        _no_texture(out)
        out.text(marker.text)
        _no_mesh(out)
    return out


def _no_texture(out: Cdr) -> None:
    out.text("")  # texture_resource
    out.header(0, "")  # texture, with its format and data
    out.text("")
    out.integer(0)
    out.integer(0)  # uv_coordinates


def _no_mesh(out: Cdr) -> None:
    out.text("")  # mesh_resource
    out.text("")  # mesh_file, with its data
    out.integer(0)
    out.byte(False)  # mesh_use_embedded_materials
