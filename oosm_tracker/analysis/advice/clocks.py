"""Mends what the arrivals alone show: zero stamps, and a clock far from the other sensors'."""

from collections.abc import Sequence
from pathlib import Path

from oosm_tracker.analysis.advice.choices import Choices, Proposal, values_of
from oosm_tracker.analysis.advice.lateness import Timing, median_latencies, read_timing
from oosm_tracker.analysis.quiet import quietly
from oosm_tracker.config.loading import Config
from oosm_tracker.errors import InputError
from oosm_tracker.recordings.clock import ANOTHER_CLOCK

STEADY = 1.0
"""Seconds by which a clock's error may differ between recordings and still be one offset."""
KEPT = 0.98
"""The share of the scans that must still be read with an offset, which moves them against tf."""


def mend_clocks(choices: Choices, paths: Sequence[Path]) -> list[Timing]:
    """Return each recording's timing, as it is read once the clocks are mended."""
    config = choices.config
    timings = [read_timing(path, config) for path in paths]
    for path, timing in zip(paths, timings, strict=True):
        if not len(timing.stamps) and not any(timing.zero_stamps.values()):
            raise InputError(f"{path} gives no scan that can be used; see the warnings above")
    for index, name in enumerate(config.sensors):
        zeros = sum(timing.zero_stamps[name] for timing in timings)
        if zeros > max(sum(int((timing.sensors == index).sum()) for timing in timings), 1):
            choices.choose(f"sensors.{name}.zero_stamp_is_arrival", True, "its stamps are zero")

    medians = median_latencies(timings, config)
    longest = max(ANOTHER_CLOCK, config.max_lag)
    odd = [name for name, delay in medians.items() if not -config.max_future <= delay <= longest]
    if not odd or len(odd) == len(medians):
        return timings
    each = [median_latencies([timing], config) for timing in timings]
    if any(abs(own[n] - medians[n]) > STEADY for own in each for n in odd if n in own):
        choices.remarks.append(f"The clock of {', '.join(odd)} is off, but not by one amount.")
        return timings
    # tf may be on either clock, as when a simulation stamps it and a driver does not.
    for moved in (odd, [name for name in medians if name not in odd]):
        proposal = _offsets(config, medians, moved)
        with quietly():
            after = [read_timing(path, config.replace(values_of(proposal))) for path in paths]
        if sum(len(t.stamps) for t in after) >= KEPT * sum(len(t.stamps) for t in timings):
            for name, (value, reason) in proposal.items():
                choices.choose(name, value, reason)
            return after
    choices.remarks.append(
        f"The clock of {', '.join(odd)} is not that of the other sensors, but a stamp_offset "
        "would lose the transforms: synchronise the clocks."
    )
    return timings


def _offsets(config: Config, latencies: dict[str, float], moved: Sequence[str]) -> Proposal:
    """Make each of the moved sensors as prompt as the promptest of the others."""
    least, reference = min((delay, n) for n, delay in latencies.items() if n not in moved)
    proposal: Proposal = {}
    for name in moved:
        behind = latencies[name] - least
        proposal[f"sensors.{name}.stamp_offset"] = (
            round(config.sensors[name].stamp_offset + behind, 3),
            f"its stamps were {abs(behind):.3f} s {'behind' if behind > 0 else 'ahead of'} those "
            f"of {reference} that arrived with them",
        )
    return proposal
