"""The package built by colcon, and its launch files under the real launch_ros."""

import importlib.util
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from oosm_tracker.share import share_directory

LAUNCH = """
import sys
from launch import LaunchDescription, LaunchService
from launch.actions import IncludeLaunchDescription
from launch_ros.actions import SetRemap

file, *settings = sys.argv[1:]
arguments = dict(setting.split(":=") for setting in settings)
remaps = [SetRemap(topic, arguments["namespace"] + topic) for topic in ("/clock", "/diagnostics")]
include = IncludeLaunchDescription(file, launch_arguments=arguments.items())
service = LaunchService(noninteractive=True)
service.include_launch_description(LaunchDescription([*remaps, include]))
sys.exit(service.run())
"""
DEMO = "config/demo.yaml"
RELEASES = Path(__file__).parents[1] / "releases"
"""Has launch files as users copied them from earlier releases."""

needs_launch = pytest.mark.skipif(
    importlib.util.find_spec("launch_ros") is None, reason="launch_ros is not installed"
)


@pytest.fixture(scope="module")
def workspace(ros, tmp_path_factory):
    """Return the install prefix of a fresh colcon build, and the environment that sources it."""
    scripts = Path(sys.executable).parent
    environment = os.environ | {"PATH": f"{scripts}{os.pathsep}{os.environ['PATH']}"}
    if not shutil.which("colcon", path=environment["PATH"]):
        pytest.skip("colcon is not installed")
    if Path(sys.prefix, "share", "ament_cmake").is_dir():
        environment |= {"AMENT_PREFIX_PATH": sys.prefix, "CMAKE_PREFIX_PATH": sys.prefix}
    root = tmp_path_factory.mktemp("workspace")
    build = ["colcon", "build", "--paths", str(share_directory())]
    if shutil.which("ninja", path=environment["PATH"]):
        build += ["--cmake-args", "-GNinja"]
    subprocess.run(build, cwd=root, env=environment, check=True)
    show = ["sh", "-c", ". install/local_setup.sh && env -0"]
    lines = subprocess.check_output(show, cwd=root, env=environment, text=True).split("\0")
    return root / "install" / "oosm_tracker", dict(line.split("=", 1) for line in lines if line)


@pytest.fixture
def launch(workspace, probe, spawn, tmp_path):
    prefix, environment = workspace

    def start(name, *settings):
        release, _, name = name.rpartition("/")
        folder = RELEASES / release if release else prefix / "share" / "oosm_tracker" / "launch"
        file = folder / f"{name}.launch.py"
        rviz = ["rviz:=false"] if shutil.which("rviz2") else []
        words = ["-c", LAUNCH, file, f"namespace:={probe.namespace}", *rviz, *settings]
        logs = {"ROS_LOG_DIR": str(tmp_path)}
        return spawn(*words, program=sys.executable, env=environment | logs, cwd=tmp_path)

    return start


def assert_ended_cleanly(process):
    assert process.wait(60) == 0, process.output()
    assert "Traceback" not in process.output()
    assert "process has died" not in process.output()


def test_colcon_installs_the_sources_beside_the_messages(workspace, tmp_path):
    prefix, environment = workspace
    code = (
        "import oosm_tracker.msg as m, oosm_tracker.share as s; from oosm_tracker import Scan; "
        "print(m.__file__, s.share_directory() / 'msg' / 'Scan.msg', sep='\\n')"
    )
    options = {"env": environment, "cwd": tmp_path, "text": True}
    for line in subprocess.check_output([sys.executable, "-c", code], **options).splitlines():
        assert Path(line).is_relative_to(prefix)
        assert Path(line).is_file()
    node = prefix / "lib" / "oosm_tracker" / "tracker_node"
    assert "oosm-tracker node" in subprocess.check_output([node, "--help"], **options)
    compiled = subprocess.run(
        [node.with_name("oosm-tracker"), "compile", "--config", share_directory() / DEMO],
        stderr=subprocess.PIPE,
        **options,
    )
    assert (compiled.returncode, compiled.stderr) == (0, "")  # The build has done that.


def test_package_xml_names_only_what_apt_has():
    manifest = pytest.importorskip("catkin_pkg.package").parse_package(str(share_directory()))
    for distro, has_numba in {"humble": 1, "jazzy": 0, "kilted": 0, "rolling": 1}.items():
        manifest.evaluate_conditions({"ROS_DISTRO": distro})
        keys = [key.name for key in manifest.exec_depends if key.evaluated_condition]
        assert keys.count("python3-numba") == has_numba
        assert not [key for key in keys if key.endswith("-pip") and key != "python3-pip"]


@needs_launch
@pytest.mark.parametrize(
    ("name", "targets", "within"),
    [
        ("demo", 1, 2.0),
        ("bearings", 1, 2.0),
        ("many_targets", 6, 2.0),
        ("oatfa", 1, 3.0),
        ("camera_lidar", 3, 1.0),
    ],
)
def test_an_example_tracks_its_targets_and_draws_them(launch, probe, name, targets, within):
    if name == "camera_lidar":
        pytest.importorskip("vision_msgs.msg", reason="vision_msgs is not installed")
    process = launch(name)
    tracks = probe.listen("oosm_tracker/TrackArray", "oosm_tracker/tracks")
    markers = probe.listen("visualization_msgs/MarkerArray", "oosm_tracker/markers")
    truths = probe.listen("geometry_msgs/PoseArray", "oosm_simulator/truth")

    def found():
        places = np.array([(pose.position.x, pose.position.y) for pose in truths[-1].poses])
        errors = [np.hypot(*(places - track.state[:2]).T).min() for track in tracks[-1].tracks]
        return sum(error < within for error in errors)

    probe.until(lambda: len(tracks) > 40 and truths and markers and found() >= targets)
    wanted = {"labels", "trails", "covariances"}
    wanted |= {"bearings": {"particles", "late"}, "oatfa": set()}.get(name, {"late"})
    probe.until(lambda: wanted <= {marker.ns for marker in markers[-1].markers})
    process.interrupt()
    assert_ended_cleanly(process)
    assert name != "camera_lidar" or process.output().count("RMS error 0.") == 2
    assert shutil.which("rviz2") or "rviz2 is not installed" in process.output()


@needs_launch
def test_a_copy_of_an_earlier_example_still_runs(launch):
    process = launch("0.1/bearings", "duration:=2")
    assert_ended_cleanly(process)
    assert re.search(r"sensor east: [1-9]\d* received", process.output())


@needs_launch
def test_the_tracker_takes_a_params_file(launch, probe, tmp_path):
    (tmp_path / "p.yaml").write_text(
        "oosm_tracker:\n  ros__parameters:\n    sensors: {eye: {measures: [x, y], std: [1, 1]}}\n"
    )
    process = launch("tracker", f"params_file:={tmp_path / 'p.yaml'}")
    probe.until(lambda: f"listening on {probe.namespace}/eye" in process.output())
    process.interrupt()
    assert_ended_cleanly(process)


@needs_launch
@pytest.mark.parametrize("name", ["replay", "0.1/replay"])
def test_a_recording_is_played_once_the_tracker_listens(launch, probe, tmp_path, name):
    rows = "".join(f"{100 + step / 10},radar,5,{step / 100}\n" for step in range(20))
    (tmp_path / "log.csv").write_text(f"stamp,sensor,range,bearing\n{rows}")
    process = launch(name, f"bag:={tmp_path / 'log.csv'}", "rate:=4")
    tracks = probe.listen("oosm_tracker/TrackArray", "oosm_tracker/tracks")
    probe.until(lambda: process.poll() is not None)
    assert_ended_cleanly(process)
    assert "sensor radar: 20 received, 20 on time" in process.output()
    assert tracks[-1].header.stamp.sec == 101
