"""The one conversion of messages to scans, on messages of `rosbags`."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from rosbags.interfaces import Nodetype
from scipy.spatial.transform import Rotation

import rosbag_messages as m
from oosm_tracker import Tracker, load_config
from oosm_tracker.analysis.replay import feed
from oosm_tracker.messages.transforms import TransformPending
from oosm_tracker.messages.types import OWN_TYPE, STANDARD_TYPES
from oosm_tracker.messages.waiting_room import WaitingRoom
from oosm_tracker.recordings.bags.types import known_types
from oosm_tracker.records import SECOND
from rosbag_messages import camera_info, make, message_class
from scenes import assert_sound


def header(seconds, frame):
    return make(
        "std_msgs/Header", stamp=make("builtin_interfaces/Time", sec=seconds), frame_id=frame
    )


def quaternion(rotation):
    return make("geometry_msgs/Quaternion", **dict(zip("xyzw", rotation.as_quat(), strict=True)))


def about_z(degrees):
    return Rotation.from_euler("z", degrees, degrees=True)


def tf(seconds, rotation, x=0.0):
    shift = make("geometry_msgs/Vector3", x=x)
    move = make("geometry_msgs/Transform", translation=shift, rotation=quaternion(rotation))
    fields = {"header": header(seconds, "map"), "child_frame_id": "eye", "transform": move}
    return make("tf2_msgs/TFMessage", transforms=[make("geometry_msgs/TransformStamped", **fields)])


def pose(point, variances, degrees=0):
    place = make("geometry_msgs/Point", **dict(zip("xyz", point, strict=True)))
    inner = make("geometry_msgs/Pose", position=place, orientation=quaternion(about_z(degrees)))
    covariance = np.diag([*variances, 1e6, 1e6, 1e6]).ravel()
    return make("geometry_msgs/PoseWithCovariance", pose=inner, covariance=covariance)


def config_for(kind, measures):
    sensor = {"type": kind, "measures": measures, "std": [1.0] * len(measures), "camera_info": "i"}
    return load_config({"sensors.a": sensor, "motion.dims": 3})


def test_a_moving_sensors_pose_is_interpolated_and_its_covariance_turned():
    kind = "geometry_msgs/PoseWithCovarianceStamped"
    intake = WaitingRoom(config_for(kind, ["x", "y"]))
    intake.transforms.add(tf(9, about_z(60), x=0.0))
    message = make(kind, header=header(10, "/eye"), pose=pose((2, 0, 0), (4.0, 1.0, 1e6)))
    assert intake.put("a", message, 10 * SECOND) is None
    intake.transforms.add(tf(11, about_z(120), x=2.0))
    (scan,) = intake.poll(10 * SECOND)
    turn = Rotation.from_quat(scan.orientation).as_matrix()[:2, :2]
    assert turn @ scan.values + scan.position[:2] == pytest.approx([1.0, 2.0])
    assert turn @ scan.covariance @ turn.T == pytest.approx(np.diag([1.0, 4.0]))


def test_the_trackers_own_frames_are_not_kept():
    config = config_for("geometry_msgs/PointStamped", ["x", "y"])
    intake = WaitingRoom(config.replace({"publish_tf": True, "association": "gnn"}))
    for child in ("target_1", "targets"):
        intake.transforms.add(m.tf(1, "map", child, (3,)))
    assert intake.transforms.lookup("map", "targets", SECOND).position == (3, 0, 0)
    with pytest.raises(TransformPending):
        intake.transforms.lookup("map", "target_1", SECOND)


def test_an_optical_frame_looks_along_z():
    kind = "geometry_msgs/PoseWithCovarianceStamped"
    intake = WaitingRoom(config_for(kind, ["x", "y"]))
    intake.transforms.add(tf(0, Rotation.from_quat([-0.5, 0.5, -0.5, 0.5])), static=True)
    message = make(kind, header=header(10, "eye"), pose=pose((1, 0, 5), (0.01, 0.02, 0.25)))
    scan = intake.put("a", message, 10 * SECOND)
    assert scan.values == pytest.approx([5.0, -1.0])
    assert scan.covariance == pytest.approx(np.diag([0.25, 0.01]))


def test_an_odometrys_twist_is_in_its_child_frame():
    twist = make("geometry_msgs/Twist", linear=make("geometry_msgs/Vector3", x=2.0))
    variances = np.diag([0.04, 0.01, 1e6, 1e6, 1e6, 1]).ravel()
    message = make(
        "nav_msgs/Odometry",
        header=header(10, "map"),
        child_frame_id="base_link",
        pose=pose((0, 0, 0), (1, 1, 1), 90),
        twist=make("geometry_msgs/TwistWithCovariance", twist=twist, covariance=variances),
    )
    scan = WaitingRoom(config_for("nav_msgs/Odometry", ["vx", "vy"])).put("a", message, 10 * SECOND)
    assert scan.values == pytest.approx([0.0, 2.0])
    assert scan.covariance == pytest.approx(np.diag([0.01, 0.04]))


def test_a_fix_keeps_east_and_north_apart_and_no_fix_is_dropped():
    intake = WaitingRoom(config_for("sensor_msgs/NavSatFix", ["latitude", "longitude"]))
    fields = {"header": header(10, "gps"), "latitude": 50.0, "longitude": -1.0, "altitude": np.nan}
    fields |= {"position_covariance": np.diag([4, 9, 99]).ravel(), "position_covariance_type": 2}
    scan = intake.put("a", make("sensor_msgs/NavSatFix", **fields), 10 * SECOND)
    made = Tracker(config_for("", ["latitude", "longitude"]))
    feed(made, [scan])
    assert made.tracks[0].covariance.diagonal()[:2] == pytest.approx([4.0, 9.0])
    lost = make(
        "sensor_msgs/NavSatFix", status=make("sensor_msgs/NavSatStatus", status=-1), **fields
    )
    assert intake.put("a", lost, 10 * SECOND).reason == "no_fix"


def test_radar_returns_and_3d_detections():
    returns = [make("radar_msgs/RadarReturn", range=2.0, azimuth=a) for a in (0.0, np.pi / 2)]
    message = make("radar_msgs/RadarScan", header=header(10, "map"), returns=returns)
    room = WaitingRoom(config_for("radar_msgs/RadarScan", ["x", "y"]))
    scan = room.put("a", message, 10 * SECOND)
    assert scan.values == pytest.approx(2 * np.eye(2))
    box = make("vision_msgs/BoundingBox3D", center=pose((1, 2, 3), (0, 0, 0)).pose)
    found = [make("vision_msgs/Detection3D", bbox=box, id="7")]
    message = make("vision_msgs/Detection3DArray", header=header(10, "map"), detections=found)
    scan = WaitingRoom(config_for("vision_msgs/Detection3DArray", ["x", "y"])).put(
        "a", message, 10 * SECOND
    )
    assert (scan.values, scan.ids, scan.covariance) == ([1, 2], ["7"], None)


def any_message(name):
    """A strategy for messages of a type, with anything in their fields."""

    def of(kind, detail):
        if kind == Nodetype.NAME:
            return any_message(detail)
        if kind != Nodetype.BASE:
            item, length = detail
            if kind == Nodetype.ARRAY:
                return st.lists(of(*item), min_size=1, max_size=3).map(
                    lambda v: np.resize(v, length)
                )
            return st.lists(of(*item), max_size=4)
        if detail[0] == "string":
            return st.sampled_from(["", "map", "eye", "x", "y", "z"])
        if "float" in detail[0]:
            return st.floats() | st.floats(-3, 3)
        return st.integers(0 if "uint" in detail[0] else -1, 3)

    fields = {field: of(*definition) for field, definition in known_types().fielddefs[name][1]}
    return st.fixed_dictionaries(fields).map(lambda values: message_class(name)(**values))


CASES = [
    (OWN_TYPE, ("x", "y")),
    *((name, kind.usual or kind.offers[:2]) for name, kind in STANDARD_TYPES.items()),
    ("geometry_msgs/msg/PoseWithCovarianceStamped", ("range", "bearing")),
    ("radar_msgs/msg/RadarScan", ("x", "y", "range_rate")),
    ("nav_msgs/msg/Odometry", ("x", "y", "vx", "vy")),
]


@pytest.mark.parametrize(("kind", "measures"), CASES)
@settings(max_examples=30)
@given(st.data())
def test_any_message_is_counted_and_harms_no_track(kind, measures, data):
    config = config_for(kind, measures)
    intake, made = WaitingRoom(config), Tracker(config)
    intake.transforms.add(tf(0, about_z(30)), static=True)
    intake.transforms.add(data.draw(any_message("tf2_msgs/msg/TFMessage")))
    intake.calibrate("a", camera_info())
    for _ in range(2):
        event = intake.put("a", data.draw(any_message(kind)), 3 * SECOND)
        feed(made, [event] if event else intake.flush(3 * SECOND))
        assert_sound(made)
    assert made.statistics["a"].received == 2


def test_a_frame_in_another_tree_is_told_with_where_it_leads():
    tree = WaitingRoom(config_for("geometry_msgs/PointStamped", ["x", "y"])).transforms
    tree.add(m.tf(1, "odom", "base"))
    with pytest.raises(TransformPending, match="only to odom"):
        tree.lookup("map", "base", SECOND)
