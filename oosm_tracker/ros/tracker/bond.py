"""The heartbeat by which Nav2's lifecycle manager knows that an active node lives."""

import uuid

from rclpy.node import Node

from oosm_tracker.errors import TrackerError
from oosm_tracker.ros.runtime import message_class, send

HEARTBEAT_PERIOD = 0.1
"""Seconds, as for Nav2's own servers. The manager waits 2 s for the first, and 4 s after that."""

_TIMEOUT = 4.0


class Bond:
    """Our half of a bond, on the topic `bond` and under the node's name, as the manager expects.

    Nav2's servers take no action when their manager goes, so this half does not listen.
    """

    def __init__(self, node: Node) -> None:
        self._node, self._instance, self._publisher = node, "", None
        try:
            self._publisher = node.create_publisher(message_class("bond/msg/Status"), "bond", 5)
        except TrackerError:
            node.get_logger().warning(
                "the package bond is not installed, so there is no heartbeat: install it, or set "
                "bond_timeout to 0.0 in Nav2's lifecycle manager"
            )

    def form(self) -> None:
        """Begin a new bond."""
        self._instance = str(uuid.uuid4())

    def beat(self, *, active: bool = True) -> None:
        """Say that the node lives, or that it ends the bond."""
        if self._publisher:
            status = self._publisher.msg_type(
                id=self._node.get_name(),
                instance_id=self._instance,
                active=active,
                heartbeat_timeout=_TIMEOUT,
                heartbeat_period=HEARTBEAT_PERIOD,
            )
            status.header.stamp = self._node.get_clock().now().to_msg()
            send(self._publisher, status)
