"""The detections of `vision_msgs`, with their scores, classes and boxes."""

from collections.abc import Sequence
from operator import attrgetter
from typing import cast

import numpy as np
from numpy.typing import NDArray

from oosm_tracker.config.schema import AXES, SensorConfig
from oosm_tracker.messages import shapes
from oosm_tracker.messages.content import Content
from oosm_tracker.messages.geometry import vector_of
from oosm_tracker.records import Array

PIXELS = ("u", "v")

_SLACK = 1e-3
"""Metres by which a point may lie outside a box and still be in it, since a box may be empty."""

_Results = list[shapes.ObjectHypothesisWithPose | None]
_parts_of_box = attrgetter("center.position", "size", "center.orientation")


def read_3d(message: shapes.Detection3DArray, sensor: SensorConfig) -> Content:
    """Read boxes. Depth cameras put pixels or nothing there, and metres in the result."""
    detections = message.detections
    if not detections:
        return Content(AXES, [])
    parts = [_parts_of_box(detection.bbox) for detection in detections]
    numbers = [(p.x, p.y, p.z, s.x, s.y, s.z, q.x, q.y, q.z, q.w) for p, s, q in parts]
    boxes = np.array(numbers, dtype=float)
    points, sizes, turns = boxes[:, :3], boxes[:, 3:6], boxes[:, 6:]
    best, covariance = _best_results(detections), None
    if any(best):
        poses = [result and result.pose for result in best]
        matrices = np.array([pose.covariance if pose else np.zeros(36) for pose in poses], float)
        covariance = matrices.reshape(-1, 6, 6)[:, :3, :3]
        if sensor.point != "box":
            results = np.array([vector_of(p.pose.position) if p else (0.0,) * 3 for p in poses])
            is_given = np.count_nonzero(results, axis=1) > 0
            is_outside = is_given & _outside(results - points, sizes, turns, is_given)
            sizes[is_outside] = 0.0
            is_taken = is_outside if sensor.point == "auto" else np.array(list(map(bool, best)))
            points[is_taken] = results[is_taken]
    content = _with_results(Content(AXES, points, covariance), detections, best, sensor)
    is_box = np.count_nonzero(sizes, axis=1) > 0
    if not is_box.any():
        return content
    forward = np.where(is_box[:, None], _x_axes(turns), np.nan)
    return content._replace(sizes=np.where(sizes == 0, np.nan, sizes), forward=forward)


def read_2d(message: shapes.Detection2DArray, sensor: SensorConfig) -> Content:
    """Read the centres of boxes in an image, which a `Camera` turns into directions."""
    detections = message.detections
    centres = [detection.bbox.center for detection in detections]
    rows = [_pixel(centre) for centre in centres]
    return _with_results(Content(PIXELS, rows), detections, _best_results(detections), sensor)


def _pixel(centre: shapes.Pose2D) -> tuple[float, float]:
    point = cast(shapes.Vector3, getattr(centre, "position", centre))  # `position` since Humble
    return point.x, point.y


def _best_results(detections: Sequence[shapes.Detection]) -> _Results:
    lists = [detection.results for detection in detections]
    return [
        found[0] if len(found) == 1 else max(found, key=_score, default=None) for found in lists
    ]


def _with_results(
    content: Content, detections: Sequence[shapes.Detection], best: _Results, sensor: SensorConfig
) -> Content:
    ids = [getattr(detection, "id", "") for detection in detections]
    scores = classes = None
    if any(best):
        scores = np.array([_score(result) if result else np.nan for result in best])
        if not all(best):  # One with no result is not wrong, but nothing speaks for it.
            scores[[not result for result in best]] = np.fmin.reduce(scores)
        if not scores.any() and sensor.min_score is None:
            scores = None
        classes = [_class(result) if result else "" for result in best]
    return content._replace(
        ids=ids if any(ids) else None,
        scores=scores,
        classes=classes if classes and any(classes) else None,
    )


def _score(result: shapes.ObjectHypothesisWithPose) -> float:
    try:
        return result.hypothesis.score
    except AttributeError:  # ROS 1 and Foxy
        return float(getattr(result, "score", np.nan))


def _class(result: shapes.ObjectHypothesisWithPose) -> str:
    try:
        return result.hypothesis.class_id
    except AttributeError:  # ROS 1 and Foxy
        return str(getattr(result, "id", ""))


@np.errstate(all="ignore")
def _x_axes(turns: Array) -> Array:
    """Return where quaternions of any length turn the x axis; NaN for one that is zero."""
    x, y, z, w = turns.T
    axes = np.column_stack(
        (w * w + x * x - y * y - z * z, 2 * (x * y + z * w), 2 * (x * z - y * w))
    )
    unit: Array = axes / (turns**2).sum(axis=1, keepdims=True)
    return unit


@np.errstate(all="ignore")
def _outside(
    offsets: Array, sizes: Array, turns: Array, asked: NDArray[np.bool_]
) -> NDArray[np.bool_]:
    """Say which offsets from the centres of turned boxes lead out of them."""
    if not asked.any():
        return asked
    unit = np.nan_to_num(turns / np.linalg.norm(turns, axis=1, keepdims=True))
    back, w = -unit[:, :3], unit[:, 3:]
    local = offsets + 2 * np.cross(back, np.cross(back, offsets) + w * offsets)
    outside: NDArray[np.bool_] = ~(np.abs(local) <= np.abs(sizes) / 2 + _SLACK).all(axis=1)
    return outside
