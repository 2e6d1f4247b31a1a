"""`/diagnostics` and throttled warnings: how each sensor is doing, and what to change."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from time import monotonic

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue

from oosm_tracker.records import SECOND, Finding, Scan
from oosm_tracker.ros.configured_node import ConfiguredNode
from oosm_tracker.ros.runtime import send
from oosm_tracker.ros.subscription import SensorSubscription
from oosm_tracker.tracking.findings.losses import about
from oosm_tracker.tracking.statistics import SensorStatistics

WARNING_PERIOD = 30.0
"""Seconds between two warnings of one kind about one sensor."""

_FITTING_NIS = (0.2, 3.0)
_LEAST_NIS = 0.03
"""Noise that is too large is a warning only below this: `advise` widens it where errors persist."""
_ENOUGH_UPDATES = 50


@dataclass
class _Watch:
    """One sensor since the last report."""

    heard: float = field(default_factory=monotonic)
    received: int = 0
    lost: int = 0
    noted: dict[str, int] = field(default_factory=dict)
    latencies_ns: list[int] = field(default_factory=list)


class Diagnostics:
    """Publishes a status for the node and one for each sensor."""

    def __init__(self, node: ConfiguredNode) -> None:
        self._node = node
        self.publisher = node.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self._watches = {name: _Watch() for name in node.config.sensors}
        self._warned: dict[tuple[str, str], float] = {}
        self._reported = monotonic()

    def note(self, scan: Scan) -> None:
        """Record a scan's latency."""
        if scan.arrival_ns and scan.stamp_ns:
            self._watches[scan.sensor].latencies_ns.append(scan.arrival_ns - scan.stamp_ns)

    def log_totals(self, statistics: Mapping[str, SensorStatistics]) -> None:
        """Log what became of each sensor's scans."""
        for name, counts in statistics.items():
            dropped = "".join(f", {n} dropped as {why}" for why, n in counts.dropped.items())
            self._node.get_logger().info(
                f"sensor {name}: {counts.received} received, {counts.on_time} on time, "
                f"{counts.late} late{dropped}"
            )

    def publish(
        self,
        values: Mapping[str, object],
        problems: Mapping[str, str],
        statistics: Mapping[str, SensorStatistics],
        subscriptions: Mapping[str, SensorSubscription],
        diagnosed: Sequence[Finding] = (),
    ) -> None:
        """Report the node's own `values` and `problems` by cause, and each subscribed sensor.

        A sensor's findings are those whose counts have grown, and those that are `diagnosed` now.
        """
        now = monotonic()
        period, self._reported = max(now - self._reported, 1e-9), now
        if not self._node.now_ns():
            problems = {"no_clock": "use_sim_time is set, and nothing has come on /clock yet"}
        own = [Finding(None, cause, None, text) for cause, text in problems.items()]
        own += [finding for finding in diagnosed if finding.sensor is None]
        statuses = [self._status("tracker", values, own)]
        for name, subscription in subscriptions.items():
            watch, counts = self._watches[name], statistics[name]
            heard = now if counts.received > watch.received else watch.heard
            current = _Watch(heard, counts.received, subscription.lost, dict(counts.noted))
            found = [finding for finding in diagnosed if finding.sensor == name]
            found += self._findings(name, counts, subscription, watch, current)
            values = _sensor_values(counts, subscription, watch, period)
            statuses.append(self._status(f"sensor {name}", values, found))
            self._watches[name] = current
        message = DiagnosticArray(status=statuses)
        message.header.stamp = self._node.get_clock().now().to_msg()
        send(self.publisher, message)

    def _findings(
        self,
        name: str,
        counts: SensorStatistics,
        subscription: SensorSubscription,
        before: _Watch,
        now: _Watch,
    ) -> Iterator[Finding]:
        if monotonic() - now.heard > self._node.config.node.silence:
            yield self._silence(name, subscription, monotonic() - now.heard)
        if lost := max(now.lost - before.lost, 0):
            remedy = "raise node.queue_depth, set node.reliable, or lower the rate"
            text = f"{lost} messages were lost on {subscription.topic}: {remedy}"
            yield about(name, "lost", "node.queue_depth", text)
        for finding in counts.findings:
            if now.noted[finding.cause] > before.noted.get(finding.cause, 0):
                # Counting it for the first time has warned of it.
                self._warned.setdefault((f"sensor {name}", finding.cause), monotonic())
                yield finding
        if _fit(counts) == "too large" and counts.mean_nis < _LEAST_NIS:
            cause = f"mean NIS {counts.mean_nis:.2g}, where 1 fits"
            text = f"its stated noise is too large ({cause}): lower S.std or motion.q"
            yield about(name, "wide_noise", "S.std", text)

    def _silence(self, name: str, subscription: SensorSubscription, seconds: float) -> Finding:
        offers = self._node.get_publishers_info_by_topic(subscription.topic)
        kinds = sorted({offer.topic_type for offer in offers})
        if not kinds:
            parameter, cause = "S.topic", "it has no publisher; check S.topic and the namespace"
        elif subscription.type not in kinds:
            parameter = "S.type"
            cause = f"it carries {kinds[0]}, not {subscription.type}; set S.type"
        elif self._node.config.node.reliable:
            parameter = "node.reliable"
            cause = "its publisher is silent, or best-effort while node.reliable is set"
        else:
            parameter, cause = None, "its publisher is silent"
        text = f"nothing on {subscription.topic} for {seconds:.0f} s: {cause}"
        return about(name, "silent", parameter, text)

    def _status(
        self, part: str, values: Mapping[str, object], found: Iterable[Finding]
    ) -> DiagnosticStatus:
        problems = {finding.cause: finding.text for finding in found}
        for kind, text in problems.items():
            if monotonic() - self._warned.get((part, kind), -math.inf) >= WARNING_PERIOD:
                self._warned[part, kind] = monotonic()
                self._node.get_logger().warning(text)
        node = self._node.get_fully_qualified_name()
        return DiagnosticStatus(
            level=DiagnosticStatus.WARN if problems else DiagnosticStatus.OK,
            name=f"{node.lstrip('/')}: {part}",
            message="; ".join(text.removeprefix(f"{part}: ") for text in problems.values()) or "OK",
            hardware_id=node,
            values=[KeyValue(key=key, value=_text(value)) for key, value in values.items()],
        )


def _sensor_values(
    counts: SensorStatistics, subscription: SensorSubscription, before: _Watch, period: float
) -> dict[str, object]:
    latencies: list[float] = [*before.latencies_ns] or [math.nan]
    return {
        "topic": subscription.topic,
        "rate": (counts.received - before.received) / period,
        "latency": sum(latencies) / len(latencies) / SECOND,
        "max_latency": max(latencies) / SECOND,
        "received": counts.received,
        "on_time": counts.on_time,
        "late": counts.late,
        "late_share": counts.late / max(counts.received, 1),
        "max_lag": counts.max_lag,
        "dropped": sum(counts.dropped.values()),
        **{f"dropped.{reason}": count for reason, count in counts.dropped.items()},
        **{f"updates.{update}": count for update, count in counts.updates.items()},
        "refused_detections": counts.refused_detections,
        "lost": subscription.lost,
        "mean_nis": counts.mean_nis,
        "stated_noise": _fit(counts),
    }


def _fit(counts: SensorStatistics) -> str:
    """Say whether a sensor's innovations fit its stated noise."""
    updates = counts.updates.get("fused", 0) + counts.updates.get("gated", 0)
    if updates < _ENOUGH_UPDATES or math.isnan(counts.mean_nis):
        return "unknown"
    low, high = _FITTING_NIS
    if counts.mean_nis > high:
        return "too small"
    return "too large" if counts.mean_nis < low else "fits"


def _text(value: object) -> str:
    return f"{value:.6g}" if isinstance(value, float) else str(value)
