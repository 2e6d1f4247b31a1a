"""From the sensors' topics through the tracker to the outputs."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

from oosm_tracker.config.loading import Config
from oosm_tracker.messages.events import Lost
from oosm_tracker.messages.snapshot import Snapshot
from oosm_tracker.records import SECOND, Scan, TrackedObject, nanoseconds
from oosm_tracker.ros.configured_node import ConfiguredNode
from oosm_tracker.ros.diagnostics import Diagnostics
from oosm_tracker.ros.inputs import Inputs
from oosm_tracker.ros.outputs import Outputs
from oosm_tracker.ros.schedule import UPKEEP_PERIOD, Schedule
from oosm_tracker.ros.tracker.inbox import Inbox
from oosm_tracker.tracking.tracker import Tracker


class Pipeline:
    """Making one checks the sensors' types and paths, and compiles. It runs once started."""

    def __init__(self, node: ConfiguredNode, outputs: Outputs, schedule: Schedule) -> None:
        config = node.config
        self._node, self._outputs, self._schedule = node, outputs, schedule
        self._inbox = Inbox(node, config.node.max_backlog, self._track, self._shed)
        # A missing type or a wrong path need not wait for the compiler.
        self.inputs = Inputs(node, config.sensors, self._accept, self._drop)
        self.tracker = Tracker(config)
        # An examination takes tenths of a second, for which the outputs cannot wait.
        self.tracker.monitor.executor = self._examiner = ThreadPoolExecutor(1, "findings")
        self._diagnostics = Diagnostics(node)
        self._is_timed = config.publish_rate > 0
        self._shown = Snapshot(config, [], 0, self.tracker)
        self._silent_before_ns: int | None = None
        self._newest_ns: int | None = None  # The newest stamp, and when it came.
        self._newest_came_ns = 0
        self._published_ns = 0

    def start(self) -> None:
        """Subscribe, and add the timed work to the schedule."""
        config, every = self._node.config, self._schedule.every
        every(UPKEEP_PERIOD, self._upkeep)
        every(1 / config.node.diagnostic_rate, self._diagnose)
        if self._is_timed:
            every(1 / config.publish_rate, self._publish_prediction, ros_time=True)
        if config.node.marker_rate:
            every(1 / config.node.marker_rate, self._draw)
        self.inputs.subscribe()

    def stop(self) -> None:
        """Unsubscribe, and leave no consumer holding tracks that will not be updated."""
        self.inputs.unsubscribe()
        self.reset()
        if self._is_timed:
            self._publish_prediction()

    def close(self) -> None:
        """Sum up, and give back what was taken from the node."""
        self.sum_up()
        self._examiner.shutdown(wait=False)
        self._node.destroy_publisher(self._diagnostics.publisher)

    def sum_up(self) -> None:
        """Account for every scan in the log."""
        self._inbox.drain()
        self.inputs.clear()
        self._diagnostics.log_totals(self.tracker.statistics)

    def reconfigure(self, config: Config) -> None:
        """Take over changed parameters."""
        self.tracker.reconfigure(config)
        self.inputs.reconfigure(config)
        self._inbox.max_backlog = config.node.max_backlog

    def reset(self) -> None:
        """Forget tracks and history."""
        self._inbox.drain()
        self.tracker.reset()
        self._newest_ns = self._silent_before_ns = None
        self._shown = Snapshot(self._node.config, [], self._node.now_ns(), self.tracker)
        if not self._is_timed:
            self._outputs.publish(self._shown)
        self._outputs.clear_markers(self._shown.stamp_ns)

    def on_jump(self) -> None:
        """Start afresh, since time has gone back."""
        self.inputs.clear()
        self.reset()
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

    def _publish(self, objects: list[TrackedObject], stamp_ns: int) -> None:
        self._shown = Snapshot(self._node.config, objects, stamp_ns, self.tracker)
        self._outputs.publish(self._shown)

    def _publish_estimate(self) -> None:
        """Publish the tracks at their own stamps, less those that the timer has found silent."""
        objects = self.tracker.objects
        if self._silent_before_ns is not None:
            objects = _heard_since(objects, self._silent_before_ns)
        stamps = [item.track.stamp_ns for item in objects]
        self._publish(objects, max(stamps, default=self._newest_ns or 0))

    def _publish_prediction(self) -> None:
        if now_ns := self._node.now_ns():
            # A stamp may be a little ahead of the clock, and a track is never predicted back.
            self._published_ns = max(now_ns, self._newest_ns or 0, self._published_ns + 1)
            self._publish(self.tracker.predict_objects(self._published_ns), self._published_ns)

    def _upkeep(self) -> None:
        """Do what the mere passing of time asks for."""
        now_ns = self._node.watch_clock()
        self.inputs.poll()
        if self._newest_ns is None:
            return
        # Time as the sensors have it, whatever their latency or the offset of their clock.
        self._newest_came_ns = self._newest_came_ns or now_ns
        stamp_ns = self._newest_ns + now_ns - self._newest_came_ns
        if self.tracker.holds_scans:
            self.tracker.advance(stamp_ns)
        if not self._is_timed:
            self._republish_if_changed(stamp_ns - nanoseconds(self._node.config.max_coast))

    def _republish_if_changed(self, silent_before_ns: int) -> None:
        shown = self._shown.objects
        now = _heard_since(
            self.tracker.objects if self.tracker.holds_scans else shown, silent_before_ns
        )
        if _versions(now) != _versions(shown):
            self._silent_before_ns = silent_before_ns
            self._publish_estimate()

    def _draw(self) -> None:
        self._outputs.draw(self._shown, self._node.now_ns())

    def _diagnose(self) -> None:
        config, storage = self._node.config, self.tracker.storage
        values = {
            "filter": config.filter,
            "method": config.method,
            "tracks": len(self._shown.objects),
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
        diagnosed = self.tracker.monitor.current()
        self._diagnostics.publish(values, problems, statistics, subscriptions, diagnosed)


def _heard_since(objects: Sequence[TrackedObject], stamp_ns: int) -> list[TrackedObject]:
    return [item for item in objects if item.track.last_detection_ns >= stamp_ns]


def _versions(objects: Sequence[TrackedObject]) -> list[tuple[str, int]]:
    return [(item.track.id, item.track.stamp_ns) for item in objects]
