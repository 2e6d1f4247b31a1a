"""One sensor's subscription, with counts of what came and of what was lost on the way."""

import inspect
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any, Protocol, TypedDict

from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.subscription import Subscription

from oosm_tracker.config.node import NodeConfig
from oosm_tracker.ros.qos import subscribing, warn_of_unused
from oosm_tracker.ros.runtime import READY

try:
    from rclpy.event_handler import SubscriptionEventCallbacks, UnsupportedEventTypeError
except ImportError:  # Humble
    from rclpy.qos_event import SubscriptionEventCallbacks, UnsupportedEventTypeError

try:
    from message_filters import Subscriber
except ImportError:
    Subscriber = None

_HAS_MESSAGE_INFO = hasattr(Subscription, "CallbackType")


class _Gid(TypedDict):
    data: bytes


class MessageInfo(TypedDict, total=False):
    """What the middleware says of a message, as far as the distribution has it."""

    received_timestamp: int
    publication_sequence_number: int | None
    publisher_gid: _Gid | None


class _LostEvent(Protocol):
    total_count: int


def with_info(callback: Callable[[object, MessageInfo], None]) -> Callable[..., None]:
    """Adapt a callback that takes a message and its info to every executor.

    The `EventsExecutor` of rclpy 7.1 and 9.1 passes the two as one tuple.
    """

    def adapted(message: Any, info: Any = None) -> None:
        if info is None:
            message, info = message
        callback(message, info)

    adapted.__signature__ = inspect.signature(callback)  # type: ignore[attr-defined]
    return adapted


class SensorSubscription:
    """Subscribes through `message_filters` where that is installed, else through rclpy.

    `filter` is then the `message_filters.Subscriber`, for others to register with.
    """

    def __init__(
        self,
        node: Node,
        message_class: type,
        topic: str,
        callback: Callable[[object], None],
        options: NodeConfig,
    ) -> None:
        self.filter: Subscriber | None = None
        self._node = node
        self.type = f"{message_class.__module__.partition('.')[0]}/msg/{message_class.__name__}"
        self._deliver = callback
        self._reported_lost = 0
        self._skipped = 0
        self._numbers: dict[bytes | None, int] = {}
        self._is_ambiguous = False
        reliable = ReliabilityPolicy.RELIABLE if options.reliable else ReliabilityPolicy.BEST_EFFORT
        profile = QoSProfile(depth=options.queue_depth, reliability=reliable)
        arguments = subscribing(node, topic, profile)
        self._subscription: Subscription = None
        with suppress(UnsupportedEventTypeError):
            events = SubscriptionEventCallbacks(message_lost=self._on_lost)
            self._subscribe(node, message_class, topic, event_callbacks=events, **arguments)
        if self._subscription is None:
            self._subscribe(node, message_class, topic, **arguments)

    def _subscribe(self, node: Node, message_class: type, topic: str, **arguments: object) -> None:
        if Subscriber is None:
            subscription = node.create_subscription(
                message_class, topic, self._deliver, **arguments
            )
        else:
            self.filter = Subscriber(node, message_class, topic, **arguments)
            self.filter.registerCallback(self._deliver)
            self._deliver = self.filter.signalMessage
            subscription = self.filter.sub
        if _HAS_MESSAGE_INFO:
            subscription.callback = with_info(self._on_message)
        self._subscription = subscription
        self.topic: str = subscription.topic_name

    @property
    def lost(self) -> int:
        """Messages that were sent and never reached us.

        The middleware reports those lost in transport, but not those pushed out of a full
        queue. Gaps in each publisher's sequence numbers show both.
        """
        return (
            self._reported_lost if self._is_ambiguous else max(self._reported_lost, self._skipped)
        )

    def close(self) -> None:
        """Stop listening."""
        self._node.destroy_subscription(self._subscription)

    def _on_lost(self, event: _LostEvent) -> None:
        self._reported_lost = event.total_count

    def _on_message(self, message: object, info: MessageInfo) -> None:
        number = info.get("publication_sequence_number")
        if number is not None:
            gid = info.get("publisher_gid")
            publisher = gid["data"] if gid else None
            step = number - self._numbers.get(publisher, number - 1)
            self._numbers[publisher] = number
            if step != 1:
                self._note_gap(step, publisher)
        self._deliver(message)

    def _note_gap(self, step: int, publisher: bytes | None) -> None:
        # Before Kilted a message does not say who sent it, so two publishers look like gaps.
        if publisher is None and self._subscription.get_publisher_count() > 1:
            self._is_ambiguous = True
        self._skipped += max(step - 1, 0)


def announce(node: Node, subscriptions: Iterable[SensorSubscription]) -> None:
    """Say that a node is ready. Printed, so that a launch file sees it at any log level."""
    warn_of_unused(node)
    topics = ", ".join(entry.topic for entry in subscriptions)
    print(f"{node.get_name()}: {READY} {topics}", flush=True)
