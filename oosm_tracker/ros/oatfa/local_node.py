"""A local tracker of the OATFA architecture, as a ROS 2 node."""

import re
from collections.abc import Sequence
from time import monotonic

from oosm_tracker.errors import ConfigError, InputError
from oosm_tracker.messages import shapes
from oosm_tracker.messages.events import Lost
from oosm_tracker.records import Scan
from oosm_tracker.ros import parameters
from oosm_tracker.ros.configured_node import ConfiguredNode
from oosm_tracker.ros.diagnostics import Diagnostics
from oosm_tracker.ros.inputs import Inputs
from oosm_tracker.ros.oatfa.messages import FEEDBACK_QOS, FEEDBACK_TOPIC, FusionMessages
from oosm_tracker.ros.runtime import send
from oosm_tracker.ros.schedule import UPKEEP_PERIOD, Schedule
from oosm_tracker.tracking.fusion import Feedback, LocalReport, LocalTracker


class LocalNode(ConfiguredNode):
    """Reads some of the configured sensors, and sends the fusion node an estimate for each scan."""

    def __init__(
        self, sources: parameters.Sources, sensors: Sequence[str], **options: object
    ) -> None:
        name = re.sub(r"\W", "_", f"oosm_local_{sensors[0]}", flags=re.ASCII)
        super().__init__(name, sources, **options)
        config, self._sensors = self.config, list(dict.fromkeys(sensors))
        for unknown in set(sensors) - config.sensors.keys():
            raise ConfigError(f"{unknown}: no such sensor; there are {', '.join(config.sensors)}")
        self._messages = messages = FusionMessages(config)
        self.tracker = LocalTracker(config)
        parameters.declare(self, config, None)
        self._outlets = {
            sensor: self.create_publisher(
                messages.estimate_class, messages.estimate_topic(sensor), config.node.queue_depth
            )
            for sensor in self._sensors
        }
        self._inputs = Inputs(self, self._sensors, self._accept, self._drop)
        self._diagnostics = Diagnostics(self)
        self._fed_at, self._objection = monotonic(), ""
        self._unread: Feedback | None = None
        self._feedback = self.create_subscription(
            messages.feedback_class, FEEDBACK_TOPIC, self._on_feedback, FEEDBACK_QOS
        )
        self._schedule = Schedule(self)
        self._schedule.every(UPKEEP_PERIOD, self._upkeep)
        self._schedule.every(1 / config.node.diagnostic_rate, self._diagnose)
        self._inputs.subscribe()

    def sum_up(self) -> None:
        """Account for every scan in the log."""
        self._inputs.clear()
        self._diagnostics.log_totals({s: self.tracker.statistics[s] for s in self._sensors})
        self.get_logger().info(f"{self.tracker.held} scans were still held")

    def on_jump(self) -> None:
        """Start afresh."""
        self._inputs.clear()
        self.tracker.reset()
        self._unread = None

    def _accept(self, scan: Scan) -> None:
        self._send(self.tracker.add(scan)[1])
        self._diagnostics.note(scan)
        self._schedule.catch_up()

    def _drop(self, lost: Lost) -> None:
        self.tracker.drop(lost.sensor, lost.reason)

    def _on_feedback(self, message: shapes.FusionFeedback) -> None:
        self._fed_at, self._objection = monotonic(), ""
        try:
            self._unread = self._messages.to_feedback(message)
            self._take_feedback()
        except InputError as error:
            self._objection = f"the feedback is refused, since {error}: give all nodes one file"

    def _take_feedback(self) -> None:
        # We may hear the fusion node before it can hear us, and what we sent then would be lost.
        if self._unread and any(item.get_subscription_count() for item in self._outlets.values()):
            feedback, self._unread = self._unread, None
            self._send(self.tracker.feed_back(feedback))

    def _send(self, reports: list[LocalReport]) -> None:
        for report in reports:
            send(self._outlets[report.scan.sensor], self._messages.from_report(report))

    def _upkeep(self) -> None:
        self.watch_clock()
        self._inputs.poll()
        self._take_feedback()

    def _diagnose(self) -> None:
        config, problems = self.config, {}
        if (silence := monotonic() - self._fed_at) > config.node.silence + config.fusion.period:
            problems["no_feedback"] = (
                f"nothing on {self._feedback.topic_name} for {silence:.0f} s: "
                "start the fusion node in this namespace"
            )
        elif self._objection:
            problems["bad_feedback"] = self._objection
        statistics, subscriptions = self.tracker.statistics, self._inputs.subscriptions
        self._diagnostics.publish({"held": self.tracker.held}, problems, statistics, subscriptions)
