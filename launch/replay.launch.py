"""The tracker on a recording, in simulated time: give it bag:=PATH and params_file:=FILE."""

from launch.actions import DeclareLaunchArgument, OpaqueFunction, RegisterEventHandler
from launch.event_handlers import OnProcessIO

from launch import LaunchDescription
from oosm_tracker.ros.launching import common, node, player
from oosm_tracker.ros.runtime import READY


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
