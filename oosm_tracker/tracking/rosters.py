"""Who is being tracked: the method at work for each kind of association, and its tracks by id."""

from collections.abc import Callable

from oosm_tracker.config.methods import PARTICLE
from oosm_tracker.config.schema import Config
from oosm_tracker.engines.life import (
    COASTING,
    CONFIRMED,
    HEADER,
    SILENCE,
    STATUS,
    UNSTARTED,
)
from oosm_tracker.engines.one_target import OneTarget
from oosm_tracker.engines.scene import Engine, Scene
from oosm_tracker.methods.base import Method, new_buffer
from oosm_tracker.methods.by_id import ById
from oosm_tracker.methods.table import make_method
from oosm_tracker.models.model import Model
from oosm_tracker.records import Array, Track
from oosm_tracker.tracking.identities import Identities

_new: Callable[..., Track] = tuple.__new__

Group = tuple[list[str], Scene]
"""A scene, and an id for each of its rows."""


def tracks_of(engine: Engine, ids: list[str], scene: Scene) -> list[Track]:
    """Return the confirmed tracks of a scene whose rows have these ids."""
    rows, stamp = scene.tracks, scene.stamp_ns
    xs, Ps = engine.gaussians(rows)
    tracks = []
    for i, head in enumerate(rows[:, :HEADER].tolist()):
        if head[STATUS] == CONFIRMED:
            modes, seen = rows[i, HEADER : HEADER + engine.modes].copy(), stamp - int(head[SILENCE])
            tracks.append(
                _new(Track, (ids[i], stamp, xs[i], Ps[i], modes, head[COASTING] > 0, seen))
            )
    return tracks


class Roster:
    """`association: single`: one track, whose id is always "1"."""

    method: Method

    def __init__(self, engine: Engine) -> None:
        self.engine = engine

    def reset(self) -> None:
        """Start with no tracks and no history."""
        config = self.engine.config
        self.method = make_method(self.engine, new_buffer(config))

    def reconfigure(self, config: Config) -> None:
        """Take new limits."""
        self.engine.config = config
        self.method.buffer.set_limits(config.max_lag, config.max_lag_steps, config.max_storage_mb)

    def groups(self) -> list[Group]:
        """Return every scene that may hold a track."""
        return [(["1"], self.method.scene)]

    def tracks(self) -> list[Track]:
        """Return the confirmed tracks."""
        return [track for group in self.groups() for track in tracks_of(self.engine, *group)]

    def changed(self) -> list[Track]:
        """Return the tracks to write after a scan."""
        return self.tracks()

    def note_no_change(self) -> None:
        """Begin a call that has changed no track so far."""

    def predicted(self, stamp_ns: int) -> list[Track]:
        """Return the tracks that are still alive at a stamp, as they would be then."""
        predicted = []
        for ids, scene in self.groups():
            # Held scans may be detections, so the time that they wait is no silence yet.
            grace = min(self.method.wait_ns, max(stamp_ns - scene.stamp_ns, 0))
            rows = scene.tracks.copy()
            rows[:, SILENCE] -= grace
            rows[rows[:, STATUS] != CONFIRMED, STATUS] = UNSTARTED
            then = self.engine.coast(Scene(scene.stamp_ns, rows), max(stamp_ns, scene.stamp_ns))
            then.tracks[:, SILENCE] += grace
            predicted += tracks_of(self.engine, ids, then)
        return predicted

    def particles(self, track_id: str) -> Array | None:
        """Return a track's particles, if it has any."""
        for ids, scene in self.groups():
            if ids == [track_id] and scene.cloud is not None:
                sample: Array = scene.cloud.sample()
                return sample
        return None


class IdRoster(Roster):
    """`association: id`: a track for each id that the detections bring."""

    method: ById

    def reset(self) -> None:
        """Start with no tracks and no history."""
        self.method = ById(self.engine, new_buffer(self.engine.config))

    def groups(self) -> list[Group]:
        """Return the scene of every id that has been heard within `max_coast`."""
        return self._alive(sorted(self.method.lanes))

    def changed(self) -> list[Track]:
        """Return the tracks that the latest call changed."""
        groups = self._alive(sorted(self.method.touched))
        return [track for group in groups for track in tracks_of(self.engine, *group)]

    def note_no_change(self) -> None:
        """Begin a call that has changed no track so far."""
        self.method.touched.clear()

    def _alive(self, names: list[str]) -> list[Group]:
        lanes, coast = self.method.lanes, int(self.engine.model.max_coast)
        since = self.method.buffer.newest - self.method.wait_ns - coast
        scenes = [(name, lanes[name].scene) for name in names if name in lanes]
        return [([n], s) for n, s in scenes if s.stamp_ns - int(s.tracks[0, SILENCE]) >= since]


class CrowdRoster(Roster):
    """`association: gnn` and `pda`: ids are handed out as tracks are published."""

    def __init__(self, engine: Engine) -> None:
        super().__init__(engine)
        self._identities = Identities(engine)

    def reset(self) -> None:
        """Start with no tracks and no history."""
        super().reset()
        self._identities.forget()

    def groups(self) -> list[Group]:
        """Return the confirmed tracks."""
        return [self._identities.name(self.method.scene)]


def build_roster(config: Config, model: Model) -> Roster:
    """Return the roster for a configuration, importing only what it uses."""
    if config.association in ("gnn", "pda"):
        from oosm_tracker.engines.many_targets import ManyTargets

        return CrowdRoster(ManyTargets(config, model))
    engine = OneTarget
    if config.filter in PARTICLE:
        from oosm_tracker.engines.one_cloud import OneCloud

        engine = OneCloud
    return (IdRoster if config.association == "id" else Roster)(engine(config, model))
