"""Scores, classes, boxes, pixels, clouds and paths, on messages of `rosbags`."""

import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import rosbag_messages as m
from oosm_tracker import ConfigError, load_config
from oosm_tracker.messages.waiting_room import WaitingRoom
from oosm_tracker.recordings.bags.types import definitions
from oosm_tracker.records import SECOND

OPTICAL = Rotation.from_quat(m.OPTICAL)


def convert(message, sensor=None, *transforms, info=None, **parameters):
    sensor = {"measures": ["x", "y"], "type": message.__msgtype__} | (sensor or {})
    config = load_config({"sensors.a": sensor, "motion.dims": 3} | parameters)
    fields = definitions(message.__msgtype__, "", is_ros1=False)
    room = WaitingRoom(config, definitions={"a": fields}, strict=True)
    room.calibrate("a", info)
    for transform in transforms:
        room.transforms.add(transform, static=not transform.transforms[0].header.stamp.sec)
    return room.put("a", message, 10 * SECOND) or room.flush(10 * SECOND)[0]


def boxes(*detections, frame="map"):
    return m.stamped("vision_msgs/Detection3DArray", 10, frame, detections=list(detections))


def test_a_box_keeps_its_size_and_is_turned_into_a_level_frame():
    along_the_view = (OPTICAL.inv() * Rotation.from_euler("z", 0.25)).as_quat()
    car = m.box((0, 0, 5), (4, 2, 0), [m.result("van", 0.2), m.result("car", 0.7)], along_the_view)
    blob = m.box((1, 0, 9), (0, 0, 0), [])
    turn = (Rotation.from_euler("z", 1.0) * OPTICAL).as_quat()
    scan = convert(boxes(car, blob, frame="eye"), {}, m.tf(0, "map", "eye", turn=turn))
    assert scan.orientation == pytest.approx([0, 0, math.sin(0.5), math.cos(0.5)])
    assert scan.values[0] == pytest.approx([5, 0])
    assert (scan.classes, scan.scores.tolist()) == (["car", ""], [0.7, 0.7])
    np.testing.assert_allclose(scan.boxes, [[4, 2, np.nan, 0.25], [np.nan] * 4])


@pytest.mark.parametrize(
    ("point", "result", "expected"),
    [
        ("auto", (0, 0), (5, 5)),
        ("auto", (5, 6.5), (5, 5)),
        ("auto", (6.5, 5), (6.5, 5)),
        ("box", (9, 9), (5, 5)),
        ("result", (5, 6.5), (5, 6.5)),
    ],
)
def test_the_point_is_the_boxs_unless_the_result_lies_outside_it(point, result, expected):
    found = m.box((5, 5), (4, 2, 1), [m.result("car", 1.0, result)], math.pi / 2)
    assert convert(boxes(found), {"point": point}).values == pytest.approx(expected)


def plumb_bob(x, y, k1=-0.3, k2=0.1, p1=0.002, p2=-0.001):
    r2 = x * x + y * y
    gain = 1 + k1 * r2 + k2 * r2**2
    return (
        x * gain + 2 * p1 * x * y + p2 * (r2 + 2 * x * x),
        y * gain + p1 * (r2 + 2 * y * y) + 2 * p2 * x * y,
    )


def fisheye(x, y):
    angle = math.atan(math.hypot(x, y))
    return np.array([x, y]) * angle * (1 + 0.05 * angle**2 - 0.01 * angle**4) / math.hypot(x, y)


@pytest.mark.parametrize("frame", ["eye", "link"])
@pytest.mark.parametrize(
    ("model", "d", "distort"),
    [
        ("plumb_bob", [-0.3, 0.1, 0.002, -0.001, 0], plumb_bob),
        ("equidistant", [0.05, -0.01, 0, 0], fisheye),
    ],
)
def test_a_pitched_cameras_pixel_gives_the_targets_bearing(frame, model, d, distort):
    link, target = Rotation.from_euler("ZY", [0.3, 0.4]), np.array([6.0, 4.0, -1.0])
    right, down, ahead = (link * OPTICAL).inv().apply(target)
    u, v = 500 * np.array(distort(right / ahead, down / ahead)) + (320, 240)
    found = [m.image_box(u / 2, v / 2, [m.result("dog", 0.5)])]
    message = m.stamped("vision_msgs/Detection2DArray", 10, frame, detections=found)
    info = m.camera_info(distortion_model=model, d=d, binning_x=2, binning_y=2)
    tree = m.tf(0, "map", "link", turn=link.as_quat()), m.tf(0, "link", "eye", turn=m.OPTICAL)
    sensor = {"measures": ["bearing"], "camera_info": "info"}
    scan = convert(message, sensor, *tree, info=info)
    assert scan.values[0] + 0.3 == pytest.approx(math.atan2(4, 6))
    assert (scan.classes, scan.scores[0]) == (["dog"], 0.5)
    scan = convert(message, sensor | {"measures": ["bearing", "elevation"]}, *tree, info=info)
    ray = Rotation.from_quat(scan.orientation) * Rotation.from_euler(
        "ZY", scan.values * np.array([1, -1])
    )
    assert ray.apply([1, 0, 0]) == pytest.approx(target / np.linalg.norm(target))
    assert convert(message, sensor, *tree).reason == "no_camera_info"


@pytest.mark.parametrize("order", "<>")
def test_a_cloud_of_any_layout_is_read(order):
    kinds = {"names": ["r", "az", "kind", "id"], "offsets": [0, 8, 14, 16], "itemsize": 24}
    kinds["formats"] = [order + kind for kind in ("f8", "f4", "u1", "f4")]
    points = np.array([(2, 0, 3, 7), (4, math.pi / 2, 1, 8), (0, 0, 0, 0)] * 2, kinds)
    layout = {"is_bigendian": order == ">", "height": 2, "width": 2, "row_step": 72}
    fields = {"range": "r", "bearing": "az", "class": "kind", "id": "id"}
    scan = convert(m.cloud(10, points, **layout), {"fields": fields})
    assert scan.values == pytest.approx(np.array([[2, 0], [0, 4]] * 2), abs=1e-6)
    assert (scan.classes[:2], scan.ids[:2]) == (["3", "1"], ["7", "8"])
    assert convert(m.cloud(10, points, width=7), {"fields": fields}).reason == "bad_message"
    with pytest.raises(ConfigError, match=r"no field 'x'.* are r, az, kind, id"):
        convert(m.cloud(10, points))


def test_paths_read_a_list_and_an_index_past_its_end_costs_one_detection():
    fields = {"detections": "detections", "score": "results.0.hypothesis.score"}
    fields |= {axis: f"bbox.center.position.{axis}" for axis in "xy"}
    fields |= {"class": "results.0.hypothesis.class_id", "heading": "bbox.center.orientation"}
    found = m.box((1, 2), (), [m.result("car", 0.5)], 0.5), m.box((3, 4), (), [])
    scan = convert(boxes(*found, frame="eye"), {"fields": fields}, m.tf(0, "map", "eye", turn=1.0))
    assert np.hypot(*scan.values.T) == pytest.approx([5**0.5, 5])
    np.testing.assert_equal((scan.scores, scan.classes), ([0.5, np.nan], ["car", ""]))
    assert scan.boxes[:, 3] == pytest.approx([0.5, 0.0])
    assert convert(boxes(), {"fields": fields}).values.shape == (0, 2)


def test_a_path_adds_to_a_standard_type():
    message = m.tf(10, "map", "tag_7", (1, 2)).transforms[0]
    scan = convert(message, {"fields": {"id": "child_frame_id"}})
    assert (scan.values, scan.ids) == ([1, 2], ["tag_7"])


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"x": "__class__.__name__"}, "no field '__class__'; its fields are header, poses"),
        ({"x": "poses[0].position.x + 1"}, "no field 'x \\+ 1'"),
        ({"x": "poses.position.x"}, "an index must follow"),
        ({"x": "poses.0.position"}, "expected number, .* whose fields are x, y, z"),
        ({"detections": "header"}, "expected a list"),
        ({"scor": "header"}, "did you mean score"),
    ],
)
def test_a_path_is_only_ever_looked_up(fields, words):
    with pytest.raises(ConfigError, match=words):
        convert(
            m.stamped("geometry_msgs/PoseArray", 10),
            {"fields": {"y": "poses.0.position.y"} | fields},
        )


def test_a_type_with_no_stamp_needs_a_choice():
    message = m.xyz("Point", (1, 2))
    with pytest.raises(ConfigError, match=r"no header.*zero_stamp_is_arrival"):
        convert(message)
    assert convert(message, {"zero_stamp_is_arrival": True})[1:3] == (0, [1, 2])


def test_a_range_to_a_tag_is_one_to_the_body_from_a_shifted_anchor():
    tree = m.tf(0, "map", "base", turn=math.pi / 2), m.tf(0, "base", "tag", (0.5,))
    sensor = {"measures": ["range"], "position": [3, 0], "target_frame": "tag"}
    scan = convert(m.stamped("sensor_msgs/Range", 10, range=2.0), sensor, *tree, body_frame="base")
    assert (scan.values, scan.position) == ([2.0], pytest.approx((3, -0.5, 0)))


def test_an_antenna_that_swings_about_the_body_lends_it_no_velocity():
    tree = [m.tf(t, "map", "base", turn=0.1 * (t - 10)) for t in (9, 11)]
    twist = m.make("geometry_msgs/Twist", linear=m.xyz("Vector3", (0, 0.2)))
    message = m.stamped("geometry_msgs/TwistStamped", 10, twist=twist)
    sensor = {"measures": ["vx", "vy"], "target_frame": "gps"}
    scan = convert(message, sensor, *tree, m.tf(0, "base", "gps", (2,)), body_frame="base")
    assert scan.values == pytest.approx([0, 0], abs=1e-3)
