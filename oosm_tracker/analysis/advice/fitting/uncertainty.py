"""Puts a calibration's uncertainty, and what the recording cannot show, into words."""

from collections.abc import Collection, Iterator, Mapping, Sequence

import numpy as np

from oosm_tracker.analysis.advice.fitting.calibration import SIGNIFICANT
from oosm_tracker.analysis.advice.fitting.changes import Change, Estimate
from oosm_tracker.analysis.advice.sightings import ANGLES, VELOCITIES
from oosm_tracker.config.loading import Config
from oosm_tracker.records import Array

_OPEN = {"stamp_offset": 1.0, "scale": 0.5, "yaw": 1.0, "bias": 50.0}
"""From this size up, what would go unseen is as good as anything."""


def spelled(change: Change, values: Array, sign: str = "", digits: int = 2) -> str:
    """Spell a change's values or errors in the unit that suits them."""
    factor, unit = 1.0, " m"
    if change.kind == "stamp_offset":
        factor, unit = 1e3, " ms"
    elif change.kind == "scale":
        factor, unit = 100.0, "%"
    elif change.kind == "yaw" or change.quantities[0] in ANGLES:
        factor, unit = 180 / np.pi, "°"
    elif change.quantities[0] in (*VELOCITIES, "range_rate"):
        unit = " m/s"
    numbers = (
        np.format_float_positional(value, digits, fractional=False, trim="-")
        for value in factor * values
    )
    return ", ".join(sign + number for number in numbers) + unit


def is_open(estimate: Estimate) -> bool:
    """Say whether the recording leaves a parameter undetermined."""
    return not SIGNIFICANT * estimate.errors.max() < _OPEN[estimate.change.kind]


def limits(
    config: Config,
    estimates: Sequence[Estimate],
    kept: Collection[Change],
    latencies: Mapping[str, float],
) -> Iterator[str]:
    """Yield what was looked for and not found, and what could not be looked for."""
    if not estimates:
        yield (
            "The data cannot show a stamp_offset, bias, scale or yaw: that takes a second sensor "
            "of the same target, and more readings than the target has axes."
        )
        return
    changed = {(name, change.kind) for change in kept for name in change.sensors}
    clocks = [e.change.sensors[0] for e in estimates if e.change.kind == "stamp_offset"]
    if len(clocks) == len(config.sensors):  # one of them is the clock of the others
        unchanged = [name for name in clocks if (name, "stamp_offset") not in changed]
        changed.add((min(unchanged, key=lambda n: abs(latencies.get(n, 0.0))), "stamp_offset"))
    for kind in _OPEN:
        own = [
            estimate
            for estimate in estimates
            if estimate.change.kind == kind and len(estimate.change.sensors) == 1
            if (estimate.change.sensors[0], kind) not in changed
        ]
        if hidden := [e for e in own if is_open(e) and np.isfinite(e.errors).all()]:
            yield f"The data cannot show a {kind} of {_names(hidden)}: that takes more motion."
        if shown := [e for e in own if not is_open(e)]:
            worst = max(shown, key=lambda estimate: estimate.errors.max())
            limit = spelled(worst.change, SIGNIFICANT * worst.errors.max(keepdims=True), digits=1)
            yield (f"The data show no {kind} of {_names(shown)}; one below {limit} would not show.")


def _names(estimates: Sequence[Estimate]) -> str:
    return ", ".join(dict.fromkeys(estimate.change.sensors[0] for estimate in estimates))
