"""A lidar, and a camera 0.15 s late. A second tracker discards what is late, for comparison.

It needs vision_msgs. At the end, the simulator prints the error of each.
"""

from launch import LaunchDescription
from oosm_tracker.ros.launching import common, node, simulator


def generate_launch_description():
    return LaunchDescription(
        [
            *common("camera_lidar.yaml", "camera_lidar.rviz"),
            *simulator("--targets 5 --delay camera=0.15 --score oosm_tracker --score discard"),
            node("tracker_node"),
            node("tracker_node", ["--set", "method=discard"], name="discard"),
        ]
    )
