"""Runs a recording through the tracker, and writes `tracks.csv` and `summary.json`."""

import json
import logging
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from operator import countOf
from pathlib import Path
from typing import Any, Protocol

from oosm_tracker.analysis.progress import with_progress
from oosm_tracker.analysis.smoothed import SmoothedLog
from oosm_tracker.analysis.truth import Scorer
from oosm_tracker.messages.events import Event, Lost, Reset
from oosm_tracker.recordings.atomic import replacing, write_text
from oosm_tracker.recordings.clock import Batch
from oosm_tracker.recordings.csv.tracks import TracksWriter, object_columns
from oosm_tracker.recordings.recording import Recording
from oosm_tracker.records import SECOND, Finding, Outcome, Scan
from oosm_tracker.tracking.tracker import Tracker


class Observer(Protocol):
    """Sees the tracker on either side of each batch."""

    def before(self, batch: Batch) -> None: ...
    def after(self, batch: Batch, outcomes: Sequence[Outcome]) -> None: ...
    def finish(self) -> None: ...


def feed(tracker: Tracker, events: Sequence[Event]) -> list[Outcome]:
    """Give the tracker what arrived together, and return the outcome of each event."""
    first = events[0]
    if type(first) is Scan and len(events) == 1:
        return tracker.add_many((first,))
    if type(first) is Reset:
        tracker.flush()
        tracker.reset()
        return []
    added = iter(tracker.add_many([event for event in events if type(event) is Scan]))
    return [
        tracker.drop(e.sensor, e.reason, stamp_ns=e.stamp_ns, arrival_ns=e.arrival_ns)
        if type(e) is Lost
        else next(added)
        for e in events
    ]


def replay(
    recording: Recording,
    tracker: Tracker,
    out: Path,
    score: Scorer | None = None,
    observers: Sequence[Observer] = (),
    smoothed: SmoothedLog | None = None,
) -> dict[str, Any]:
    """Write both files into the folder `out`, and return the summary."""
    config = tracker.config
    is_by_id = config.association == "id"
    arrival_ns = 0
    reset_after: list[int | None] = []
    scored_ns = None
    observers = [*observers, smoothed] if smoothed else observers

    def write(times: int) -> None:
        nonlocal scored_ns
        if writer.columns:
            writer.write_objects(arrival_ns, tracker.changed_objects, times)
        else:
            writer.write(arrival_ns, tracker.changed, times)
        if score:
            score.add_rows(tracker.changed, times)
            newest_ns = tracker.newest_stamp_ns
            if newest_ns is not None and newest_ns != scored_ns:
                scored_ns = newest_ns
                score.add_instant(tracker.predict(newest_ns), newest_ns)

    with ExitStack() as stack:
        scratch = stack.enter_context(replacing(out / "tracks.csv"))
        file = stack.enter_context(
            scratch.open("w", encoding="utf-8", errors="replace", newline="")
        )
        writer = TracksWriter(
            file, config.state_names, object_columns(config, recording.attributes)
        )
        for batch in with_progress(recording.batches(), lambda: recording.progress, "Replaying"):
            arrival_ns, _, events = batch
            for observer in observers:
                observer.before(batch)
            if type(events[0]) is Reset:
                reset_after.append(tracker.newest_stamp_ns)
            outcomes = feed(tracker, events)
            if scans := countOf(map(type, events), Scan):
                write(1 if is_by_id else scans)
            for observer in observers:
                observer.after(batch, outcomes)
        if tracker.holds_scans:
            tracker.flush()
            write(1)
        for observer in observers:
            observer.finish()

    summary: dict[str, Any] = {
        "filter": config.filter,
        "method": config.method,
        "association": config.association,
        "input": recording.summary(),
        "datum": tracker.datum,
        "sensors": {name: counts.as_dict() for name, counts in tracker.statistics.items()},
        "tracks": len(writer.ids),
        "rows": writer.rows,
        "resets": len(reset_after),
        **(score.summary() if score else {}),
        **({"smoothed": smoothed.summary()} if smoothed else {}),
    }
    of_the_run = [*_resets(reset_after), *_gaps(tracker, writer.rows, summary.get("rmse_rows"))]
    for finding in of_the_run:
        logging.getLogger("oosm_tracker").warning("%s", finding.text)
    summary["findings"] = [finding._asdict() for finding in (*tracker.findings, *of_the_run)]
    write_text(out / "summary.json", json_text(summary))
    return summary


def json_text(value: object) -> str:
    """Return strict JSON, with null for what is not finite."""
    strict = json.loads(json.dumps(value), parse_constant=lambda _: None)
    return json.dumps(strict, indent=2) + "\n"


def _resets(newest_stamps: list[int | None]) -> Iterator[Finding]:
    if stamps := [stamp for stamp in newest_stamps if stamp is not None]:
        more = f", and {len(stamps) - 1} more times" if stamps[1:] else ""
        text = (
            f"the clock stepped back after the stamp {stamps[0] / SECOND:.3f}{more}, so tracks and "
            "history started afresh; unless the recording loops, look at the logger's clock"
        )
        yield Finding(None, "clock_step", None, text)


def _gaps(tracker: Tracker, rows: int, rows_scored: object) -> Iterator[Finding]:
    for name, counts in tracker.statistics.items():
        if not counts.received:
            text = f"the recording has nothing from {name}"
            yield Finding(name, "silent", f"sensors.{name}.topic", text)
    if not rows:
        yield Finding(None, "no_track", None, "no track was confirmed, so tracks.csv has no rows")
    elif rows_scored == 0:
        text = "no track is within the truth's span and --cutoff: check its clock and frame"
        yield Finding(None, "no_overlap", None, text)
