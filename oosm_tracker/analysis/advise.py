"""The steps of `oosm-tracker advise`, and the shorter ones of `replay --report`."""

from functools import partial
from pathlib import Path

from oosm_tracker.analysis import parallel
from oosm_tracker.analysis.advice import lateness
from oosm_tracker.analysis.advice.choices import Choices, value_text
from oosm_tracker.analysis.advice.correlation import widen_correlated_noise
from oosm_tracker.analysis.advice.excerpt import MAX_DETECTIONS, in_sequence, read_excerpt
from oosm_tracker.analysis.advice.likelihood import Likelihood, RunAll
from oosm_tracker.analysis.advice.noise import FEWEST_SCANS, fit_noise, give_every_sensor_a_std
from oosm_tracker.analysis.advice.offsets import fit_offsets, reference_sensor
from oosm_tracker.analysis.advice.ranking import Allowance, Ranking, compare
from oosm_tracker.analysis.inspection import lags_of
from oosm_tracker.analysis.quiet import quietly
from oosm_tracker.analysis.replay import feed
from oosm_tracker.analysis.report.page import Section, Table
from oosm_tracker.analysis.report.recorder import Recorder
from oosm_tracker.analysis.report.recording import cost_of_lateness, write_report
from oosm_tracker.analysis.truth import TruePaths
from oosm_tracker.config.methods import PARTICLE, methods_for
from oosm_tracker.config.schema import Config
from oosm_tracker.errors import InputError, TrackerError
from oosm_tracker.recordings.atomic import write_text
from oosm_tracker.recordings.bags.paths import is_bag
from oosm_tracker.recordings.clock import Batch
from oosm_tracker.recordings.recording import open_recording
from oosm_tracker.tracking.tracker import Tracker

PARTICLE_DETECTIONS = 2000
"""Particle methods are compared on this many detections, since each costs a hundred times more."""


def advise(
    path: Path,
    choices: Choices,
    out: Path,
    run_all: RunAll,
    truth: TruePaths | None,
    cutoff: float,
    budget: Allowance,
) -> tuple[Ranking, list[str]]:
    """Tune `choices`, write `config.yaml` and `report.html`, and return the report's lead."""
    if is_bag(path):
        _name_the_types(choices, path)
    give_every_sensor_a_std(choices)
    timing = lateness.read_timing(path, _tolerant(choices.config))
    lateness.mend_clocks(choices, timing)
    lateness.choose_limits(choices, timing)
    with quietly():
        excerpt = read_excerpt(path, choices.config)
    lateness.choose_coast(choices, in_sequence(excerpt, choices.config))
    _fit(choices, excerpt, run_all, timing.median_latencies(choices.config))
    lateness.choose_limits(choices, timing)

    config = choices.config
    methods = [m for m in methods_for(config) if m != "particle_smoother" or m == config.method]
    ranking = compare(config, methods, _to_compare(path, config), run_all, truth, cutoff, budget)
    _choose_method(choices, ranking, budget)

    recorder = _record(path, choices.config)
    config = choices.config
    lead = [
        *cost_of_lateness(recorder, ranking),
        f"Set method: {config.method} and max_lag: {config.max_lag:g}. The config.yaml beside this "
        "report holds these and the other values chosen, and the node takes it as it is.",
    ]
    rows = [(name, value_text(config.given[name]), why) for name, why in choices.reasons.items()]
    table = Table(("parameter", "value", "reason"), rows)
    settings = Section("What to set", " ".join(choices.remarks), tables=[table])
    write_report(out / "report.html", path, lead, recorder, ranking, truth, [settings])
    heading = [f"Written by oosm-tracker advise from {path.name}. Values with no reason are yours."]
    write_text(out / "config.yaml", choices.to_yaml(heading))
    return ranking, lead


def report_replay(
    path: Path, recorder: Recorder, truth: TruePaths | None, cutoff: float, page: Path
) -> None:
    """Write the report of a replay, with its method beside the exact one and the baselines."""
    config = recorder.config
    with quietly():
        stamps = lateness.read_timing(path, _tolerant(config)).accepted_stamps(config)
    lags = lags_of(stamps)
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
    write_report(page, path, lead, recorder, ranking, truth)


def _tolerant(config: Config) -> Config:
    """Return a config under which a `max_lag` that is too short hides no lateness."""
    return config.replace({"max_lag": max(config.max_lag, lateness.ALWAYS_COVERED)})


def _name_the_types(choices: Choices, path: Path) -> None:
    """A bag says its types, but a node has to be told."""
    from oosm_tracker.recordings.bags.reader import Bag  # rosbags is slow to import
    from oosm_tracker.recordings.bags.topics import sensors_by_topic

    with quietly(), Bag(path) as bag:
        for topic, names in sensors_by_topic(bag, choices.config).items():
            for name in names:
                if not choices.config.sensors[name].type:
                    choices.choose(f"sensors.{name}.type", topic.type, "from the bag")


def _fit(
    choices: Choices, excerpt: list[Batch], run_all: RunAll, latencies: dict[str, float]
) -> None:
    """Fit noise and offsets in turn: an offset passes for noise until it is found."""

    def likelihood() -> Likelihood:
        return Likelihood(choices.config, in_sequence(excerpt, choices.config), run_all)

    first = likelihood()
    if len(first.scans) < FEWEST_SCANS:
        choices.remarks.append("No noise or stamp_offset was fitted: there are too few detections.")
        return
    fit_noise(choices, first, search_widely=True)
    if choices.config.association in ("gnn", "pda"):  # assign afresh, with the better noise
        fit_noise(choices, likelihood(), search_widely=False)
    if len(choices.config.sensors) == 1:
        choices.remarks.append("The data cannot show a stamp_offset: that takes a second sensor.")
    else:
        reference = reference_sensor(first, latencies)
        others = [name for name in choices.config.sensors if name != reference]
        remarks = fit_offsets(choices, likelihood(), others, reference)
        choices.remarks += remarks.values()
        if shifted := [name for name in others if name not in remarks]:
            fit_noise(choices, likelihood(), search_widely=False)
            fit_offsets(choices, likelihood(), shifted, reference)
    widen_correlated_noise(choices, likelihood())


def _to_compare(path: Path, config: Config) -> list[Batch]:
    with quietly():
        limit = PARTICLE_DETECTIONS if config.filter in PARTICLE else MAX_DETECTIONS
        excerpt = read_excerpt(path, config, limit)
    if not excerpt:
        raise InputError(f"{path} gives no scan that can be used")
    return excerpt


def _choose_method(choices: Choices, ranking: Ranking, budget: Allowance) -> None:
    best, trials = ranking.trials[0], ranking.trials
    if not budget.allows(best):
        raise TrackerError(
            f"no method is within the budget: the least CPU is {min(t.cpu for t in trials):.3%} of "
            f"a core, and the least storage {min(t.storage for t in trials) / 1e6:.3g} MB"
        )
    if not best.coverage:
        raise InputError("no method gives a track; replay the recording to see what is dropped")
    if best.method != choices.config.method and choices.config.min_determinant_ratio > 1.0:
        choices.choose("min_determinant_ratio", 1.0, "it was set for another method")
    reference = "the truth" if ranking.has_truth else "the in-sequence result"
    among = sum(map(budget.allows, trials))
    choices.choose(
        "method",
        best.method,
        f"first of {among} methods{' within the budget' * (among < len(trials))}: "
        f"{best.error:.3g} m from {reference} at the present time",
    )


def _record(path: Path, config: Config) -> Recorder:
    with quietly():
        recorder = Recorder(tracker := Tracker(config))
        for batch in open_recording(path, config).batches():
            recorder.after(batch, feed(tracker, batch.events))
    return recorder
