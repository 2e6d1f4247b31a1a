"""What real robots send, each live over DDS and from a bag."""

import math
import sys

import numpy as np
import pymap3d
import pytest
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

import rosbag_messages as m
from oosm_tracker import ConfigError, InputError, Tracker, load_config
from oosm_tracker.analysis.replay import feed
from oosm_tracker.recordings.bags.types import known_types
from oosm_tracker.recordings.recording import open_recording

XY = {"measures": ["x", "y"], "std": [0.01, 0.01]}
STAMPS = 100 + np.arange(10) / 10


@pytest.fixture
def from_bag(tmp_path):
    """Tracks (arrival, topic, message) records, and returns the tracker."""

    def run(records, parameters, store=None):
        config = load_config(parameters)
        path = m.write_bag(tmp_path / str(len(list(tmp_path.iterdir()))), records, store)
        tracker = Tracker(config)
        for batch in open_recording(path, config).batches():
            feed(tracker, batch.events)
        return tracker

    return run


@pytest.fixture
def live(rig):
    """As `from_bag`, with the same bytes sent to a node."""
    from rclpy.qos import DurabilityPolicy, QoSProfile

    from oosm_tracker.ros.runtime import message_class

    def run(records, parameters, store=None):
        kinds = {topic[1:]: message.__msgtype__ for _, topic, message in records}
        for package in {kind.partition("/")[0] for kind in kinds.values()}:
            pytest.importorskip(f"{package}.msg", reason=f"{package} is not installed")
        sensors = {n: s | {"type": kinds[n]} for n, s in parameters["sensors"].items()}
        made = rig(parameters | {"sensors": sensors}, now=max(record[0] for record in records))
        latched = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        if "tf_topics" in parameters:  # Another robot reads its own.
            made.probe.node.create_subscription(message_class(kinds["tf"]), "tf", lambda _: 0, 1)
        publishers = {t: made.probe.publisher(kind, t, latched) for t, kind in kinds.items()}
        for _, topic, message in sorted(records, key=lambda record: record[0]):
            data = (store or known_types()).serialize_cdr(message, message.__msgtype__)
            publishers[topic[1:]].publish(bytes(data))
        for name in sensors:
            made.received(name, sum(topic[1:] == name for _, topic, _ in records))
        return made.tracker

    return run


@pytest.fixture(params=["from_bag", "live"])
def track(request):
    return request.getfixturevalue(request.param)


def state(tracker):
    (only,) = tracker.tracks
    return only.state


@pytest.mark.parametrize("centre", [(220, 150, 0), (0, 0, 0)])
def test_a_depth_cameras_metres_are_in_its_results(track, centre):
    found = [m.box(centre, (60, 150, 0.01), [m.result("15", 0.9, (1, 0, 3))])]
    records = [(100, "/tf_static", m.tf(0, "map", "eye", turn=m.OPTICAL))] + [
        (t, "/a", m.stamped("vision_msgs/Detection3DArray", t, "eye", detections=found))
        for t in STAMPS
    ]
    tracker = track(records, {"sensors": {"a": XY}})
    assert state(tracker)[:2] == pytest.approx([3, -1])
    assert tracker.objects[0].size is None


def test_a_cameras_pixels_place_a_target_whose_range_another_sensor_gives(track):
    found = [m.image_box(320 - 500 * 3 / 4, 100.0)]
    records = [(100, "/tf_static", m.tf(0, "map", "eye", turn=m.OPTICAL))]
    for t in STAMPS:
        image = m.stamped("vision_msgs/Detection2DArray", t, "eye", detections=found)
        records += [(t, "/a", image), (t, "/b", m.stamped("sensor_msgs/Range", t, range=5.0))]
    records.append((100.25, "/info", m.camera_info()))
    sensors = {
        "a": {"measures": ["bearing"], "std": [0.002], "camera_info": "info"},
        "b": {"measures": ["range"], "std": [0.01]},
    }
    tracker = track(records, {"sensors": sensors})
    assert state(tracker)[:2] == pytest.approx([4, 3], abs=0.01)
    assert not tracker.statistics["a"].dropped


def test_a_twist_and_a_radars_cloud_are_read(track):
    points = np.array([(3, 4, 0, 0.6)], [(name, "<f4") for name in ("x", "y", "z", "doppler")])
    twist = m.make("geometry_msgs/Twist", linear=m.xyz("Vector3", (1, 0)))
    records = [
        (100, "/cloud", m.cloud(100, points)),
        (100, "/twist", m.stamped("geometry_msgs/TwistStamped", 100, twist=twist)),
    ]
    radar = {"measures": ["range", "bearing", "range_rate"], "std": [0.01] * 3}
    sensors = {
        "cloud": radar | {"fields": {"range_rate": "doppler"}},
        "twist": XY | {"measures": ["vx", "vy"]},
    }
    assert state(track(records, {"sensors": sensors})) == pytest.approx([3, 4, 1, 0], abs=0.01)


def test_two_antennas_give_the_base(track):
    def base(t):
        return np.array([t - 100, 0.0]), 2 * (t - 100)

    records = [(100, "/tf", m.tf(t, "map", "base", *base(t))) for t in STAMPS]
    for name, arm in (("a", 0.5), ("b", -0.5)):
        records.append((100, "/tf_static", m.tf(0, "base", name, (arm,))))
        for t in STAMPS:
            (east, north), yaw = base(t)
            east, north = east + arm * math.cos(yaw), north + arm * math.sin(yaw)
            latitude, longitude, _ = pymap3d.enu2geodetic(east, north, 0, 48, 11, 0)
            fix = m.stamped(
                "sensor_msgs/NavSatFix", t, name, latitude=latitude, longitude=longitude
            )
            records.append((t, f"/{name}", fix))
    gps = XY | {"measures": ["latitude", "longitude"]}
    parameters = {"datum": [48.0, 11.0], "body_frame": "base", "sensors": {"a": gps, "b": gps}}
    assert state(track(records, parameters)) == pytest.approx([0.9, 0, 1, 0], abs=1e-3)


@pytest.mark.parametrize(("frame", "velocity"), [("child", [0, 2]), ("header", [2, 0])])
def test_an_odometrys_twist_is_in_the_frame_that_is_set(track, frame, velocity):
    twist = m.make("geometry_msgs/Twist", linear=m.xyz("Vector3", (2, 0)))
    fields = {
        "child_frame_id": "base",
        "pose": m.make("geometry_msgs/PoseWithCovariance", pose=m.pose((), math.pi / 2)),
        "twist": m.make("geometry_msgs/TwistWithCovariance", twist=twist),
    }
    sensor = {"measures": ["x", "y", "vx", "vy"], "std": [0.01] * 4, "twist_frame": frame}
    records = [(100, "/a", m.stamped("nav_msgs/Odometry", 100, **fields))]
    assert state(track(records, {"sensors": {"a": sensor}}))[2:] == pytest.approx(
        velocity, abs=1e-3
    )


@pytest.mark.parametrize(
    ("turn", "seen", "sensor"),
    [
        (math.pi / 2, (4.5, 0), XY | {"bias": [0.5, 0.0]}),
        (math.pi / 2, (4.4, 0), XY | {"scale": [1.1, 1.0], "std": [0.01, 0.02]}),
        (
            (-(0.5**0.5), 0, 0, 0.5**0.5),
            (0, 0, 4.4),
            {"measures": ["x", "y", "z"], "std": [0.01] * 3, "scale": [1.0, 1.0, 1.1]},
        ),
    ],
)
def test_bias_and_scale_go_by_the_axes_of_a_sensor_in_tf(from_bag, turn, seen, sensor):
    records = [(100, "/tf_static", m.tf(0, "map", "eye", (1,), turn))]
    records.append((100, "/a", m.point(100, seen, "eye")))
    parameters = {"motion.dims": len(sensor["measures"]), "sensors": {"a": sensor}}
    assert state(from_bag(records, parameters))[:2] == pytest.approx([1, 4])


def robot(name, x):
    return [
        (100, f"/{name}/tf", m.tf(100, "map", "base", (x,))),
        (100, f"/{name}/tf_static", m.tf(0, "base", "laser", (0, x))),
    ]


def test_only_the_chosen_tf_topics_are_read(track):
    records = [*robot("r1", 1), (100.05, "/tf", m.tf(100, "map", "base", (7,)))]
    records.append((100.1, "/a", m.point(100, (0, 0), "laser")))
    tracker = track(records, {"tf_topics": ["r1/tf", "r1/tf_static"], "sensors": {"a": XY}})
    assert state(tracker)[:2] == pytest.approx([1, 1])


def test_a_bags_tf_is_that_of_the_sensors_namespace(from_bag):
    def run(topic, frame="laser"):
        records = [*robot("r1", 1), *robot("r2", 2), (100.1, topic, m.point(100, (0, 0), frame))]
        return state(from_bag(records, {"sensors": {"a": XY | {"topic": topic}}}))[:2]

    assert run("/r1/laser/target") == pytest.approx([1, 1])
    assert run("/r2/target") == pytest.approx([2, 2])
    assert run("/target", "map") == pytest.approx([0, 0])
    with pytest.raises(InputError, match=r"/r1/tf, /r1/tf_static, /r2/tf, .*tf_topics"):
        run("/target")


def test_late_scans_outlive_their_frames_change_of_parent(track):
    records = [(100, "/tf_static", m.tf(0, "map", n, (x,))) for n, x in (("dock", 1), ("cart", 4))]
    for t in STAMPS:
        parent, x = ("dock", 1) if t < 100.45 else ("cart", 4)
        records.append((t, "/tf", m.tf(t, parent, "eye")))
        records += [(t + 0.8, "/a", m.point(t + 0.01, (5 - x, 2), "eye"))] * int(t < STAMPS[-1])
    tracker = track(records, {"sensors": {"a": XY}})
    assert (tracker.statistics["a"].dropped, "gated" in tracker.statistics["a"].updates) == ({}, 0)
    assert state(tracker) == pytest.approx([5, 2, 0, 0], abs=1e-6)


@pytest.mark.parametrize(("reading", "is_set"), [(math.inf, False), (4.0, True)])
def test_a_sonar_that_sees_nothing_gives_empty_scans(track, caplog, reading, is_set):
    limits = {"min_range": 0.1, "max_range": 4.0}
    records = [
        (t, "/a", m.stamped("sensor_msgs/Range", t, range=value, **limits))
        for t, value in zip(STAMPS, (reading, reading, -math.inf), strict=False)
    ]
    sensor = {"measures": ["range"], "std": [0.1], "empty_at_max_range": is_set}
    initial = {"state": [3.0, 0.0], "std": [1.0, 1.0]}
    tracker = track(records, {"motion.dims": 1, "initial": initial, "sensors": {"a": sensor}})
    counts = tracker.statistics["a"]
    assert (counts.updates, counts.dropped) == ({"empty": 2}, {"too_close": 1})
    assert not caplog.messages


def test_a_latched_message_is_heard(probe, rig):
    from geometry_msgs.msg import PointStamped
    from rclpy.qos import DurabilityPolicy, QoSProfile

    latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    data = known_types().serialize_cdr(m.point(99, (1, 2)), "geometry_msgs/msg/PointStamped")
    probe.node.create_publisher(PointStamped, "a", latched).publish(bytes(data))
    override = {f"qos_overrides.{probe.namespace}/a.subscription.durability": "transient_local"}
    made = rig({"sensors": {"a": XY | {"type": "geometry_msgs/PointStamped"}}} | override)
    assert made.received("a", 1).on_time == 1


@pytest.mark.parametrize(
    ("policies", "words"),
    [
        ({"durability": "latched"}, "not one of volatile, transient_local"),
        ({"durability": "transient_local", "reliability": "best_effort"}, "only to a reliable"),
        ({"lifespan": 5}, "no such policy"),
    ],
)
def test_an_override_that_cannot_be_honoured_is_refused(probe, rig, policies, words):
    with pytest.raises(ConfigError, match=words):
        rig({f"qos_overrides.{probe.namespace}/a.subscription": policies})


TEAM = {
    "Cones": """
uint64 micros
string sensor
byte colour
geometry_msgs/Point[] cones
float32[2] fit
"""
}
PATHS = {"stamp": "micros", "frame": "sensor", "detections": "cones"}


@pytest.fixture(params=["from_bag", "live"])
def with_team_type(request):
    """Tracks a message of a type that only this test defines."""
    store = get_typestore(Stores.ROS2_JAZZY)
    store.register(get_types_from_msg(TEAM["Cones"], "team_msgs/msg/Cones"))
    track = request.getfixturevalue(request.param)
    if request.param == "live":
        from oosm_tracker.ros.tools.message_build import build_package

        folder = request.config.cache.mkdir("team_messages")
        build_package("team_msgs", TEAM, folder / "team_msgs")
        request.getfixturevalue("monkeypatch").setattr(sys, "path", [*sys.path, str(folder)])
    cones = [m.xyz("Point", (1, 2)), m.xyz("Point", (5, 6))]
    message = store.types["team_msgs/msg/Cones"](100 * 10**6, "eye", 7, cones, np.ones(2, "f4"))
    records = [(100, "/tf_static", m.tf(0, "map", "eye", (10,))), (100.1, "/a", message)]
    return lambda fields: track(records, {"sensors": {"a": XY | {"fields": fields}}}, store)


def test_a_teams_own_type_is_read_by_paths(with_team_type):
    paths = {"x": "cones.1.x", "y": "cones[1].y", "score": "fit.1", "class": "colour"}
    tracker = with_team_type({"stamp": "micros", "frame": "sensor"} | paths)
    assert state(tracker)[:2] == pytest.approx([15, 6])
    assert tracker.tracks[0].stamp_ns == 100 * 10**9


def test_a_wrong_path_is_refused_with_the_fields_that_there_are(with_team_type):
    with pytest.raises(ConfigError, match=r"sensors\.a\.fields\.x: .*'east'.* are x, y, z"):
        with_team_type(PATHS | {"x": "east"})
