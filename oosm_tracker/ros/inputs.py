"""From the sensors' topics and tf to scans."""

from collections.abc import Callable, Iterable
from functools import partial

from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.subscription import Subscription

from oosm_tracker.config.loading import Config
from oosm_tracker.errors import ConfigError, TrackerError
from oosm_tracker.messages import shapes
from oosm_tracker.messages.camera import CAMERA_INFO_TYPE
from oosm_tracker.messages.events import Lost
from oosm_tracker.messages.types import full_type_name
from oosm_tracker.messages.waiting_room import WaitingRoom
from oosm_tracker.records import Scan
from oosm_tracker.ros.configured_node import ConfiguredNode
from oosm_tracker.ros.qos import subscribing
from oosm_tracker.ros.runtime import fields_of, message_class
from oosm_tracker.ros.subscription import SensorSubscription, announce

_TF_TOPICS = ("/tf", "/tf_static")
_TF_DEPTH = 200


class Inputs:
    """Subscribes to some sensors. Each message ends in one call of `accept` or of `refuse`.

    Making it checks their types and paths.
    """

    def __init__(
        self,
        node: ConfiguredNode,
        sensors: Iterable[str],
        accept: Callable[[Scan], None],
        refuse: Callable[[Lost], None],
    ) -> None:
        self._node = node
        self._now_ns = node.now_ns
        self._accept = accept
        self._refuse = refuse
        types = {name: full_type_name(node.config.sensors[name].type) for name in sensors}
        self._classes = {name: _installed(name, kind) for name, kind in types.items()}
        self._room = WaitingRoom(node.config, types, dict.fromkeys(types, fields_of))
        self._tf_problem = ""
        self._helpers: list[Subscription] = []
        self.subscriptions: dict[str, SensorSubscription] = {}

    def subscribe(self) -> None:
        """Start to listen to tf, the cameras and the sensors."""
        node, config = self._node, self._node.config
        try:
            kind = message_class("tf2_msgs/msg/TFMessage")
        except TrackerError as error:
            self._tf_problem = f"a message needs tf, but {error}"
        else:
            moving, static = config.tf_topics or _TF_TOPICS
            latched = QoSProfile(depth=_TF_DEPTH, durability=DurabilityPolicy.TRANSIENT_LOCAL)
            self._listen(kind, moving, partial(self._on_tf, False), _best_effort(_TF_DEPTH))
            self._listen(kind, static, partial(self._on_tf, True), latched)
        for name, kind in self._classes.items():
            sensor = config.sensors[name]
            if sensor.camera_info:
                info, callback = message_class(CAMERA_INFO_TYPE), partial(self._on_camera, name)
                self._listen(info, sensor.camera_info, callback, _best_effort(1))
            self.subscriptions[name] = SensorSubscription(
                node, kind, sensor.topic or name, partial(self._on_message, name), config.node
            )
        announce(node, self.subscriptions.values())

    def unsubscribe(self) -> None:
        """Stop listening, and refuse what waits."""
        while self.subscriptions:
            self.subscriptions.popitem()[1].close()
        while self._helpers:
            self._node.destroy_subscription(self._helpers.pop())
        self.clear()

    def reconfigure(self, config: Config) -> None:
        """Take over changed parameters."""
        self._room.reconfigure(config)

    def poll(self) -> None:
        """Pass on the messages whose transform has come, or whose wait is over."""
        if self._room.waiting:
            for result in self._room.poll(self._now_ns()):
                self._pass_on(result)

    def clear(self) -> None:
        """Forget the moving frames, and refuse what waits for them."""
        for dropped in self._room.clear():
            self._refuse(dropped)

    def _listen(
        self, kind: type, topic: str, callback: Callable[..., None], qos: QoSProfile
    ) -> None:
        arguments = subscribing(self._node, topic, qos)
        self._helpers.append(self._node.create_subscription(kind, topic, callback, **arguments))

    def _on_tf(self, static: bool, message: shapes.TFMessage) -> None:
        self._room.transforms.add(message, static=static)
        self.poll()

    def _on_camera(self, sensor: str, info: shapes.CameraInfo) -> None:
        self._room.calibrate(sensor, info)
        self.poll()

    def _on_message(self, sensor: str, message: object) -> None:
        result = self._room.put(sensor, message, self._now_ns())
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


def _installed(sensor: str, message_type: str) -> type:
    try:
        kind: type = message_class(message_type)
    except TrackerError as error:
        raise ConfigError(f"sensors.{sensor}.type: {error}") from None
    return kind


def _best_effort(depth: int) -> QoSProfile:
    return QoSProfile(depth=depth, reliability=ReliabilityPolicy.BEST_EFFORT)
