"""The base of the nodes that take a tracker's configuration."""

import logging
import time
from typing import Any

from rclpy.clock import JumpThreshold
from rclpy.duration import Duration
from rclpy.node import Node

from oosm_tracker.config.schema import Config
from oosm_tracker.records import SECOND
from oosm_tracker.ros import parameters

JUMP = 0.05
"""Seconds by which the clock must go back for time to have jumped."""


class _ToRosLog(logging.Handler):
    def __init__(self, logger: Any) -> None:
        super().__init__()
        self._logger = logger

    def emit(self, record: logging.LogRecord) -> None:
        self._logger.warning(record.getMessage())


class ConfiguredNode(Node):  # type: ignore[misc]
    """Loads `config`, and sends the package's warnings to the ROS log while it lives."""

    def __init__(self, name: str, sources: parameters.Sources, **options: Any) -> None:
        super().__init__(name, automatically_declare_parameters_from_overrides=True, **options)
        self.config: Config = parameters.load(self, sources)
        self._is_simulated = bool(self.get_parameter("use_sim_time").value)
        self._watched_ns = 0
        back = JumpThreshold(min_forward=None, min_backward=Duration(seconds=-JUMP))
        self._jump_handle = self.get_clock().create_jump_callback(back, post_callback=self._jumped)
        self._bridge = _ToRosLog(self.get_logger())
        self._package_log = logging.getLogger("oosm_tracker")
        self._package_log.addHandler(self._bridge)
        self._propagated, self._package_log.propagate = self._package_log.propagate, False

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
        """Give the warnings back to Python's logging, and destroy the node."""
        self._jump_handle.unregister()
        self._package_log.removeHandler(self._bridge)
        self._package_log.propagate = self._propagated
        super().destroy_node()
