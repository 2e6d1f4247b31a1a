"""The topics that a tracking node publishes. Nothing is built for a topic that no one reads."""

from collections.abc import Callable
from time import monotonic

from rclpy.node import Node
from rclpy.qos import QoSProfile
from std_srvs.srv import Trigger

from oosm_tracker.errors import ConfigError, TrackerError
from oosm_tracker.messages.cdr import Cdr
from oosm_tracker.messages.events import Lost
from oosm_tracker.messages.markers.drawing import Drawing
from oosm_tracker.messages.outputs import EVENTS, MARKERS, Channel, scan_event, track_outputs
from oosm_tracker.messages.snapshot import Snapshot
from oosm_tracker.records import Outcome, Scan
from oosm_tracker.ros.configured_node import ConfiguredNode
from oosm_tracker.ros.qos import publishing
from oosm_tracker.ros.runtime import message_class, send

_DEPTH = 100
_EVENT_DEPTH = 1000
_RECOUNT = 0.02
"""Seconds for which a count of subscribers holds, since asking costs as much as a scan does."""
_REST = 20
"""A topic on which the middleware waited in vain is left alone for this many times that wait."""


class _Outlet:
    """A publisher, and whether to build its messages."""

    def __init__(self, node: Node, channel: Channel, depth: int = _DEPTH) -> None:
        qos = publishing(node, channel.name, QoSProfile(depth=depth))
        self.publisher = node.create_publisher(message_class(channel.type), channel.name, **qos)
        self._is_heard, self._recount_at = False, 0.0

    def is_heard(self, now: float) -> bool:
        if now > self._recount_at:
            self._is_heard = self.publisher.get_subscription_count() > 0
            self._recount_at = now + _RECOUNT
        return self._is_heard

    def send(self, message: Cdr) -> bool:
        start = monotonic()
        if not (is_sent := send(self.publisher, bytes(message))):
            self._is_heard, self._recount_at = False, start + _REST * (monotonic() - start)
        return is_sent


class Outputs:
    """Publishes `track_outputs`, `~/markers` and `~/events`; `~/reset` calls `reset`."""

    def __init__(self, node: ConfiguredNode, reset: Callable[[], None]) -> None:
        self._frame = node.config.frame
        self._drawing, self._is_drawing = Drawing(self._frame), False
        outputs = track_outputs(node.config)
        self.outlets = _outlets(node, [*(output.channel for output in outputs), EVENTS, MARKERS])
        self._events, self._markers = self.outlets.get(EVENTS.name), self.outlets[MARKERS.name]
        self._writers = [
            (self.outlets[channel.name], write)
            for channel, write in outputs
            if channel.name in self.outlets
        ]
        self._heard, self._recount_at = self._writers, 0.0

        def on_reset(_: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
            reset()
            response.success, response.message = True, "tracks and history are cleared"
            return response

        node.create_service(Trigger, "~/reset", on_reset)

    def publish(self, snapshot: Snapshot) -> None:
        """Publish the tracks in each form that someone listens to."""
        if (now := monotonic()) > self._recount_at:
            self._heard = [
                (outlet, write) for outlet, write in self._writers if outlet.is_heard(now)
            ]
            self._recount_at = now + _RECOUNT
        for outlet, write in self._heard:
            if (message := write(snapshot)) and not outlet.send(message):
                self._recount_at = 0.0

    def report(self, scan: Scan | Lost, outcome: Outcome) -> None:
        """Publish the event of a late or dropped scan, and keep any scan for the markers."""
        if outcome.status != "on_time" and self._events and self._events.is_heard(monotonic()):
            times = scan.stamp_ns or 0, scan.arrival_ns or 0
            self._events.send(scan_event(self._frame, scan.sensor, *times, outcome))
        if self._is_drawing and isinstance(scan, Scan):
            self._drawing.note(scan, outcome.status, scan.arrival_ns or 0)

    def draw(self, snapshot: Snapshot, now_ns: int) -> None:
        """Publish the markers, if someone listens."""
        was_drawing, self._is_drawing = self._is_drawing, self._markers.is_heard(monotonic())
        if self._is_drawing:
            if not was_drawing:  # A display that was switched off may still hold old markers.
                self.clear_markers(now_ns)
            self._markers.send(self._drawing.draw(snapshot, now_ns))

    def clear_markers(self, now_ns: int) -> None:
        """Take everything off the screen."""
        self._markers.send(self._drawing.clear(now_ns))


def _outlets(node: Node, channels: list[Channel]) -> dict[str, _Outlet]:
    """Return the publishers of those topics whose types are installed."""
    outlets, absent = {}, dict[str, TrackerError]()
    for channel in channels:
        try:
            depth = _EVENT_DEPTH if channel is EVENTS else _DEPTH
            outlets[channel.name] = _Outlet(node, channel, depth)
        except ConfigError:
            raise
        except TrackerError as error:
            if channel.type.startswith("vision_msgs/"):  # which most robots do without
                node.get_logger().debug(f"{channel.name} is off, since {error}")
            else:
                absent[channel.name] = error
    if absent:
        cause = next(iter(absent.values()))
        node.get_logger().warning(f"{', '.join(absent)}: not published, since {cause}")
    return outlets
