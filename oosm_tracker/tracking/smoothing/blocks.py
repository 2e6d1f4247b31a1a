"""Smooths a log of any length in blocks, as its steps become final."""

from collections.abc import Iterator, Sequence

from oosm_tracker.engines.life import LABEL
from oosm_tracker.methods.buffer import NEVER
from oosm_tracker.methods.history import Step
from oosm_tracker.records import SECOND, TrackedObject
from oosm_tracker.tracking.rosters import CrowdRoster
from oosm_tracker.tracking.smoothing.lives import Life
from oosm_tracker.tracking.smoothing.smoother import Pasts, Smoother

SHORTEST_WINDOW, LONGEST_WINDOW = 10 * SECOND, 120 * SECOND

Instant = tuple[int, list[TrackedObject]]
"""A stamp, and the smoothed targets then."""


class BlockSmoother:
    """Follows a tracker from before its first scan until its end or reset.

    A block is one window long, and is smoothed over the next window too. That is twice
    `max_coast`, so that every gap in the block has closed or ended its track. Blocks depend on the
    stamps alone, so the result is the same in every order of arrival.
    """

    def __init__(self, smoother: Smoother) -> None:
        self._smoother, self._roster = smoother, smoother.roster
        coast = max(own.max_coast for own in self._roster.engine.model.siblings)
        self.window_ns = int(min(max(2 * coast, SHORTEST_WINDOW), LONGEST_WINDOW))
        self._done_ns = self._due_ns = self._newest_ns = self._oldest_ns = NEVER
        self._ids: dict[float, str] = {}
        self._unpublished = 0
        self.restart()

    def restart(self) -> None:
        """Begin again after a reset of the tracker."""
        self._roster.method.archives = {}
        self._done_ns = self._due_ns = self._newest_ns = self._oldest_ns = NEVER
        self._ids.clear()

    def ready(self) -> Iterator[Instant]:
        """Yield what no later scan can change. Call it whenever the tracks have been published."""
        if isinstance(self._roster, CrowdRoster):
            self._ids.update(self._roster.identities.ids)
        # A stamp may be taken back until a newer one has followed it.
        buffer, final_ns = self._roster.method.buffer, self._oldest_ns
        is_due = buffer.newest > self._newest_ns and final_ns > self._due_ns
        self._newest_ns, self._oldest_ns = buffer.newest, buffer.oldest
        if is_due:
            yield from self._blocks(final_ns)

    def rest(self) -> Iterator[Instant]:
        """Yield all that is left, since no more scans will come."""
        return self._blocks(None)

    def _blocks(self, final_ns: int | None) -> Iterator[Instant]:
        """Smooth each block whose steps are all stamped before `final_ns`."""
        pasts = self._pasts()
        while pasts := _within(pasts, self._done_ns, None):
            first_ns = min(steps[0].stamp_ns for steps in pasts.values())
            until_ns, self._due_ns = first_ns + self.window_ns, first_ns + 2 * self.window_ns
            if final_ns is not None and final_ns <= self._due_ns:
                break
            goes_on = any(steps[-1].stamp_ns > self._due_ns for steps in pasts.values())
            yield from self._block(_within(pasts, NEVER, self._due_ns), until_ns, goes_on)
            self._done_ns = until_ns
        self._forget(pasts)

    def _block(self, pasts: Pasts, until_ns: int, goes_on: bool) -> Iterator[Instant]:
        stamps = {step.stamp_ns for steps in pasts.values() for step in steps}
        lives = list(self._smoother.smooth(pasts, until_ns, max(stamps) if goes_on else None))
        shown = self._smoother.records(lives, self._name(lives))
        instant = next(shown, None)
        for stamp_ns in sorted(stamp for stamp in stamps if stamp <= until_ns):
            if instant and instant[0] == stamp_ns:
                yield instant
                instant = next(shown, None)
            else:
                yield stamp_ns, []

    def _name(self, lives: Sequence[Life]) -> list[str]:
        """Return the published ids. A track that never had one of its own counts down from -1."""
        names, used_until = [""] * len(lives), dict[str, int]()
        for k, (name, stamps, rows) in sorted(enumerate(lives), key=lambda p: p[1].stamps[0]):
            if not name:
                label = rows.item(0, LABEL)
                if label not in self._ids or used_until.get(self._ids[label], NEVER) >= stamps[0]:
                    self._unpublished += 1
                    self._ids[label] = str(-self._unpublished)
                name = self._ids[label]
            names[k], used_until[name] = name, stamps[-1]
        return names

    def _pasts(self) -> Pasts:
        """Return the steps that have left the history, and those that are in it."""
        pasts = {name: list(steps) for name, steps in (self._roster.method.archives or {}).items()}
        for name, replay in self._smoother.replays().items():
            pasts.setdefault(name, []).extend(replay.steps(0))
        return pasts

    def _forget(self, left: Pasts) -> None:
        """Keep only what the steps that are left need."""
        if (archives := self._roster.method.archives) is not None:
            kept = _within(archives, self._done_ns, None)
            archives.clear()
            archives.update(kept)
        labels = {label for step in left.get("", ()) for label in step.tracks[:, LABEL].tolist()}
        self._ids = {label: name for label, name in self._ids.items() if label in labels}


def _within(pasts: Pasts, after_ns: int, until_ns: int | None) -> dict[str, list[Step]]:
    """Return the steps between two stamps, of the names that have any."""
    parts = {
        name: [
            s
            for s in steps
            if after_ns < s.stamp_ns and (until_ns is None or s.stamp_ns <= until_ns)
        ]
        for name, steps in pasts.items()
    }
    return {name: steps for name, steps in parts.items() if steps}
