"""The tracker, on your own sensors: give it params_file:=FILE."""

from launch import LaunchDescription
from oosm_tracker.ros.launching import common, node


def generate_launch_description():
    return LaunchDescription(
        [*common("tracker.yaml", "tracker.rviz", rviz=False), node("tracker_node")]
    )
