"""The tracks at one instant, laid out as standard messages have them."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from oosm_tracker.config.loading import Config
from oosm_tracker.records import Array, TrackedObject
from oosm_tracker.tracking.tracker import Tracker

UNKNOWN_VARIANCE = 1e6
"""Stands in a covariance for what the tracker does not estimate."""
MOVING_SIGMAS = 2.0
"""A target moves once its speed is this many standard deviations along its course."""

_UNKNOWN = np.eye(6) * UNKNOWN_VARIANCE


class Snapshot:
    """What one round of outputs is made from. Each array has a row for each object.

    An array is worked out when an output first asks for it. `tracker` is there for an output that
    needs more than the objects; OATFA's fusion node has none.
    """

    def __init__(
        self,
        config: Config,
        objects: Sequence[TrackedObject],
        stamp_ns: int,
        tracker: Tracker | None = None,
    ) -> None:
        self.config, self.objects, self.stamp_ns, self.tracker = config, objects, stamp_ns, tracker

    @cached_property
    def positions(self) -> Array:
        """x, y and z, with 0 on an axis that is not tracked."""
        return self._vectors(0)

    @cached_property
    def velocities(self) -> Array:
        """As `positions`."""
        return self._vectors(self.config.motion.dims)

    @cached_property
    def pose_covariances(self) -> Array:
        """Each 6x6, with `UNKNOWN_VARIANCE` for the angles and the axes that are not tracked."""
        return self._blocks(0)

    @cached_property
    def twist_covariances(self) -> Array:
        """As `pose_covariances`."""
        return self._blocks(self.config.motion.dims)

    @cached_property
    def is_moving(self) -> NDArray[np.bool_]:
        """Whether the direction of travel is more than noise."""
        v, P = self.velocities, self.twist_covariances[:, :3, :3]
        return np.asarray(
            (v * v).sum(1) ** 2 > MOVING_SIGMAS**2 * np.einsum("ki,kij,kj->k", v, P, v)
        )

    @cached_property
    def headings(self) -> Array:
        """The box's heading, else the direction of travel, else 0."""
        given = np.array([item.heading for item in self.objects], float)
        if not (unknown := np.isnan(given)).any():
            return given
        travel = np.arctan2(self.velocities[:, 1], self.velocities[:, 0]) * self.is_moving
        return np.where(unknown, travel, given)

    @cached_property
    def poses(self) -> Array:
        """The position, and then the heading as a quaternion."""
        poses, half = np.zeros((len(self.objects), 7)), self.headings / 2
        poses[:, :3], poses[:, 5], poses[:, 6] = self.positions, np.sin(half), np.cos(half)
        return poses

    @cached_property
    def sizes(self) -> Array:
        """Length, width and height, with 0 for what is not known."""
        sizes = np.array([item.size or (0.0, 0.0, 0.0) for item in self.objects], float)
        sizes = sizes.reshape(-1, 3)
        return np.where(np.isnan(sizes), 0.0, sizes)

    @cached_property
    def smoothed(self) -> "Snapshot | None":
        """The corrected past, where `smoothing.lag` is set and that is a time in ROS."""
        stamp_ns = self.tracker.smoother.lagged_stamp() if self.tracker else None
        if self.tracker is None or stamp_ns is None or stamp_ns < 0:
            return None
        return Snapshot(self.config, self.tracker.smoother.objects_at(stamp_ns), stamp_ns)

    @cached_property
    def _estimates(self) -> tuple[Array, Array]:
        n, tracks = len(self.config.state_names), [item.track for item in self.objects]
        states = np.array([track.state for track in tracks]).reshape(-1, n)
        return states, np.array([track.covariance for track in tracks]).reshape(-1, n, n)

    def _vectors(self, start: int) -> Array:
        dims, vectors = self.config.motion.dims, np.zeros((len(self.objects), 3))
        vectors[:, :dims] = self._estimates[0][:, start : start + dims]
        return vectors

    def _blocks(self, start: int) -> Array:
        dims, blocks = self.config.motion.dims, _UNKNOWN[None].repeat(len(self.objects), 0)
        part = slice(start, start + dims)
        blocks[:, :dims, :dims] = self._estimates[1][:, part, part]
        return blocks
