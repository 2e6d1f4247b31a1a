"""The topics that the node publishes and `--out-bag` writes.

To add one, write its message's fields in a function here and give it a row in `track_outputs`.
"""

import sys
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from oosm_tracker.config.loading import Config
from oosm_tracker.config.schema import AXES
from oosm_tracker.messages.cdr import Cdr
from oosm_tracker.messages.footprints import footprints
from oosm_tracker.messages.geometry import NO_ROTATION
from oosm_tracker.messages.snapshot import Snapshot
from oosm_tracker.records import Outcome, Track

_NO_SPIN = (0.0, 0.0, 0.0)
_NO_MODES = np.empty(0)
_FLOAT32 = 7
"""Of PointField's `datatype`."""


class Channel(NamedTuple):
    """A topic; `~` is the node."""

    name: str
    type: str


class Output(NamedTuple):
    """A topic that goes out with the tracks. `write` gives its message, or None to skip a round."""

    channel: Channel
    write: Callable[[Snapshot], Cdr | None]


EVENTS = Channel("~/events", "oosm_tracker/msg/ScanEvent")
SMOOTHED = Channel("~/smoothed", "oosm_tracker/msg/TrackArray")
MARKERS = Channel("~/markers", "visualization_msgs/msg/MarkerArray")


def track_outputs(config: Config) -> list[Output]:
    """Return the outputs that a configuration has."""
    outputs = [
        Output(Channel("~/tracks", "oosm_tracker/msg/TrackArray"), _tracks),
        Output(Channel("~/objects", "oosm_tracker/msg/TrackedObjectArray"), _objects),
        Output(Channel("~/poses", "geometry_msgs/msg/PoseArray"), _poses),
        Output(Channel("~/detections", "vision_msgs/msg/Detection3DArray"), _detections),
        Output(Channel("~/obstacles", "sensor_msgs/msg/PointCloud2"), _obstacles),
    ]
    if config.association == "single":
        outputs.append(Output(Channel("~/odometry", "nav_msgs/msg/Odometry"), _odometry))
    if config.smoothing.lag is not None:
        outputs.append(Output(SMOOTHED, _Smoothed().write))
    if config.publish_tf:
        topic = config.tf_topics[0] if config.tf_topics else "/tf"
        outputs.append(Output(Channel(topic, "tf2_msgs/msg/TFMessage"), _Transforms().write))
    return outputs


def scan_event(frame: str, sensor: str, stamp_ns: int, arrival_ns: int, outcome: Outcome) -> Cdr:
    """Return the ScanEvent of a late or dropped scan."""
    out = Cdr()
    out.header(arrival_ns, frame)
    out.text(sensor)
    out.time(stamp_ns)
    out.text(outcome.status)
    out.text(outcome.reason)
    out.doubles(outcome.lag)
    out.integer(outcome.lag_steps)
    out.text(outcome.update)
    out.doubles(outcome.nis, outcome.determinant_ratio)
    return out


def track_array(config: Config, tracks: Sequence[Track], stamp_ns: int) -> Cdr:
    """Return a TrackArray."""
    out, has_modes = Cdr(), len(config.active_modes) > 1
    out.header(stamp_ns, config.frame)
    out.texts(config.state_names)
    out.texts(config.mode_names if has_modes else ())
    out.integer(len(tracks))
    for track in tracks:
        out.text(track.id)
        out.time(track.stamp_ns)
        out.sequence(track.state)
        out.sequence(track.covariance)
        out.sequence(track.mode_probabilities if has_modes else _NO_MODES)
        out.byte(track.coasting)
        out.time(track.last_detection_ns)
    return out


def _tracks(now: Snapshot) -> Cdr:
    return track_array(now.config, [item.track for item in now.objects], now.stamp_ns)


def _listing(now: Snapshot) -> Cdr:
    """Begin a message that is a header and an entry for each object."""
    out = Cdr()
    out.header(now.stamp_ns, now.config.frame)
    out.integer(len(now.objects))
    return out


def _objects(now: Snapshot) -> Cdr:
    existences = np.array([item.existence for item in now.objects], float)
    pose = now.poses, now.pose_covariances.reshape(-1, 36)
    twist = now.velocities, np.zeros_like(now.velocities), now.twist_covariances.reshape(-1, 36)
    out, numbers = _listing(now), np.column_stack((existences, *pose, *twist, now.sizes))
    for item, row in zip(now.objects, numbers, strict=True):
        out.text(item.track.id)
        out.text(item.label)
        out.byte(item.track.coasting)
        out.time(item.track.stamp_ns)
        out.array(row)
    return out


def _poses(now: Snapshot) -> Cdr:
    out = _listing(now)
    out.array(now.poses)
    return out


def _detections(now: Snapshot) -> Cdr:
    scores = np.array([item.existence for item in now.objects])
    results = np.column_stack((scores, now.poses, now.pose_covariances.reshape(-1, 36)))
    out, numbers = _listing(now), np.column_stack((results, now.poses, now.sizes))
    for item, row in zip(now.objects, numbers, strict=True):
        out.header(item.track.stamp_ns, now.config.frame)
        out.integer(1)  # of results
        out.text(item.label)
        out.array(row)
        out.text(item.track.id)
    return out


def _obstacles(now: Snapshot) -> Cdr:
    out, points = Cdr(), footprints(now.positions, now.sizes, now.headings).astype(np.float32)
    out.header(now.stamp_ns, now.config.frame)
    out.integer(1)  # height
    out.integer(len(points))
    out.integer(len(AXES))
    for index, axis in enumerate(AXES):
        out.text(axis)
        out.integer(index * points.itemsize)
        out.byte(_FLOAT32)
        out.integer(1)  # count
    out.byte(sys.byteorder == "big")
    out.integer(len(AXES) * points.itemsize)
    out.integer(points.nbytes)
    out.blob(points.tobytes())
    out.byte(True)  # is_dense
    return out


def _odometry(now: Snapshot) -> Cdr | None:
    """The child frame is parallel to the tracking frame, so that the twist holds in both."""
    if not now.objects:
        return None
    out = Cdr()
    out.header(now.objects[0].track.stamp_ns, now.config.frame)
    out.text(now.config.node.child_frame)
    out.doubles(*now.positions[0].tolist(), *NO_ROTATION)
    out.array(now.pose_covariances[0])
    out.doubles(*now.velocities[0].tolist(), *_NO_SPIN)
    out.array(now.twist_covariances[0])
    return out


class _Smoothed:
    """The past goes out when its stamp has moved on, so that a trajectory has each stamp once."""

    def __init__(self) -> None:
        self._sent_ns: int | None = None

    def write(self, now: Snapshot) -> Cdr | None:
        stamp_ns = now.tracker.smoother.lagged_stamp() if now.tracker else None
        before_ns, self._sent_ns = self._sent_ns, stamp_ns
        return _tracks(now.smoothed) if stamp_ns != before_ns and now.smoothed else None


class _Transforms:
    """tf takes one pose for each frame and stamp, so a track goes out when its stamp changes."""

    def __init__(self) -> None:
        self._sent: dict[str, int] = {}

    def write(self, now: Snapshot) -> Cdr | None:
        config, before = now.config, self._sent
        self._sent = {item.track.id: item.track.stamp_ns for item in now.objects}
        fresh = [
            (item.track, pose)
            for item, pose in zip(now.objects, now.poses.tolist(), strict=True)
            if before.get(item.track.id) != item.track.stamp_ns
        ]
        out = Cdr()
        out.integer(len(fresh))
        for track, pose in fresh:
            out.header(track.stamp_ns, config.frame)
            if config.association == "single":  # It is the odometry's child frame.
                out.text(config.node.child_frame)
                out.doubles(*pose[:3], *NO_ROTATION)
            else:
                out.text(f"{config.node.child_frame}_{track.id}")
                out.doubles(*pose)
        return out if fresh else None
