"""A first configuration from what a recording holds."""

import math
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from oosm_tracker.analysis.advice.choices import Choices, Proposal, values_of
from oosm_tracker.analysis.advice.excerpt import (
    MAX_DETECTIONS,
    detections,
    in_sequence,
    read_excerpt,
)
from oosm_tracker.analysis.advice.joining import Joined, join
from oosm_tracker.analysis.advice.sightings import sightings_of
from oosm_tracker.analysis.quiet import quietly
from oosm_tracker.analysis.streams import Stream, Streams
from oosm_tracker.config.loading import Config, load_config
from oosm_tracker.config.schema import AXES, GEODETIC
from oosm_tracker.errors import InputError
from oosm_tracker.recordings.clock import ANOTHER_CLOCK, Batch
from oosm_tracker.records import SECOND, Scan

FEWEST_SCANS = 10

_ODOMETRY = "nav_msgs/msg/Odometry"


def draft(path: Path, streams: Streams, overrides: Mapping[str, object]) -> Choices:
    """Take the streams that the tracker can read and place in one frame, and that agree."""
    counts = Counter(streams.indices)
    readable = [
        stream
        for index, stream in enumerate(streams.by_name.values())
        if stream.measures and counts[index] >= FEWEST_SCANS
        if not stream.name.startswith("/oosm_tracker/")
    ]
    frame, placed = _in_one_frame(readable, streams.parents)
    if not any(_places_a_target(stream) for stream in placed):
        found = {name: s.type for name, s in streams.by_name.items()} | streams.unstamped
        listed = ", ".join(f"{name} ({kind})" if kind else name for name, kind in found.items())
        raise InputError(
            f"cannot draft a config: none of the recording's sensors ({listed or 'it has none'}) "
            "gives positions in a form that is known; give --config, with each sensor's "
            "`measures` and `position`, or name a log's headers with --set columns.x=HEADER"
        )
    # Odometry drifts, but beside GNSS its velocity is of use if its frame can be turned to east.
    wheels = [
        s for s in readable if s.type == _ODOMETRY and s not in placed and _is_gnss(placed[0])
    ]
    used = _named([*placed, *(replace(stream, measures=("vx", "vy")) for stream in wheels)])
    unturned = [*used][len(placed) :]

    def choices(yaws: Mapping[str, float]) -> Choices:
        chosen = _settings(frame, used, streams.stamp_header)
        for name, yaw in yaws.items():
            chosen[f"sensors.{name}.yaw"] = (
                round(yaw, 5),
                f"turns its frame by {math.degrees(yaw):.0f}°",
            )
        config = load_config(values_of(chosen), overrides=overrides)
        return Choices(config, {k: why for k, (_, why) in chosen.items() if k not in overrides})

    left_out = {
        stream.name: f"nothing says where it is in frame {frame}"
        for stream in readable
        if stream not in placed and stream not in wheels
    }
    joined = _joined(path, choices(dict.fromkeys(unturned, 0.0)).config, unturned)
    for name, why in joined.left_out.items():
        if name in used and not any(key.startswith(f"sensors.{name}.") for key in overrides):
            left_out[used.pop(name).name] = why
    drafted = choices({name: joined.yaws.get(name, 0.0) for name in unturned if name in used})
    drafted.remarks += [f"{name} is left out: {why}." for name, why in left_out.items()]
    return drafted


def _named(streams: Sequence[Stream]) -> dict[str, Stream]:
    named: dict[str, Stream] = {}
    for stream in streams:
        name = re.sub(r"\W+", "_", stream.name.strip("/")) if stream.type else stream.name
        while name in named:
            name += "_"
        if "." in name:
            raise InputError(f"sensor {name!r}: a sensor's name cannot hold a dot")
        named[name] = stream
    return named


def _settings(frame: str, used: Mapping[str, Stream], stamp_header: str) -> Proposal:
    measured = {name for stream in used.values() for name in stream.measures}
    dims = 3 if measured & {"z", "vz", "elevation", "altitude"} else 2
    chosen: Proposal = {
        "frame": (frame, "the frame that the sensors share"),
        "association": _association([*used.values()]),
        "motion.dims": (1 if measured <= {"x", "vx"} else dims, "the axes that are measured"),
    }
    if stamp_header.casefold() != "stamp":
        chosen["columns.stamp"] = stamp_header, "the log's column of times"
    for name, stream in used.items():
        chosen[f"sensors.{name}.measures"] = stream.measures, "from the recording"
        if stream.type:
            chosen[f"sensors.{name}.topic"] = stream.name, "from the bag"
    return chosen


def _joined(path: Path, config: Config, unturned: Sequence[str]) -> Joined:
    """Compare the streams. Those with ids say themselves which target they see."""
    if len(config.sensors) == 1 or config.association == "id":
        return Joined({}, {})
    changes = {f"sensors.{name}.zero_stamp_is_arrival": True for name in config.sensors}
    config = config.replace({**changes, "max_future": 1e10})
    with quietly():
        batches = read_excerpt(path, config, 5 * MAX_DETECTIONS)
    scans, sightings = in_sequence(batches, config), {}
    datum = config.datum and (*config.datum, 0.0)[:3]
    receivers = [name for name, sensor in config.sensors.items() if "latitude" in sensor.measures]
    for name, sensor in config.sensors.items():
        own = [scan for scan in scans if scan.sensor == name]
        if name in receivers and not datum:
            datum = _middle_fix(sensor.measures, own)
        times = np.array([scan.stamp_ns - scans[0].stamp_ns for scan in own]) / SECOND
        times -= _clock_error(batches, name)
        sightings[name] = sightings_of(sensor, own, times, datum or None)
    with np.errstate(all="ignore"):
        return join(sightings, receivers, unturned)


def _middle_fix(measures: Sequence[str], scans: Sequence[Scan]) -> tuple[float, ...]:
    fixes = [row for scan in scans for row in detections(scan) if np.isfinite(row).all()]
    middle = dict(zip(measures, np.median(fixes, 0).tolist(), strict=True)) if fixes else {}
    return (middle["latitude"], middle["longitude"], 0.0) if middle else ()


def _clock_error(batches: Sequence[Batch], sensor: str) -> float:
    """Return the seconds by which a sensor's stamps are ahead, if that is too much for lateness."""
    leads = [
        (scan.stamp_ns - batch.now_ns) / SECOND
        for batch in batches
        for scan in batch.events
        if type(scan) is Scan and scan.sensor == sensor and scan.stamp_ns
    ]
    lead = float(np.median(leads)) if leads else 0.0
    return 0.0 if -ANOTHER_CLOCK <= lead <= Config.max_future else lead


def _is_gnss(stream: Stream) -> bool:
    return bool(GEODETIC.keys() & set(stream.measures))


def _in_one_frame(streams: list[Stream], parents: dict[str, str]) -> tuple[str, list[Stream]]:
    def root(frame: str) -> str:
        seen = {frame}
        while parents.get(frame, frame) not in seen and frame != "map":
            seen.add(frame := parents[frame])
        return frame

    if geodetic := [stream for stream in streams if _is_gnss(stream)]:
        return "map", geodetic  # east-north-up about the first fix, which no tf tree knows
    roots = Counter(root(s.frame) for s in streams if s.frame and _places_a_target(s))
    frame = roots.most_common(1)[0][0] if roots else "map"

    def is_placed(stream: Stream) -> bool:
        if stream.has_pose or stream.frame:
            return stream.has_pose or root(stream.frame) == frame
        return len(streams) == 1 or set(stream.measures) <= {*AXES, "vx", "vy", "vz"}

    return frame, [stream for stream in streams if is_placed(stream)]


def _places_a_target(stream: Stream) -> bool:
    measured = set(stream.measures)
    is_polar = measured >= {"range", "bearing"} or (
        stream.has_pose and measured & {"range", "bearing"}
    )
    return bool(is_polar or measured & {"x", "latitude"})


def _association(streams: list[Stream]) -> tuple[str, str]:
    if all(stream.has_ids for stream in streams):
        return "id", "every sensor names its detections"
    if any(stream.most_detections > 1 for stream in streams):
        return "gnn", "some scans hold several detections"
    return "single", "no scan holds more than one detection"
