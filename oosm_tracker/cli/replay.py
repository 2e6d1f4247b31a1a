"""Run the tracker on a CSV log or a bag; needs no ROS.

Writes DIR/tracks.csv and DIR/summary.json.
"""

import argparse
import os
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from oosm_tracker.cli._options import add_config_options, config_from
from oosm_tracker.cli._recording import (
    add_input,
    add_truth_options,
    check_outputs,
    print_table,
    printable,
)
from oosm_tracker.errors import InputError

_FILES = ("tracks.csv", "summary.json", "report.html", "smoothed.csv")


def configure(parser: argparse.ArgumentParser) -> None:
    """Add this command's arguments."""
    add_input(parser)
    add_config_options(parser)
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="output folder")
    add_truth_options(parser)
    parser.add_argument(
        "--out-bag",
        type=Path,
        nargs="?",
        const=True,
        metavar="BAG",
        help="also write tracks, odometry, markers and events as a ROS 2 bag (default: DIR/bag)",
    )
    parser.add_argument(
        "--bag-storage",
        choices=("mcap", "sqlite3"),
        default="sqlite3" if os.environ.get("ROS_DISTRO") == "humble" else "mcap",
        help="of --out-bag (default: mcap; sqlite3 where Humble, which lacks mcap, is sourced)",
    )
    parser.add_argument(
        "--smooth",
        action="store_true",
        help="also write DIR/smoothed.csv: the tracks as later scans have corrected them",
    )
    parser.add_argument("--report", action="store_true", help="also write DIR/report.html")


def run(arguments: argparse.Namespace) -> int:
    """Replay the recording, and print what became of its scans."""
    from oosm_tracker.config.methods import check_smoothing
    from oosm_tracker.recordings.recording import open_recording

    config, out = config_from(arguments), arguments.out
    check_outputs(arguments, _FILES)
    bag = out / "bag" if arguments.out_bag is True else arguments.out_bag
    if bag and any(path.resolve().is_relative_to(bag.resolve()) for path in (out, arguments.input)):
        raise InputError(f"--out-bag {bag} would replace the input or --out: name another folder")
    if arguments.smooth:
        check_smoothing(config, "--smooth")
        if bag and config.smoothing.lag is None:
            config = config.replace({"smoothing.lag": config.max_lag})
    recording = open_recording(arguments.input, config)

    from oosm_tracker.analysis.replay import Observer, replay
    from oosm_tracker.analysis.truth import Scorer, TruePaths
    from oosm_tracker.tracking.tracker import Tracker

    truth = TruePaths(arguments.truth, config) if arguments.truth else None

    def scorer() -> Scorer | None:
        return Scorer(truth, config.association, arguments.cutoff) if truth else None

    tracker, smoothed = Tracker(config), None
    observers: list[Observer] = []
    with ExitStack() as stack:
        if bag:
            from oosm_tracker.recordings.bags.writer import output_bag

            writing = output_bag(bag, config, tracker, arguments.bag_storage)
            observers.append(stack.enter_context(writing))
        if arguments.report:
            from oosm_tracker.analysis.report.recorder import Recorder

            observers.append(recorder := Recorder(tracker))
        if arguments.smooth:
            from oosm_tracker.analysis.smoothed import smoothed_log

            listener = recorder.note_smoothed if arguments.report else None
            log = smoothed_log(out / "smoothed.csv", tracker, recording, scorer(), listener)
            smoothed = stack.enter_context(log)
        summary = replay(recording, tracker, out, scorer(), observers, smoothed)
    if arguments.report:
        from oosm_tracker.analysis.advise import report_replay

        page, findings = out / "report.html", [finding["text"] for finding in summary["findings"]]
        report_replay(arguments.input, recorder, findings, truth, arguments.cutoff, page)
    _print_summary(summary, out)
    return 0


def _print_summary(summary: dict[str, Any], out: Path) -> None:
    rows = []
    for name, counts in summary["sensors"].items():
        dropped = ", ".join(f"{count:,} {reason}" for reason, count in counts["dropped"].items())
        times = [counts[key] for key in ("received", "on_time", "late")]
        updates = [counts["updates"].get(key, 0) for key in ("gated", "restarted")]
        rows.append([name, *times, dropped or 0, *updates])
    print_table(("sensor", "received", "on time", "late", "dropped", "gated", "restarts"), rows)
    print(*_figures(summary, out / "tracks.csv"), sep="\n")
    if "smoothed" in summary:
        print("Smoothed:", *_figures(summary["smoothed"], out / "smoothed.csv"), sep="\n  ")
    for finding in summary["findings"]:
        print(printable(f"Finding ({finding['cause']}): {finding['text']}"))


def _figures(summary: dict[str, Any], file: Path) -> Iterator[str]:
    if summary.get("rmse") is not None:
        yield f"RMSE: {summary['rmse']:.3f} m"
    if summary.get("gospa") is not None:
        yield f"GOSPA: {summary['gospa']:.3f} m; identity switches: {summary['identity_switches']}"
    if summary.get("hota") is not None:
        yield "; ".join(f"{key.upper()}: {summary[key]:.1%}" for key in ("hota", "mota", "idf1"))
    yield f"Tracks: {summary['tracks']:,}, in {summary['rows']:,} rows of {file}"
