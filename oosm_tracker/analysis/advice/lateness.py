"""Chooses the limits on lateness and silence, and mends clocks that run ahead."""

import math
from array import array
from pathlib import Path
from typing import NamedTuple

import numpy as np

from oosm_tracker.analysis.advice.choices import Choices, rounded
from oosm_tracker.analysis.inspection import lags_of
from oosm_tracker.analysis.progress import with_progress
from oosm_tracker.config.schema import LONGEST, Config
from oosm_tracker.errors import InputError
from oosm_tracker.messages.events import Reset
from oosm_tracker.recordings.clock import ANOTHER_CLOCK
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

    def median_latencies(self, config: Config) -> dict[str, float]:
        """Return each sensor's median latency after its `stamp_offset`, where it has one."""
        medians = {}
        for index, (name, sensor) in enumerate(config.sensors.items()):
            own = self.latencies[(self.sensors == index) & ~np.isnan(self.latencies)]
            if len(own):
                medians[name] = float(np.median(own)) - sensor.stamp_offset
        return medians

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
    if not stamps and not any(zeros.values()):
        raise InputError(f"{path} gives no scan that can be used; see the warnings above")
    return Timing(np.array(sensors), np.array(stamps), np.array(latencies), zeros)


def mend_clocks(choices: Choices, timing: Timing) -> None:
    """Set what the arrivals alone show: zero stamps, and a clock far from the other sensors'."""
    config = choices.config
    for index, (name, zeros) in enumerate(timing.zero_stamps.items()):
        if zeros > max(np.sum(timing.sensors == index), 1):
            choices.choose(f"sensors.{name}.zero_stamp_is_arrival", True, "its stamps are zero")
    medians = timing.median_latencies(config)
    longest = max(ANOTHER_CLOCK, config.max_lag)
    sound = [latency for latency in medians.values() if -config.max_future <= latency <= longest]
    for name, latency in medians.items():
        if sound and latency not in sound:
            choices.choose(
                f"sensors.{name}.stamp_offset",
                round(config.sensors[name].stamp_offset + latency - min(sound), 3),
                f"its stamps were {abs(latency):.3f} s {'behind' if latency > 0 else 'ahead of'} "
                "their arrival; this takes it to be as prompt as the promptest sensor",
            )


def needed_lag(lags: Array) -> tuple[float, str]:
    """Return the `max_lag` that covers these lags, stray ones aside, and the reason."""
    if not len(lags) or not lags.any():
        return SHORTEST_MAX_LAG, "no scan was late; this leaves room for jitter"
    covered = lags[lags <= max(3 * np.percentile(lags, 99.5), ALWAYS_COVERED)]
    value = min(max(rounded(MARGIN * covered.max(), 2), SHORTEST_MAX_LAG), LONGEST)
    reason = f"{np.mean(lags > 0):.1%} of the scans were late, by up to {covered.max():.3f} s"
    if strays := len(lags) - len(covered):
        reason += f", but for {strays} stray ones of up to {lags.max():.3g} s"
    return value, reason


def choose_limits(choices: Choices, timing: Timing) -> None:
    """Set `max_lag`, and `max_lag_steps` where that would cut it short."""
    stamps = timing.accepted_stamps(choices.config)
    max_lag, reason = needed_lag(lags_of(stamps))
    choices.choose("max_lag", max_lag, reason)
    stamps = np.sort(stamps)
    within = stamps.searchsorted(stamps + nanoseconds(max_lag), "right") - np.arange(len(stamps))
    if MARGIN * (most := int(within.max(initial=0))) > choices.config.max_lag_steps:
        choices.choose("max_lag_steps", 2 * most, f"up to {most} scans fall within max_lag")


def choose_coast(choices: Choices, scans: list[Scan]) -> None:
    """Raise `max_coast` where it is shorter than the usual silences."""
    last: dict[str, int] = {}
    gaps = []
    for scan in scans:
        for target in (scan.ids or ()) if choices.config.association == "id" else ("",):
            gaps.append((scan.stamp_ns - last.get(target, scan.stamp_ns)) / SECOND)
            last[target] = scan.stamp_ns
    if gaps and (usual := float(np.percentile(gaps, 99))) > choices.config.max_coast / 2:
        reason = f"one in a hundred gaps between detections is {usual:.3g} s or longer"
        choices.choose("max_coast", rounded(3 * usual, 2), reason)
