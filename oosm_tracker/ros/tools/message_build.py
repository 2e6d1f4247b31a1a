"""Compiling messages into a Python environment, for installs made with pip."""

import hashlib
import importlib.metadata
import importlib.util
import os
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from oosm_tracker.errors import TrackerError
from oosm_tracker.share import built_messages_directory, share_directory

_FINGERPRINT = "fingerprint"

_MANIFEST = """<package format="3">
  <name>{name}</name><version>0.0.0</version><description>Messages</description>
  <maintainer email="maintainers@example.org">oosm_tracker maintainers</maintainer>
  <license>Apache-2.0</license>
  <buildtool_depend>ament_cmake</buildtool_depend>
  <member_of_group>rosidl_interface_packages</member_of_group>
</package>
"""

_PROJECT = """cmake_minimum_required(VERSION 3.20)
project({name})
include("{recipe}")
ament_package()
"""

_PRELOAD = """
# The middleware asks for these libraries by name, and this folder is not on its search path.
import ctypes as _ctypes, pathlib as _pathlib
for _library in _pathlib.Path(__file__).parents[1].glob("lib*__rosidl_typesupport_*_c.so"):
    _ctypes.CDLL(str(_library))
"""


def build_messages() -> list[str]:
    """Compile what is missing or out of date, and return the names of those packages.

    That is our own messages and, since the ROS wheels lack it, the one message of /tf.
    """
    if importlib.util.find_spec("rclpy") is None:
        raise TrackerError("no ROS was found: source one, or install this package's [ros] extra")
    ours = {path.stem: path.read_text() for path in (share_directory() / "msg").glob("*.msg")}
    packages = {"oosm_tracker": (ours, built_messages_directory())}
    tf = built_messages_directory().with_name("tf2_msgs")
    if (tf / _FINGERPRINT).exists() or importlib.util.find_spec("tf2_msgs") is None:
        packages["tf2_msgs"] = ({"TFMessage": "geometry_msgs/TransformStamped[] transforms\n"}, tf)
    with ThreadPoolExecutor() as pool:
        builds = {name: pool.submit(build_package, name, *job) for name, job in packages.items()}
    return [name for name, build in builds.items() if build.result()]


def build_package(name: str, definitions: Mapping[str, str], destination: Path) -> bool:
    """Make `destination` the Python package of these messages; say whether it needed building."""
    fingerprint = _fingerprint(definitions)
    record = destination / _FINGERPRINT
    if record.exists() and record.read_text() == fingerprint:
        return False
    print(f"Compiling the messages of {name}, once: up to a minute.", flush=True)
    with tempfile.TemporaryDirectory() as scratch:
        source, build, install = (Path(scratch, part) for part in ("src", "build", "install"))
        (source / "msg").mkdir(parents=True)
        for message, text in definitions.items():
            (source / "msg" / f"{message}.msg").write_text(text)
        recipe = share_directory() / "cmake" / "messages.cmake"
        (source / "package.xml").write_text(_MANIFEST.format(name=name))
        (source / "CMakeLists.txt").write_text(_PROJECT.format(name=name, recipe=recipe))
        _cmake(
            f"-S{source}",
            f"-B{build}",
            f"-DCMAKE_INSTALL_PREFIX={install}",
            f"-DPython3_EXECUTABLE={sys.executable}",
            "-DCMAKE_INSTALL_RPATH=$ORIGIN",
            "-DCMAKE_C_FLAGS=-O1",
            "-DBUILD_TESTING=OFF",
        )
        _cmake("--build", str(build), "--target", "install", "--parallel", str(os.cpu_count()))
        package = next(install.glob(f"**/{name}/msg/__init__.py")).parents[1]
        for library in install.glob("lib/*.so"):
            shutil.copy(library, package)
        with (package / "msg" / "__init__.py").open("a") as module:
            module.write(_PRELOAD)
        shutil.rmtree(destination, ignore_errors=True)
        shutil.copytree(package, destination)
    record.write_text(fingerprint)
    return True


def _fingerprint(definitions: Mapping[str, str]) -> str:
    rclpy = importlib.util.find_spec("rclpy")
    origin = Path(rclpy.origin if rclpy and rclpy.origin else "")
    numpy = importlib.metadata.version("numpy").partition(".")[0]
    inputs = (sorted(definitions.items()), origin, origin.stat().st_mtime_ns, numpy)
    return hashlib.sha256(repr(inputs).encode()).hexdigest()


def _cmake(*arguments: str) -> None:
    path = os.pathsep.join([sysconfig.get_path("scripts"), os.environ.get("PATH", "")])
    environment = {**os.environ, "PATH": path}
    if Path(sys.prefix, "share", "ament_cmake").is_dir():
        environment |= {"AMENT_PREFIX_PATH": sys.prefix, "CMAKE_PREFIX_PATH": sys.prefix}
    if shutil.which("ninja", path=path):
        environment["CMAKE_GENERATOR"] = "Ninja"
    if not shutil.which("cmake", path=path):
        raise TrackerError("cmake was not found: install it, as with `pip install cmake`")
    result = subprocess.run(
        ["cmake", *arguments],
        env=environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        check=False,
    )
    if result.returncode:
        ending = "\n".join(result.stdout.splitlines()[-30:])
        raise TrackerError(
            "the messages did not compile; they need a C++ compiler and Python's headers "
            f"(on Debian and Ubuntu, g++ and python3-dev). The build ended:\n{ending}"
        )
