"""Writes `smoothed.csv` beside a replay, and scores it."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from oosm_tracker.analysis.truth import Scorer
from oosm_tracker.messages.events import Reset
from oosm_tracker.recordings.atomic import replacing
from oosm_tracker.recordings.clock import Batch
from oosm_tracker.recordings.csv.tracks import TracksWriter, object_columns
from oosm_tracker.recordings.recording import Recording
from oosm_tracker.records import SECOND, Outcome, Track, nanoseconds
from oosm_tracker.tracking.smoothing.blocks import BlockSmoother, Instant
from oosm_tracker.tracking.tracker import Tracker

Listener = Callable[[list[Track]], None]
"""Is given the smoothed tracks of each stamp."""


@contextmanager
def smoothed_log(
    path: Path,
    tracker: Tracker,
    recording: Recording,
    score: Scorer | None,
    listener: Listener | None,
) -> Iterator["SmoothedLog"]:
    """Write the file at `path`, for a tracker that has had no scan yet."""
    config = tracker.config
    with (
        replacing(path) as scratch,
        scratch.open("w", encoding="utf-8", errors="replace", newline="") as file,
    ):
        columns = object_columns(config, recording.attributes)
        writer = TracksWriter(file, config.state_names, columns, has_arrival=False)
        yield SmoothedLog(writer, tracker, score, listener)


class SmoothedLog:
    """An observer of a replay."""

    def __init__(
        self,
        writer: TracksWriter,
        tracker: Tracker,
        score: Scorer | None,
        listener: Listener | None,
    ) -> None:
        self._config, self._score, self._listener = tracker.config, score, listener
        self._writer, self._blocks = writer, BlockSmoother(tracker.smoother)
        self._latest: dict[str, Track] = {}

    def before(self, batch: Batch) -> None:
        """Write all that is left before the clock steps back."""
        if type(batch.events[0]) is Reset:
            self.finish()

    def after(self, batch: Batch, outcomes: Sequence[Outcome]) -> None:
        """Write what has become final."""
        if type(batch.events[0]) is Reset:
            self._blocks.restart()
        self._write(self._blocks.ready())

    def finish(self) -> None:
        """Write all that is left."""
        self._write(self._blocks.rest())
        self._latest.clear()

    def summary(self) -> dict[str, float | None]:
        """Return the counts, and the scores if there is a truth."""
        counts = {"tracks": len(self._writer.ids), "rows": self._writer.rows}
        window = {"window": self._blocks.window_ns / SECOND}
        return {**counts, **window, **(self._score.summary() if self._score else {})}

    def _write(self, instants: Iterable[Instant]) -> None:
        for stamp_ns, objects in instants:
            tracks = [item.track for item in objects]
            if self._writer.columns:
                self._writer.write_objects(0, objects)
            else:
                self._writer.write(0, tracks)
            if self._listener:
                self._listener(tracks)
            if self._score:
                self._score.add_rows(tracks)
                is_by_id = self._config.association == "id"
                self._score.add_instant(
                    self._all_ids(tracks, stamp_ns) if is_by_id else tracks, stamp_ns
                )

    def _all_ids(self, tracks: Sequence[Track], stamp_ns: int) -> list[Track]:
        """An id has rows at its own stamps only, so carry each on, for as long as a live one is."""
        config, dims = self._config, self._config.motion.dims
        coast = (
            config.max_coast
            if config.publish_coast is None
            else min(config.max_coast, config.publish_coast)
        )
        latest = self._latest | {track.id: track for track in tracks}
        since_ns = stamp_ns - nanoseconds(coast)
        self._latest = {n: t for n, t in latest.items() if t.last_detection_ns >= since_ns}
        carried = []
        for track in self._latest.values():
            state = track.state.copy()
            state[:dims] += (stamp_ns - track.stamp_ns) / SECOND * state[dims : 2 * dims]
            carried.append(track._replace(state=state))
        return carried
