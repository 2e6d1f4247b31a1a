"""The example of a late camera beside a prompt lidar, from a bag of what the simulator sends."""

import numpy as np
import pytest

import rosbag_messages as m
import rviz
from oosm_tracker import Tracker, load_config
from oosm_tracker.analysis.demo.errors import Errors
from oosm_tracker.analysis.demo.world import Setting, World
from oosm_tracker.analysis.replay import feed, replay
from oosm_tracker.messages.camera import Pinhole
from oosm_tracker.recordings.bags.writer import output_bag
from oosm_tracker.recordings.recording import open_recording
from oosm_tracker.records import SECOND
from oosm_tracker.share import share_directory

CONFIG = load_config(share_directory() / "config" / "camera_lidar.yaml")
START, DURATION, DELAY = 100, 10, 0.15


def world():
    return World(CONFIG, Setting(targets=5))


@pytest.fixture(scope="module")
def bag(tmp_path_factory):
    scene, camera = world(), Pinhole(2.0)
    records = [(START, "/camera/camera_info", m.stamped("sensor_msgs/CameraInfo", 0, k=camera.k))]
    for t in np.arange(0.2, DURATION, 0.1):
        scan = scene.scan("lidar", t, 0)
        found = [m.box(p, b[:3], [], b[3]) for p, b in zip(scan.values, scan.boxes, strict=True)]
        message = m.stamped("vision_msgs/Detection3DArray", START + t, detections=found)
        records.append((START + t, "/lidar/detections", message))
        scan = scene.scan("camera", t - DELAY, 0)
        seen = zip(camera.pixels({"bearing": scan.values[:, 0]}), scan.classes, strict=True)
        found = [m.image_box(*pixel, [m.result(label, 0.0)]) for pixel, label in seen]
        message = m.stamped("vision_msgs/Detection2DArray", START + t - DELAY, detections=found)
        records.append((START + t + 0.01, "/camera/detections", message))
    return m.write_bag(tmp_path_factory.mktemp("camera_lidar") / "bag", records)


def run(bag, method):
    """Return the error at each arrival, and the classes at the end."""
    tracker, errors = Tracker(CONFIG.replace({"method": method})), Errors(world())
    for batch in open_recording(bag, tracker.config).batches():
        feed(tracker, batch.events)
        places = [(*track.state[:2], 0) for track in tracker.predict(batch.now_ns)]
        errors.add(batch.now_ns / SECOND - START, places)
    return errors, {item.label for item in tracker.objects}


def test_the_late_camera_sharpens_the_tracks_and_names_them(bag):
    (fused, named), (alone, unnamed) = run(bag, "replay"), run(bag, "discard")
    assert fused.rms < 0.9 * alone.rms
    assert fused.count >= alone.count
    assert (named >= {"cart", "bicycle", "runner"}, unnamed) == (True, {""})


def test_a_real_rviz_draws_it_legibly(bag, tmp_path):
    if not rviz.is_installed():
        pytest.skip(f"there is no viewer; on Debian, install {rviz.PACKAGES}")
    tracker = Tracker(CONFIG.replace({"publish_rate": 0.0, "node.marker_rate": 1.0}))
    with output_bag(tmp_path / "bag", tracker.config, tracker) as writer:
        replay(open_recording(bag, CONFIG), tracker, tmp_path, observers=[writer])
    width, pixels = 70.0, 800
    image = rviz.picture(tmp_path / "bag", (0, 0), width, (pixels, pixels)).astype(int)

    def around(x, y, metres):
        column, row, reach = (np.array([x, -y, metres]) * pixels / width).astype(int)
        patch = np.roll(image, (reach - row, reach - column), (0, 1))
        return patch[pixels // 2 :, pixels // 2 :][: 2 * reach, : 2 * reach].reshape(-1, 3)

    hues = set()
    for track in tracker.tracks:
        x, y = track.state[:2]
        dot = np.median(around(x, y, 0.2), axis=0)
        assert np.ptp(dot) > 50, "a coloured dot"
        hues.add(tuple(np.round(4 * dot / dot.max())))
        assert (around(x, y + 2.5, 2).min(axis=1) > 160).sum() > 20, "a pale label above it"
    assert len(hues) >= 3
    red, green, blue = np.median(around(0, -26, 0.2), axis=0)
    assert red > green > 1.5 * blue, "the sensors, in yellow"
    assert ((image[..., 0] > 2 * image[..., 2] + 60) & (image[..., 1] < 140)).sum() > 200, "orange"
