"""Starting, spinning and stopping a node, the same on every ROS distribution."""

import gc
import importlib
import math
import re
import signal
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import rclpy
from rclpy.clock import Clock, ClockType
from rclpy.context import Context
from rclpy.exceptions import NameValidationException
from rclpy.executors import Executor, SingleThreadedExecutor
from rclpy.logging import get_logger
from rclpy.node import Node
from rclpy.publisher import Publisher
from rclpy.signals import SignalHandlerOptions
from rclpy.task import Future
from rclpy.timer import Timer

from oosm_tracker.errors import ConfigError, TrackerError
from oosm_tracker.messages.fields import BYTE, NUMBER, TEXT, Field
from oosm_tracker.messages.types import full_type_name

READY = "listening on"
"""Words in the line that a node prints once it has subscribed, for launch files to wait for."""

_SEQUENCE = re.compile(r"sequence<(.+?)(?:, (\d+))?>")
_ARRAY = re.compile(r"(.+)\[(\d+)\]")
_LONGEST_SPIN = 3600.0
_SIGNAL_POLL = 0.2
"""Seconds. Python sees a signal only when the executor calls into it."""


@contextmanager
def session(ros_args: Sequence[str] = ()) -> Iterator[None]:
    """Initialise rclpy, leaving signals to Python so that a node can still log as it stops."""
    try:
        rclpy.init(args=list(ros_args), signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        raise ConfigError(f"--ros-args: {str(error).splitlines()[0]}") from None
    try:
        yield
    except NameValidationException as error:
        raise ConfigError(" ".join(str(error).replace("^", "").split())) from None
    finally:
        rclpy.try_shutdown()


def make_executor(context: Context | None = None) -> Executor:
    """Return rclpy's `EventsExecutor`, which costs far less for each message, if there is one."""
    try:
        from rclpy.experimental import EventsExecutor
    except ImportError:
        return SingleThreadedExecutor(context=context)
    return EventsExecutor(context=context)


def spin(node: Node, until: Future | None = None) -> None:
    """Run a node until Ctrl-C, SIGTERM or the future `until`, then destroy it.

    A node may have a last word in a method `sum_up`. `destroy_node` is no place for that, since
    rclpy also calls it on a node whose constructor has raised.
    """
    stop = Future() if until is None else until
    executor = make_executor()

    def interrupt(*_: object) -> None:
        # A terminal and `ros2 launch` each send one, and the second must not hit the clean-up.
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, signal.SIG_IGN)
        if not stop.done():
            stop.set_result(None)

    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, interrupt)
    steady_timer(node, _SIGNAL_POLL, lambda: None)
    executor.add_node(node)
    gc.freeze()  # Or each full collection would stop the node to scan all of numba.
    try:
        while not stop.done():
            # With no timeout, the EventsExecutor of the wheels waits in a busy loop.
            executor.spin_until_future_complete(stop, timeout_sec=_LONGEST_SPIN)
    finally:
        executor.shutdown()
        getattr(node, "sum_up", lambda: None)()
        node.destroy_node()


def steady_timer(node: Node, period: float, callback: Callable[[], None]) -> Timer:
    """Make a timer that runs in real time, even while simulated time stands still."""
    return node.create_timer(period, callback, clock=Clock(clock_type=ClockType.STEADY_TIME))


def send(publisher: Publisher, message: object) -> bool:
    """Publish, and say whether that worked.

    The middleware may give up on a reliable subscriber that has stopped reading.
    """
    try:
        publisher.publish(message)
    except RuntimeError:
        get_logger("oosm_tracker").warning(
            f"a message on {publisher.topic_name} was not sent: a reliable subscriber is not "
            "keeping up; make it best-effort, or publish less often",
            throttle_duration_sec=30.0,
        )
        return False
    return True


def fields_of(name: str) -> dict[str, Field]:
    """Return the fields of an installed message type."""
    fields = {}
    for field, spelled in message_class(name).get_fields_and_field_types().items():
        length = 0.0
        if listed := _SEQUENCE.fullmatch(spelled) or _ARRAY.fullmatch(spelled):
            spelled, length = listed[1], int(listed[2]) if listed[2] else math.inf
        leaf = TEXT if "string" in spelled else BYTE if spelled == "octet" else NUMBER
        fields[field] = Field(full_type_name(spelled) if "/" in spelled else leaf, length)
    return fields


def message_class(name: str) -> Any:
    """Import a message type such as `geometry_msgs/msg/PointStamped`."""
    package, kind = name.partition("/")[0], name.rpartition("/")[2]
    try:
        return getattr(importlib.import_module(f"{package}.msg"), kind)
    except (ImportError, AttributeError, ValueError, TypeError):
        if package in ("oosm_tracker", "tf2_msgs"):
            remedy = "run `oosm-tracker build-messages` once, or source the workspace"
        else:
            remedy = f"check its spelling, and install and source the ROS package {package}"
        raise TrackerError(f"message type {name} is not installed: {remedy}") from None
