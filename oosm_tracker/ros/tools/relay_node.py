"""A relay that makes any topic late, to try a system against delay and loss."""

import random

from rclpy.node import Node
from rclpy.qos import QoSProfile

from oosm_tracker.errors import ConfigError, TrackerError
from oosm_tracker.records import nanoseconds
from oosm_tracker.ros.runtime import message_class, steady_timer
from oosm_tracker.ros.tools.delay_line import DelayLine

_DEPTH = 1000
RELAY_NAME = "oosm_relay"


class RelayNode(Node):  # type: ignore[misc]
    """Copies `source` to `target` byte for byte, `delay` to `delay + jitter` seconds later.

    The type and reliability are those of the source's publishers, once there is one.
    """

    def __init__(
        self,
        source: str,
        target: str,
        *,
        delay: float = 0.0,
        jitter: float = 0.0,
        loss: float = 0.0,
        seed: int = 0,
        **options: object,
    ) -> None:
        super().__init__(RELAY_NAME, **options)
        self._source, self._target = map(self.resolve_topic_name, (source, target))
        if self._source == self._target:
            raise ConfigError(f"{self._source} cannot be relayed to itself")
        self._delay, self._jitter, self._loss = delay, jitter, loss
        self._random = random.Random(seed)
        self.received = self.lost = 0
        self._line = DelayLine(self)
        self._search = steady_timer(self, 0.1, self._connect)

    def sum_up(self) -> None:
        """Say what became of the messages."""
        self.get_logger().info(
            f"{self.received} received, {self.lost} lost on purpose, {len(self._line)} still held"
        )

    def _connect(self) -> None:
        offers = self.get_publishers_info_by_topic(self._source)
        if not offers:
            self.get_logger().info(f"waiting for {self._source}", throttle_duration_sec=10.0)
            return
        try:
            kind = message_class(offers[0].topic_type)
        except TrackerError as error:
            self.get_logger().error(str(error), throttle_duration_sec=10.0)
            return
        self._search.cancel()
        self._publisher = self.create_publisher(kind, self._target, _DEPTH)
        weakest = max(offer.qos_profile.reliability for offer in offers)
        profile = QoSProfile(depth=_DEPTH, reliability=weakest)
        self.create_subscription(kind, self._source, self._on_message, profile, raw=True)

    def _on_message(self, message: bytes) -> None:
        self.received += 1
        if self._random.random() < self._loss:
            self.lost += 1
            return
        delay_ns = nanoseconds(self._delay + self._jitter * self._random.random())
        self._line.put(self._publisher, message, self.get_clock().now().nanoseconds + delay_ns)
