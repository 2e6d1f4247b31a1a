"""The ways in which sensors are commonly wrong, each as terms of a fit."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from oosm_tracker.models.model import BEARING, ELEVATION, RANGE, RANGE_RATE, VX, VY, VZ, X, Y
from oosm_tracker.records import Array
from oosm_tracker.tracking.findings.fitting import DELAY, OFFSET, SCALE, TURN, Fit, Fitter, Term

PENALTY = 8.0
"""What an unknown has to take off the score: about the logarithm of the rows (Schwarz 1978)."""
UNITS = {1e3: "mm", 100.0: "cm", 10.0: "dm", 1 / 0.0254: "inches", 1 / 0.3048: "feet", 1e-3: "km"}
UNITS |= {3.6: "km/h"}
"""Of each, how many make a metre, or a metre a second."""
BENDS = 5
"""A drift is straight throughout, or between so many times."""


class Suspect(NamedTuple):
    """One explanation."""

    cause: str
    sensors: tuple[int, ...]
    terms: tuple[Term, ...]
    span: tuple[float, float] = (0.0, 0.0)
    """Of a jump, in the fitter's seconds."""

    @property
    def penalty(self) -> float:
        """What it adds to the score, for its freedom. A jump also chooses its two ends."""
        return PENALTY * (len(self.terms) + 2 * (self.cause == "jump"))

    @property
    def is_loose(self) -> bool:
        """Whether it has the freedom to mimic a simpler one, and so is no rival to that."""
        several = {"drift": 0, "heading": 2, "bias": 1 if self.sensors[1:] else np.inf}
        return len(self.terms) > several.get(self.cause, np.inf)

    def holds(self, sizes: Array) -> bool:
        """Say whether the fitted terms are what they stand for: a turn stretches nothing."""
        gain = 1.0 + float(sizes[0])
        if self.cause == "heading":
            return bool(abs(np.hypot(gain, sizes[1]) - 1.0) < 0.1)
        if self.cause == "scale":
            return 0.5 < gain < 2.0 or any(abs(gain / unit - 1.0) < 0.1 for unit in UNITS)
        return self.cause != "sign" or abs(gain + 1.0) < 0.2

    @property
    def favour(self) -> float:
        """What puts it first among equals: a bias, on however many axes, and then a drift."""
        if self.cause == "bias" and not self.is_loose:
            return self.penalty - PENALTY / 4.0
        return PENALTY / 2.0 if self.cause == "drift" else 0.0


def suspects(fitter: Fitter, fit: Fit, sensors: Sequence[int]) -> Iterator[Suspect]:
    """Yield the explanations that blame these sensors, the likelier ones first."""
    evidence = fitter.evidence
    ranges = np.isin(evidence.sensor, sensors) & (evidence.kind == RANGE)
    radios = tuple(sensor for sensor in sensors if sensor in evidence.sensor[ranges])
    if len(radios) > 1:
        yield Suspect("bias", radios, (Term(OFFSET, 1.0 * ranges),))
        yield Suspect("scale", radios, (Term(SCALE, 1.0 * ranges),))
        each = tuple(Term(OFFSET, 1.0 * (ranges & (evidence.sensor == i))) for i in radios)
        yield Suspect("bias", radios, each)
    for suspect in (_bias, _clock, _heading, _scale, _jump, _drift):
        for sensor in sensors:
            yield from suspect(fitter, fit, sensor)


def _entries(fitter: Fitter, sensor: int) -> list[Array]:
    """Return, for each quantity of a sensor, weights that choose its rows."""
    own, entry = fitter.evidence.sensor == sensor, fitter.evidence.entry
    return [1.0 * (own & (entry == i)) for i in np.unique(entry[own])]


def _bias(fitter: Fitter, _: Fit, sensor: int) -> Iterator[Suspect]:
    yield Suspect("bias", (sensor,), tuple(Term(OFFSET, rows) for rows in _entries(fitter, sensor)))


def _clock(fitter: Fitter, _: Fit, sensor: int) -> Iterator[Suspect]:
    if (others := fitter.evidence.sensor != sensor).any():
        yield Suspect("clock", (sensor,), (Term(DELAY, 1.0 - others),))


def _heading(fitter: Fitter, _: Fit, sensor: int) -> Iterator[Suspect]:
    """Its axes are turned, and those of position may have another origin too."""
    kind, own = fitter.evidence.kind, fitter.evidence.sensor == sensor
    turned = 1.0 * (own & (fitter.partner != np.arange(kind.size)))
    if turned.any():
        origin = [Term(OFFSET, rows) for axis in (X, Y) if (rows := turned * (kind == axis)).any()]
        yield Suspect("heading", (sensor,), (Term(SCALE, turned), Term(TURN, turned), *origin))


def _scale(fitter: Fitter, _: Fit, sensor: int) -> Iterator[Suspect]:
    """All its lengths are scaled, or its range or speeds alone, or one quantity's sign is wrong."""
    kind, own = fitter.evidence.kind, fitter.evidence.sensor == sensor
    lengths = own & ~np.isin(kind, (BEARING, ELEVATION))
    parts = lengths, own & (kind == RANGE), own & np.isin(kind, (VX, VY, VZ, RANGE_RATE))
    for rows in filter(np.any, {rows.tobytes(): rows for rows in parts}.values()):
        yield Suspect("scale", (sensor,), (Term(SCALE, 1.0 * rows),))
    for weights in _entries(fitter, sensor):
        if kind[weights.argmax()] != RANGE:
            yield Suspect("sign", (sensor,), (Term(SCALE, weights),))


def _jump(fitter: Fitter, fit: Fit, sensor: int) -> Iterator[Suspect]:
    """It is off for the stretch whose residuals differ most from the rest."""
    entries = _entries(fitter, sensor)
    residuals = np.array([fit.residuals[rows > 0.0] for rows in entries])
    seconds, count = fitter.seconds[entries[0] > 0.0], residuals.shape[1]
    centred = residuals - residuals.mean(axis=1, keepdims=True)
    sums = np.pad(centred.cumsum(axis=1), ((0, 0), (1, 0)))
    lengths = np.arange(count + 1) - np.arange(count + 1)[:, None]
    steps = ((sums[:, None] - sums[:, :, None]) ** 2).sum(axis=0)
    contrast = np.where(lengths > 2, steps / np.maximum(lengths * (count - lengths), 1), 0.0)
    start, end = divmod(int(contrast.argmax()), count + 1)
    if not 0 < end - start < count:
        return
    if start == 0 or end == count:  # Either side of one step may be the wrong one.
        step = end if start == 0 else start
        stretches = [(step, count), (0, step)]
    else:
        stretches = [(start, end)]
    for start, end in stretches:
        span = float(seconds[start]), float(seconds[end - 1])
        during = (span[0] <= fitter.seconds) & (fitter.seconds <= span[1])
        terms = tuple(Term(OFFSET, rows * during) for rows in entries)
        yield Suspect("jump", (sensor,), terms, span)


def _drift(fitter: Fitter, _: Fit, sensor: int) -> Iterator[Suspect]:
    if (fitter.evidence.sensor != sensor).any():
        for bends in (2, BENDS):
            times = np.linspace(0.0, fitter.seconds.max(), bends)
            hats = [np.interp(fitter.seconds, times, peak) for peak in np.eye(bends)]
            terms = (Term(OFFSET, rows * hat) for rows in _entries(fitter, sensor) for hat in hats)
            yield Suspect("drift", (sensor,), tuple(terms))
