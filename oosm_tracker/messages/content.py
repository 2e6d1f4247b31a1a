"""What a message says, in its own frame and quantities, and how that is turned and moved."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from oosm_tracker.config.schema import AXES
from oosm_tracker.errors import InputError
from oosm_tracker.messages.geometry import Pose, Quaternion, Vector, rotation_matrix
from oosm_tracker.records import Array

VELOCITIES = ("vx", "vy", "vz")
POLAR = ("range", "bearing", "elevation")
BOX = ("length", "width", "height", "heading")
ATTRIBUTES = ("score", "class", *BOX)
"""What a detector may say of a detection beside its measured values."""

PLACEHOLDER_VARIANCE = 1e3
"""From this variance up, an axis that is not measured is taken as one that the driver left out."""


class Unusable(InputError):
    """A message that gives no scan. It counts under `reason`; one with no `detail` is no fault."""

    def __init__(self, reason: str, detail: str) -> None:
        super().__init__(reason, detail)
        self.reason = reason
        self.detail = detail

    def __str__(self) -> str:
        return self.detail


class Content(NamedTuple):
    """A message's k detections of n quantities; `covariance` is (n, n) or (k, n, n)."""

    quantities: tuple[str, ...]
    rows: Sequence[Sequence[float]] | Array
    covariance: Array | None = None
    ids: list[str] | None = None
    sensor_pose: Pose | None = None
    sensor_velocity: Vector | None = None
    body: Quaternion | None = None
    """Orientation, in the message's frame, of the frame that the velocities are in."""
    child_frame: str = ""
    """The frame whose position or velocity this is, where the message names it."""
    scores: Array | None = None
    classes: list[str] | None = None
    sizes: Array | None = None
    """Length, width and height; NaN where not known."""
    forward: Array | None = None
    """Where each length points, as a vector, since a heading does not survive a tilted frame."""

    def values(self) -> Array:
        """Return the rows as a new (k, n) array."""
        return np.array(self.rows, dtype=float).reshape(-1, len(self.quantities))

    def boxes(self) -> Array | None:
        """Return each length, width, height and heading."""
        if self.sizes is None and self.forward is None:
            return None
        boxes = np.full((len(self.rows), len(BOX)), np.nan)
        if self.sizes is not None:
            boxes[:, :3] = self.sizes
        if self.forward is not None:
            boxes[:, 3] = np.arctan2(self.forward[:, 1], self.forward[:, 0])
        return boxes


def linear_block(covariance: Array) -> Array:
    """Return the 3x3 part of a pose's or a twist's covariance that is not about angles."""
    return np.asarray(covariance, dtype=float).reshape(6, 6)[:3, :3]


def of_columns(columns: dict[str, Array]) -> Content:
    """Make content from arrays by quantity or attribute. A vector in the plane gets a z of 0."""
    numbers = {name: column for name, column in columns.items() if name not in ("id", "class")}
    count = len(next(iter(numbers.values())))
    for x, y, z in (AXES, VELOCITIES):
        if x in numbers and y in numbers:
            numbers.setdefault(z, np.zeros(count))
    quantities = tuple(name for name in numbers if name not in ATTRIBUTES)
    rows = np.column_stack([numbers[name] for name in quantities]).astype(float)
    return with_attributes(Content(quantities, rows), columns)


@np.errstate(all="ignore")
def with_attributes(content: Content, columns: dict[str, Array]) -> Content:
    """Give content those of `id` and `ATTRIBUTES` that are among some columns."""
    if "id" in columns:
        content = content._replace(ids=_names(columns["id"]))
    if "class" in columns:
        content = content._replace(classes=_names(columns["class"]))
    if "score" in columns:
        content = content._replace(scores=columns["score"].astype(float))
    if not columns.keys().isdisjoint(BOX[:3]):
        unknown = np.full(len(content.rows), np.nan)
        sizes = np.column_stack([columns.get(name, unknown) for name in BOX[:3]])
        content = content._replace(sizes=np.where(sizes == 0, np.nan, sizes.astype(float)))
    if "heading" in columns:
        heading = columns["heading"].astype(float)
        forward = np.column_stack((np.cos(heading), np.sin(heading), np.zeros(len(heading))))
        content = content._replace(forward=forward)
    return content


def _names(column: Array) -> list[str]:
    """Return values as text. Clouds hold whole numbers as floats."""
    return [
        str(value).removesuffix(".0") if isinstance(value, float | np.floating) else str(value)
        for value in column.tolist()
    ]


@np.errstate(all="ignore")
def moved(content: Content, pose: Pose, measures: tuple[str, ...]) -> Content:
    """Return content in the parent of its frame: p' = R p + t, v' = R v, C' = R C Rᵀ."""
    names = content.quantities
    rotation, shift = np.eye(len(names)), np.zeros(len(names))
    turn = rotation_matrix(pose.orientation)
    if set(AXES) <= set(names):
        axes = [names.index(name) for name in AXES]
        rotation[np.ix_(axes, axes)], shift[axes] = turn, pose.position
    if set(VELOCITIES) <= set(names):
        axes = [names.index(name) for name in VELOCITIES]
        body = rotation_matrix(content.body) if content.body else np.eye(3)
        rotation[np.ix_(axes, axes)] = turn @ body

    # Drivers fill the axes that they lack with NaN, -1 or 1e6. A slight tilt must not spread that.
    weight = (rotation[[name in measures for name in names]] ** 2).sum(axis=0)
    unused = weight < 0.25
    values = content.values()
    values[unused & ~np.isfinite(values)] = 0.0
    covariance = content.covariance
    if covariance is not None:
        variances = np.diagonal(covariance, axis1=-2, axis2=-1)
        absent = unused & ~((variances >= 0.0) & (variances < PLACEHOLDER_VARIANCE))
        covariance = np.where(absent[..., None] | absent[..., None, :], 0.0, covariance)
        covariance = rotation @ covariance @ rotation.T
    forward = None if content.forward is None else content.forward @ turn.T
    rows = values @ rotation.T + shift
    return content._replace(rows=rows, covariance=covariance, forward=forward, body=None)


def derivable(quantities: set[str]) -> set[str]:
    """Return some quantities with those that `with_both_forms` adds to them."""
    has_a_point = quantities >= {"x", "y"} or quantities >= {"range", "bearing"}
    return quantities | {*AXES, *POLAR} if has_a_point else quantities


@np.errstate(all="ignore")
def with_both_forms(content: Content) -> Content:
    """Give polar content its Cartesian form as well, or Cartesian content its polar form."""
    names, values = content.quantities, content.values()
    given = dict(zip(names, values.T, strict=True))
    covariance = None
    if given.keys() >= set(AXES):
        x, y, z = (given[name] for name in AXES)
        ground = np.hypot(x, y)
        distance = np.hypot(ground, z)
        made = {"range": distance, "bearing": np.arctan2(y, x), "elevation": np.arctan2(z, ground)}
        if content.covariance is not None and names == AXES:
            jacobian = np.zeros((len(values), 6, 3))
            jacobian[:, :3] = np.eye(3)
            jacobian[:, 3] = values / distance[:, None]
            jacobian[:, 4, :2] = np.column_stack((-y, x)) / ground[:, None] ** 2
            jacobian[:, 5] = np.column_stack((-x * z, -y * z, ground**2))
            jacobian[:, 5] /= (ground * distance**2)[:, None]
            covariance = jacobian @ content.covariance @ jacobian.transpose(0, 2, 1)
    elif given.keys() >= {"range", "bearing"}:
        distance, bearing = given["range"], given["bearing"]
        elevation = given.get("elevation", np.zeros(len(values)))
        elevation = np.where(np.isnan(elevation), 0.0, elevation)  # a radar that has none
        ground, height = distance * np.cos(elevation), distance * np.sin(elevation)
        x, y = ground * np.cos(bearing), ground * np.sin(bearing)
        made = {"x": x, "y": y, "z": height, "elevation": elevation}
    else:
        return content
    columns = given | {name: column for name, column in made.items() if name not in given}
    rows = np.column_stack(list(columns.values()))
    return content._replace(quantities=tuple(columns), rows=rows, covariance=covariance)
