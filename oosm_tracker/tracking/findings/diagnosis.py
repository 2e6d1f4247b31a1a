"""Why one target's detections do not fit: the explanation with the best score, and its rivals."""

import math
from collections.abc import Iterator

import numpy as np

from oosm_tracker.models.model import BEARING, ELEVATION, RANGE, VX, VY, VZ
from oosm_tracker.records import SECOND, Array, Finding
from oosm_tracker.tracking.findings.evidence import Stretch, Testimony
from oosm_tracker.tracking.findings.fitting import SCALE, Fit, Fitter, Term
from oosm_tracker.tracking.findings.suspects import Suspect, suspects
from oosm_tracker.tracking.findings.verdicts import Blame, Verdicts

SIGNIFICANT = 30.0
"""Of the score. Chance gives that much to one unknown in ten million."""
MATERIAL = 0.3
"""Of the score, for each scan of the sensors blamed, or of the others if they have fewer: an error
of half their `std` or more."""
TIE = 12.0
"""Explanations whose scores are closer than this, and 3% of the gain, cannot be told apart."""
MOST_SUSPECTED, MOST_FITTED, MOST_BLAMED = 8, 8, 3
NOISY, AGILE, WILD_SHARE = 1.7, 3.0, 0.15
"""From here on these are findings: noise over `std`, q over `motion.q`, and a share of outliers."""
LEAP = 10
"""Knots that a path takes for a jump there and back."""
LEAST_Q = 1e-4
DEGREES = 180.0 / math.pi


class Diagnosis:
    """Looks for the causes in the evidence of one target, from a rough path of it."""

    def __init__(self, stretch: Stretch, evidence: Testimony, trail: tuple[Array, Array]) -> None:
        config = stretch.config
        self._stretch, self._evidence, self._trail = stretch, evidence, trail
        self._stated_q = max(float(stretch.model.q[: stretch.model.modes].max()), LEAST_Q)
        self._fitter = self._fitter_of(evidence)
        self._base = self._fitter.fit(self._first_knots(self._fitter))
        self._verdicts = Verdicts(config, self._fitter)
        self._sensors = sorted(set(evidence.sensor.tolist()), key=lambda i: -stretch.misfits[i])

    def findings(self) -> list[Finding]:
        """Return what is wrong. Wrong units or axes come alone, since they hide all else."""
        if gross := list(self._degrees()) or list(self._directions()):
            return gross
        fit, terms, found = self._base, tuple[Term, ...](), list[Finding]()
        cleared = self._sensors[:MOST_SUSPECTED]
        for _ in range(MOST_BLAMED):
            blames = self._blames(fit, terms, cleared)
            if not blames:
                break
            found += self._verdicts.of(blames[0], blames[1:])
            fit, terms = blames[0].fit, (*terms, *blames[0].suspect.terms)
            named = {sensor for blame in blames for sensor in blame.suspect.sensors}
            cleared = [sensor for sensor in cleared if sensor not in named]
        rescaled = {each.sensor for each in found if each.cause in ("scale", "units")}
        found += [each for each in self._noise(fit, bool(found)) if each.sensor not in rescaled]
        if not found and fit.q > AGILE * self._stated_q and not self._leaps(fit):
            found.append(self._verdicts.motion(fit.q, self._stated_q, self._sensors[0]))
        return found

    def _leaps(self, fit: Fit) -> bool:
        """Say whether a path is fast only for a moment: it jumps, which no `q` is meant for."""
        speeds = np.linalg.norm(np.diff(fit.knots, axis=0), axis=1)
        return bool(np.count_nonzero(speeds > speeds.max() / 3.0) <= LEAP)

    def _fitter_of(self, evidence: Testimony) -> Fitter:
        return Fitter(evidence, self._stretch.config.motion.dims, self._stated_q)

    def _first_knots(self, fitter: Fitter) -> Array:
        stamps, positions = self._trail
        seconds = (stamps - fitter.start_ns) / SECOND
        axes = positions.T[: fitter.dims]
        return np.column_stack([np.interp(fitter.knot_seconds, seconds, axis) for axis in axes])

    def _blames(self, fit: Fit, terms: tuple[Term, ...], sensors: list[int]) -> list[Blame]:
        """Return the best explanation beside `terms`, if there is one, and those that tie."""
        fitter, every = self._fitter, list(suspects(self._fitter, fit, sensors))
        promises = fitter.promises(fit, terms, [suspect.terms for suspect in every])
        # One step leaves the noise as wide as it is, and so promises less than a fit gives.
        hopes = [gain - each.penalty / 4.0 for gain, each in zip(promises, every, strict=True)]
        least = max(SIGNIFICANT / 3.0, sorted([0.0, *hopes])[-MOST_FITTED:][0])
        blames = []
        for suspect, hope in zip(every, hopes, strict=True):
            # One step cannot foresee an error that all share: the path has gone along with it.
            if hope >= least or len(suspect.sensors) > 1:
                tried = [
                    fitter.fit(k, (*terms, *suspect.terms)) for k in self._starts(fit, suspect)
                ]
                best = min(tried, key=lambda each: each.score)
                blame = Blame(suspect, best, fit.score - best.score - suspect.penalty)
                if blame.gain > self._needed(suspect) and suspect.holds(blame.sizes):
                    blames.append(blame)
        # Of two that are as good, the sensor that fits worse is named first.
        blames.sort(key=lambda b: sensors.index(b.suspect.sensors[0]) - b.gain - b.suspect.favour)
        return blames[:1] + [
            rival
            for rival in blames[1:]
            if rival.gain > 0.97 * blames[0].gain - TIE
            and rival.suspect.is_loose <= blames[0].suspect.is_loose
        ]

    def _needed(self, suspect: Suspect) -> float:
        touched = np.any([term.weights for term in suspect.terms], axis=0)
        others = ~np.isin(self._evidence.sensor, suspect.sensors)
        own, witnesses = (
            np.unique(self._evidence.stamp_ns[rows]).size for rows in (touched, others)
        )
        return max(SIGNIFICANT, MATERIAL * min(own, witnesses or own))

    def _starts(self, fit: Fit, suspect: Suspect) -> Iterator[Array]:
        """Yield the knots to fit from. Ranges in other units put a target far from its anchors."""
        yield fit.knots
        evidence = self._evidence
        if suspect.terms[0].effect == SCALE and (evidence.kind == RANGE).all():
            reach = np.ptp(evidence.place, axis=0).max()
            if np.median(evidence.z) > reach:
                middle = evidence.place.mean(axis=0) + 0.05 * reach
                yield np.zeros_like(fit.knots) + middle[: self._fitter.dims]

    def _degrees(self) -> Iterator[Finding]:
        """Find angles that are in degrees: they fit better so, or are too large for radians."""
        evidence, base, sensors = self._evidence, self._base, self._stretch.config.sensors
        in_radians = [i for i, sensor in enumerate(sensors.values()) if sensor.angles == "rad"]
        angles = np.isin(evidence.kind, (BEARING, ELEVATION)) & np.isin(evidence.sensor, in_radians)
        fits = base.noise.max() < NOISY and base.q < AGILE * self._stated_q
        if not angles.any() or (fits and base.wild.mean() < WILD_SHARE):
            return
        beyond = np.unique(evidence.sensor[angles & (np.abs(evidence.z) > 2.1 * math.pi)])
        rows = angles & np.isin(evidence.sensor, beyond) if beyond.size else angles
        scores = {}
        for unit, sign in (("deg", 1.0), ("deg_clockwise", -1.0)):
            gains = np.where(rows, np.where(evidence.kind == BEARING, sign, 1.0) / DEGREES, 1.0)
            fitter = self._fitter_of(evidence._replace(z=gains * evidence.z))
            fit = fitter.fit(fitter.fit(base.knots).knots)
            scores[unit] = fit.score + 2.0 * math.log(DEGREES) * rows.sum()
        if beyond.size or min(scores.values()) < base.score - SIGNIFICANT:
            units = [unit for unit in scores if scores[unit] < min(scores.values()) + 4.0 * TIE]
            for sensor in np.unique(evidence.sensor[rows]).tolist():
                values = evidence.z[rows & (evidence.sensor == sensor)]
                yield self._verdicts.degrees(sensor, values, units)

    def _directions(self) -> Iterator[Finding]:
        """Find velocities of the right speed that point another way than the positions move."""
        evidence, fitter = self._evidence, self._fitter
        moving = np.isin(evidence.kind, (VX, VY, VZ))
        forward = (evidence.kind == VX) & (evidence.kind[fitter.partner] == VY)
        if moving.all() or not forward.any():
            return
        plain = self._fitter_of(evidence.where(~moving))
        seconds = (evidence.stamp_ns - plain.start_ns) / SECOND
        alone, base = plain.fit(self._first_knots(plain)), self._base
        positions, velocities, _ = plain.states(alone.knots, seconds)
        # Noisy positions give a poor course. So they must also fit worse beside the velocities,
        # unless it is the velocities that give way.
        strain = 2.0 * np.log(base.noise[~moving] / alone.noise).sum()
        is_strained = strain > SIGNIFICANT or base.wild[~moving].mean() > WILD_SHARE
        misses = np.abs(base.residuals) * evidence.std
        expected = evidence.observe(positions - evidence.place, velocities)
        for sensor in np.unique(evidence.sensor[forward]).tolist():
            rows = np.flatnonzero(forward & (evidence.sensor == sensor))
            read, true = (v[rows] + 1j * v[fitter.partner[rows]] for v in (evidence.z, expected))
            gaps = np.abs(read - true)
            off = gaps > np.maximum(5.0 * evidence.std[rows], 0.4 * np.abs(read))
            by_speed = np.abs(np.abs(read) - np.abs(true))
            missed = np.hypot(misses[rows], misses[fitter.partner[rows]])
            if (
                off.mean() > 1 / 3
                and np.median(by_speed[off] / gaps[off]) < 1 / 3
                and (is_strained or np.median(missed[off] / gaps[off]) > 1 / 2)
            ):
                yield self._verdicts.direction(sensor, read, true, velocities[rows])

    def _noise(self, fit: Fit, explained: bool) -> Iterator[Finding]:
        """Find what is left over of each sensor: more noise than stated, or many outliers."""
        evidence = self._evidence
        for sensor in self._sensors:
            own = evidence.sensor == sensor
            m = int(evidence.entry[own].max()) + 1
            factors, wild = fit.noise[own][:m], fit.wild[own].reshape(-1, m)
            worst = np.sign(fit.residuals[own].reshape(-1, m)[:, factors.argmax()])
            persists = bool(np.mean(worst[1:] * worst[:-1]) > 0.4)
            # The noise of few rows may be that high by chance.
            if factors.max() > NOISY + 3.0 / math.sqrt(len(wild)):
                if not (explained and persists):
                    yield self._verdicts.noise(sensor, factors, persists)
            elif (share := wild.max(axis=1).mean()) > WILD_SHARE + 3.0 / len(
                wild
            ) and not explained:
                yield self._verdicts.outliers(sensor, share)
