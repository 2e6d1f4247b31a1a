"""Fits on two thirds of the recordings, and keeps a change only if the other third bears it out."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from oosm_tracker.analysis.advice import crowd, footing, mounting
from oosm_tracker.analysis.advice.bench import Bench, all_sightings
from oosm_tracker.analysis.advice.check import Judge, Showing, gain, harm
from oosm_tracker.analysis.advice.choices import Choices, Proposal, rounded, values_of
from oosm_tracker.analysis.advice.excerpt import IS_UNFITTED
from oosm_tracker.analysis.advice.fitting import blame
from oosm_tracker.analysis.advice.fitting.calibration import Calibrator
from oosm_tracker.analysis.advice.fitting.changes import Change, Estimate
from oosm_tracker.analysis.advice.fitting.hindsight import Hindsight
from oosm_tracker.analysis.advice.fitting.uncertainty import limits, spelled
from oosm_tracker.analysis.advice.noise import (
    GUESSED,
    Claim,
    Cost,
    Trim,
    best_trim,
    claim_of,
    motion_settings,
    noise_settings,
)
from oosm_tracker.analysis.advice.persistence import is_filtered
from oosm_tracker.analysis.advice.sightings import Sightings
from oosm_tracker.config.loading import Config
from oosm_tracker.config.methods import ONE_TARGET

FEWEST_DETECTIONS = 30


class Tuned(NamedTuple):
    """What came of it, beside the choices. The showings are those on the unfitted part."""

    before: Showing
    after: Showing
    estimates: Sequence[Estimate] = ()
    kept: Sequence[Change] = ()


def tune(choices: Choices, bench: Bench, latencies: Mapping[str, float]) -> Tuned:
    """Choose the calibration and the noise, and remark on all that is left as it was."""
    tuner = _Tuner(choices, bench, latencies)
    try:
        with np.errstate(all="ignore"):
            return tuner.run()
    except np.linalg.LinAlgError:
        return tuner.give_up("the fit did not converge")


class _Tuner:
    def __init__(self, choices: Choices, bench: Bench, latencies: Mapping[str, float]) -> None:
        self._choices, self._judge, self._latencies = choices, Judge(bench), latencies
        self._given, self._remark = choices.config, choices.remarks.append
        self._is_many = self._given.association not in ONE_TARGET
        self._placements = mounting.placements(bench, self._given)
        self._claims: dict[str, Claim] = {}

    def run(self) -> Tuned:
        judge, given = self._judge, self._given
        placed = {key: value for own in self._placements.values() for key, value in own.items()}
        gross = mounting.gross_faults(judge, given.replace(placed), self._placements)
        base = given.replace(placed | values_of(gross))
        sightings = all_sightings(footing.firm_run(judge, base))
        fitted = {name: seen.take(~IS_UNFITTED[seen.blocks]) for name, seen in sightings.items()}
        fitted = {name: seen for name, seen in fitted.items() if len(seen) >= FEWEST_DETECTIONS}
        if not fitted:
            return self.give_up("there are too few detections of a tracked target")
        if few := [name for name in sightings if name not in fitted]:
            self._remark(f"Nothing was fitted for {', '.join(few)}: there are too few detections.")
        self._read_claims(base, fitted)

        calibrator = Calibrator(
            footing.first_fit(base, fitted, self._claims), base, self._placements
        )
        calibrator.search([(key.split(".")[1], key.split(".")[2]) for key in gross])
        self._drop_doubtful(base, calibrator, gross)
        own_runs = [] if self._is_many else judge.runs(given)
        doubts = [*blame.settle_clocks(calibrator, self._latencies)]
        doubts += blame.settle_rivals(calibrator, footing.anchors(own_runs, fitted))
        estimates = calibrator.estimates()
        calibration = self._placed(gross | _calibration(base, calibrator, estimates))

        if not self._is_many:
            judge.take_yardstick(base, calibrator.fit, sightings)
        proposal = calibration | self._noise(given.replace(values_of(calibration)), calibrator.fit)
        before, after = judge.unfitted([given, given.replace(values_of(proposal))])
        if worse := harm(before, after):
            return self.give_up(f"with the fitted values, {worse}")
        for name, (value, reason) in proposal.items():
            self._choices.choose(name, value, reason)
        self._choices.remarks += doubts
        self._choices.remarks += limits(base, estimates, calibrator.chosen, self._latencies)
        return Tuned(before, after, estimates, calibrator.chosen)

    def give_up(self, why: str) -> Tuned:
        self._remark(f"The noise and the calibration are left as they were: {why}.")
        (shown,) = self._judge.unfitted([self._given])
        return Tuned(shown, shown)

    def _read_claims(self, config: Config, sightings: Mapping[str, Sightings]) -> None:
        for name, seen in sightings.items():
            sensor, reason = config.sensors[name], self._choices.reasons.get(f"sensors.{name}.std")
            claim = claim_of(sensor, seen, reason == GUESSED)
            if claim.is_guess and claim.is_stated:
                stated = [rounded(std) for std in claim.std.tolist()]
                self._choices.choose(f"sensors.{name}.std", stated, "what its messages state")
            self._claims[name] = claim._replace(
                is_filtered=is_filtered(seen, sensor.type, claim.std)
            )
        if smooth := [name for name, claim in self._claims.items() if claim.is_filtered]:
            self._remark(
                f"The errors of {', '.join(smooth)} persist, as a filtered stream's do. Smoothness "
                "does not show accuracy, so the noise is never set below what was stated."
            )

    def _drop_doubtful(self, base: Config, calibrator: Calibrator, gross: Proposal) -> None:
        """Fit again without each change, and drop those that the tracker does as well without."""

        def config_of(fitted: Calibrator) -> Config:
            noise = noise_settings(base, fitted.fit, self._claims, Trim(widens=False))
            noise |= motion_settings(base, fitted.fit, 1.0)
            return base.replace(values_of(noise) | fitted.settings(base))

        while open_changes := [
            c for c in calibrator.chosen if f"sensors.{c.sensors[0]}.{c.kind}" not in gross
        ]:
            others = [calibrator.without(change) for change in open_changes]
            whole, *rest = self._judge.unfitted([config_of(c) for c in (calibrator, *others)])
            doubtful = [
                (without.surprise, change)
                for change, without in zip(open_changes, rest, strict=True)
                if not (whole.surprise < without.surprise and gain(without, whole, 0.0))
            ]
            if not doubtful:
                return
            _, weakest = min(doubtful)
            self._remark(f"A {weakest} was found, but the unfitted part does not bear it out.")
            calibrator.refit([change for change in calibrator.chosen if change != weakest], 8)

    def _placed(self, calibration: Proposal) -> Proposal:
        """Add the pose of each sensor whose calibration takes one, or that is lost without."""
        read = self._judge.runs(self._given)[0].sightings
        for name, own in self._placements.items():
            if not len(read[name]) or any(k.startswith(f"sensors.{name}.") for k in calibration):
                pose = {key: (value, "in place of its transform") for key, value in own.items()}
                calibration = pose | calibration
        return calibration

    def _noise(self, config: Config, fit: Hindsight) -> Proposal:
        if self._is_many:
            proposal = crowd.settings(self._judge, config, fit, self._claims)
        else:
            proposal = self._noise_of_one(config, fit)
        if not fit.moving_q:
            self._remark("No target moves enough to show how it moves, so q is not lowered.")
        if not (objection := self._objection(config, proposal)):
            return proposal
        self._remark(f"The noise is left as it was: {objection}.")
        life = {name: entry for name, entry in proposal.items() if name.endswith("max_coast")}
        return {} if self._objection(config, life) else life

    def _objection(self, config: Config, proposal: Proposal) -> str:
        """Say why not to take some values. A first guess yields to any that do no harm."""
        both = [config, config.replace(values_of(proposal))]
        (old, new), (was, now) = self._judge.unfitted(both), self._judge.fitted(both)
        if worse := harm(old, new) or harm(was, now):
            return f"with the fitted noise, {worse}"
        is_guess = any(claim.is_guess for claim in self._claims.values())
        is_better = gain(old, new) or now.restarts < was.restarts or is_guess
        return "" if is_better else "the fitted noise does no better"

    def _noise_of_one(self, config: Config, fit: Hindsight) -> Proposal:
        # A lone filtered stream is at least as wrong as it says, however closely it is followed.
        is_smooth = all(claim.is_filtered for claim in self._claims.values())
        floor = min(float(claim.std[0]) for claim in self._claims.values()) * is_smooth

        def settings(trim: Trim) -> Proposal:
            motion = motion_settings(config, fit, 3.0**trim.q)
            return motion | noise_settings(config, fit, self._claims, trim)

        def costs(trims: Sequence[Trim]) -> list[Cost]:
            shown = self._judge.fitted([config.replace(values_of(settings(t))) for t in trims])
            return [Cost(math.log(math.hypot(s.error, floor)), s.trouble) for s in shown]

        return settings(best_trim(costs))


def _calibration(base: Config, calibrator: Calibrator, estimates: Sequence[Estimate]) -> Proposal:
    settings, proposal = calibrator.settings(base), Proposal()
    for change, _, errors in estimates:
        for name in change.sensors if change in calibrator.chosen else ():
            key, shared = f"sensors.{name}.{change.kind}", len(change.sensors)
            reason = f"calibrated to {spelled(change, errors, '±')}"
            proposal[key] = settings[key], reason + f", one for {shared} sensors" * (shared > 1)
    return proposal
