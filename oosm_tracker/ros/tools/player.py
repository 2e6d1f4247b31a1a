"""Publishing a recording as it arrived, with `/clock`."""

import time
from collections import Counter
from collections.abc import Iterable

from rclpy.duration import Duration
from rclpy.node import Node
from rclpy.publisher import Publisher
from rclpy.qos import DurabilityPolicy, QoSProfile
from rosgraph_msgs.msg import Clock

from oosm_tracker.config.loading import Config
from oosm_tracker.errors import TrackerError
from oosm_tracker.messages.builder import MessageBuilder
from oosm_tracker.messages.events import Lost, Reset
from oosm_tracker.recordings.playback import BagPlayback
from oosm_tracker.recordings.recording import Recording
from oosm_tracker.records import SECOND, Scan, nanoseconds
from oosm_tracker.ros.runtime import message_class
from oosm_tracker.ros.scan_publisher import ScanPublisher
from oosm_tracker.ros.tools.audience import Audience

_TICK = 0.01
"""Real seconds between ticks of /clock, beside the tick before each scan."""
_SETTLE = 0.5
"""Seconds for a best-effort subscriber to find us after we have found it, and to read the end."""
_DEPTH = 1000


class Player:
    """Plays at `rate` times real time, once it has subscribers or has waited `wait` seconds.

    `sent` counts by sensor or topic, and `skipped` by reason.
    """

    def __init__(self, config: Config, rate: float, wait: float) -> None:
        self.sent: Counter[str] = Counter()
        self.skipped: Counter[str] = Counter()
        self._node = Node("oosm_player")
        self._config, self._rate, self._wait = config, rate, wait
        self._builder = MessageBuilder(config, message_class)
        self._clock = self._node.create_publisher(Clock, "/clock", 10)
        self._now_ns: int | None = None
        self._real = 0.0

    def play_log(self, recording: Recording) -> None:
        """Publish each scan on its sensor's topic when the log's time reaches its arrival."""
        config = self._config
        outlets = {name: ScanPublisher(self._node, config, name) for name in config.sensors}
        self.sent.update(dict.fromkeys(outlets, 0))
        self._wait_for(outlet.publisher for outlet in outlets.values())
        for _, now_ns, events in recording.batches():
            if any(isinstance(event, Reset) for event in events):
                self._now_ns = None
            self._run_clock_to(now_ns)
            for event in events:
                if isinstance(event, Lost):
                    self.skipped[event.reason] += 1
                elif isinstance(event, Scan):
                    outlet = outlets[event.sensor]
                    for message in outlet.messages(event):
                        outlet.publisher.publish(message)
                    self.sent[event.sensor] += 1
        _finish(outlet.publisher for outlet in outlets.values())

    def play_bag(self, playback: BagPlayback) -> None:
        """Publish a bag's messages as they were recorded, with a clock that fits their stamps."""
        publishers = {}
        for topic in playback.topics:
            qos = QoSProfile(depth=_DEPTH)
            if topic.name.endswith(("_static", "/robot_description", "/map")):
                qos.durability = DurabilityPolicy.TRANSIENT_LOCAL
            try:
                kind = message_class(topic.type)
            except TrackerError:
                if topic in playback.sensor_topics:
                    raise
                continue
            publishers[topic] = self._node.create_publisher(kind, topic.name, qos)
        self._wait_for(publishers[topic] for topic in playback.sensor_topics)
        for now_ns, topic, data in playback:
            if now_ns != self._now_ns:
                if self._now_ns is not None and now_ns < self._now_ns:
                    self._now_ns = None
                self._run_clock_to(now_ns)
            if topic in publishers:
                publishers[topic].publish(data)
                self.sent[topic.name] += 1
            else:
                self.skipped[f"{topic.type} is not installed"] += 1
        _finish(publishers[topic] for topic in playback.sensor_topics)

    def _wait_for(self, publishers: Iterable[Publisher]) -> None:
        audience = Audience(self._node, [item.topic_name for item in publishers], self._wait)
        while not audience.has_come():
            time.sleep(5 * _TICK)
        time.sleep(_SETTLE)

    def _run_clock_to(self, due_ns: int) -> None:
        if self._now_ns is None:
            self._now_ns, self._real = due_ns, time.monotonic()
        # After a stall, go on from here: to catch up in a burst would overflow the subscribers.
        self._real = max(self._real, time.monotonic() - 2 * _TICK)
        while True:
            step_ns = min(max(due_ns - self._now_ns, 0), nanoseconds(_TICK * self._rate))
            self._now_ns += step_ns
            self._real += step_ns / SECOND / self._rate
            time.sleep(max(self._real - time.monotonic(), 0.0))
            self._clock.publish(Clock(clock=self._builder.time(self._now_ns)))
            if self._now_ns >= due_ns:
                return


def _finish(publishers: Iterable[Publisher]) -> None:
    for publisher in publishers:
        publisher.wait_for_all_acked(Duration(seconds=5))
    time.sleep(_SETTLE)
