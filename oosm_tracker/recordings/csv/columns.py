"""A measurement log's columns, and where another log has each sensor's."""

import difflib
import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from oosm_tracker.config.schema import AXES, GEODETIC, SensorConfig
from oosm_tracker.errors import ConfigError, InputError
from oosm_tracker.messages.content import ATTRIBUTES, VELOCITIES
from oosm_tracker.messages.fields import MEASURED
from oosm_tracker.recordings.csv.table import CsvTable

POSE = (*(f"sensor_{axis}" for axis in AXES), "sensor_yaw")
COLUMNS = ("stamp", "arrival", "sensor", "id", *MEASURED, *(f"std_{q}" for q in MEASURED), *POSE)
NANOSEC = "stamp_nanosec"
EXPORT_TIME = "__time"
"""PlotJuggler's first column: when a message was received."""

_OURS = (*COLUMNS, *ATTRIBUTES, NANOSEC)
_POINTS = ("point", "pose/position", "pose/pose/position", "transform/translation")
_TWISTS = ("twist/linear", "twist/twist/linear")
_LISTED_POINT = re.compile(r"(poses|detections)(\[\d+\]|[./]\d+)/(bbox/center/)?position/x")
_STAMP = re.compile(r"(.+?)/header/stamp(/sec)?")


@dataclass
class Places:
    """Where one sensor's cells are in a row of the file."""

    shared: dict[str, int] = field(default_factory=dict)
    """Those of the whole scan."""
    detections: list[dict[str, int]] = field(default_factory=list)
    variances: dict[str, int] = field(default_factory=dict)
    twist_orientation: list[int] = field(default_factory=list)
    """The quaternion that turns the velocities, if they are in a child frame."""
    fix_status: int | None = None
    names_its_stamp: bool = False
    """Whether the stamp was given for this sensor, and not for the whole log."""


def check_names(renamed: Mapping[str, str], section: str = "columns") -> None:
    """Refuse a mapping for a column that a log cannot have."""
    for name in sorted(renamed.keys() - set(_OURS)):
        nearest = difflib.get_close_matches(name, _OURS, n=1, cutoff=0.0)[0]
        raise ConfigError(f"{section}.{name}: a log has no such column; did you mean {nearest}?")


def nanosec_beside(table: CsvTable, stamp: int) -> int | None:
    """Return the column of nanoseconds that goes with one such as `sec` or `stamp.secs`."""
    if not (whole := re.fullmatch(r"(|.*[\W_])(secs?)", table.headers[stamp].casefold())):
        return None
    found = (table.find(f"{whole[1]}{part}{whole[2]}") for part in ("nano", "n"))
    return next((index for index in found if index is not None), None)


def mapped_places(table: CsvTable, name: str, own: Mapping[str, str]) -> Places:
    """Find a sensor's columns: those of `sensors.NAME.columns`, and else the log's."""
    found = dict(table.columns)
    if "stamp" in own:
        found.pop(NANOSEC, None)
    for ours, header in own.items():
        if header:
            found[ours] = table.index_of(header, f"sensors.{name}.columns.{ours}")
        else:
            found.pop(ours, None)
    if NANOSEC not in found and (beside := nanosec_beside(table, found["stamp"])) is not None:
        found[NANOSEC] = beside
    times = {ours: found.pop(ours) for ours in ("stamp", NANOSEC, "arrival") if ours in found}
    return Places(times, [found], names_its_stamp="stamp" in own)


def exported_topics(table: CsvTable) -> list[str]:
    """Return the topics of a PlotJuggler export that have a header."""
    return list(dict.fromkeys(m[1] for text in table.headers if (m := _STAMP.fullmatch(text))))


def exported_places(table: CsvTable, topic: str, sensor: SensorConfig) -> Places | None:
    """Find a topic's columns in a PlotJuggler export by the fields of the standard types."""
    prefix = topic.lstrip("/") + "/"
    paths = {
        header.lstrip("/").removeprefix(prefix): index
        for index, header in enumerate(table.headers)
        if header.lstrip("/").startswith(prefix)
    }

    def first(*candidates: str) -> int | None:
        return next((paths[path] for path in candidates if path in paths), None)

    def present(places: dict[str, int | None]) -> dict[str, int]:
        return {name: index for name, index in places.items() if index is not None}

    values = {name: first(name) for name in (*GEODETIC, "range")}
    variances = {"range": first("variance")}
    for k, (axis, velocity, geodetic) in enumerate(zip(AXES, VELOCITIES, GEODETIC, strict=True)):
        values[axis] = first(*(f"{point}/{axis}" for point in _POINTS))
        values[velocity] = first(*(f"{twist}/{axis}" for twist in _TWISTS))
        for name, matrix, size in (
            (axis, "pose/covariance", 6),
            (velocity, "twist/covariance", 6),
            (geodetic, "position_covariance", 3),
        ):
            flat = k * size + k
            variances[name] = first(f"{matrix}/[{k};{k}]", f"{matrix}[{flat}]", f"{matrix}.{flat}")
    for ours, path in sensor.fields.items():
        spelled = re.sub(r"\.(\d+)", r"[\1]", path).replace(".", "/")
        values[ours] = first(spelled) if ours in (*MEASURED, "id", *ATTRIBUTES) else None
    detections = [
        present({axis: first(path[:-1] + axis) for axis in AXES})
        for path in paths
        if _LISTED_POINT.fullmatch(path)
    ] or [present(values)]
    if not detections[0]:
        return None
    stamp = first("header/stamp", "header/stamp/sec")
    shared = {"stamp": table.columns["stamp"] if stamp is None else stamp}
    shared |= present({NANOSEC: first("header/stamp/nanosec", "header/stamp/nsec")})
    shared["arrival"] = table.columns["stamp"]
    turn = present(
        {a: first(f"pose/orientation/{a}", f"pose/pose/orientation/{a}") for a in "xyzw"}
    )
    is_turned = sensor.twist_frame == "child" and len(turn) == 4 and "vx" in detections[0]
    return Places(
        shared,
        detections,
        present(variances),
        list(turn.values()) if is_turned else [],
        first("status/status"),
        names_its_stamp=stamp is not None,
    )


def not_exported(table: CsvTable, wanted: list[str]) -> InputError:
    """Return the error for an export with none of the wanted topics."""
    there = ", ".join(exported_topics(table)) or "none"
    return InputError(
        f"{table.path} has no positions or velocities under {', '.join(wanted) or 'any topic'}; "
        f"its topics with a header are {there}. Set a sensor's topic, or its columns"
    )
