"""The tracker on a recording, in simulated time: give it bag:=PATH and params_file:=FILE."""

from launch.actions import (
    DeclareLaunchArgument,
    ExecuteProcess,
    OpaqueFunction,
    RegisterEventHandler,
    Shutdown,
)
from launch.event_handlers import OnProcessIO
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

from launch import LaunchDescription
from oosm_tracker.ros.launching import common, node
from oosm_tracker.ros.runtime import READY


def player(context):
    recording, rate = LaunchConfiguration("bag").perform(context), LaunchConfiguration("rate")
    ending = {"output": "screen", "on_exit": Shutdown()}
    if recording.lower().endswith(".csv"):
        config = LaunchConfiguration("params_file")
        return [
            Node(
                package="oosm_tracker",
                executable="oosm-tracker",
                namespace=LaunchConfiguration("namespace"),
                arguments=["play", recording, "--config", config, "--rate", rate],
                **ending,
            )
        ]
    command = ["ros2", "bag", "play", recording, "--rate", rate, "--delay", "1", "--clock"]
    return [ExecuteProcess(cmd=command, **ending)]


def generate_launch_description():
    tracker = node("tracker_node")
    unplayed = [OpaqueFunction(function=player)]

    def play_once_ready(event):
        """A first start compiles for a while, and a bag would not wait for that."""
        return unplayed.pop() if unplayed and READY.encode() in event.text else None

    return LaunchDescription(
        [
            DeclareLaunchArgument("bag", description="A ROS 2 bag, or a measurement log (.csv)"),
            DeclareLaunchArgument("rate", default_value="1.0", description="Times real time"),
            *common("tracker.yaml", "tracker.rviz", use_sim_time=True),
            RegisterEventHandler(OnProcessIO(target_action=tracker, on_stdout=play_once_ready)),
            tracker,
        ]
    )
