"""Publishing messages later."""

import heapq
import itertools

from rclpy.node import Node
from rclpy.publisher import Publisher

from oosm_tracker.ros.runtime import send

_TICK = 0.005
MAX_HELD = 100_000


class DelayLine:
    """Publishes each message once the node's clock has reached its time."""

    def __init__(self, node: Node) -> None:
        self._clock = node.get_clock()
        self._held: list[tuple[int, int, Publisher, object]] = []
        self._order = itertools.count()
        self._last_ns = 0
        node.create_timer(_TICK, self._release)

    def __len__(self) -> int:
        return len(self._held)

    def put(self, publisher: Publisher, message: object, due_ns: int) -> None:
        """Hold a message. Past `MAX_HELD`, the one that is due first leaves early."""
        heapq.heappush(self._held, (due_ns, next(self._order), publisher, message))
        self._release()

    def _release(self) -> None:
        now_ns = self._clock.now().nanoseconds
        jumped_back, self._last_ns = now_ns < self._last_ns, now_ns
        held = self._held
        while held and (held[0][0] <= now_ns or jumped_back or len(held) > MAX_HELD):
            _, _, publisher, message = heapq.heappop(held)
            send(publisher, message)
