"""Targets that come, cross and go in clutter, seen by a lidar and by a radar 0.5 s late."""

from launch import LaunchDescription
from oosm_tracker.ros.launching import common, node, simulator


def generate_launch_description():
    return LaunchDescription(
        [
            *common("many_targets.yaml", "many_targets.rviz"),
            *simulator("--targets 10 --clutter 3 --detection-probability 0.9 --delay radar=0.5"),
            node("tracker_node"),
        ]
    )
