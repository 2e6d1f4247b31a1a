"""Waiting for subscribers, since what is sent before they come is lost."""

import time
from collections.abc import Iterable

from rclpy.node import Node

from oosm_tracker.ros.tools.relay_node import RELAY_NAME

_STRAGGLERS = 3.0
"""Seconds to wait for the other topics' subscribers once one topic has its own."""


class Audience:
    """Waits at most `patience` seconds for each topic to have `size` subscribers."""

    def __init__(self, node: Node, topics: Iterable[str], patience: float, size: int = 1) -> None:
        self._node, self._topics, self._size = node, sorted(set(topics)), size
        self._deadline = time.monotonic() + patience

    def has_come(self) -> bool:
        """Say whether to begin."""
        subscribers = {t: self._node.get_subscriptions_info_by_topic(t) for t in self._topics}
        unheard = [topic for topic, found in subscribers.items() if len(found) < self._size]
        if not unheard:
            return True
        # A relay is there at once, while the tracker behind it may still be compiling.
        for found in subscribers.values():
            if sum(not entry.node_name.startswith(RELAY_NAME) for entry in found) >= self._size:
                self._deadline = min(self._deadline, time.monotonic() + _STRAGGLERS)
        log = self._node.get_logger()
        if time.monotonic() < self._deadline:
            log.info(f"waiting for a subscriber on {', '.join(unheard)}", once=True)
            return False
        log.warning(f"playing with no subscriber on {', '.join(unheard)}")
        return True
