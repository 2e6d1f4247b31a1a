"""The parts that this package's launch files share."""

from collections.abc import Sequence
from pathlib import Path

from ament_index_python import PackageNotFoundError, get_package_prefix
from launch.actions import DeclareLaunchArgument, ExecuteProcess, LogInfo, OpaqueFunction, Shutdown
from launch.conditions import IfCondition
from launch.substitutions import LaunchConfiguration, PathJoinSubstitution
from launch_ros.actions import Node
from launch_ros.substitutions import FindPackageShare

from launch import Action, LaunchContext
from oosm_tracker.config.loading import load_config
from oosm_tracker.errors import TrackerError
from oosm_tracker.extras import CURE, use_extras

_LONGEST_COMPILE = "900"
"""Seconds for which the simulator waits for a tracker."""


def common(
    params_file: str, rviz_config: str, *, rviz: bool = True, use_sim_time: bool = False
) -> list[Action]:
    """Return the usual arguments, with these files of config/ as their defaults, and rviz."""
    folder = FindPackageShare("oosm_tracker")
    arguments = {
        "namespace": ("", "Namespace of every node, and so of relative topics"),
        "params_file": (PathJoinSubstitution([folder, "config", params_file]), "Parameter file"),
        "use_sim_time": (str(use_sim_time).lower(), "Whether to take the time from /clock"),
        "log_level": ("info", "Least severe level that is logged"),
        "rviz": (str(rviz).lower(), "Whether to start rviz2"),
        "rviz_config": (PathJoinSubstitution([folder, "config", rviz_config]), "rviz2's layout"),
    }
    viewer = OpaqueFunction(function=_viewer, condition=IfCondition(LaunchConfiguration("rviz")))
    declarations = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in arguments.items()
    ]
    return [*declarations, viewer]


def node(executable: str, arguments: Sequence[object] = (), **options: object) -> Node:
    """Return one of this package's nodes. The launch ends when it does, unless `on_exit` is set."""
    return Node(
        package="oosm_tracker",
        executable=executable,
        namespace=LaunchConfiguration("namespace"),
        arguments=list(arguments),
        parameters=[
            LaunchConfiguration("params_file"),
            {"use_sim_time": LaunchConfiguration("use_sim_time")},
        ],
        ros_arguments=["--log-level", LaunchConfiguration("log_level")],
        output="screen",
        **{"on_exit": Shutdown(), **options},
    )


def simulator(arguments: str, **options: object) -> list[Action]:
    """Return the simulator with these command-line options, and its `duration` argument."""
    duration = DeclareLaunchArgument(
        "duration", default_value="0", description="Seconds to run; 0 runs until interrupted"
    )
    words = ["--wait", _LONGEST_COMPILE, *arguments.split()]
    words += ["--duration", LaunchConfiguration("duration")]
    return [duration, node("simulator_node", words, **options)]


def player(context: LaunchContext) -> list[Action]:
    """Return what plays the argument `bag` with a fitting `/clock`, and then ends the launch."""
    recording, rate, params_file = (
        LaunchConfiguration(name).perform(context) for name in ("bag", "rate", "params_file")
    )
    recording = str(Path(recording).expanduser())
    ending = {"output": "screen", "on_exit": Shutdown()}
    clock, notes = _clock_of(Path(recording), params_file)
    if clock == "stamps":
        words = ["play", recording, "--config", params_file, "--rate", rate]
        namespace = LaunchConfiguration("namespace")
        own = {"package": "oosm_tracker", "executable": "oosm-tracker", "namespace": namespace}
        return [Node(**own, arguments=words, **ending)]
    command = ["ros2", "bag", "play", recording, "--rate", rate, "--delay", "1"]
    # Beside a recorded /clock, Humble's player would publish a second, and Jazzy's only its own.
    command += ["--clock"] if clock == "receive times" else []
    return [*(LogInfo(msg=note) for note in notes), ExecuteProcess(cmd=command, **ending)]


def _clock_of(recording: Path, params_file: str) -> tuple[str, list[str]]:
    """Return what `clock_of` does or, where that fails, a guess and why it is one."""
    use_extras()
    from oosm_tracker.recordings.bags.paths import is_bag
    from oosm_tracker.recordings.playback import clock_of, lists_a_clock

    if not is_bag(recording):
        return "stamps", []
    try:
        return clock_of(recording, load_config(params_file)), []
    except ImportError:
        obstacle = f"bag reading is not installed; run `{CURE}`"
    except (TrackerError, OSError) as error:
        obstacle = str(error)
    if lists_a_clock(recording):
        return "recorded", []
    note = f"taking the bag's stamps to be on the clock that recorded it, unchecked: {obstacle}"
    return "receive times", [note]


def _viewer(context: LaunchContext) -> list[Action]:
    try:
        get_package_prefix("rviz2")
    except PackageNotFoundError:
        return [LogInfo(msg="rviz2 is not installed, so it is left out")]
    viewer = Node(
        package="rviz2",
        executable="rviz2",
        namespace=LaunchConfiguration("namespace"),
        arguments=["-d", LaunchConfiguration("rviz_config")],
        parameters=[{"use_sim_time": LaunchConfiguration("use_sim_time")}],
    )
    return [viewer]
