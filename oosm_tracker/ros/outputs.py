"""The topics that a tracking node publishes. Nothing is built for a topic that no one reads."""

from array import array
from collections.abc import Callable, Sequence
from time import monotonic
from typing import Any

from rclpy.qos_overriding_options import QoSOverridingOptions
from std_srvs.srv import Trigger

from oosm_tracker.errors import TrackerError
from oosm_tracker.messages.events import Lost
from oosm_tracker.messages.markers import MarkerBuilder
from oosm_tracker.messages.outputs import MessageBuilder, TrackMessages
from oosm_tracker.records import Array, Outcome, Scan, Track
from oosm_tracker.ros.runtime import message_class, send

_DEPTH = 100
_EVENT_DEPTH = 1000
_RECOUNT = 0.01
"""Seconds for which a count of subscribers holds, since asking costs as much as a scan does."""


class _Topic:
    """A publisher, and whether anyone listens to it."""

    def __init__(self, node: Any, kind: str, name: str, depth: int = _DEPTH) -> None:
        overriding = QoSOverridingOptions.with_default_policies()
        self.publisher = node.create_publisher(
            message_class(kind), name, depth, qos_overriding_options=overriding
        )
        self._is_heard, self._recount_at = False, 0.0

    def is_heard(self) -> bool:
        if (now := monotonic()) > self._recount_at:
            self._is_heard = self.publisher.get_subscription_count() > 0
            self._recount_at = now + _RECOUNT
        return self._is_heard


class Outputs:
    """Publishes `~/tracks`, `~/odometry`, `~/markers` and `~/events`; `~/reset` calls `reset`."""

    def __init__(self, node: Any, reset: Callable[[], None]) -> None:
        config = node.config
        self._messages = MessageBuilder(config, message_class)
        self._kept = TrackMessages(config, self._messages, lambda x: array("d", x.tobytes()))
        self._drawing = MarkerBuilder(config, self._messages, config.node.marker_size)
        self._is_drawing = False
        self._tracks = self._events = self._odometry = None
        try:
            self._tracks = _Topic(node, "oosm_tracker/msg/TrackArray", "~/tracks")
            self._events = _Topic(node, "oosm_tracker/msg/ScanEvent", "~/events", _EVENT_DEPTH)
        except TrackerError as error:
            node.get_logger().warning(f"~/tracks and ~/events are off, since {error}")
        if config.association == "single":
            self._odometry = _Topic(node, "nav_msgs/msg/Odometry", "~/odometry")
        self._markers = _Topic(node, "visualization_msgs/msg/MarkerArray", "~/markers")

        def on_reset(_: Any, response: Any) -> Any:
            reset()
            response.success, response.message = True, "tracks and history are cleared"
            return response

        node.create_service(Trigger, "~/reset", on_reset)

    def publish_tracks(self, tracks: Sequence[Track], stamp_ns: int) -> None:
        """Publish the tracks, and the one track's odometry."""
        if self._tracks and self._tracks.is_heard():
            send(self._tracks.publisher, self._kept.array(tracks, stamp_ns))
        if self._odometry and tracks and self._odometry.is_heard():
            send(self._odometry.publisher, self._kept.odometry(tracks[0]))

    def report(self, scan: Scan | Lost, outcome: Outcome) -> None:
        """Publish the event of a late or dropped scan, and keep any scan for the markers."""
        arrival_ns = scan.arrival_ns or 0
        if outcome.status != "on_time" and self._events and self._events.is_heard():
            event = self._messages.event(scan.sensor, scan.stamp_ns, arrival_ns, outcome)
            send(self._events.publisher, event)
        if self._is_drawing and isinstance(scan, Scan):
            self._drawing.note(scan, outcome, arrival_ns)

    def publish_markers(
        self,
        tracks: Sequence[Track],
        now_ns: int,
        locate: Callable[[Scan], Array | None],
        particles: Callable[[str], Array | None] | None = None,
    ) -> None:
        """Draw, if someone listens. The arguments are those of `MarkerBuilder.build`."""
        was_drawing, self._is_drawing = self._is_drawing, self._markers.is_heard()
        if self._is_drawing:
            if not was_drawing:  # A display that was switched off may still hold old markers.
                self.clear_markers(now_ns)
            send(self._markers.publisher, self._drawing.build(tracks, now_ns, locate, particles))

    def clear_markers(self, now_ns: int) -> None:
        """Take everything off the screen."""
        send(self._markers.publisher, self._drawing.clear(now_ns))
