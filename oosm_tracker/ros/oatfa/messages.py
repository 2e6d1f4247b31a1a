"""What local trackers and their fusion node send each other, as ROS messages."""

import numpy as np
from rclpy.qos import DurabilityPolicy, QoSProfile

from oosm_tracker.config.loading import Config
from oosm_tracker.errors import InputError
from oosm_tracker.messages import shapes
from oosm_tracker.messages.builder import MessageBuilder
from oosm_tracker.messages.content import Unusable
from oosm_tracker.messages.transforms import stamp_ns_of
from oosm_tracker.messages.types import read_own
from oosm_tracker.methods.gaussian.oatfa import LocalEstimate
from oosm_tracker.records import SECOND, Scan
from oosm_tracker.ros.runtime import message_class
from oosm_tracker.ros.scan_publisher import scan_message
from oosm_tracker.tracking.fusion import Feedback, LocalReport

FEEDBACK_TOPIC = "fusion_feedback"
FEEDBACK_QOS = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
"""Only the newest feedback matters, and a local tracker that starts late needs it at once."""

_PARTS = ("states", "residuals", "jacobians", "noises")


class FusionMessages:
    """Converts both ways. Making one raises `TrackerError` if the messages are not built."""

    def __init__(self, config: Config) -> None:
        self.feedback_class = message_class("oosm_tracker/msg/FusionFeedback")
        self.estimate_class = message_class("oosm_tracker/msg/LocalEstimate")
        self._config = config
        self._builder = MessageBuilder(config, message_class)

    def estimate_topic(self, sensor: str) -> str:
        """Return the topic of a sensor's local estimates."""
        return f"{self._config.sensors[sensor].topic or sensor}/estimate"

    def from_feedback(self, feedback: Feedback) -> object:
        """Return a FusionFeedback."""
        config = self._config
        r, n = len(config.mode_names), len(config.state_names)
        probabilities, states, covariances = np.split(feedback.estimate, [r, r + r * n])
        message = self.feedback_class(
            state_names=list(config.state_names),
            mode_names=list(config.mode_names),
            mode_probabilities=probabilities.tolist(),
            states=states.tolist(),
            covariances=covariances.tolist(),
        )
        message.header.frame_id = config.frame
        times = message.interval_start, message.interval_end, message.header.stamp
        for time, stamp_ns in zip(times, feedback[:3], strict=True):
            time.sec, time.nanosec = divmod(stamp_ns, SECOND)  # negative as a simulation begins
        return message

    def to_feedback(self, message: shapes.FusionFeedback) -> Feedback:
        """Read a FusionFeedback; raises `InputError` if it is of another configuration."""
        config = self._config
        theirs = message.header.frame_id, *message.state_names, *message.mode_names
        ours = config.frame, *config.state_names, *config.mode_names
        if theirs != ours:
            raise InputError(f"its frame, states and modes are {theirs}, not {ours}")
        times = message.interval_start, message.interval_end, message.header.stamp
        start_ns, end_ns, stamp_ns = (time.sec * SECOND + time.nanosec for time in times)
        parts = message.mode_probabilities, message.states, message.covariances
        r, n = len(config.mode_names), len(config.state_names)
        if (sizes := [len(part) for part in parts]) not in ([0, 0, 0], [r, r * n, r * n * n]):
            raise InputError(f"its arrays have {sizes} values, for {r} modes of {n} states")
        return Feedback(start_ns, end_ns, stamp_ns, np.concatenate(parts))

    def from_report(self, report: LocalReport) -> object:
        """Return a LocalEstimate."""
        sensor = self._config.sensors[report.scan.sensor]
        parts = zip(_PARTS, report.estimate or (), strict=False)
        return self.estimate_class(
            scan=scan_message(self._builder, sensor, report.scan),
            result=report.result,
            **{name: part.ravel().tolist() for name, part in parts},
        )

    def to_report(
        self, sensor: str, message: shapes.LocalEstimateMessage, arrival_ns: int | None
    ) -> LocalReport:
        """Read a LocalEstimate; raises `Unusable`."""
        measures = self._config.sensors[sensor].measures
        reading = read_own(message.scan, measures)
        if reading.quantities != measures:
            raise Unusable("bad_message", f"it does not measure {', '.join(measures)}")
        position, orientation = reading.sensor_pose or (None, None)
        scan = Scan(
            sensor,
            stamp_ns_of(message.scan.header),
            reading.rows,
            arrival_ns,
            reading.covariance,
            reading.ids,
            position,
            orientation=orientation,
            velocity=reading.sensor_velocity,
        )
        parts = [np.asarray(getattr(message, name)) for name in _PARTS]
        is_filled = any(part.size for part in parts)
        return LocalReport(scan, message.result, LocalEstimate(*parts) if is_filled else None)
