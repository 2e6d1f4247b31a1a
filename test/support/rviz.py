"""Draws the markers of an output bag in a real rviz, and takes a picture.

    python test/support/rviz.py BAG PICTURE.png --centre X Y --width METRES

This is ROS 1's rviz, which Debian has, under Xvfb. Its master listens on loopback alone.
"""

import argparse
import io
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from collections import deque
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import yaml
from PIL import Image
from rosbags.rosbag2 import Reader, Writer

from oosm_tracker.recordings.bags.types import known_types

PACKAGES = (
    "rviz xvfb python3-rosmaster python3-rospy python3-rosbag python3-visualization-msgs "
    "libgl1-mesa-dri imagemagick"
)
TOPIC = "/oosm_tracker/markers"
BACKGROUND = (36, 38, 42)
PATIENCE = 120

_SYSTEM_PYTHON = "/usr/bin/python3"
_PUBLISHER = f"""
import sys, rosbag, rospy
from visualization_msgs.msg import MarkerArray
*_, (_, raw, _) = rosbag.Bag(sys.argv[1]).read_messages(raw=True)
rospy.init_node("markers")
publisher = rospy.Publisher("{TOPIC}", MarkerArray, latch=True, queue_size=1)
publisher.publish(MarkerArray().deserialize(raw[1]))
rospy.spin()
"""


def is_installed():
    modules = [_SYSTEM_PYTHON, "-I", "-c", "import rosbag, rospy, visualization_msgs"]
    has_programs = all(map(shutil.which, ("rviz", "Xvfb", "rosmaster", "import", _SYSTEM_PYTHON)))
    return has_programs and not subprocess.run(modules, capture_output=True).returncode


def picture(bag, centre, width, size=(1280, 720), hidden=(), seconds=None):
    """Return as RGB the markers from above, at the end of the bag or `seconds` into it."""
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        with socket.create_server(("127.0.0.1", 0)) as free:
            port = free.getsockname()[1]
        environment = {
            "PATH": "/usr/bin:/bin",
            "HOME": str(folder),
            "ROS_IP": "127.0.0.1",
            "ROS_MASTER_URI": f"http://127.0.0.1:{port}",
            "LIBGL_ALWAYS_SOFTWARE": "1",
            "DISABLE_ROS1_EOL_WARNINGS": "1",
        }

        def start(*words, stdout=subprocess.DEVNULL):
            options = {"env": environment, "stdout": stdout, "stderr": subprocess.DEVNULL}
            process = stack.enter_context(subprocess.Popen(list(map(str, words)), **options))
            stack.callback(process.terminate if words[0] == "Xvfb" else process.kill)
            return process

        screen = ("-screen", 0, f"{size[0]}x{size[1]}x24", "-nolisten", "tcp", "-nocursor")
        server = start("Xvfb", "-displayfd", 1, *screen, stdout=subprocess.PIPE)
        environment["DISPLAY"] = f":{int(server.stdout.readline())}"
        start("rosmaster", "--core", "-p", port)
        _last_as_ros1(bag, seconds, folder)
        (folder / "view.rviz").write_text(_layout(centre, width, size, hidden))
        start(_SYSTEM_PYTHON, "-c", _PUBLISHER, folder / "1.bag")
        start("rviz", "--fullscreen", "--splash-screen", "", "-d", folder / "view.rviz")
        return _once_drawn(environment)


def _last_as_ros1(bag, seconds, folder):
    """Write `1.bag` with one MarkerArray, since each holds the whole picture."""
    with Reader(bag) as reader, Writer(folder / "last", version=8) as writer:
        (topic,) = reader.topics[TOPIC].connections
        stop_ns = None if seconds is None else reader.start_time + int(seconds * 1e9)
        ((_, time_ns, data),) = deque(reader.messages([topic], stop=stop_ns), maxlen=1)
        copy = writer.add_connection(TOPIC, topic.msgtype, typestore=known_types())
        writer.write(copy, time_ns, data)
    command = [sys.executable, "-m", "rosbags.convert", "--dst-typestore", "ros1_noetic"]
    command += ["--src", folder / "last", "--dst", folder / "1.bag"]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)


def _layout(centre, width, size, hidden):
    display = {"Class": "rviz/MarkerArray", "Name": "Tracks", "Enabled": True}
    display |= {"Marker Topic": TOPIC, "Namespaces": dict.fromkeys(hidden, False)}
    # Only a camera with perspective keeps text upright. Its vertical field of view is 45°.
    distance = width * size[1] / size[0] / 2 / np.tan(np.pi / 8)
    view = {"Class": "rviz/Orbit", "Distance": float(distance), "Pitch": 1.5697, "Yaw": 4.71239}
    view |= {"Focal Point": {"X": centre[0], "Y": centre[1], "Z": 0}}
    view |= {"Near Clip Distance": float(distance) / 10}
    options = {"Background Color": "; ".join(map(str, BACKGROUND)), "Fixed Frame": "map"}
    manager = {"Global Options": options | {"Frame Rate": 5}, "Displays": [display]}
    window = {"X": 0, "Y": 0, "Width": size[0], "Height": size[1]}
    return yaml.safe_dump(
        {"Visualization Manager": manager | {"Views": {"Current": view}}, "Window Geometry": window}
    )


def _once_drawn(environment):
    """Return the screen once it shows something on rviz's background, and holds still."""
    before, deadline = None, time.monotonic() + PATIENCE
    while time.monotonic() < deadline:
        time.sleep(0.5)
        data = subprocess.check_output(["import", "-window", "root", "ppm:-"], env=environment)
        screen = np.asarray(Image.open(io.BytesIO(data)).convert("RGB"))
        inside = screen[10:-10, 10:-10]
        if 0.5 < (inside == BACKGROUND).all(axis=2).mean() < 1 and np.array_equal(screen, before):
            return screen
        before = screen
    raise TimeoutError("rviz drew no marker")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("bag")
    parser.add_argument("picture")
    parser.add_argument("--centre", type=float, nargs=2, default=(0.0, 0.0), metavar=("X", "Y"))
    parser.add_argument("--width", type=float, default=30.0, help="metres across the picture")
    parser.add_argument("--hide", nargs="*", default=(), metavar="NAMESPACE")
    parser.add_argument("--at", type=float, metavar="SECONDS", help="into the bag (default: end)")
    given = parser.parse_args()
    image = picture(given.bag, given.centre, given.width, hidden=given.hide, seconds=given.at)
    Image.fromarray(image).save(given.picture, optimize=True)
