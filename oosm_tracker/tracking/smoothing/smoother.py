"""Smooths the steps that replay stores, whatever the association."""

import itertools
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from oosm_tracker.config.methods import check_smoothing
from oosm_tracker.config.schema import LONGEST
from oosm_tracker.engines.life import CONFIRMED, HITS, LABEL, PRIOR, SILENCE, STATUS
from oosm_tracker.engines.scene import Scene
from oosm_tracker.engines.trust import DOUBLINGS
from oosm_tracker.errors import InputError
from oosm_tracker.methods.buffer import NEVER
from oosm_tracker.methods.by_id import ById
from oosm_tracker.methods.history import Step
from oosm_tracker.methods.replay import Replay
from oosm_tracker.records import EMPTY, SECOND, TrackedObject, nanoseconds
from oosm_tracker.tracking.rosters import CrowdRoster, Roster
from oosm_tracker.tracking.smoothing.hindsight import judge_life, smooth_life
from oosm_tracker.tracking.smoothing.lives import Life, lives_of_many, lives_of_one

Pasts = Mapping[str, Sequence[Step]]
"""Steps in sequence, by the `name` of the method that took them."""


class Smoother:
    """Reads a roster's history and changes no track. Its code is compiled at the first use."""

    def __init__(self, roster: Roster) -> None:
        self.roster = roster

    def replays(self) -> dict[str, Replay]:
        """Return the methods that hold the history, named as in `Pasts`."""
        method = self.roster.method
        lanes = method.lanes if isinstance(method, ById) else {method.name: method}
        return {name: lane for name, lane in lanes.items() if isinstance(lane, Replay)}

    def lagged_stamp(self) -> int | None:
        """Return the stamp `smoothing.lag` behind the newest, or the oldest that is still kept."""
        lag, buffer = self.roster.engine.config.smoothing.lag, self.roster.method.buffer
        if lag is None or buffer.newest == NEVER:
            return None
        return max(buffer.newest - nanoseconds(lag), buffer.oldest)

    def objects_at(self, stamp_ns: int) -> list[TrackedObject]:
        """Return the targets at a stamp, given every scan so far."""
        roster, buffer = self.roster, self.roster.method.buffer
        check_smoothing(roster.engine.config, "smoothed")
        if buffer.newest == NEVER or stamp_ns > buffer.newest:
            return roster.objects(roster.groups(), stamp_ns)
        if stamp_ns < buffer.oldest:
            limit = "max_lag" if buffer.oldest == buffer.horizon else buffer.limit
            raise InputError(
                f"smoothed: the stamp is {(buffer.newest - stamp_ns) / SECOND:g} s behind the "
                f"newest, and {limit} keeps {(buffer.newest - buffer.oldest) / SECOND:g} s"
            )
        pasts = {name: self._from(stamp_ns, replay) for name, replay in self.replays().items()}
        lives = list(self.smooth(pasts, stamp_ns, open_at_ns=buffer.newest))
        ids = [life.name for life in lives]
        if isinstance(roster, CrowdRoster):
            roster.tracks(roster.groups())  # A rerun may have left ids to inherit.
            ids = [roster.identities.name_past(life.rows.item(0, LABEL)) for life in lives]
        return next((objects for _, objects in self.records(lives, ids)), [])

    def smooth(self, pasts: Pasts, until_ns: int, open_at_ns: int | None = None) -> Iterator[Life]:
        """Yield what is shown of each life up to a stamp, smoothed by all of these steps.

        Among many targets, a life that reaches `open_at_ns` may yet be detected again.
        """
        model, is_many = self.roster.engine.model, isinstance(self.roster, CrowdRoster)
        counted = self.roster.engine.estimate.stop + DOUBLINGS
        for name, steps in sorted(pasts.items()):
            if not steps:
                continue
            for life in (
                lives_of_many(steps) if is_many else lives_of_one(model, name or "1", steps)
            ):
                _, stamps, rows = life
                if stamps[0] > until_ns:
                    continue
                if is_many:
                    judge_life(model, stamps, rows, bool(stamps[-1] == open_at_ns))
                else:
                    self._judge_one(life)
                shown = (rows[:, STATUS] == CONFIRMED) & (stamps <= until_ns)
                if shown.any():
                    doublings = np.zeros(len(rows)) if is_many else rows[:, counted].copy()
                    smooth_life(model, stamps, rows, doublings)
                    yield Life(life.name, stamps[shown], rows[shown])

    def records(
        self, lives: Sequence[Life], ids: Sequence[str]
    ) -> Iterator[tuple[int, list[TrackedObject]]]:
        """Yield each stamp of some lives in order, with their objects then."""
        if not lives:
            return
        stamps = np.concatenate([life.stamps for life in lives])
        rows = np.concatenate([life.rows for life in lives])
        rows[:, LABEL] = np.repeat(range(len(lives)), [len(life.stamps) for life in lives])
        order, publisher = np.argsort(stamps, kind="stable"), self.roster.publisher
        stamps, rows = stamps[order], rows[order]
        distinct, starts = np.unique(stamps, return_index=True)
        spans = itertools.pairwise([*starts.tolist(), len(rows)])
        for stamp, (start, end) in zip(distinct.tolist(), spans, strict=True):
            shown = publisher.shown(Scene(stamp, rows[start:end]), grace_ns=nanoseconds(LONGEST))
            yield stamp, publisher.objects([ids[int(k)] for k in shown.labels], shown)

    def _judge_one(self, life: Life) -> None:
        """Hide what the live track hides, unless later detections have vouched for it."""
        config, (_, stamps, rows) = self.roster.engine.config, life
        if config.publish_coast is not None:
            heard_ns = stamps[-1] - int(rows[-1, SILENCE])
            rows[stamps - heard_ns > nanoseconds(config.publish_coast), STATUS] = PRIOR
        is_counted = config.association == "id" and "confirm.hits" in config.given
        if is_counted and rows[-1, HITS] < config.confirm.hits:
            rows[:, STATUS] = PRIOR

    def _from(self, stamp_ns: int, replay: Replay) -> list[Step]:
        """Return the steps from a stamp on, with one at that stamp even if no scan was."""
        after = replay.buffer.index((stamp_ns + 1,))
        before, *later = replay.steps(after - 1)
        started = before.tracks[before.tracks[:, STATUS] > PRIOR]
        if before.stamp_ns > stamp_ns or not len(started):
            return []
        then = self.roster.engine.coast(Scene(before.stamp_ns, started), stamp_ns)
        return [Step(stamp_ns, EMPTY, then.tracks), *later]
