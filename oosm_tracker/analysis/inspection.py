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
    sensors = {}
    for stream, own in zip(streams.by_name.values(), members, strict=True):
        kept = own[usable[own]]
        figures = _figures(stream, stamps[own], stamps[kept], latencies[kept], lags[own])
        sensors[stream.name] = {**figures, "findings": _findings(figures)}
    return {
        "sensors": dict(sorted(sensors.items())),
        "unstamped_topics": streams.unstamped,
        "unreadable": streams.unreadable,
    }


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
            f"sensors' are not, set its stamp_offset to {-offset:.3f}"
        )
    return findings
