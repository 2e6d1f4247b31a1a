"""What is drawn, and how large."""

import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from oosm_tracker import Scan, Track, TrackedObject, Tracker, load_config
from oosm_tracker.messages.markers.drawing import Drawing
from oosm_tracker.messages.outputs import MARKERS
from oosm_tracker.messages.snapshot import Snapshot
from oosm_tracker.recordings.bags.types import known_types
from scenes import XY


def thing(name, state, label="", size=None, covariance=None):
    P = np.eye(len(state)) * 1e-6 if covariance is None else covariance
    track = Track(name, 0, np.array(state, float), P, np.ones(1), False, 0)
    return TrackedObject(track, 1.0, label, size, 0.0 if size else None)


def drawn(objects, parameters=None, scans=()):
    """Return the markers by namespace."""
    config = load_config({"sensors.a": XY} | (parameters or {}))
    drawing, found = Drawing("map"), {}
    for scan in scans:
        drawing.note(scan, "on_time", 0)
    data = drawing.draw(Snapshot(config, objects, 0, Tracker(config) if scans else None), 0)
    for marker in known_types().deserialize_cdr(bytes(data), MARKERS.type).markers:
        found.setdefault(marker.ns, []).append(marker)
    return found


def points(marker):
    return np.array([(point.x, point.y, point.z) for point in marker.points])


def test_a_track_shows_its_name_course_and_box_in_its_colour():
    found = drawn([thing("7", (1, 2, 0, 3), "big car", (4.0, 2.0, 1.0))])
    assert found["labels"][0].text == "7:big_car"
    assert points(found["velocities"][0]).tolist() == [[0, 0, 0], [0, 3, 0]]
    assert np.ptp(points(found["boxes"][0]), axis=0).tolist() == [4, 2, 1]
    assert found["tracks"][0].color == found["boxes"][0].color == found["velocities"][0].color


def test_a_colour_goes_by_the_id_alone():
    first, second = (thing(name, (0, 0, 0, 0)) for name in "12")
    both, alone = ([m.color for m in drawn(some)["tracks"]] for some in ([first, second], [second]))
    assert both[0] != both[1] == alone[0]


@pytest.mark.parametrize("width", [0.5, 50.0, 50_000.0])
def test_labels_and_arrows_suit_the_scene_whatever_strays_from_it(width):
    row = [thing(str(k), (5e6 + width * k / 29, 0, 0.02, 0)) for k in range(30)]
    found = drawn([*row, thing("stray", (0, 0, 0, 0))])
    label, arrow = found["labels"][0], points(found["velocities"][0])
    assert width / 50 < label.scale.z < width / 25
    assert min(label.color.r, label.color.g, label.color.b, label.color.a) >= 0.79
    assert label.scale.z / 2 < arrow[1, 0] < width / 3


def test_a_size_that_is_set_holds():
    assert drawn([thing("1", (0, 0, 0, 0))], {"node.marker_size": 2.0})["tracks"][0].scale.x == 2


def test_an_ellipsoid_has_the_covariances_shape():
    root = np.random.default_rng(0).normal(size=(6, 6))
    P = root @ root.T
    (marker,) = drawn([thing("1", np.zeros(6), covariance=P)], {"motion.dims": 3})["covariances"]
    q, s = marker.pose.orientation, marker.scale
    axes = Rotation.from_quat([q.x, q.y, q.z, q.w]).as_matrix() * [s.x, s.y, s.z] / 4
    assert axes @ axes.T == pytest.approx(P[:3, :3])


def test_a_sensor_is_drawn_with_its_view_where_its_newest_scan_had_it():
    view = {"sensors.a": XY | {"field_of_view": {"max_range": 9.0, "horizontal": 1.0}}}
    scans = [Scan("a", stamp, [1, 0], position=[stamp, 4], yaw=math.pi) for stamp in (3, 2)]
    found = drawn([], view, scans)
    (sensor,), (edge,) = found["sensors"], found["fields_of_view"]
    assert (sensor.pose.position.x, sensor.pose.orientation.z, edge.pose) == (3, 1, sensor.pose)
    arc = points(edge) @ [1, 1j, 0]
    assert (abs(arc).max(), np.angle(arc[abs(arc) > 1]).max()) == pytest.approx((9, 0.5))
    assert found["sensor_labels"][0].text == "a"
    assert points(found["on_time"][0])[:, :2] == pytest.approx(np.array([[2, 4], [1, 4]]))


def test_a_ray_follows_the_corrected_bearing():
    post = {"measures": ["bearing"], "std": [0.01], "angles": "deg", "position": [1.0, 0.0]}
    found = drawn([], {"sensors.b": post}, [Scan("b", 0, [90.0])])
    start, end = points(found["on_time"][0])
    assert (start.tolist(), end[0], end[1] > 1) == ([1, 0, 0], pytest.approx(1), True)
