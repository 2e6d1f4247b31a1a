"""Publishing a measurement log as it arrived, with `/clock`."""

import time
from collections import Counter

from rclpy.duration import Duration
from rclpy.node import Node
from rosgraph_msgs.msg import Clock

from oosm_tracker.config.schema import Config
from oosm_tracker.messages.events import Lost, Reset
from oosm_tracker.messages.outputs import MessageBuilder
from oosm_tracker.recordings.recording import Recording
from oosm_tracker.records import SECOND, Scan, nanoseconds
from oosm_tracker.ros.runtime import message_class
from oosm_tracker.ros.scan_publisher import ScanPublisher

_TICK = 0.01
"""Real seconds between ticks of /clock, beside the tick before each scan."""
_STRAGGLERS = 3.0
"""Seconds to wait for the other topics' subscribers once one topic has some."""
_SETTLE = 0.5
"""Seconds for a best-effort subscriber to find us after we have found it, and to read the end."""


class Player:
    """Plays at `rate` times real time. `sent` counts scans by sensor, `skipped` by reason."""

    def __init__(self, config: Config, rate: float) -> None:
        node = Node("oosm_player")
        self.sent: Counter[str] = Counter()
        self.skipped: Counter[str] = Counter()
        self._logger = node.get_logger()
        self._rate = rate
        self._outlets = {name: ScanPublisher(node, config, name) for name in config.sensors}
        self._builder = MessageBuilder(config, message_class)
        self._clock = node.create_publisher(Clock, "/clock", 10)
        self._now_ns: int | None = None
        self._real = 0.0

    def wait_for_subscribers(self, seconds: float) -> None:
        """Wait until every topic is listened to, since what is sent before then is lost."""
        publishers = [outlet.publisher for outlet in self._outlets.values()]
        deadline = time.monotonic() + seconds
        while unheard := [p.topic_name for p in publishers if not p.get_subscription_count()]:
            if len(unheard) < len(publishers):
                deadline = min(deadline, time.monotonic() + _STRAGGLERS)
            if time.monotonic() >= deadline:
                self._logger.warning(f"playing with no subscriber on {', '.join(unheard)}")
                break
            self._logger.info(f"waiting for a subscriber on {', '.join(unheard)}", once=True)
            time.sleep(_TICK)
        time.sleep(_SETTLE)

    def play(self, recording: Recording) -> None:
        """Publish each scan when the log's time reaches its arrival."""
        for _, now_ns, events in recording.batches():
            if any(isinstance(event, Reset) for event in events):
                self._now_ns = None
            self._run_clock_to(now_ns)
            for event in events:
                if isinstance(event, Lost):
                    self.skipped[event.reason] += 1
                elif isinstance(event, Scan):
                    outlet = self._outlets[event.sensor]
                    for message in outlet.messages(event):
                        outlet.publisher.publish(message)
                    self.sent[event.sensor] += 1
        for outlet in self._outlets.values():
            outlet.publisher.wait_for_all_acked(Duration(seconds=5))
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
