"""The node's topics and services, and the faults that sensors have in the field."""

import math
import time

import numpy as np
import pytest

from oosm_tracker import Tracker
from oosm_tracker.records import SECOND, nanoseconds

XY = {"measures": ["x", "y"], "std": [0.1, 0.1]}
DELETE, DELETE_ALL = 2, 3


def seconds(stamp):
    return stamp.sec + stamp.nanosec / SECOND


def in_sequence(config, scans):
    tracker = Tracker(config)
    for sensor, stamp, values in sorted(scans, key=lambda scan: (scan[1], scan[0])):
        tracker.add(sensor, nanoseconds(stamp), values)
    return tracker.tracks[0]


def on_line(sensor, stamps):
    return [(sensor, stamp, [stamp, 0.05 * math.sin(7 * stamp)]) for stamp in stamps]


def on_screen(arrays):
    """Return the markers that rviz would hold after these messages."""
    held = {}
    for marker in (marker for array in arrays for marker in array.markers):
        if marker.action == DELETE_ALL:
            held.clear()
        elif marker.action == DELETE:
            held.pop((marker.ns, marker.id), None)
        else:
            held[marker.ns, marker.id] = marker
    return held


@pytest.mark.parametrize(
    "scans",
    [
        pytest.param(on_line("a", [1, 3, 2]), id="one topic out of order"),
        pytest.param(on_line("a", [5, 6, 10]) + on_line("b", [7, 8]), id="two rewinds"),
        pytest.param(on_line("a", [0.1, 0.3]) + on_line("b", [0.05]), id="stamps below max_lag"),
    ],
)
def test_late_scans_give_the_in_sequence_track(rig, scans):
    rig = rig({"max_lag": 4.0}, now=max(scan[1] for scan in scans))
    for scan in scans:
        rig.send(*scan)
    message, expected = rig.latest(), in_sequence(rig.node.config, scans)
    assert (message.header.frame_id, message.state_names) == ("map", ["x", "y", "vx", "vy"])
    (track,) = message.tracks
    assert nanoseconds(seconds(track.stamp)) == expected.stamp_ns
    np.testing.assert_allclose(track.state, expected.state, atol=1e-9)
    np.testing.assert_allclose(track.covariance, expected.covariance.ravel(), atol=1e-9)


def test_a_burst_after_a_pause_is_all_fused(rig):
    rig = rig()
    steady, burst = (
        on_line("a", np.linspace(99, 100, 51)),
        on_line("b", np.linspace(99.55, 100, 300)),
    )
    for scan in steady + burst:
        rig.post(*scan)
    rig.received("a", len(steady))
    assert rig.received("b", len(burst)).dropped == {}
    expected = in_sequence(rig.node.config, steady + burst)
    np.testing.assert_allclose(rig.tracker.tracks[0].state, expected.state, atol=1e-9)


def test_only_what_is_older_than_max_lag_is_dropped_and_each_has_an_event(rig):
    rig = rig({"max_lag": 1.0})
    rig.send("a", 100, [0.0, 0.0])
    for extra_ns in (1, 0, -1):
        rig.send("b", 99, [0.0, 0.0], extra_ns=extra_ns)
    rig.probe.until(lambda: len(rig.events) == 3)
    told = [(event.sensor, event.status, event.reason) for event in rig.events]
    assert told == [("b", "late", ""), ("b", "late", ""), ("b", "dropped", "max_lag")]
    assert (rig.events[1].lag, seconds(rig.events[1].scan_stamp)) == (1.0, 99.0)
    _, values = rig.status("sensor b")
    assert [values[key] for key in ("received", "late", "dropped.max_lag")] == ["3", "2", "1"]


@pytest.mark.parametrize("ahead", [3.0, 3600.0])
def test_a_clock_that_runs_ahead_cannot_make_the_others_stale(rig, capfd, ahead):
    rig = rig({"max_lag": 1.0})
    for step in range(5):
        rig.send("b", 99.5 + step / 10 + ahead, [0.0, 0.0])
        rig.send("a", 99.5 + step / 10, [0.0, 0.0])
    assert rig.tracker.statistics["a"].on_time == 5
    assert rig.tracker.statistics["b"].dropped == {"future_stamp": 5}
    assert rig.tracker.storage.steps <= 6
    assert "sensors.b.stamp_offset" in capfd.readouterr().err


def test_zero_stamps_are_dropped_unless_the_user_opts_for_arrival(rig):
    rig = rig({"sensors": {"a": XY, "b": XY | {"zero_stamp_is_arrival": True}}})
    rig.send("a", 0, [1.0, 2.0])
    rig.send("b", 0, [1.0, 2.0])
    assert rig.tracker.statistics["a"].dropped == {"zero_stamp": 1}
    assert seconds(rig.latest().tracks[0].stamp) == 100.0


def test_scans_before_the_first_clock_are_used(rig):
    rig = rig(now=None)
    rig.send("a", 100, [1.0, 2.0])
    assert rig.tracker.statistics["a"].on_time == 1
    assert "/clock" in rig.status("tracker")[0].message


def test_a_looping_bag_resets_tracks_and_markers_and_tracking_goes_on(rig):
    rig = rig({"publish_rate": 20.0}, now=200.0)
    markers = rig.probe.listen("visualization_msgs/MarkerArray", "oosm_tracker/markers")
    rig.send("a", 200, [50.0, 0.0])
    rig.set_clock(200.1)
    rig.probe.until(lambda: any(ns == "tracks" for ns, _ in on_screen(markers)))
    rig.set_clock(160)
    assert rig.tracker.tracks == []
    rig.probe.until(lambda: not on_screen(markers))
    rig.send("a", 160, [-5.0, 0.0])
    rig.set_clock(160.1)
    rig.probe.until(lambda: seconds(rig.tracks[-1].header.stamp) == 160.1)
    assert rig.tracks[-1].tracks[0].state[0] == pytest.approx(-5.0)
    assert rig.tracker.statistics["a"].on_time == 2


def test_timed_outputs_are_predicted_to_now_with_stamps_that_strictly_increase(rig):
    rig = rig({"publish_rate": 20.0})
    odometry = rig.probe.listen("nav_msgs/Odometry", "oosm_tracker/odometry")
    for scan in on_line("a", [99.0, 99.5, 100.0]):
        rig.send(*scan)
    for now, stamp in ((100.1, 99.7), (100.2, 99.8), (100.3, 100.45), (100.4, 99.9), (100.5, 99.6)):
        rig.send(*on_line("b", [stamp])[0])
        rig.set_clock(now)
        rig.probe.until(lambda now=now: odometry and seconds(odometry[-1].header.stamp) >= now)
    for messages in (rig.tracks, odometry):
        stamps = [(item.header.stamp.sec, item.header.stamp.nanosec) for item in messages]
        assert len(stamps) >= 5
        assert stamps == sorted(set(stamps))
    assert odometry[-1].pose.pose.position.x == pytest.approx(100.5, abs=0.05)
    assert odometry[-1].twist.twist.linear.x == pytest.approx(1.0, abs=0.1)


def test_empty_scans_of_other_sensors_do_not_end_a_track(rig):
    rig = rig({"association": "gnn", "sensors": dict.fromkeys("abcd", XY)})
    for stamp in np.linspace(99, 100, 6):
        for sensor in "abcd":
            rig.send(sensor, stamp, [[1.0, 2.0]] if sensor == "b" else [])
    (track,) = rig.latest().tracks
    np.testing.assert_allclose(track.state[:2], [1.0, 2.0], atol=1e-6)


def test_a_repeated_message_is_not_fused_twice(rig):
    rig = rig()
    for _ in range(2):
        rig.send("a", 100, [1.0, 2.0])
    assert rig.tracker.statistics["a"].dropped == {"repeat": 1}


def test_clock_ticks_cost_no_tracking_work(rig, monkeypatch):
    rig = rig({"publish_rate": 20.0})
    rig.send("a", 100, [0.0, 0.0])
    calls, predict = [], Tracker.predict_objects
    monkeypatch.setattr(
        Tracker, "predict_objects", lambda *given: calls.append(1) or predict(*given)
    )
    start = time.monotonic()
    for tick in range(1, 501):
        rig.set_clock(100 + tick / 1000)
    assert 1 <= len(calls) <= 11 + (time.monotonic() - start) / 0.15


@pytest.mark.parametrize("publish_rate", [0.0, 20.0])
def test_a_silent_track_expires_on_a_timer_and_its_markers_go(rig, publish_rate):
    rig = rig({"publish_rate": publish_rate, "max_coast": 2.0})
    markers = rig.probe.listen("visualization_msgs/MarkerArray", "oosm_tracker/markers")
    rig.send("a", 100, [1.0, 2.0])
    rig.set_clock(101.9)
    rig.probe.until(lambda: {"tracks", "covariances"} <= {ns for ns, _ in on_screen(markers)})
    rig.set_clock(102.1)
    rig.probe.until(lambda: not rig.tracks[-1].tracks and not on_screen(markers))


def test_a_target_that_jumps_is_found_again_and_that_is_said(rig, capfd):
    rig = rig(now=104.0)
    for step in range(30):
        rig.send("a", 101 + step / 10, [0.0 if step < 10 else 500.0, 0.0])
    assert rig.latest().tracks[0].state[0] == pytest.approx(500.0, abs=0.1)
    assert rig.status("sensor a")[1]["updates.restarted"] == "1"
    assert "start" in capfd.readouterr().err


def test_late_measurements_have_a_colour_of_their_own(rig):
    rig = rig()
    markers = rig.probe.listen("visualization_msgs/MarkerArray", "oosm_tracker/markers")
    rig.probe.until(lambda: markers)
    rig.send("a", 100, [1.0, 2.0])
    rig.send("b", 99.9, [1.1, 2.0])
    found = rig.probe.until(
        lambda: "late" in (held := {ns: m for (ns, _), m in on_screen(markers).items()}) and held
    )
    assert found["late"].points[0].x == 1.1
    assert found["late"].color != found["on_time"].color


def test_no_marker_is_built_while_no_one_listens(rig, monkeypatch):
    from oosm_tracker.messages.markers.drawing import Drawing

    built = []
    monkeypatch.setattr(Drawing, "draw", lambda *given: built.append(given))
    rig = rig()
    rig.send("a", 100, [1.0, 2.0])
    rig.probe.pause(0.15)
    assert built == []


def test_particles_are_drawn(rig):
    rig = rig({"filter": "pf", "particles": 200})
    markers = rig.probe.listen("visualization_msgs/MarkerArray", "oosm_tracker/markers")
    rig.send("a", 100, [1.0, 2.0])
    cloud = rig.probe.until(lambda: on_screen(markers).get(("particles", 0)))
    assert len(cloud.points) == 200
    assert np.mean([point.y for point in cloud.points]) == pytest.approx(2.0, abs=0.05)


def test_mode_probabilities_are_published_with_their_names(rig):
    modes = {"steady": {"model": "cv"}, "turning": {"model": "ct"}}
    rig = rig({"filter": "imm", "modes": modes})
    for scan in on_line("a", [99.8, 99.9, 100.0]):
        rig.send(*scan)
    message = rig.latest()
    assert message.mode_names == ["steady", "turning"]
    assert list(message.tracks[0].mode_probabilities) == list(
        rig.tracker.tracks[0].mode_probabilities
    )


def test_held_scans_are_released_by_time_alone(rig):
    rig = rig({"method": "buffer", "max_lag": 0.5})
    rig.send("a", 100, [1.0, 2.0])
    assert rig.latest().tracks == []
    rig.set_clock(100.6)
    rig.probe.until(lambda: rig.tracks[-1].tracks)


def test_reset_clears_the_tracks_and_keeps_the_counts(rig):
    from std_srvs.srv import Trigger

    rig = rig()
    rig.send("a", 100, [1.0, 2.0])
    assert rig.probe.call(Trigger, "oosm_tracker/reset").success
    assert rig.latest().tracks == []
    rig.send("a", 90, [7.0, 7.0])
    assert rig.latest().tracks[0].state[0] == pytest.approx(7.0)
    assert rig.tracker.statistics["a"].on_time == 2


def slow_down(monkeypatch, cost):
    """Make a batch take as many seconds of CPU as `cost` gives for its size."""
    add_many = Tracker.add_many

    def slowly(tracker, scans):
        end = time.thread_time() + cost(len(scans))
        while time.thread_time() < end:
            pass
        return add_many(tracker, scans)

    monkeypatch.setattr(Tracker, "add_many", slowly)


def test_a_burst_that_shares_one_dear_rerun_is_not_shed(rig, monkeypatch):
    rig = rig()
    slow_down(monkeypatch, lambda size: 0.04)
    for scan in on_line("a", np.linspace(99, 100, 100)):
        rig.post(*scan)
    assert rig.received("a", 100).dropped == {}


def test_overload_sheds_the_oldest_scans_and_counts_them(rig, monkeypatch):
    rig = rig({"node.max_backlog": 0.05})
    slow_down(monkeypatch, lambda size: 0.005 * size)
    scans = on_line("a", np.linspace(99, 100, 400))
    for scan in scans:
        rig.post(*scan)
    counts = rig.received("a", len(scans))
    assert counts.dropped["overload"] > 200
    assert counts.on_time + counts.dropped["overload"] == len(scans)
    assert seconds(rig.latest().tracks[0].stamp) == 100.0
    rig.probe.until(lambda: len(rig.events) == counts.dropped["overload"])


def test_a_message_that_the_middleware_cannot_send_does_not_stop_the_node(rig, monkeypatch, capfd):
    def refuse(_):
        raise RuntimeError("Failed to publish: cannot publish data")

    rig = rig()
    with monkeypatch.context() as patch:
        patch.setattr(rig.node.outputs.outlets["~/tracks"].publisher, "publish", refuse)
        rig.send("a", 99.0, [1.0, 2.0])
    rig.probe.until(lambda: rig.node.outputs.outlets["~/tracks"].is_heard(time.monotonic()))
    rig.send("a", 100.0, [1.0, 2.0])
    assert seconds(rig.latest().tracks[0].stamp) == 100.0
    assert "oosm_tracker/tracks was not sent" in capfd.readouterr().err
