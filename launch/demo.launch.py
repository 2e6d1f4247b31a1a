"""One simulated target, a coarse camera on time and a fine lidar 0.4 s late."""

from launch import LaunchDescription
from oosm_tracker.ros.launching import common, node, simulator


def generate_launch_description():
    return LaunchDescription(
        [
            *common("demo.yaml", "tracker.rviz"),
            *simulator("--delay lidar=0.4"),
            node("tracker_node"),
        ]
    )
