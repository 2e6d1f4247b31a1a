"""Chooses the limits on lateness and silence."""

import math
from array import array
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from oosm_tracker.analysis.advice.choices import Choices, rounded
from oosm_tracker.analysis.inspection import lags_of
from oosm_tracker.analysis.progress import with_progress
from oosm_tracker.config.loading import Config
from oosm_tracker.config.schema import LONGEST
from oosm_tracker.messages.events import Reset
from oosm_tracker.recordings.recording import open_recording
from oosm_tracker.records import SECOND, Array, Integers, Scan, nanoseconds

MARGIN = 1.2
SHORTEST_MAX_LAG = 0.1
ALWAYS_COVERED = 2.0
"""Seconds of lag that `max_lag` covers however rare they are."""


class Timing(NamedTuple):
    """Every scan of a recording, up to its first jump back in time. Stamps have no offset."""

    sensors: Integers
    """Each scan's index in `config.sensors`."""
    stamps: Integers
    latencies: Array
    """Seconds; NaN without an arrival."""
    zero_stamps: dict[str, int]

    def accepted_stamps(self, config: Config) -> Integers:
        """Return the stamps that are not in the future, in arrival order, with their offsets."""
        offsets = np.array([nanoseconds(s.stamp_offset) for s in config.sensors.values()])
        shifts = offsets[self.sensors]
        kept: Integers = (self.stamps + shifts)[
            ~(self.latencies - shifts / SECOND < -config.max_future)
        ]
        return kept


def read_timing(path: Path, config: Config) -> Timing:
    """Read a whole recording, keeping 24 bytes of each scan."""
    places = {name: index for index, name in enumerate(config.sensors)}
    sensors, stamps, latencies = array("q"), array("q"), array("d")
    zeros = dict.fromkeys(config.sensors, 0)
    # A `max_lag` that is too short would hide the very lateness that is looked for.
    config = config.replace({"max_lag": max(config.max_lag, ALWAYS_COVERED)})
    recording = open_recording(path, config)
    for batch in with_progress(recording.batches(), lambda: recording.progress, "Reading"):
        if type(batch.events[0]) is Reset and stamps:
            break
        for scan in batch.events:
            if type(scan) is Scan and not scan.stamp_ns:
                zeros[scan.sensor] += 1
            elif type(scan) is Scan:
                sensors.append(places[scan.sensor])
                stamps.append(scan.stamp_ns)
                arrival_ns = math.nan if scan.arrival_ns is None else scan.arrival_ns
                latencies.append((arrival_ns - scan.stamp_ns) / SECOND)
    return Timing(np.array(sensors), np.array(stamps), np.array(latencies), zeros)


def median_latencies(timings: Sequence[Timing], config: Config) -> dict[str, float]:
    """Return each sensor's median latency after its `stamp_offset`, where it has one."""
    medians = {}
    for index, (name, sensor) in enumerate(config.sensors.items()):
        own = np.concatenate([timing.latencies[timing.sensors == index] for timing in timings])
        if len(own := own[~np.isnan(own)]):
            medians[name] = float(np.median(own)) - sensor.stamp_offset
    return medians


def lags(timings: Sequence[Timing], config: Config) -> Array:
    """Return by how many seconds each scan is behind the newest one before it."""
    return np.concatenate([lags_of(timing.accepted_stamps(config)) for timing in timings])


def needed_lag(lags: Array) -> tuple[float, str]:
    """Return the `max_lag` that covers these lags, stray ones aside, and the reason."""
    if not len(lags) or not lags.any():
        return SHORTEST_MAX_LAG, "no scan was late; this leaves room for jitter"
    covered = lags[lags <= max(3 * np.percentile(lags, 99.5), ALWAYS_COVERED)]
    value = min(max(rounded(MARGIN * covered.max(), 2), SHORTEST_MAX_LAG), LONGEST)
    reason = f"{np.mean(lags > 0):.1%} of the scans were late, by up to {covered.max():.3g} s"
    if strays := len(lags) - len(covered):
        reason += f", but for {strays} stray ones of up to {lags.max():.3g} s"
    return value, reason


def choose_limits(choices: Choices, timings: Sequence[Timing], is_sparing: bool) -> None:
    """Set `max_lag`, and `max_lag_steps` where that would cut it short.

    A longer `max_lag` of the user's stays, as the next run may need it, unless there is a budget.
    So does the default for a log with no arrivals, which may have been sorted by stamp.
    """
    max_lag, reason = needed_lag(lags(timings, choices.config))
    if max_lag < (smoothing_lag := choices.config.smoothing.lag or 0.0):
        max_lag, reason = smoothing_lag, "no less than smoothing.lag"
    has_arrivals = any(np.isfinite(timing.latencies).any() for timing in timings)
    may_shorten = is_sparing or (has_arrivals and "max_lag" not in choices.start.given)
    if may_shorten or max_lag > choices.start.max_lag:
        choices.choose("max_lag", max_lag, reason)
    most, span_ns = 0, nanoseconds(choices.config.max_lag)
    for timing in timings:
        stamps = np.sort(timing.accepted_stamps(choices.config))
        within = stamps.searchsorted(stamps + span_ns, "right") - np.arange(len(stamps))
        most = max(most, int(within.max(initial=0)))
    if MARGIN * most > choices.config.max_lag_steps:
        choices.choose("max_lag_steps", 2 * most, f"up to {most} scans fall within max_lag")


def choose_coast(choices: Choices, recordings: Sequence[Sequence[Scan]]) -> None:
    """Raise `max_coast` where it is shorter than the usual silences."""
    gaps = []
    for scans in recordings:
        last: dict[str, int] = {}
        for scan in scans:
            for target in (scan.ids or ()) if choices.config.association == "id" else ("",):
                gaps.append((scan.stamp_ns - last.get(target, scan.stamp_ns)) / SECOND)
                last[target] = scan.stamp_ns
    if gaps and (usual := float(np.percentile(gaps, 99))) > choices.config.max_coast / 2:
        reason = f"one in a hundred gaps between detections is {usual:.3g} s or longer"
        choices.choose("max_coast", rounded(3 * usual, 2), reason)
