"""`oosm-tracker replay` on every kind of bag, and the bag that it writes."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pymap3d
import pytest

GNSS = Path(__file__).parents[2] / "examples/gnss.yaml"
ONE = {"sensors": {"a": {"measures": ["x", "y"], "std": [0.1, 0.1]}}}


@pytest.fixture
def records(bags):
    """Two sensors, of which b is late."""
    stamps = 100 + np.arange(400) / 20
    return [
        (t + k % 2 * 0.32, "/" + "ab"[k % 2], bags.point(t, t, np.sin(t)))
        for k, t in enumerate(stamps)
    ]


@pytest.fixture
def expected(replay, log, records):
    rows = [
        (
            f"{m.header.stamp.sec}.{m.header.stamp.nanosec:09}",
            f"{t:.2f}",
            s[1],
            m.point.x,
            m.point.y,
        )
        for t, s, m in records
    ]
    return replay(log(rows, "stamp,arrival,sensor,x,y"))


def storage_file(folder):
    (file,) = (path for path in folder.iterdir() if path.name != "metadata.yaml")
    return file


@pytest.mark.parametrize(
    ("storage", "compression"),
    [
        *(("sqlite3", mode) for mode in (None, "file", "message")),
        *(("mcap", mode) for mode in (None, "file", "message", "storage")),
    ],
)
def test_a_bag_gives_the_result_of_the_same_log(
    replay, bags, records, expected, storage, compression
):
    folder = bags.write(records, storage, compression)
    assert replay(folder).rows == expected.rows
    (folder / "metadata.yaml").unlink()
    assert replay(storage_file(folder)).rows == expected.rows
    assert replay(folder).warned("no metadata.yaml") == 1


@pytest.mark.parametrize("compression", [None, "bz2", "lz4"])
def test_a_ros1_bag_gives_the_same(replay, bags, records, expected, compression):
    assert replay(bags.as_ros1(bags.write(records), compression)).rows == expected.rows


def test_a_humble_bag_without_definitions_gives_the_same(replay, bags, records, expected):
    file = storage_file(bags.write(records, "sqlite3"))
    with closing(sqlite3.connect(file)) as database:
        database.executescript(
            "DROP TABLE message_definitions; UPDATE schema SET schema_version = 3;"
            "ALTER TABLE topics DROP COLUMN type_description_hash"
        )
    assert replay(file).rows == expected.rows


@pytest.mark.parametrize("storage", ["mcap", "sqlite3"])
def test_files_that_overlap_are_merged_by_receive_time(replay, bags, records, expected, storage):
    folder = bags.write(records[:150] + records[151:250:2], storage)
    rest = storage_file(bags.write(records[150:250:2] + records[250:], storage))
    shutil.move(rest, folder)
    run = replay(folder)
    assert (run.rows, run.summary["resets"]) == (expected.rows, 0)


@pytest.mark.parametrize("kind", ["mcap", "sqlite3", "ros1"])
def test_a_bag_that_is_cut_off_is_read_as_far_as_it_goes(replay, bags, records, expected, kind):
    is_ros1 = kind == "ros1"
    file = bags.as_ros1(bags.write(records)) if is_ros1 else storage_file(bags.write(records, kind))
    data = file.read_bytes()
    file.write_bytes(data[: len(data) * (85 if kind == "sqlite3" else 60) // 100])
    run = replay(file)
    assert 50 < len(run.rows) < len(records)
    assert run.rows == expected.rows[: len(run.rows)]
    assert run.warned("as far as it goes") == 1
    assert run.summary["input"]["damage"]


def test_a_real_bag_that_is_cut_off(replay, shared, fresh):
    whole = shared / "data/bags/robot_localization/test1.bag"
    (cut := fresh(".bag.active")).write_bytes(whole.read_bytes()[:700_000])
    rows = replay(cut, GNSS).rows
    assert len(rows) > 300
    assert rows == replay(whole, GNSS).rows[: len(rows)]


@pytest.mark.parametrize("suffix", [".mcap", ".db3", ".bag", ".mcap.zstd"])
@pytest.mark.parametrize("data", [b"", b"not a bag at all" * 99])
def test_a_file_that_is_no_bag_is_refused(command, fresh, suffix, data):
    (file := fresh(suffix)).write_bytes(data)
    assert command("replay", file, "--config", ONE, "--out", fresh()).refused(file.name)


def test_a_damaged_message_costs_that_message(replay, bags, records, expected):
    run = replay(bags.write([*records, (105.001, "/a", b"\0\1\0\0junk")]))
    assert run.ends_as(expected)
    assert run.sensors["a"]["dropped"] == {"bad_message": 1}


def test_a_wrong_type_or_quantity_is_refused(command, bags, records, fresh):
    words = "replay", bags.write(records), "--config", ONE, "--out", fresh(), "--set"
    assert command(*words, "sensors.a.type=nav_msgs/Odometry").refused("PointStamped")
    assert command(*words, "sensors.a.measures=[vx, vy]").refused("has no vx")


def test_real_fixes_track_from_a_ten_line_config(replay, bags, shared):
    assert len(GNSS.read_text().splitlines()) <= 10
    source = shared / "data/bags/robot_localization/test1.bag"
    run = replay(source, GNSS)
    fixes = np.array([(m.latitude, m.longitude, 0.0) for m in bags.read(source)["/fix"]])
    places = np.transpose(pymap3d.geodetic2enu(*fixes.T, *fixes[0]))[:, :2]
    assert run.sensors["gnss"]["on_time"] == 989
    assert np.ptp(places, axis=0).min() > 20.0
    assert np.linalg.norm(run.column("x", "y") - places, axis=1).max() < 2.0


def test_real_odometry_with_placeholder_variances_tracks(replay, bags, shared):
    source, topic = (
        shared / "data/bags/robot_localization/test2.bag",
        "/jackal_velocity_controller/odom",
    )
    sensors = {"odom": {"topic": topic, "measures": ["x", "y", "vx", "vy"]}}
    run = replay(source, {"frame": "odom", "sensors": sensors})
    end = bags.read(source)[topic][-1].pose.pose.position
    assert run.sensors["odom"]["on_time"] == 3060
    assert run.column("x", "y")[-1] == pytest.approx([end.x, end.y], abs=0.05)


@pytest.mark.parametrize(
    ("name", "listed"),
    [
        ("robot_localization/test2.bag", "/imu/data (sensor_msgs/msg/Imu)"),
        ("rosbag2/empty_bag", "no messages on /fix"),
        *(
            (f"rosbag2/{kind}/talker", "/topic (std_msgs/msg/String)")
            for kind in ("mcap", "sqlite3")
        ),
        *((f"rosbag2/{kind}/wbag", "HHH") for kind in ("mcap", "sqlite3")),
    ],
)
def test_an_absent_topic_gets_a_list_of_those_present(command, shared, fresh, name, listed):
    result = command("replay", shared / "data/bags" / name, "--config", GNSS, "--out", fresh())
    assert result.refused("/fix (sensors.gnss.topic)", listed), result.error


def test_the_output_bag_holds_what_the_node_would_publish(replay, bags, records, fresh):
    source, target = bags.write(records), fresh()
    replay(source, {}, "--out-bag", target)
    run = replay(source, {"publish_rate": 0.0}, "--out-bag", target)  # replaces the first
    topics = {name.removeprefix("/oosm_tracker/"): got for name, got in bags.read(target).items()}
    standard = {"odometry", "markers", "poses", "detections", "obstacles"}
    assert set(topics) == {"tracks", "objects", "events"} | standard
    states = [array.tracks[0].state for array in topics["tracks"]]
    assert np.array_equal(states[:400], run.column("x", "y", "vx", "vy"))
    assert topics["odometry"][-1].pose.pose.position.x == states[-1][0]
    assert len(topics["events"]) == run.sensors["b"]["late"] > 190
    drawn = {marker.ns for array in topics["markers"] for marker in array.markers}
    assert drawn == {"tracks", "covariances", "labels", "trails", "velocities", "on_time", "late"}


def test_real_rclpy_reads_the_output_bag(replay, bags, records):
    serialization = pytest.importorskip("rclpy.serialization", reason="no ROS 2 is installed")
    own = pytest.importorskip("oosm_tracker.msg", reason="run `oosm-tracker build-messages`")
    from nav_msgs.msg import Odometry
    from rosbags.rosbag2 import Reader
    from visualization_msgs.msg import MarkerArray

    run = replay(bags.write(records[:20]), {"publish_rate": 0.0}, "--out-bag")
    kinds = {kind.__name__: kind for kind in (own.TrackArray, own.ScanEvent, Odometry, MarkerArray)}
    with Reader(run.folder / "bag") as reader:
        last = {c.msgtype.rpartition("/")[2]: bytes(data) for c, _, data in reader.messages()}
    last = {name: serialization.deserialize_message(last[name], kinds[name]) for name in kinds}
    assert list(last["TrackArray"].tracks[0].state) == list(run.column("x", "y", "vx", "vy")[-1])
    assert last["Odometry"].pose.pose.position.x == run.column("x")[-1, 0]
    assert (last["ScanEvent"].sensor, last["ScanEvent"].status) == ("b", "late")
    assert "1" in [marker.text for marker in last["MarkerArray"].markers]
