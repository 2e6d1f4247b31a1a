"""Rate, latency, disorder and clock offset of each sensor in a recording."""

from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from oosm_tracker.analysis.streams import NO_ARRIVAL, Stream, Streams
from oosm_tracker.recordings.clock import ANOTHER_CLOCK
from oosm_tracker.records import SECOND, Array, Integers

_NEIGHBOURS = 4
_JITTER = 1e-3
"""Seconds by which a stamp may be ahead of its arrival without a remark."""


def lags_of(stamps: Integers) -> Array:
    """Return by how many seconds each stamp is behind the newest one before it."""
    lags: Array = (np.maximum.accumulate(stamps) - stamps) / SECOND
    return lags


def inspect_streams(streams: Streams) -> dict[str, Any]:
    """Return the figures that `oosm-tracker inspect --json` prints. Times are in seconds.

    A scan is out of sequence if one before it, from any sensor, has a newer stamp. Zero stamps
    and lone jumps are counted apart, so that one of them does not spoil every figure.
    """
    indices, stamps, arrivals = map(np.array, (streams.indices, streams.stamps, streams.arrivals))
    latencies = np.where(arrivals == NO_ARRIVAL, np.nan, (arrivals - stamps) / SECOND)
    members = [np.flatnonzero(indices == index) for index in range(len(streams.by_name))]
    usable = stamps != 0
    for own in members:
        stamped = own[usable[own]]
        usable[stamped] = ~_lone_jumps(stamps[stamped], latencies[stamped])
    lags = np.zeros(len(stamps))
    lags[usable] = lags_of(stamps[usable])
    sound = [own[usable[own]] for own in members]
    reference, relative = _on_another_clock(stamps, arrivals, latencies, sound)
    names, sensors = list(streams.by_name), {}
    for index, stream in enumerate(streams.by_name.values()):
        own, kept = members[index], sound[index]
        delays = relative.get(index, latencies[kept])
        figures = _figures(stream, stamps[own], stamps[kept], delays, lags[own])
        if index in relative:  # Ahead of the reference's jitter is not ahead of the clock.
            figures["future_stamps"] = int(np.sum(delays < -ANOTHER_CLOCK))
            if abs(figures["clock_offset"]) <= ANOTHER_CLOCK:
                figures["clock_offset"] = 0.0
        figures["latency_relative_to"] = names[reference] if index in relative else None
        sensors[stream.name] = {**figures, "findings": _findings(figures)}
    return {
        "sensors": dict(sorted(sensors.items())),
        "unstamped_topics": streams.unstamped,
        "unreadable": streams.unreadable,
    }


def _on_another_clock(
    stamps: Integers, arrivals: Integers, latencies: Array, members: list[Integers]
) -> tuple[int, dict[int, Array]]:
    """Find the sensors that share a clock which is not the recorder's, as in a simulation.

    Return the promptest of them, and their latencies on the clock that its stamps give, which may
    run at any pace.
    """
    timed = {i: own[~np.isnan(latencies[own])] for i, own in enumerate(members)}
    timed = {i: own for i, own in timed.items() if len(own)}
    apart = {i: own for i, own in timed.items() if abs(np.median(latencies[own])) > ANOTHER_CLOCK}
    if not apart:
        return 0, {}

    def against(reference: int) -> dict[int, Array]:
        ticks = apart[reference]
        origin = ticks[0]
        came, stamped = (arrivals - arrivals[origin]) / SECOND, (stamps - stamps[origin]) / SECOND
        x, y = came[ticks], stamped[ticks]
        pace = y[-1] / x[-1] if x[-1] > 0.0 and y[-1] > 0.0 else 1.0
        now = np.interp(came, x, y) + pace * (came - np.clip(came, x[0], x[-1]))
        return {i: now[own] - stamped[own] for i, own in apart.items()}

    rough = against(max(apart, key=lambda i: len(apart[i])))
    medians = {i: float(np.median(delays)) for i, delays in rough.items()}
    group = [i for i in apart if abs(medians[i]) <= ANOTHER_CLOCK]
    if len(apart) < len(timed) and len(group) == 1:  # Then that one sensor's clock is wrong.
        return 0, {}
    # A latched topic says little about a clock.
    most = max(len(apart[i]) for i in group)
    reference = min((i for i in group if 100 * len(apart[i]) > most), key=medians.__getitem__)
    relative = against(reference)
    return reference, relative if len(apart) == len(timed) else {i: relative[i] for i in group}


def _lone_jumps(stamps: Integers, latencies: Array) -> NDArray[np.bool_]:
    """Mark the stamps of one sensor that are far ahead of those on both sides of them."""
    if len(stamps) < 3:
        return np.zeros(len(stamps), dtype=bool)
    has_arrivals = not np.isnan(latencies).any()
    leads = -latencies if has_arrivals else stamps / SECOND
    windows = sliding_window_view(np.pad(leads, _NEIGHBOURS, "edge"), 2 * _NEIGHBOURS + 1)
    after = np.median(windows[:, _NEIGHBOURS + 1 :], axis=1)
    if has_arrivals:
        after[-_NEIGHBOURS:] = np.median(leads[-2 * _NEIGHBOURS - 1 :])
    jumps: NDArray[np.bool_] = leads - after > ANOTHER_CLOCK
    return jumps & ~(latencies >= 0.0)


def _figures(
    stream: Stream, every: Integers, stamps: Integers, latencies: Array, lags: Array
) -> dict[str, Any]:
    distinct = len(np.unique(stamps))
    span = float(np.ptp(stamps)) / SECOND if distinct > 1 else 0.0
    latencies = latencies[~np.isnan(latencies)]
    latency = offset = None
    if len(latencies):
        levels = {"min": 0, "median": 50, "p95": 95, "p99": 99, "max": 100}
        values = np.percentile(latencies, list(levels.values())).tolist()
        latency = dict(zip(levels, values, strict=True))
        least = float(np.percentile(latencies, 5))
        offset = -least if latency["median"] < -_JITTER or least > ANOTHER_CLOCK else 0.0
    zeros = int(np.sum(every == 0))
    return {
        "type": stream.type or None,
        "frame": stream.frame or None,
        "messages": len(every),
        "rate": (len(stamps) - 1) / span if span else None,
        "latency": latency,
        "out_of_sequence": float(np.mean(lags > 0.0)),
        "worst_lag": float(lags.max()),
        "clock_offset": offset,
        "zero_stamps": zeros,
        "repeated_stamps": len(stamps) - distinct,
        "future_stamps": int(np.sum(latencies < -_JITTER)),
        "stamp_jumps": len(every) - len(stamps) - zeros,
        "zero_covariances": int(stream.zero_covariances),
    }


def _findings(figures: dict[str, Any]) -> list[str]:
    remarks = {
        "zero_stamps": "zero stamps: {}; stamp them, or set zero_stamp_is_arrival",
        "repeated_stamps": "repeated stamps: {}; exact repeats are dropped, others are all fused",
        "future_stamps": "future stamps, ahead of their arrival: {}",
        "stamp_jumps": "stamps that jump far into the future: {}; replay drops them",
        "zero_covariances": "zero or negative covariances: {}; give the sensor a std",
    }
    findings = [text.format(figures[name]) for name, text in remarks.items() if figures[name]]
    if offset := figures["clock_offset"]:
        findings.append(
            f"clock offset: its stamps are {abs(offset):.3f} s "
            f"{'ahead of' if offset > 0 else 'behind'} the recording's clock; if the other "
            f"sensors' and tf's are not, set its stamp_offset to {-offset:.3f}"
        )
    return findings
