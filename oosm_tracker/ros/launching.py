"""The parts that this package's launch files share."""

from collections.abc import Sequence
from typing import Any

from launch.actions import DeclareLaunchArgument, Shutdown
from launch.conditions import IfCondition
from launch.substitutions import LaunchConfiguration, PathJoinSubstitution
from launch_ros.actions import Node
from launch_ros.substitutions import FindPackageShare


def common(
    params_file: str, rviz_config: str, *, rviz: bool = True, use_sim_time: bool = False
) -> list[Any]:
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
    viewer = Node(
        package="rviz2",
        executable="rviz2",
        namespace=LaunchConfiguration("namespace"),
        arguments=["-d", LaunchConfiguration("rviz_config")],
        parameters=[{"use_sim_time": LaunchConfiguration("use_sim_time")}],
        condition=IfCondition(LaunchConfiguration("rviz")),
    )
    declarations = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in arguments.items()
    ]
    return [*declarations, viewer]


def node(executable: str, arguments: Sequence[Any] = (), **options: Any) -> Any:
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


def simulator(arguments: str, **options: Any) -> list[Any]:
    """Return the simulator with these command-line options, and its `duration` argument."""
    duration = DeclareLaunchArgument(
        "duration", default_value="0", description="Seconds to run; 0 runs until interrupted"
    )
    words = [*arguments.split(), "--duration", LaunchConfiguration("duration")]
    return [duration, node("simulator_node", words, **options)]
