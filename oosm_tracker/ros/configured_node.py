"""The base of the nodes that take a tracker's configuration."""

import logging
import time

from rclpy.clock import JumpHandle, JumpThreshold
from rclpy.duration import Duration
from rclpy.impl.rcutils_logger import RcutilsLogger
from rclpy.node import Node

from oosm_tracker.config.loading import Config
from oosm_tracker.records import SECOND
from oosm_tracker.ros import parameters

JUMP = 0.05
"""Seconds by which the clock must go back for time to have jumped."""


class _ToRosLog(logging.Handler):
    logger: RcutilsLogger

    def emit(self, record: logging.LogRecord) -> None:
        self.logger.warning(record.getMessage())


_BRIDGE = _ToRosLog()
"""One for the process, so that a warning is given once however many nodes there are."""


class ConfiguredNode(Node):  # type: ignore[misc]
    """Loads `config`, and sends the package's warnings to the ROS log while it lives."""

    _jump_handle: JumpHandle | None = None

    def __init__(self, name: str, sources: parameters.Sources, **options: object) -> None:
        super().__init__(name, automatically_declare_parameters_from_overrides=True, **options)
        _BRIDGE.logger = self.get_logger()
        logging.getLogger("oosm_tracker").addHandler(_BRIDGE)
        self.config: Config = parameters.load(self, sources)
        self._is_simulated = bool(self.get_parameter("use_sim_time").value)
        self._watched_ns = 0
        back = JumpThreshold(min_forward=None, min_backward=Duration(seconds=-JUMP))
        self._jump_handle = self.get_clock().create_jump_callback(back, post_callback=self._jumped)

    def now_ns(self) -> int:
        """The node's time, which is 0 until the first /clock under `use_sim_time`."""
        return int(self.get_clock().now().nanoseconds) if self._is_simulated else time.time_ns()

    def watch_clock(self) -> int:
        """Return `now_ns`. Call it now and then: the system's clock gives no word of a jump."""
        now_ns = self.now_ns()
        if self._watched_ns - now_ns > JUMP * SECOND:
            self._jumped(None)
        self._watched_ns = now_ns
        return now_ns

    def on_jump(self) -> None:
        """Called when the node's time goes back, or when simulated time starts or stops."""

    def _jumped(self, _: object) -> None:
        self._is_simulated, self._watched_ns = self.get_clock().ros_time_is_active, 0
        self.get_logger().warning("the clock jumped: tracks, history and transforms are cleared")
        self.on_jump()

    def destroy_node(self) -> None:
        """Let go of the clock and of Python's logging, and destroy the node."""
        if self._jump_handle:
            self._jump_handle.unregister()
        logging.getLogger("oosm_tracker").removeHandler(_BRIDGE)
        super().destroy_node()
