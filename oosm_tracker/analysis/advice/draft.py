"""A first configuration from what a recording holds."""

import re
from collections import Counter
from collections.abc import Mapping

from oosm_tracker.analysis.advice.choices import Choices
from oosm_tracker.analysis.streams import Stream, Streams
from oosm_tracker.config.loading import load_config
from oosm_tracker.config.schema import AXES, GEODETIC
from oosm_tracker.errors import InputError

FEWEST_SCANS = 10


def draft(streams: Streams, overrides: Mapping[str, object]) -> Choices:
    """Take every stream that the tracker can read and can place in one frame."""
    counts = Counter(streams.indices)
    readable = [
        stream
        for index, stream in enumerate(streams.by_name.values())
        if stream.measures and counts[index] >= FEWEST_SCANS
        if not stream.name.startswith("/oosm_tracker/")
    ]
    frame, used = _in_one_frame(readable, streams.parents)
    if not any(_places_a_target(stream) for stream in used):
        found = {name: s.type for name, s in streams.by_name.items()} | streams.unstamped
        listed = ", ".join(f"{name} ({kind})" if kind else name for name, kind in found.items())
        raise InputError(
            f"cannot draft a config: none of the recording's sensors ({listed or 'it has none'}) "
            "gives positions in a form that is known; give --config, with each sensor's "
            "`measures` and `position`, or name a log's headers with --set columns.x=HEADER"
        )
    measured = {name for stream in used for name in stream.measures}
    dims = 3 if measured & {"z", "vz", "elevation", "altitude"} else 2
    chosen: dict[str, tuple[object, str]] = {
        "frame": (frame, "the frame that the sensors share"),
        "association": _association(used),
        "motion.dims": (1 if measured <= {"x", "vx"} else dims, "the axes that are measured"),
    }
    if streams.stamp_header.casefold() != "stamp":
        chosen["columns.stamp"] = streams.stamp_header, "the log's column of times"
    for stream in used:
        name = re.sub(r"\W+", "_", stream.name.strip("/")) if stream.type else stream.name
        while f"sensors.{name}.measures" in chosen:
            name += "_"
        if "." in name:
            raise InputError(f"sensor {name!r}: a sensor's name cannot hold a dot")
        chosen[f"sensors.{name}.measures"] = stream.measures, "from the recording"
        if stream.type:
            chosen[f"sensors.{name}.topic"] = stream.name, "from the bag"
    config = load_config({name: value for name, (value, _) in chosen.items()}, overrides=overrides)
    choices = Choices(config, {k: why for k, (_, why) in chosen.items() if k not in overrides})
    if len(used) > 1:
        choices.remarks.append("Drafted as if all sensors saw the same targets: remove any other.")
    for stream in readable:
        if stream not in used:
            choices.remarks.append(
                f"{stream.name} is left out: nothing says where it is in frame {frame}."
            )
    return choices


def _in_one_frame(streams: list[Stream], parents: dict[str, str]) -> tuple[str, list[Stream]]:
    def root(frame: str) -> str:
        seen = {frame}
        while parents.get(frame, frame) not in seen and frame != "map":
            seen.add(frame := parents[frame])
        return frame

    if geodetic := [stream for stream in streams if GEODETIC.keys() & set(stream.measures)]:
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
