"""Track fusion: a local tracker for each of two sensors, and the node that fuses and feeds back."""

from launch import LaunchDescription
from oosm_tracker.ros.launching import common, node, simulator


def generate_launch_description():
    return LaunchDescription(
        [
            *common("oatfa.yaml", "tracker.rviz"),
            *simulator("--delay radar=0.15"),
            node("local_node", ["camera"]),
            node("local_node", ["radar"]),
            node("fusion_node"),
        ]
    )
