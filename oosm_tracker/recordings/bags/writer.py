"""Writes what the node would have published as a ROS 2 bag."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from rosbags.interfaces import Connection
from rosbags.rosbag2 import StoragePlugin, Writer

from oosm_tracker.config.loading import Config
from oosm_tracker.errors import InputError
from oosm_tracker.messages.cdr import Cdr
from oosm_tracker.messages.events import Reset
from oosm_tracker.messages.markers.drawing import Drawing
from oosm_tracker.messages.markers.sensors import MEASUREMENT_SECONDS
from oosm_tracker.messages.outputs import EVENTS, MARKERS, Channel, scan_event, track_outputs
from oosm_tracker.messages.snapshot import Snapshot
from oosm_tracker.recordings.atomic import replacing
from oosm_tracker.recordings.bags.topics import absolute
from oosm_tracker.recordings.bags.types import known_types
from oosm_tracker.recordings.clock import Batch
from oosm_tracker.records import Outcome, Scan, TrackedObject, nanoseconds
from oosm_tracker.tracking.tracker import Tracker

MAX_OUTPUTS_IN_A_GAP = 10_000

_OWN_MARK = "written_by"


@contextmanager
def output_bag(
    path: Path, config: Config, tracker: Tracker, storage: str = "mcap"
) -> Iterator["BagWriter"]:
    """Write a bag at `path`. Only an empty folder or an earlier output is ever replaced."""
    if path.exists() and not _may_replace(path):
        raise InputError(f"{path} exists and is not an earlier output: choose another --out-bag")
    with (
        replacing(path) as scratch,
        # Humble cannot read the metadata of later versions.
        Writer(scratch, version=8, storage_plugin=StoragePlugin[storage.upper()]) as writer,
    ):
        writer.set_custom_data(_OWN_MARK, "oosm_tracker")
        yield BagWriter(writer, config, tracker)


def _may_replace(path: Path) -> bool:
    if not path.is_dir():
        return False
    names = {file.name for file in path.iterdir()}
    if names not in [{"metadata.yaml", f"{path.resolve().name}.{end}"} for end in ("mcap", "db3")]:
        return not names
    return f"{_OWN_MARK}: oosm_tracker".encode() in (path / "metadata.yaml").read_bytes()


class BagWriter:
    """Publishes as the node does, at `publish_rate` in the recording's time."""

    def __init__(self, writer: Writer, config: Config, tracker: Tracker) -> None:
        self._writer, self._config, self._tracker = writer, config, tracker
        self._outputs = track_outputs(config)
        self._drawing = Drawing(config.frame)
        self._connections: dict[Channel, Connection] = {}
        self._period_ns = _period_ns(config.publish_rate)
        self._marker_period_ns = _period_ns(config.node.marker_rate)
        self._next_ns: int | None = None
        self._markers_due_ns = self._heard_ns = self._offset_ns = self._logged_ns = 0
        self._lead_ns = 0
        self._has_tracks = False

    def before(self, batch: Batch) -> None:
        """Write the timed outputs that fall before a batch arrives."""
        self._offset_ns = batch.arrival_ns - batch.now_ns
        if type(batch.events[0]) is Reset:
            # The bag's own time must go on, though the recording's may have gone back.
            self._lead_ns = max(self._logged_ns - batch.arrival_ns, 0)
            self._write(MARKERS, self._drawing.clear(batch.now_ns), batch.now_ns)
            self._next_ns, self._markers_due_ns = None, 0
        elif self._next_ns is not None and self._period_ns:
            quiet_ns = self._heard_ns + nanoseconds(MEASUREMENT_SECONDS) + self._marker_period_ns
            ticks = range(self._next_ns, batch.now_ns, self._period_ns)
            for now_ns in ticks[:MAX_OUTPUTS_IN_A_GAP]:
                self._publish_prediction(now_ns)
                if not self._has_tracks and now_ns > quiet_ns + self._period_ns:
                    break
            self._next_ns += len(ticks) * self._period_ns

    def after(self, batch: Batch, outcomes: Sequence[Outcome]) -> None:
        """Write the events of a batch, and the tracks where they follow every input."""
        now_ns, frame = batch.now_ns, self._config.frame
        for event, outcome in zip(batch.events, outcomes, strict=False):
            if not isinstance(event, Reset) and outcome.status != "on_time":
                message = scan_event(frame, event.sensor, event.stamp_ns or 0, now_ns, outcome)
                self._write(EVENTS, message, now_ns)
            if type(event) is Scan:
                self._drawing.note(event, outcome.status, now_ns)
        self._heard_ns = now_ns
        if self._next_ns is None and self._tracker.newest_stamp_ns is not None:
            self._next_ns = now_ns
        if not self._period_ns:
            objects = self._tracker.objects
            stamp_ns = max((item.track.stamp_ns for item in objects), default=now_ns)
            self._publish(objects, stamp_ns, now_ns)

    def finish(self) -> None:
        """Write the tracks as the last scan left them."""
        self._markers_due_ns = 0
        if self._period_ns and self._next_ns is not None:
            self._publish_prediction(self._next_ns)
        else:
            self._publish(self._tracker.objects, self._heard_ns, self._heard_ns)

    def _publish_prediction(self, now_ns: int) -> None:
        self._publish(self._tracker.predict_objects(now_ns), now_ns, now_ns)

    def _publish(self, objects: Sequence[TrackedObject], stamp_ns: int, now_ns: int) -> None:
        snapshot = Snapshot(self._config, objects, stamp_ns, self._tracker)
        for channel, write in self._outputs:
            if message := write(snapshot):
                self._write(channel, message, now_ns)
        if self._marker_period_ns and now_ns >= self._markers_due_ns:
            self._markers_due_ns = now_ns + self._marker_period_ns
            self._has_tracks = bool(objects)
            self._write(MARKERS, self._drawing.draw(snapshot, now_ns), now_ns)
        self._has_tracks = bool(objects) or (self._has_tracks and bool(self._marker_period_ns))

    def _write(self, channel: Channel, message: Cdr, now_ns: int) -> None:
        if channel not in self._connections:
            self._connections[channel] = self._writer.add_connection(
                absolute(channel.name), channel.type, typestore=known_types()
            )
        self._logged_ns = max(self._logged_ns, now_ns + self._offset_ns + self._lead_ns)
        self._writer.write(self._connections[channel], self._logged_ns, bytes(message))


def _period_ns(rate: float) -> int:
    return max(nanoseconds(1 / rate), 1) if rate else 0
