"""The bytes of each output, as other libraries read them."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from rosbags.typesys import Stores

from oosm_tracker import Outcome, Track, TrackedObject, load_config
from oosm_tracker.messages.markers.drawing import Drawing
from oosm_tracker.messages.outputs import EVENTS, MARKERS, scan_event, track_outputs
from oosm_tracker.messages.snapshot import Snapshot
from oosm_tracker.recordings.bags.types import known_types
from oosm_tracker.records import SECOND
from scenes import XY

P = np.diag([1.0, 2.0, 0.03, 0.04])


def thing(name="7", state=(1, 2, 0, 3), label="", size=None, heading=None, stamp=5 * SECOND):
    track = Track(name, stamp, np.array(state, float), P, np.ones(1), False, stamp)
    return TrackedObject(track, 0.75, label, size, heading)


def written(objects, **parameters):
    config = load_config({"association": "gnn", "publish_tf": True, "sensors.a": XY} | parameters)
    now = Snapshot(config, objects, 6 * SECOND)
    found = {channel: write(now) for channel, write in track_outputs(config)}
    found[MARKERS] = Drawing(config.frame).draw(now, 0)
    found[EVENTS] = scan_event(config.frame, "a", 1, 2, Outcome("late", "", 0.5, 3, "fused"))
    return {channel: bytes(data) for channel, data in found.items() if data}


def read(objects, **parameters):
    return {
        channel.name.lstrip("~/"): known_types().deserialize_cdr(data, channel.type)
        for channel, data in written(objects, **parameters).items()
    }


def xyz(vector):
    return [vector.x, vector.y, vector.z]


def yaw(pose):
    return 2 * math.atan2(pose.orientation.z, pose.orientation.w)


CAR = thing(label="car", size=(4.0, 2.0, math.nan), heading=0.5)


def test_an_object_has_its_class_existence_box_and_covariances():
    (item,) = read([CAR])["objects"].objects
    assert (item.id, item.label, item.existence, item.stamp.sec) == ("7", "car", 0.75, 5)
    assert (xyz(item.pose.pose.position), yaw(item.pose.pose)) == ([1, 2, 0], pytest.approx(0.5))
    assert (xyz(item.twist.twist.linear), xyz(item.size)) == ([0, 3, 0], [4, 2, 0])
    assert item.pose.covariance[::7].tolist() == [1, 2, 1e6, 1e6, 1e6, 1e6]
    assert item.twist.covariance[::7].tolist() == [0.03, 0.04, 1e6, 1e6, 1e6, 1e6]


def test_a_detection_has_the_same():
    (item,) = read([CAR])["detections"].detections
    (result,) = item.results
    assert (item.id, result.hypothesis.class_id, result.hypothesis.score) == ("7", "car", 0.75)
    assert (xyz(item.bbox.center.position), xyz(item.bbox.size)) == ([1, 2, 0], [4, 2, 0])
    assert (result.pose.pose, result.pose.covariance[7]) == (item.bbox.center, 2)


def test_a_pose_points_along_the_box_or_else_a_course_that_is_more_than_noise():
    poses = read([CAR, thing("8"), thing("9", (0, 0, 0, 0.1))])["poses"].poses
    assert [yaw(pose) for pose in poses] == pytest.approx([0.5, math.pi / 2, 0])


def test_obstacles_are_centres_and_outlines_with_no_gap_for_a_costmaps_cell():
    cloud = read([CAR, thing("8", (9, 9, 0, 0))])["obstacles"]
    assert [(f.name, f.offset, f.datatype) for f in cloud.fields][2] == ("z", 8, 7)
    points = cloud.data.view("<f4").reshape(cloud.width, 3)
    assert points[:2].tolist() == [[1, 2, 0], [9, 9, 0]]
    outline = (points[2:] @ [1, 1j, 0] - (1 + 2j)) * np.exp(-0.5j)
    assert np.maximum(abs(outline.real) / 2, abs(outline.imag)) == pytest.approx(1, abs=1e-5)
    assert abs(outline - np.roll(outline, 1)).max() < 0.0501


@pytest.mark.parametrize(("association", "child"), [("gnn", "target_7"), ("single", "target")])
def test_each_track_is_a_frame(association, child):
    (item,) = read([CAR], association=association)["tf"].transforms
    assert (item.header.frame_id, item.child_frame_id, item.header.stamp.sec) == ("map", child, 5)
    assert xyz(item.transform.translation) == [1, 2, 0]


def test_tf_gets_one_pose_for_each_stamp():
    config = load_config({"publish_tf": True, "tf_topics": ["r/tf", "r/static"], "sensors.a": XY})
    (channel, write), stamps = track_outputs(config)[-1], (1, 1, 2)
    sent = [bool(write(Snapshot(config, [thing(stamp=stamp)], stamp))) for stamp in stamps]
    assert (channel.name, sent) == ("r/tf", [True, False, True])


NAMES = st.text(st.characters(exclude_categories=["Cs"], exclude_characters="\0"), max_size=9)


@settings(max_examples=25)
@given(st.lists(st.tuples(NAMES, NAMES), max_size=3, unique_by=lambda pair: pair[0]), NAMES)
def test_names_of_any_length_give_the_bytes_that_rosbags_would_write(names, frame):
    objects = [thing(name, label=label, size=(1.0, 1.0, 1.0)) for name, label in names]
    for association in ("single", "gnn"):
        for channel, data in written(objects, frame=f"m{frame}", association=association).items():
            message = known_types().deserialize_cdr(data, channel.type)
            assert bytes(known_types().serialize_cdr(message, channel.type)) == data
    assert [(item.id, item.label) for item in read(objects)["objects"].objects] == names


@pytest.mark.parametrize("distribution", [Stores.ROS2_HUMBLE, Stores.ROS2_KILTED, Stores.LATEST])
def test_the_layouts_are_those_of_every_distribution(distribution):
    store = known_types(distribution)
    for channel, data in written([CAR], association="single").items():
        message = store.deserialize_cdr(data, channel.type)
        assert bytes(store.serialize_cdr(message, channel.type)) == data
