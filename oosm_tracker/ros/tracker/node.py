"""The tracker as a ROS 2 node."""

from typing import Any

from oosm_tracker.config.schema import Config
from oosm_tracker.messages.events import Lost
from oosm_tracker.records import SECOND, Scan, Track, nanoseconds
from oosm_tracker.ros import parameters
from oosm_tracker.ros.configured_node import ConfiguredNode
from oosm_tracker.ros.diagnostics import Diagnostics
from oosm_tracker.ros.inputs import Inputs
from oosm_tracker.ros.outputs import Outputs
from oosm_tracker.ros.schedule import UPKEEP_PERIOD, Schedule
from oosm_tracker.ros.tracker.inbox import Inbox
from oosm_tracker.tracking.tracker import Tracker


class TrackerNode(ConfiguredNode):
    """Tracks what the configured sensors publish. `options` are those of rclpy's `Node`."""

    def __init__(self, sources: parameters.Sources, **options: Any) -> None:
        super().__init__("oosm_tracker", sources, **options)
        config = self.config
        self._inbox = Inbox(self, config.node.max_backlog, self._track, self._shed)
        # A missing type or a wrong path need not wait for the compiler.
        self.inputs = Inputs(self, config.sensors, self._accept, self._drop)
        self.tracker = Tracker(config)
        parameters.declare(self, config, self._reconfigure)
        self._outputs = Outputs(self, self._reset)
        self._diagnostics = Diagnostics(self)
        self._is_timed = config.publish_rate > 0
        self._shown: list[Track] = []
        self._silent_before_ns: int | None = None
        self._newest_ns: int | None = None  # The newest stamp, and when it came.
        self._newest_came_ns = 0
        self._published_ns = 0

        self._schedule = Schedule(self)
        self._schedule.every(UPKEEP_PERIOD, self._upkeep)
        self._schedule.every(1 / config.node.diagnostic_rate, self._diagnose)
        if self._is_timed:
            self._schedule.every(1 / config.publish_rate, self._publish_prediction, ros_time=True)
        if config.node.marker_rate:
            self._schedule.every(1 / config.node.marker_rate, self._draw)
        self.inputs.subscribe()

    def sum_up(self) -> None:
        """Account for every scan in the log."""
        self._inbox.drain()
        self.inputs.clear()
        self._diagnostics.log_totals(self.tracker.statistics)

    def on_jump(self) -> None:
        """Start afresh."""
        self.inputs.clear()
        self._reset()
        self._published_ns = 0

    def _accept(self, scan: Scan) -> None:
        self._inbox.put(scan)
        self._schedule.catch_up()

    def _track(self, scans: list[Scan]) -> None:
        tracker = self.tracker
        outcomes = tracker.add_many(scans)
        newest_ns = tracker.newest_stamp_ns
        if newest_ns != self._newest_ns:
            self._newest_ns, self._newest_came_ns = newest_ns, scans[-1].arrival_ns or 0
        if not self._is_timed:
            self._publish_estimate()
        for scan, outcome in zip(scans, outcomes, strict=True):
            self._outputs.report(scan, outcome)
            self._diagnostics.note(scan)

    def _shed(self, scan: Scan) -> None:
        self._drop(Lost(scan.sensor, "overload", scan.stamp_ns, scan.arrival_ns))

    def _drop(self, lost: Lost) -> None:
        times = {"stamp_ns": lost.stamp_ns, "arrival_ns": lost.arrival_ns}
        self._outputs.report(lost, self.tracker.drop(lost.sensor, lost.reason, **times))

    def _publish_estimate(self) -> None:
        """Publish the tracks at their own stamps, less those that the timer has found silent."""
        tracks = self.tracker.tracks
        if self._silent_before_ns is not None:
            tracks = [item for item in tracks if item.last_detection_ns >= self._silent_before_ns]
        self._shown = tracks
        stamp_ns = max([track.stamp_ns for track in tracks], default=self._newest_ns or 0)
        self._outputs.publish_tracks(tracks, stamp_ns)

    def _publish_prediction(self) -> None:
        if now_ns := self.now_ns():
            # A stamp may be a little ahead of the clock, and a track is never predicted back.
            self._published_ns = max(now_ns, self._newest_ns or 0, self._published_ns + 1)
            self._shown = self.tracker.predict(self._published_ns)
            self._outputs.publish_tracks(self._shown, self._published_ns)

    def _upkeep(self) -> None:
        """Do what the mere passing of time asks for."""
        now_ns = self.watch_clock()
        self.inputs.poll()
        if self._newest_ns is None:
            return
        # Time as the sensors have it, whatever their latency or the offset of their clock.
        self._newest_came_ns = self._newest_came_ns or now_ns
        stamp_ns = self._newest_ns + now_ns - self._newest_came_ns
        if self.tracker.holds_scans:
            self.tracker.advance(stamp_ns)
        if not self._is_timed:
            self._republish_if_changed(stamp_ns - nanoseconds(self.config.max_coast))

    def _republish_if_changed(self, silent_before_ns: int) -> None:
        def living(tracks: list[Track]) -> list[tuple[str, int]]:
            return [(t.id, t.stamp_ns) for t in tracks if t.last_detection_ns >= silent_before_ns]

        now = living(self.tracker.tracks if self.tracker.holds_scans else self._shown)
        if now != [(track.id, track.stamp_ns) for track in self._shown]:
            self._silent_before_ns = silent_before_ns
            self._publish_estimate()

    def _draw(self) -> None:
        tracker = self.tracker
        self._outputs.publish_markers(self._shown, self.now_ns(), tracker.locate, tracker.particles)

    def _diagnose(self) -> None:
        config, storage = self.config, self.tracker.storage
        values = {
            "filter": config.filter,
            "method": config.method,
            "tracks": len(self._shown),
            "stored_steps": storage.steps,
            "storage_mb": storage.nbytes / 1e6,
        }
        problems = {}
        age = (self._newest_came_ns - (self._newest_ns or self._newest_came_ns)) / SECOND
        if self._is_timed and age > config.max_coast:
            problems["old_stamps"] = (
                f"the newest stamp was {age:.0f} s old when it came, over max_coast, so no track "
                "is shown: for a recording set use_sim_time, else correct the sensors' clocks"
            )
        statistics, subscriptions = self.tracker.statistics, self.inputs.subscriptions
        self._diagnostics.publish(values, problems, statistics, subscriptions)

    def _reconfigure(self, config: Config) -> None:
        self.tracker.reconfigure(config)
        self.inputs.reconfigure(config)
        self._inbox.max_backlog = config.node.max_backlog
        self.config = config

    def _reset(self) -> None:
        self._inbox.drain()
        self.tracker.reset()
        self._newest_ns, self._silent_before_ns, self._shown = None, None, []
        if not self._is_timed:
            self._outputs.publish_tracks([], self.now_ns())
        self._outputs.clear_markers(self.now_ns())
