"""The steps of `oosm-tracker advise`, and the shorter ones of `replay --report`."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

from oosm_tracker.analysis import parallel
from oosm_tracker.analysis.advice import lateness
from oosm_tracker.analysis.advice.bench import Bench, RunAll
from oosm_tracker.analysis.advice.choices import Choices
from oosm_tracker.analysis.advice.clocks import mend_clocks
from oosm_tracker.analysis.advice.excerpt import in_sequence, read_excerpt
from oosm_tracker.analysis.advice.noise import give_every_sensor_a_std
from oosm_tracker.analysis.advice.ranking import Allowance, Ranking, choose_method, compare
from oosm_tracker.analysis.advice.tuning import Tuned, tune
from oosm_tracker.analysis.progress import with_progress
from oosm_tracker.analysis.quiet import quietly
from oosm_tracker.analysis.replay import feed
from oosm_tracker.analysis.report import verdict
from oosm_tracker.analysis.report.page import write_page
from oosm_tracker.analysis.report.recorder import Recorder
from oosm_tracker.analysis.report.recording import cost_of_lateness, sections
from oosm_tracker.analysis.truth import TruePaths
from oosm_tracker.config.loading import Config
from oosm_tracker.config.methods import METHODS, PARTICLE, methods_for
from oosm_tracker.errors import InputError
from oosm_tracker.recordings.atomic import write_text
from oosm_tracker.recordings.bags.paths import is_bag
from oosm_tracker.recordings.clock import Batch
from oosm_tracker.recordings.recording import open_recording
from oosm_tracker.records import Finding
from oosm_tracker.tracking.tracker import Tracker

FEW_DETECTIONS = 2000
"""Methods are compared on this many where no scan is late, or where particles make them slow."""


class Advice(NamedTuple):
    """What `advise` has to say, beside the files that it wrote."""

    ranking: Ranking
    headline: str
    verdict: verdict.Verdict


def advise(
    paths: Sequence[Path],
    choices: Choices,
    out: Path,
    run_all: RunAll,
    truth: TruePaths | None,
    cutoff: float,
    budget: Allowance,
) -> Advice:
    """Tune `choices`, and write `config.yaml` and `report.html`.

    All recordings are fitted and checked. The ranking and the plots are those of the first.
    """
    tuned = _tune(paths, choices, run_all, budget)
    config = choices.config
    methods = [m for m in methods_for(config) if m != "particle_smoother" or m == config.method]
    if config.smoothing.lag is not None:
        methods = [method for method in methods if METHODS[method].smooths]
    ranking = compare(
        config, methods, _to_compare(paths[0], config), run_all, truth, cutoff, budget
    )
    choose_method(choices, ranking, budget)

    recorder, findings = _record(paths[0], choices.config)
    for path in paths[1:]:
        known = {(finding.sensor, finding.cause) for finding in findings}
        more = [f for f in _record(path, choices.config)[1] if (f.sensor, f.cause) not in known]
        findings += [f._replace(text=f"in {path.name}, {f.text}") for f in more]
    cost = cost_of_lateness(recorder, ranking)
    advice = Advice(
        ranking,
        verdict.headline(choices, tuned, ranking),
        verdict.verdict(choices, tuned, ranking, findings, cost),
    )
    names = ", ".join(path.resolve().name for path in paths)
    body = [*sections(recorder, ranking, truth), *verdict.sections(choices, tuned)]
    write_page(out / "report.html", f"Advice on {names}", [advice.headline], body, advice.verdict)
    heading = [f"Written by oosm-tracker advise from {names}. Values with no reason are yours."]
    write_text(out / "config.yaml", choices.to_yaml(heading))
    return advice


def report_replay(
    path: Path,
    recorder: Recorder,
    findings: Sequence[str],
    truth: TruePaths | None,
    cutoff: float,
    page: Path,
) -> None:
    """Write the report of a replay, with its method beside the exact one and the baselines."""
    config = recorder.config
    with quietly():
        lags = lateness.lags([lateness.read_timing(path, config)], config)
    max_lag, reason = lateness.needed_lag(lags)
    methods = list(dict.fromkeys((config.method, "replay", "discard", "buffer")))
    run_all = partial(parallel.run_all, jobs=1)
    ranking = compare(
        config, methods, _to_compare(path, config), run_all, truth, cutoff, Allowance()
    )
    best, settings = ranking.trials[0].method, []
    if best != config.method:
        settings.append(f"method: {best} in place of {config.method}")
    if max_lag > config.max_lag and (lags > config.max_lag).any():
        settings.append(f"max_lag: {max_lag:g} in place of {config.max_lag:g} ({reason})")
    advice = f"Keep method: {config.method} and max_lag: {config.max_lag:g}."
    if settings:
        advice = f"Set {', and '.join(settings)}."
    lead = [*cost_of_lateness(recorder, ranking), f"{advice} oosm-tracker advise fits the rest."]
    title, body = f"Late data in {path.resolve().name}", sections(recorder, ranking, truth)
    write_page(page, title, lead, body, {"Findings": findings} if findings else None)


def _tune(paths: Sequence[Path], choices: Choices, run_all: RunAll, budget: Allowance) -> Tuned:
    """Choose all but the method."""
    if is_bag(paths[0]):
        _name_the_types(choices, paths[0])
    give_every_sensor_a_std(choices)
    timings = mend_clocks(choices, paths)
    lateness.choose_limits(choices, timings, budget != Allowance())
    bench = Bench(paths, choices.config, run_all)
    excerpts = bench.excerpts(choices.config)
    lateness.choose_coast(choices, [in_sequence(e.batches, choices.config) for e in excerpts])
    tuned = tune(choices, bench, lateness.median_latencies(timings, choices.config))
    lateness.choose_limits(choices, timings, budget != Allowance())
    return tuned


def _name_the_types(choices: Choices, path: Path) -> None:
    """A bag says its types, but a node has to be told."""
    from oosm_tracker.recordings.bags.reader import Bag  # rosbags is slow to import
    from oosm_tracker.recordings.bags.topics import sensors_by_topic

    with quietly(), Bag(path) as bag:
        for topic, names in sensors_by_topic(bag, choices.config).items():
            for name in names:
                if not choices.config.sensors[name].type:
                    choices.choose(f"sensors.{name}.type", topic.type, "from the bag")


def _to_compare(path: Path, config: Config) -> list[Batch]:
    with quietly():
        excerpt = read_excerpt(path, config)
        stamps = [e.stamp_ns for batch in excerpt for e in in_sequence([batch], config)]
        if config.filter in PARTICLE or stamps == sorted(stamps):
            excerpt = read_excerpt(path, config, FEW_DETECTIONS)
    if not excerpt:
        raise InputError(f"{path} gives no scan that can be used")
    return excerpt


def _record(path: Path, config: Config) -> tuple[Recorder, list[Finding]]:
    """Replay a whole recording as it arrived."""
    with quietly():
        recording, tracker = open_recording(path, config), Tracker(config)
        recorder = Recorder(tracker)
        for batch in with_progress(recording.batches(), lambda: recording.progress, "Replaying"):
            recorder.after(batch, feed(tracker, batch.events))
        return recorder, [*tracker.findings]
