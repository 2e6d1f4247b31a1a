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

_LATEST_NS = (2**31 - 1) * SECOND


class MessageBuilder:
    """Builds events and small messages. A class is looked up when it is first needed."""

    def __init__(self, config: Config, classes: Classes) -> None:
        self._config = config
        self._classes = classes
        self._known: dict[str, Callable[..., Any]] = {}

    def make(self, name: str, /, **fields: Any) -> Any:
        """Return a message of a type such as `std_msgs/Header`; other fields keep their default."""
        if name not in self._known:
            self._known[name] = self._classes(name.replace("/", "/msg/"))
        return self._known[name](**fields)

    def time(self, stamp_ns: int) -> Any:
        """Return a Time."""
        return _set_time(self.make("builtin_interfaces/Time"), stamp_ns)

    def header(self, stamp_ns: int) -> Any:
        """Return a Header in the tracking frame."""
        return self.make("std_msgs/Header", stamp=self.time(stamp_ns), frame_id=self._config.frame)

    def xyz(self, name: str, values: Sequence[float]) -> Any:
        """Return a geometry_msgs Point or Vector3; axes left out are 0."""
        x, y, z = (*values, 0.0, 0.0, 0.0)[:3]
        return self.make(f"geometry_msgs/{name}", x=x, y=y, z=z)

    def pose(self, position: Sequence[float], orientation: Sequence[float]) -> Any:
        """Return a Pose from a position and a quaternion x, y, z, w."""
        x, y, z, w = orientation
        quaternion = self.make("geometry_msgs/Quaternion", x=x, y=y, z=z, w=w)
        point = self.xyz("Point", position)
        return self.make("geometry_msgs/Pose", position=point, orientation=quaternion)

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


class TrackMessages:
    """Writes tracks into messages that it keeps, since making one costs more than a scan does.

    So a message holds only until the next call. `floats` gives the library's type for a list.
    """

    def __init__(
        self, config: Config, builder: MessageBuilder, floats: Callable[[Array], Any] = np.ravel
    ) -> None:
        self._config, self._builder, self._floats = config, builder, floats
        self._array: Any = None
        self._pool: list[Any] = []
        self._has_modes = len(config.mode_names) > 1
        make, dims = builder.make, config.motion.dims
        self._blocks = slice(dims), slice(dims, 2 * dims)
        # A point target has no orientation: the child frame is parallel to the tracking frame.
        pose = builder.pose((), (0.0, 0.0, 0.0, 1.0))
        twist = make("geometry_msgs/Twist", linear=builder.xyz("Vector3", ()))
        self._odometry = make(
            "nav_msgs/Odometry",
            header=builder.header(0),
            child_frame_id=config.node.child_frame,
            pose=make("geometry_msgs/PoseWithCovariance", pose=pose, covariance=_unknown()),
            twist=make("geometry_msgs/TwistWithCovariance", twist=twist, covariance=_unknown()),
        )

    def array(self, tracks: Sequence[Track], stamp_ns: int) -> Any:
        """Return a TrackArray."""
        builder, floats = self._builder, self._floats
        if self._array is None:
            self._array = builder.make(
                "oosm_tracker/TrackArray",
                header=builder.header(0),
                state_names=list(self._config.state_names),
                mode_names=list(self._config.mode_names) if self._has_modes else [],
            )
        while len(self._pool) < len(tracks):
            times = {"stamp": builder.time(0), "last_detection": builder.time(0)}
            self._pool.append(builder.make("oosm_tracker/Track", **times))
        for message, track in zip(self._pool, tracks, strict=False):
            message.id, message.coasting = track.id, track.coasting
            message.state, message.covariance = floats(track.state), floats(track.covariance)
            if self._has_modes:
                message.mode_probabilities = floats(track.mode_probabilities)
            _set_time(message.stamp, track.stamp_ns)
            _set_time(message.last_detection, track.last_detection_ns)
        _set_time(self._array.header.stamp, stamp_ns)
        self._array.tracks = self._pool[: len(tracks)]
        return self._array

    def odometry(self, track: Track) -> Any:
        """Return an Odometry."""
        pose, twist, dims = self._odometry.pose, self._odometry.twist, self._config.motion.dims
        parts = (pose, pose.pose.position), (twist, twist.twist.linear)
        for (part, vector), block in zip(parts, self._blocks, strict=True):
            vector.x, vector.y, vector.z = (*track.state[block].tolist(), 0.0, 0.0)[:3]
            part.covariance.reshape(6, 6)[:dims, :dims] = track.covariance[block, block]
        _set_time(self._odometry.header.stamp, track.stamp_ns)
        return self._odometry


def _set_time(time: Any, stamp_ns: int) -> Any:
    """Set a Time, held within what that message can say."""
    time.sec, time.nanosec = divmod(min(max(stamp_ns, 0), _LATEST_NS), SECOND)
    return time


def _unknown() -> Array:
    """Return a row-major 6x6 covariance that says nothing, yet can be inverted."""
    return np.eye(6).ravel() * UNKNOWN_VARIANCE
