"""The ROS commands as users run them, each in its own process."""

import re
import subprocess
import sys

import numpy as np
import pytest

from oosm_tracker.share import share_directory

CONFIG = share_directory() / "config"
UWB_FINAL_STATE = [0.08193, -4.24073, 1.23919, 0.03486, 0.04000, -0.00317]


def test_a_real_log_through_dds_ends_at_the_reference_state(probe, spawn, shared):
    data = shared / "data" / "outdoor_uwb"
    options = ["--set", "publish_rate=0", "--set", "node.reliable=true"]
    node = spawn("node", "--config", data / "config.yaml", *options)
    tracks = probe.listen("oosm_tracker/TrackArray", "oosm_tracker/tracks")
    reports = probe.listen("diagnostic_msgs/DiagnosticArray", "diagnostics")
    play = spawn("play", data / "measurements.csv", "--config", data / "config.yaml", "--rate", 30)

    def total(key):
        values = [pair for status in reports[-1].status for pair in status.values]
        return sum(int(pair.value) for pair in values if pair.key == key)

    probe.until(lambda: reports and play.poll() == 0 and total("received") + total("lost") == 6645)
    assert (total("on_time") + total("late"), total("dropped"), total("lost")) == (6645, 0, 0)
    probe.until(lambda: np.allclose(tracks[-1].tracks[0].state, UWB_FINAL_STATE, 0.0, 1e-5))
    assert node.interrupt() == 0
    assert sum(map(int, re.findall(r"(\d+) received", node.output()))) == 6645
    assert "Traceback" not in node.output()


def test_a_params_file_may_hold_what_the_parser_of_ros_refuses(probe, spawn, tmp_path):
    from rcl_interfaces.srv import GetParameters

    (tmp_path / "p.yaml").write_text(
        "/**:\n  ros__parameters:\n    max_lag: 30\n    gate: 0.9\n    use_sim_time: true\n"
        "    motion: {q: 1e-3}\n    sensors: {a: {measures: [x, y], std: [1, 0.5]}}\n"
    )
    node = spawn("node", "--ros-args", "--params-file", tmp_path / "p.yaml", "-p", "gate:=0.99")
    probe.until(lambda: "listening on" in node.output())
    names = ["max_lag", "motion.q", "gate", "use_sim_time"]
    values = probe.call(GetParameters, "oosm_tracker/get_parameters", names=names).values
    assert [value.double_value for value in values[:3]] == [30.0, 0.001, 0.99]
    assert values[3].bool_value
    probe.until(lambda: "nothing has come on /clock" in node.output())  # Its timers run.
    node.terminate()
    assert node.wait() == 0


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["node", "--ros-args", "-p", "max_lagg:=2.0"], "did you mean max_lag?"),
        (["node", "--set", "sensors.lidar.topic=no spaces"], "no spaces"),
        (["fusion"], "needs method oatfa"),
        (["local", "sonar"], "there are camera, lidar"),
        (["simulate", "--delay", "sonar=1"], "there are camera, lidar"),
    ],
)
def test_a_mistake_is_one_line_and_exit_code_2(spawn, words, cause):
    process = spawn(words[0], "--config", CONFIG / "demo.yaml", *words[1:])
    assert process.wait() == 2
    assert len(process.output().splitlines()) == 1
    assert cause in process.output()


def test_importing_the_messages_loads_no_numba_or_scipy(ros):
    code = "import sys, oosm_tracker.msg; sys.exit(bool({'numba', 'scipy'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_the_demo_runs_live_and_replay_beats_discard(spawn, tmp_path):
    demo = spawn(
        "-m", "oosm_tracker", "demo", "--duration", 4, "--out", tmp_path, program=sys.executable
    )
    assert demo.wait() == 0, demo.output()
    assert "offline" not in demo.output()
    replay, discard = map(
        float, re.search(r"RMS error \(m\) +(\S+) +(\S+)", demo.output()).groups()
    )
    assert replay < discard
    assert (tmp_path / "demo.png").read_bytes().startswith(b"\x89PNG")


def test_a_bag_with_simulated_stamps_is_played_on_their_clock(probe, spawn, tmp_path):
    from rosbags.rosbag2 import Writer

    from oosm_tracker.recordings.bags.types import known_types
    from rosbag_messages import message_class

    kind, store, config = "geometry_msgs/msg/PointStamped", known_types(), tmp_path / "p.yaml"
    sensor = f"{{topic: {probe.namespace}/a, type: {kind}, measures: [x, y], std: [1, 1]}}"
    config.write_text(f"use_sim_time: true\nsensors: {{a: {sensor}}}")
    with Writer(tmp_path / "bag", version=8) as writer:
        topic = writer.add_connection(f"{probe.namespace}/a", kind, typestore=store)
        for step in range(20):
            message = message_class(kind)()
            message.header.stamp.sec, message.header.stamp.nanosec = 7, step * 50_000_000
            writer.write(topic, 18 * 10**17 + step * 10**8, store.serialize_cdr(message, kind))
    node = spawn("node", "--config", config)
    tracks = probe.listen("oosm_tracker/TrackArray", "oosm_tracker/tracks")
    play = spawn("play", tmp_path / "bag", "--config", config, "--rate", 2)
    probe.until(lambda: play.poll() == 0 and tracks and tracks[-1].tracks)
    assert tracks[-1].header.stamp.sec == 7
    assert node.interrupt() == 0
    assert "sensor a: 20 received, 20 on time" in node.output()
