"""The changes of `scale`, `bias`, `yaw` and `stamp_offset` that a set of sensors could show."""

from collections.abc import Collection, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from oosm_tracker.analysis.advice.fitting.hindsight import Hindsight
from oosm_tracker.analysis.advice.fitting.residuals import OFFSET, YAW
from oosm_tracker.analysis.advice.sightings import RATES, VELOCITIES
from oosm_tracker.config.schema import AXES
from oosm_tracker.records import Array

Measures = Mapping[str, tuple[str, ...]]
"""What each sensor measures."""


class Change(NamedTuple):
    """One parameter of one sensor, or the same value for several."""

    kind: str
    sensors: tuple[str, ...]
    quantities: tuple[str, ...] = ()

    def __str__(self) -> str:
        of = f" ({', '.join(self.quantities)})" if self.quantities else ""
        return f"{self.kind}{of} of {', '.join(self.sensors)}"


class Estimate(NamedTuple):
    """A change's values, a scale as its logarithm, and their standard errors."""

    change: Change
    values: Array
    errors: Array


def candidates(measures: Measures, dims: int, turnable: Collection[str]) -> Iterator[Change]:
    """Yield what another sensor could contradict. A path can follow any lone sensor."""
    placing, radios = _placing(measures), _radios(measures)
    channels = sum(len(set(measures[name]) - RATES) for name in placing)
    is_redundant = len(placing) > 1 and channels > dims
    if is_redundant and len(radios) > 1:
        yield from (Change(kind, radios, ("range",)) for kind in ("scale", "bias"))
    receivers = [name for name, own in measures.items() if "latitude" in own]
    checked = [name for name in measures if (is_redundant if name in placing else placing)]
    yield from (Change("stamp_offset", (name,)) for name in measures if checked)
    for name in checked:
        own = measures[name]
        if name in receivers:
            if len(receivers) > 1:
                yield Change("bias", (name,), own)
            continue
        axes, speeds = (tuple(q for q in own if q in group) for group in (AXES, VELOCITIES))
        radial = [(q,) for q in own if q in ("range", "range_rate")]
        angles = [
            (q,) for q in own if q == "elevation" or (q == "bearing" and name not in turnable)
        ]
        yield from (Change("bias", (name,), part) for part in (axes, *radial, *angles) if part)
        yield from (Change("scale", (name,), part) for part in (axes, speeds, *radial) if part)
        if name in turnable and dims > 1 and {"x", "y", "vx", "vy", "bearing"} & set(own):
            yield Change("yaw", (name,))


def is_anchored(measures: Measures, changes: Collection[Change]) -> bool:
    """Say whether some sensor keeps the clock, and some the frame unless radios hold that."""

    def moved(kind: str) -> set[str]:
        return {name for change in changes if change.kind == kind for name in change.sensors}

    is_adrift = any(moved(kind) >= _placing(measures) for kind in ("bias", "scale", "yaw"))
    return moved("stamp_offset") != set(measures) and (not is_adrift or bool(_radios(measures)))


def columns_of(change: Change, measures: Measures, fit: Hindsight) -> Array:
    """Return, as columns, the directions in which a change moves the fit's calibration."""
    size = len(change.quantities) if change.kind == "bias" else 1
    columns = np.zeros((len(fit.calibration), size))
    for name in change.sensors:
        own = columns[fit.slices[name]]
        places = np.array([measures[name].index(q) for q in change.quantities], int)
        if change.kind == "bias":
            own[places, np.arange(size)] = 1.0
        elif change.kind == "scale":
            own[len(measures[name]) + places] = 1.0
        else:
            own[YAW if change.kind == "yaw" else OFFSET] = 1.0
    return columns


def _placing(measures: Measures) -> set[str]:
    return {name for name, own in measures.items() if not RATES.issuperset(own)}


def _radios(measures: Measures) -> tuple[str, ...]:
    return tuple(name for name, own in measures.items() if own == ("range",))
