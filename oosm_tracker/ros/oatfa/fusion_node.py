"""The fusion centre of the OATFA architecture, as a ROS 2 node."""

import dataclasses
from functools import partial

from oosm_tracker.messages import shapes
from oosm_tracker.messages.content import Unusable
from oosm_tracker.messages.events import Lost
from oosm_tracker.messages.snapshot import Snapshot
from oosm_tracker.messages.transforms import stamp_ns_of
from oosm_tracker.records import Track, TrackedObject, nanoseconds
from oosm_tracker.ros import parameters
from oosm_tracker.ros.configured_node import ConfiguredNode
from oosm_tracker.ros.diagnostics import Diagnostics
from oosm_tracker.ros.oatfa.messages import FEEDBACK_QOS, FEEDBACK_TOPIC, FusionMessages
from oosm_tracker.ros.outputs import Outputs
from oosm_tracker.ros.runtime import send, steady_timer
from oosm_tracker.ros.subscription import SensorSubscription, announce
from oosm_tracker.tracking.fusion import FusionCentre

_TICKS = 10
"""Looks at the clock in each fusion period."""
_TICK_LIMITS = (0.001, 0.05)


class FusionNode(ConfiguredNode):
    """Fuses local trackers' estimates and feeds the result back. Its outputs are the tracker's."""

    def __init__(self, sources: parameters.Sources, **options: object) -> None:
        super().__init__("oosm_tracker", sources, **options)
        config = self.config
        self._messages = messages = FusionMessages(config)
        self.centre = FusionCentre(config)
        parameters.declare(self, config, None)
        self._outputs = Outputs(self, self._reset)
        self._diagnostics = Diagnostics(self)
        self._feedback = self.create_publisher(
            messages.feedback_class, FEEDBACK_TOPIC, FEEDBACK_QOS
        )
        self._shown = Snapshot(config, [], 0)
        self._turn_ends_ns = self._published_ns = 0

        shortest, longest = _TICK_LIMITS
        steady_timer(self, min(max(config.fusion.period / _TICKS, shortest), longest), self._tick)
        steady_timer(self, 1 / config.node.diagnostic_rate, self._diagnose)
        if config.publish_rate:
            self.create_timer(1 / config.publish_rate, self._publish_prediction)
        if config.node.marker_rate:
            steady_timer(self, 1 / config.node.marker_rate, self._draw)
        reliably = dataclasses.replace(config.node, reliable=True)
        self._estimates = {
            sensor: SensorSubscription(
                self,
                messages.estimate_class,
                messages.estimate_topic(sensor),
                partial(self._on_estimate, sensor),
                reliably,
            )
            for sensor in config.sensors
        }
        announce(self, self._estimates.values())

    def sum_up(self) -> None:
        """Account for every scan in the log."""
        self._diagnostics.log_totals(self.centre.statistics)

    def on_jump(self) -> None:
        """Start afresh."""
        self._reset()
        self._published_ns = 0

    def _on_estimate(self, sensor: str, message: shapes.LocalEstimateMessage) -> None:
        now_ns = self.now_ns() or None
        try:
            report = self._messages.to_report(sensor, message, now_ns)
            self._diagnostics.note(report.scan)
            outcome = self.centre.add(report)
        except Unusable as problem:
            outcome = self.centre.drop(sensor, problem.reason)
        if outcome.status == "dropped":
            stamp_ns = stamp_ns_of(message.scan.header)
            self._outputs.report(Lost(sensor, outcome.reason, stamp_ns, now_ns), outcome)

    def _tick(self) -> None:
        now_ns = self.watch_clock()
        if now_ns <= self._turn_ends_ns or not (feedback := self.centre.advance(now_ns)):
            return
        # When this node is behind, the local trackers still get half a period to answer.
        self._turn_ends_ns = now_ns + nanoseconds(self.config.fusion.period / 2)
        send(self._feedback, self._messages.from_feedback(feedback))
        if not self.config.publish_rate and feedback.start_ns >= 0:
            self._publish(self.centre.tracks, feedback.stamp_ns)

    def _publish_prediction(self) -> None:
        if now_ns := self.now_ns():
            self._published_ns = max(now_ns, self._published_ns + 1)
            self._publish(self.centre.predict(self._published_ns), self._published_ns)

    def _publish(self, tracks: list[Track], stamp_ns: int) -> None:
        objects = [TrackedObject(track, 1.0, "", None, None) for track in tracks]
        self._shown = Snapshot(self.config, objects, stamp_ns)
        self._outputs.publish(self._shown)

    def _draw(self) -> None:
        self._outputs.draw(self._shown, self.now_ns())

    def _diagnose(self) -> None:
        values = {"tracks": len(self._shown.objects), "held": self.centre.held}
        self._diagnostics.publish(values, {}, self.centre.statistics, self._estimates)

    def _reset(self) -> None:
        self.centre.reset()
        self._shown, self._turn_ends_ns = Snapshot(self.config, [], 0), 0
        self._outputs.clear_markers(self.now_ns())
