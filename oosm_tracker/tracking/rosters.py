"""Who is being tracked: the method at work for each kind of association, and its tracks by id."""

import copy
from collections.abc import Mapping, Sequence

from oosm_tracker.config.loading import Config
from oosm_tracker.config.methods import PARTICLE
from oosm_tracker.engines.appearance import KIND
from oosm_tracker.engines.life import CONFIRMED, HITS, SILENCE, STATUS, UNSTARTED
from oosm_tracker.engines.many.engine import ManyTargets
from oosm_tracker.engines.one_cloud import OneCloud
from oosm_tracker.engines.one_target import OneTarget
from oosm_tracker.engines.scene import Engine, Scene
from oosm_tracker.methods.base import Method, new_buffer
from oosm_tracker.methods.by_id import ById
from oosm_tracker.methods.table import make_method
from oosm_tracker.models.model import Model
from oosm_tracker.records import Array, Track, TrackedObject, nanoseconds
from oosm_tracker.tracking.identities import Identities
from oosm_tracker.tracking.publishing import Publisher, Shown

Group = tuple[str, Scene]
"""A scene, and the id of its one track; empty for many."""
Named = tuple[Sequence[str], Shown]
"""What is published of a scene, and an id for each track of that."""


class Roster:
    """`association: single`: one track, whose id is always "1"."""

    method: Method

    def __init__(self, engine: Engine, class_names: Mapping[float, str]) -> None:
        self.engine, self.publisher = engine, Publisher(engine, class_names)

    def reset(self) -> None:
        """Start with no tracks and no history."""
        self.method = make_method(self.engine, new_buffer(self.engine.config))

    def reconfigure(self, config: Config) -> None:
        """Take new limits."""
        self.engine.config = config
        self.method.buffer.set_limits(config.max_lag, config.max_lag_steps, config.max_storage_mb)

    def snapshot(self) -> "Roster":
        """Return a copy of the tracks and the history, to `restore` later."""
        shared = self.engine, self.engine.config, self.engine.model, self.publisher
        return copy.deepcopy(self, {id(part): part for part in shared})

    def restore(self, snapshot: "Roster") -> None:
        """Go back to a snapshot."""
        vars(self).update(vars(snapshot))

    def groups(self) -> list[Group]:
        """Return every scene that may hold a track."""
        return [("1", self.method.scene)]

    def changed(self) -> list[Group]:
        """Return the scenes to write after a scan."""
        return self.groups()

    def note_no_change(self) -> None:
        """Begin a call that has changed no track so far."""

    def tracks(self, groups: list[Group], stamp_ns: int | None = None) -> list[Track]:
        """Return the published tracks of some scenes, as they are or predicted to a stamp."""
        found = []
        for name, scene in groups:
            found += self.publisher.tracks(*self.named(name, scene, stamp_ns))
        return found

    def objects(self, groups: list[Group], stamp_ns: int | None = None) -> list[TrackedObject]:
        """Do `tracks`, with what else is known of each."""
        found = []
        for name, scene in groups:
            found += self.publisher.objects(*self.named(name, scene, stamp_ns))
        return found

    def named(self, name: str, scene: Scene, stamp_ns: int | None) -> Named:
        """Return what is published of one scene."""
        if stamp_ns is None:
            return (name,), self.publisher.shown(scene)
        # Held scans may be detections, so the time that they wait is no silence yet.
        grace = min(self.method.wait_ns, max(stamp_ns - scene.stamp_ns, 0))
        rows = scene.tracks.copy()
        rows[:, SILENCE] -= grace
        rows[rows[:, STATUS] != CONFIRMED, STATUS] = UNSTARTED
        then = self.engine.coast(Scene(scene.stamp_ns, rows), max(stamp_ns, scene.stamp_ns))
        then.tracks[:, SILENCE] += grace
        return (name,), self.publisher.shown(then, grace)

    def particles(self, track_id: str) -> Array | None:
        """Return a track's particles, if it has any."""
        for name, scene in self.groups():
            if name == track_id and scene.cloud is not None:
                return scene.cloud.sample()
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

    def changed(self) -> list[Group]:
        """Return the scenes that the latest call changed."""
        return self._alive(sorted(self.method.touched))

    def note_no_change(self) -> None:
        """Begin a call that has changed no track so far."""
        self.method.touched.clear()

    def _alive(self, names: list[str]) -> list[Group]:
        """Each id's scene is at its own stamp, so its silence goes on to the newest of all."""
        lanes, now = self.method.lanes, self.method.buffer.newest - self.method.wait_ns
        scenes = [(name, lanes[name].scene) for name in names if name in lanes]
        config = self.engine.config
        if "confirm.hits" in config.given:  # A misread id is heard only once or twice.
            scenes = [(n, s) for n, s in scenes if s.tracks[0, HITS] >= config.confirm.hits]
        return [
            (name, scene)
            for name, scene in scenes
            if now - scene.stamp_ns + scene.tracks[0, SILENCE] <= self._shown_for(scene.tracks[0])
        ]

    def _shown_for(self, track: Array) -> float:
        coast: float = self.engine.model.siblings[int(track[KIND])].max_coast
        shown = self.engine.config.publish_coast
        return coast if shown is None else min(coast, nanoseconds(shown))


class CrowdRoster(Roster):
    """`association: gnn` and `pda`: ids are handed out as tracks are published."""

    def __init__(self, engine: Engine, class_names: Mapping[float, str]) -> None:
        super().__init__(engine, class_names)
        self.identities = Identities(engine)

    def reset(self) -> None:
        """Start with no tracks and no history."""
        super().reset()
        self.identities.forget()

    def restore(self, snapshot: Roster) -> None:
        """Go back to a snapshot, but hand out no id again."""
        issued = self.identities.issued
        super().restore(snapshot)
        self.identities.issued = issued

    def groups(self) -> list[Group]:
        """Return the one scene."""
        return [("", self.method.scene)]

    def named(self, name: str, scene: Scene, stamp_ns: int | None) -> Named:
        """Return what is published of the scene."""
        _, shown = super().named(name, scene, stamp_ns)
        return self.identities.name(shown.labels, scene, self.method.buffer.reordered), shown


def build_roster(config: Config, model: Model, class_names: Mapping[float, str]) -> Roster:
    """Return the roster for a configuration."""
    if config.association in ("gnn", "pda"):
        return CrowdRoster(ManyTargets(config, model), class_names)
    engine = (OneCloud if config.filter in PARTICLE else OneTarget)(config, model)
    return (IdRoster if config.association == "id" else Roster)(engine, class_names)
