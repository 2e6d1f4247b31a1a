"""From the sensors' topics and tf to scans."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from oosm_tracker.config.schema import Config
from oosm_tracker.errors import ConfigError, TrackerError
from oosm_tracker.messages.events import Lost
from oosm_tracker.messages.waiting_room import WaitingRoom
from oosm_tracker.records import Scan
from oosm_tracker.ros.runtime import message_class
from oosm_tracker.ros.subscription import SensorSubscription, announce

_TF_DEPTH = 200


class Inputs:
    """Subscribes to sensors. Each message ends in one call of `accept` or of `refuse`."""

    def __init__(
        self, node: Any, accept: Callable[[Scan], None], refuse: Callable[[Lost], None]
    ) -> None:
        self._node = node
        self._now_ns = node.now_ns
        self._accept = accept
        self._refuse = refuse
        self._intake = WaitingRoom(node.config)
        self._tf_problem = ""
        self.subscriptions: dict[str, SensorSubscription] = {}

    def message_class(self, sensor: str) -> Any:
        """Return the type of a sensor's messages; raises `ConfigError` if it is not installed."""
        try:
            return message_class(self._intake.readers[sensor].message_type)
        except TrackerError as error:
            raise ConfigError(f"sensors.{sensor}.type: {error}") from None

    def subscribe(self, sensors: Iterable[str]) -> None:
        """Start to listen to tf and to these sensors."""
        node, config = self._node, self._node.config
        try:
            self._subscribe_to_tf(message_class("tf2_msgs/msg/TFMessage"))
        except TrackerError as error:
            self._tf_problem = f"a message needs tf, but {error}"
        for name in sensors:
            topic, callback = config.sensors[name].topic or name, partial(self._on_message, name)
            self.subscriptions[name] = SensorSubscription(
                node, self.message_class(name), topic, callback, config.node
            )
        announce(node, self.subscriptions.values())

    def reconfigure(self, config: Config) -> None:
        """Take over changed parameters."""
        self._intake.reconfigure(config)

    def poll(self) -> None:
        """Pass on the messages whose transform has come, or whose wait is over."""
        if self._intake.waiting:
            for result in self._intake.poll(self._now_ns()):
                self._pass_on(result)

    def clear(self) -> None:
        """Forget the moving frames, and refuse what waits for them."""
        for dropped in self._intake.clear():
            self._refuse(dropped)

    def _subscribe_to_tf(self, kind: Any) -> None:
        moving = QoSProfile(depth=_TF_DEPTH, reliability=ReliabilityPolicy.BEST_EFFORT)
        static = QoSProfile(depth=_TF_DEPTH, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        self._node.create_subscription(kind, "/tf", partial(self._on_tf, False), moving)
        self._node.create_subscription(kind, "/tf_static", partial(self._on_tf, True), static)

    def _on_tf(self, static: bool, message: Any) -> None:
        self._intake.transforms.add(message, static=static)
        self.poll()

    def _on_message(self, sensor: str, message: Any) -> None:
        result = self._intake.put(sensor, message, self._now_ns())
        if result is not None:
            self._pass_on(result)
        elif self._tf_problem:
            self._node.get_logger().warning(self._tf_problem, once=True)

    def _pass_on(self, result: Scan | Lost) -> None:
        if isinstance(result, Lost):
            self._refuse(result)
        else:
            # Before the first /clock the time is 0, and every stamp would seem to be ahead.
            self._accept(result if result.arrival_ns else result._replace(arrival_ns=None))
