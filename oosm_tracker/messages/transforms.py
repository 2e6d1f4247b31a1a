"""The tf tree over time, filled from TFMessages, live or from a bag."""

import logging
import math
from bisect import bisect_left, bisect_right
from collections.abc import Callable
from dataclasses import dataclass, field

from oosm_tracker.messages import shapes
from oosm_tracker.messages.geometry import IDENTITY, Pose, Vector, quaternion_of, vector_of

MAX_FRAMES = 10_000
MAX_POSES_PER_FRAME = 100_000

_VELOCITY_SPAN_NS = 50_000_000
_log = logging.getLogger("oosm_tracker")


class TransformPending(Exception):
    """The tree cannot give this transform, at least not yet."""


def stamp_ns_of(header: shapes.Header) -> int:
    """Return a Header's stamp in nanoseconds."""
    return int(header.stamp.sec) * 1_000_000_000 + int(header.stamp.nanosec)


@dataclass
class _Link:
    """A frame's poses by stamp, each in the parent that it had then."""

    static: bool
    stamps: list[int] = field(default_factory=list)
    poses: list[Pose] = field(default_factory=list)
    parents: list[str] = field(default_factory=list)
    last_added_ns: int = 0

    def parent_at(self, stamp_ns: int) -> str:
        return self.parents[max(bisect_right(self.stamps, stamp_ns) - 1, 0)]


class TransformBuffer:
    """Holds `keep` seconds of every moving frame, and interpolates between their stamps."""

    def __init__(self, keep: float = 10.0) -> None:
        self.keep = keep
        self.is_needed = False
        """Whether anything has been looked up."""
        self.is_ours: Callable[[str, str], bool] | None = None
        """Says of a parent and a child whether the tracker itself publishes that transform."""
        self._links: dict[str, _Link] = {}
        self._has_warned = False

    def add(self, message: shapes.TFMessage, *, static: bool = False) -> None:
        """Store the transforms of a tf2_msgs/TFMessage, which may come in any order."""
        for item in message.transforms:
            child, parent = item.child_frame_id.lstrip("/"), item.header.frame_id.lstrip("/")
            if self.is_ours and not static and self.is_ours(parent, child):
                continue
            position = vector_of(item.transform.translation)
            orientation = quaternion_of(item.transform.rotation)
            if orientation is None or not math.isfinite(sum(position)) or child == parent:
                self._warn(f"the transform from {parent!r} to {child!r} is not a valid pose")
            elif child not in self._links and len(self._links) >= MAX_FRAMES:
                self._warn(f"there are more than {MAX_FRAMES} frames")
            else:
                link = self._links.get(child)
                if link is None or static or link.static:
                    link = self._links[child] = _Link(static)
                self._insert(link, stamp_ns_of(item.header), Pose(position, orientation), parent)

    def clear(self) -> None:
        """Forget the moving frames, as after a jump in time. Static ones are not sent again."""
        self._links = {name: link for name, link in self._links.items() if link.static}

    def lookup(self, target: str, source: str, stamp_ns: int) -> Pose:
        """Return the pose of frame `source` in frame `target`; never extrapolates."""
        self.is_needed = True
        up, down = self._ancestry(source, stamp_ns), self._ancestry(target, stamp_ns)
        common = next((frame for frame in up if frame in down), None)
        if common is None:
            known = f" (tf leads from it only to {', '.join(up[1:])})" if up[1:] else ""
            raise TransformPending(f"no transform links frame {source!r} to {target!r}{known}")
        pose = self._chain(up[: up.index(common)], stamp_ns)
        if common == target:
            return pose
        return self._chain(down[: down.index(common)], stamp_ns).inverse().then(pose)

    def velocity(self, target: str, source: str, stamp_ns: int) -> Vector:
        """Return how fast `source` moves in `target`, over the 50 ms next to the stamp."""
        here = self.lookup(target, source, stamp_ns).position
        try:
            span_ns = -_VELOCITY_SPAN_NS
            there = self.lookup(target, source, stamp_ns + span_ns).position
        except TransformPending:
            span_ns = _VELOCITY_SPAN_NS
            there = self.lookup(target, source, stamp_ns + span_ns).position
        vx, vy, vz = ((b - a) * 1e9 / span_ns for a, b in zip(here, there, strict=True))
        return (vx, vy, vz)

    def _insert(self, link: _Link, stamp_ns: int, pose: Pose, parent: str) -> None:
        index = bisect_left(link.stamps, stamp_ns)
        end = index + (link.stamps[index : index + 1] == [stamp_ns])
        link.stamps[index:end], link.poses[index:end] = [stamp_ns], [pose]
        link.parents[index:end] = [parent]
        # The earlier of two stamps in a row, so that one wild stamp cannot wipe the history.
        horizon_ns = min(stamp_ns, link.last_added_ns) - self.keep * 1e9
        link.last_added_ns = stamp_ns
        stale = max(bisect_left(link.stamps, horizon_ns), len(link.stamps) - MAX_POSES_PER_FRAME)
        del link.stamps[:stale], link.poses[:stale], link.parents[:stale]

    def _ancestry(self, frame: str, stamp_ns: int) -> list[str]:
        frames = [frame]
        while (link := self._links.get(frames[-1])) and (
            (parent := link.parent_at(stamp_ns)) not in frames
        ):
            frames.append(parent)
        return frames

    def _chain(self, frames: list[str], stamp_ns: int) -> Pose:
        pose = IDENTITY
        for frame in frames:
            pose = self._pose_at(frame, stamp_ns).then(pose)
        return pose

    def _pose_at(self, frame: str, stamp_ns: int) -> Pose:
        link = self._links[frame]
        if link.static:
            return link.poses[0]
        stamps = link.stamps
        after = bisect_left(stamps, stamp_ns)
        if after < len(stamps) and stamps[after] == stamp_ns:
            return link.poses[after]
        if 0 < after < len(stamps):
            gap_ns = stamps[after] - stamps[after - 1]
            if gap_ns <= self.keep * 1e9:
                if link.parents[after - 1] != link.parents[after]:
                    return link.poses[after - 1]
                share = (stamp_ns - stamps[after - 1]) / gap_ns
                return link.poses[after - 1].towards(link.poses[after], share)
        raise TransformPending(
            f"the transform from {link.parent_at(stamp_ns)!r} to {frame!r} is not known at "
            f"{stamp_ns / 1e9:.3f} s (held: {stamps[0] / 1e9:.3f} to {stamps[-1] / 1e9:.3f} s)"
        )

    def _warn(self, problem: str) -> None:
        if not self._has_warned:
            self._has_warned = True
            _log.warning("tf: %s; such transforms are ignored", problem)
