"""A particle filter on bearings from three posts; a relay delays one and loses some of it."""

from launch import LaunchDescription
from oosm_tracker.ros.launching import common, node, simulator


def generate_launch_description():
    faults = ["--delay", "0.2", "--jitter", "0.4", "--loss", "0.1"]
    return LaunchDescription(
        [
            *common("bearings.yaml", "tracker.rviz"),
            *simulator("--rate 5", remappings=[("bearings/east", "bearings/east_on_time")]),
            node("relay_node", ["bearings/east_on_time", "bearings/east", *faults]),
            node("tracker_node"),
        ]
    )
