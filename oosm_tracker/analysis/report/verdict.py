"""What `advise` did, in plain words and in tables."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from oosm_tracker.analysis.advice.check import WORTH, gain
from oosm_tracker.analysis.advice.choices import Choices, value_text
from oosm_tracker.analysis.advice.fitting.uncertainty import is_open, spelled
from oosm_tracker.analysis.advice.ranking import OVERCONFIDENT, Ranking
from oosm_tracker.analysis.advice.tuning import Tuned
from oosm_tracker.analysis.report.page import Section, Table
from oosm_tracker.config.declaration import declared
from oosm_tracker.config.methods import ONE_TARGET
from oosm_tracker.records import Finding

Verdict = dict[str, list[str]]
"""Sentences under headings."""

_UNFITTED = "on the third of the data that was not fitted"


def headline(choices: Choices, tuned: Tuned, ranking: Ranking) -> str:
    """Say whether the new configuration is worth taking."""
    better = gain(tuned.before, tuned.after)
    if choices.is_draft:
        fit = f"Against a first guess, {better}" if better else "Tuning gains nothing clear"
        sensors = ", ".join(choices.config.sensors)
        return f"config.yaml is drafted from the recording, for {sensors}. {fit} {_UNFITTED}."
    if better:
        return f"Take the new config.yaml: {_UNFITTED}, {better}."
    errors, new = {trial.method: trial.error for trial in ranking.trials}, choices.config.method
    if (old := errors.get(choices.start.method, math.nan)) > (1 + WORTH) * errors[new]:
        return (
            f"Take the new config.yaml: with method {new}, the live track's error falls from "
            f"{old:.3g} m to {errors[new]:.3g} m."
        )
    if choices.changes():
        return "config.yaml changes what is listed here; nothing else would clearly track better."
    return "Keep your configuration: no change would clearly track better."


def verdict(
    choices: Choices, tuned: Tuned, ranking: Ranking, findings: Sequence[Finding], cost: list[str]
) -> Verdict:
    """`cost` is that of lateness."""
    remains = [finding.text[0].upper() + finding.text[1:].rstrip(".") + "." for finding in findings]
    if (consistency := ranking.trials[0].consistency) > OVERCONFIDENT:
        remains.append(
            f"The tracks' squared errors are {consistency:.3g} times their stated variances, and "
            "no method that is as accurate does better: do not rely on the covariances."
        )
    return {
        "What was changed": [*_changes(choices)] or ["Nothing."],
        "What that gains": [*_gains(choices, tuned), *cost],
        "Findings that remain": remains or ["None."],
        "What it could not tell, or left alone": choices.remarks or ["Nothing."],
    }


def sections(choices: Choices, tuned: Tuned) -> Iterator[Section]:
    """Yield the tables behind the verdict."""
    given = choices.config.given
    rows = [(name, value_text(given[name]), why) for name, why in choices.reasons.items()]
    yield Section(
        "What to set",
        "The config.yaml beside this report holds these values and yours. The node takes it as is.",
        tables=[Table(("parameter", "value", "reason"), rows)],
    )
    estimates = [
        (
            str(change),
            spelled(change, np.expm1(values) if change.kind == "scale" else values, digits=3),
            spelled(change, errors, "±"),
            "changed" if change in tuned.kept else "left",
        )
        for change, values, errors in (e for e in tuned.estimates if not is_open(e))
    ]
    if estimates:
        yield Section(
            "Calibration",
            "Each estimate is on top of your values, and is made jointly with the changes that "
            "were kept. Those that the data leave open are not listed.",
            tables=[Table(("parameter", "estimate", "standard error", "outcome"), estimates)],
        )


def _changes(choices: Choices) -> Iterator[str]:
    """Yield a line for each change, and one for all sensors that get the same."""
    old = {name: value for name, _, value in declared(choices.start)}
    lines = defaultdict(list)
    for name, value in choices.changes().items():
        is_new = choices.is_draft or old.get(name) in ((), "", None)
        was = "" if is_new else f" in place of {value_text(old[name])}"
        key = name.rpartition(".")[2] if name.startswith("sensors.") else name
        lines[key, f"{value_text(value)}{was} ({choices.reasons[name]})"].append(name)
    for (key, text), names in lines.items():
        sensors = ", ".join(name.split(".")[1] for name in names if name != key)
        yield f"{key} of {sensors}: {text}." if sensors else f"{key}: {text}."


def _gains(choices: Choices, tuned: Tuned) -> Iterator[str]:
    old, new = tuned.before, tuned.after

    def both(spell: str, before: float, after: float) -> str:
        was, now = format(before, spell), format(after, spell)
        return f"{now} as before" if was == now else f"{now} in place of {was}"

    figures = []
    if choices.config.association in ONE_TARGET:
        figures.append(f"scans gated, {both('.1%', old.gated, new.gated)}")
        figures.append(f"restarts, {both(',', old.restarts, new.restarts)}")
    else:
        figures.append(f"tracks begun, {both(',', old.tracks, new.tracks)}")
    figures.append(f"detections that met no track, {both('.1%', old.lost, new.lost)}")
    yield f"On the unfitted third, in stamp order: {'; '.join(figures)}."
    if not math.isnan(new.error + old.error):
        error = both(".2g", old.error, new.error)
        yield (
            f"The predicted position's error in metres is about {error}. That is against the path "
            "in hindsight, and leaves out any error that all sensors share."
        )
