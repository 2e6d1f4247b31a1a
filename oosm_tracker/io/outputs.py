"""The messages that the node publishes and `--out-bag` writes, for any message library."""

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np

from oosm_tracker.config.schema import Config
from oosm_tracker.records import SECOND, Array, Outcome, Track

Classes: TypeAlias = Callable[[str], Callable[..., Any]]
"""Gives, for a name such as `std_msgs/msg/Header`, what makes that message from keyword fields."""

UNKNOWN_VARIANCE = 1e6
"""Stands in an Odometry for what the tracker does not estimate."""

_UNKNOWN = np.eye(6) * UNKNOWN_VARIANCE
_LATEST_SECOND = 2**31 - 1


class MessageBuilder:
    """Builds tracks, odometry and events. A class is looked up when it is first needed."""

    def __init__(self, config: Config, classes: Classes) -> None:
        self._config = config
        self._classes = classes
        self._known: dict[str, Callable[..., Any]] = {}
        self._state_names = list(config.state_names)
        self._mode_names = list(config.mode_names) if len(config.mode_names) > 1 else []

    def make(self, name: str, /, **fields: Any) -> Any:
        """Return a message of a type such as `std_msgs/Header`; other fields keep their default."""
        if name not in self._known:
            self._known[name] = self._classes(name.replace("/", "/msg/"))
        return self._known[name](**fields)

    def time(self, stamp_ns: int) -> Any:
        """Return a Time, held within what that message can say."""
        sec, nanosec = divmod(min(max(stamp_ns, 0), _LATEST_SECOND * SECOND), SECOND)
        return self.make("builtin_interfaces/Time", sec=sec, nanosec=nanosec)

    def header(self, stamp_ns: int) -> Any:
        """Return a Header in the tracking frame."""
        return self.make("std_msgs/Header", stamp=self.time(stamp_ns), frame_id=self._config.frame)

    def xyz(self, name: str, values: Sequence[float]) -> Any:
        """Return a geometry_msgs Point or Vector3; axes left out are 0."""
        x, y, z = (*values, 0.0, 0.0)[:3]
        return self.make(f"geometry_msgs/{name}", x=x, y=y, z=z)

    def pose(self, position: Sequence[float], orientation: Sequence[float]) -> Any:
        """Return a Pose from a position and a quaternion x, y, z, w."""
        x, y, z, w = orientation
        quaternion = self.make("geometry_msgs/Quaternion", x=x, y=y, z=z, w=w)
        point = self.xyz("Point", position)
        return self.make("geometry_msgs/Pose", position=point, orientation=quaternion)

    def tracks(self, tracks: Sequence[Track], stamp_ns: int) -> Any:
        """Return a TrackArray."""
        return self.make(
            "oosm_tracker/TrackArray",
            header=self.header(stamp_ns),
            state_names=self._state_names,
            mode_names=self._mode_names,
            tracks=[self._track(track) for track in tracks],
        )

    def odometry(self, track: Track, child_frame: str = "target") -> Any:
        """Return an Odometry whose child frame is parallel to the tracking frame.

        A point target has no orientation, so the twist is the track's velocity as it is.
        """
        dims, state = self._config.motion.dims, track.state.tolist()
        pose = self.make(
            "geometry_msgs/PoseWithCovariance",
            pose=self.pose(state[:dims], (0.0, 0.0, 0.0, 1.0)),
            covariance=_padded(track.covariance[:dims, :dims]),
        )
        linear = self.xyz("Vector3", state[dims : 2 * dims])
        twist = self.make(
            "geometry_msgs/TwistWithCovariance",
            twist=self.make("geometry_msgs/Twist", linear=linear),
            covariance=_padded(track.covariance[dims : 2 * dims, dims : 2 * dims]),
        )
        return self.make(
            "nav_msgs/Odometry",
            header=self.header(track.stamp_ns),
            child_frame_id=child_frame,
            pose=pose,
            twist=twist,
        )

    def event(self, sensor: str, stamp_ns: int | None, arrival_ns: int, outcome: Outcome) -> Any:
        """Return the ScanEvent of a late or dropped scan."""
        return self.make(
            "oosm_tracker/ScanEvent",
            header=self.header(arrival_ns),
            sensor=sensor,
            scan_stamp=self.time(stamp_ns or 0),
            status=outcome.status,
            reason=outcome.reason,
            lag=float(outcome.lag),
            lag_steps=int(outcome.lag_steps),
            update=outcome.update,
            nis=float(outcome.nis),
            determinant_ratio=float(outcome.determinant_ratio),
        )

    def _track(self, track: Track) -> Any:
        return self.make(
            "oosm_tracker/Track",
            id=track.id,
            stamp=self.time(track.stamp_ns),
            state=track.state.tolist(),
            covariance=track.covariance.ravel().tolist(),
            mode_probabilities=track.mode_probabilities.tolist() if self._mode_names else [],
            coasting=bool(track.coasting),
            last_detection=self.time(track.last_detection_ns),
        )


def _padded(block: Array) -> Array:
    """Return a row-major 6x6 covariance, unknown beyond the block so that it stays invertible."""
    covariance = _UNKNOWN.copy()
    covariance[: len(block), : len(block)] = block
    return covariance.ravel()
