"""Reads a message of any type by the paths of `sensors.NAME.fields`.

A path is checked against the type's declared fields, and then only ever looked up.
"""

import difflib
import math
import re
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from operator import attrgetter
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from oosm_tracker.config.schema import GEODETIC, QUANTITIES, SensorConfig
from oosm_tracker.errors import ConfigError
from oosm_tracker.messages import shapes
from oosm_tracker.messages.content import (
    ATTRIBUTES,
    Content,
    Unusable,
    derivable,
    of_columns,
    with_attributes,
)
from oosm_tracker.messages.geometry import quaternion_of, yaw_of
from oosm_tracker.records import SECOND, Array

MEASURED = (*QUANTITIES, *GEODETIC)
_OF_A_DETECTION = (*MEASURED, "id", *ATTRIBUTES)
_OURS = (*_OF_A_DETECTION, "stamp", "frame", "detections")

NUMBER, TEXT, BYTE = "number", "text", "byte"
_TIME = "builtin_interfaces/msg/Time"
_QUATERNION = "geometry_msgs/msg/Quaternion"
_UUID = "unique_identifier_msgs/msg/UUID"
_ALLOWED = {
    "stamp": (_TIME, NUMBER),
    "frame": (TEXT,),
    "id": (TEXT, NUMBER, _UUID),
    "class": (TEXT, NUMBER),
    "heading": (NUMBER, _QUATERNION),
}


class Field(NamedTuple):
    """One field of a message type."""

    kind: str
    """`NUMBER`, `TEXT`, `BYTE` for a number held as `bytes`, or the full name of a type."""
    length: float = 0
    """0 unless it is a list; infinite where the type sets no bound."""


Definitions: TypeAlias = Callable[[str], Mapping[str, Field]]
"""Gives the fields of a message type."""
Getter: TypeAlias = Callable[[object], Any]
"""Follows a path. What it leads to is known, and checked, only when the configuration is read."""


class FieldReader:
    """One sensor's paths. Where they name no quantity, they add to what `standard` reads."""

    def __init__(
        self,
        name: str,
        sensor: SensorConfig,
        message_type: str,
        definitions: Definitions,
        standard: Callable[[object], Content] | None,
        *,
        only_header: bool = False,
    ) -> None:
        self._name, self._definitions = f"sensors.{name}.fields", definitions
        if not sensor.fields:
            self._name = f"sensors.{name}.type: {message_type} is read by paths, and fields"
        for ours in sorted(sensor.fields.keys() - set(_OURS)):
            nearest = difflib.get_close_matches(ours, _OURS, n=1, cutoff=0.0)[0]
            raise ConfigError(f"{self._name}.{ours}: no such parameter; did you mean {nearest}?")
        paths = {"stamp": "header.stamp", "frame": "header.frame_id"}
        paths = paths if "header" in definitions(message_type) else {}
        paths |= sensor.fields
        if "stamp" not in paths and not sensor.zero_stamp_is_arrival:
            raise ConfigError(
                f"{self._name}.stamp: needed, since {message_type} has no header, only "
                f"{', '.join(definitions(message_type))}; or set zero_stamp_is_arrival"
            )
        root = element = Field(message_type)
        self._stamp, self._frame = (
            self._leaf(ours, paths[ours], root) if ours in paths else None
            for ours in ("stamp", "frame")
        )
        self._standard, self._list = standard, None
        if only_header:
            paths = {}
        if "detections" in paths:
            self._list, found = self._resolve("detections", paths["detections"], root)
            if not found.length:
                raise self._wrong("detections", paths["detections"], "a list", found)
            element = Field(found.kind)
        if standard is None or not paths.keys().isdisjoint((*MEASURED, "detections")):
            self._standard = None
            paths |= self._namesakes(sensor.measures, paths, element)
        self._getters = {
            ours: self._leaf(ours, paths[ours], element)
            for ours in _OF_A_DETECTION
            if ours in paths
        }

    def stamp_ns(self, message: object, arrival_ns: int) -> int:
        """Return a message's stamp; 0 if it has none. A float is seconds.

        An integer is nanoseconds, unless a larger unit brings it near to the arrival.
        """
        stamp = self._stamp(message) if self._stamp else None
        if stamp is None:
            return 0
        if hasattr(stamp, "nanosec"):
            return int(stamp.sec) * SECOND + int(stamp.nanosec)
        if isinstance(stamp, int | np.integer):
            fits = (int(stamp) * unit for unit in (10**3, 10**6, SECOND))
            return next((ns for ns in fits if arrival_ns / 2 < ns < arrival_ns * 2), int(stamp))
        return round(float(stamp) * SECOND) if abs(stamp) < 1e12 else 0

    def frame(self, message: object) -> str:
        """Return a message's frame; empty if it has none."""
        return (self._frame and self._frame(message)) or ""

    def read(self, message: object) -> Content:
        """Return what the paths lead to. An index past the end of a list gives NaN, or no name."""
        if self._standard:
            content = self._standard(message)
            return with_attributes(content, self._columns([message] * len(content.rows)))
        items = self._list(message) if self._list else [message]
        if items is None:
            raise Unusable("bad_message", "fields.detections leads past the end of a list")
        return of_columns(self._columns(items))

    def _columns(self, items: Sequence[object]) -> dict[str, Array]:
        return {
            ours: np.array(list(map(get, items)), object if ours in ("id", "class") else float)
            for ours, get in self._getters.items()
        }

    def _namesakes(
        self, measures: tuple[str, ...], paths: Mapping[str, str], element: Field
    ) -> dict[str, str]:
        """Return paths for measured quantities that have none: a field of the same name."""
        there = self._definitions(element.kind) if "/" in element.kind else {}
        found = {name: name for name in measures if name not in paths and name in there}
        if found.keys() >= {"x", "y"} and "z" in there and "z" not in paths:
            found["z"] = "z"
        for name in measures:
            if name not in derivable({*paths, *found}):
                raise ConfigError(
                    f"{self._name}.{name}: needed, as the path to {name} in {element.kind}, "
                    f"whose fields are {', '.join(there) or 'none'}"
                )
        return found

    def _leaf(self, ours: str, path: str, start: Field) -> Getter:
        """Return what gives a single value of the kind that we need."""
        get, found = self._resolve(ours, path, start)
        if found == Field(BYTE):
            get, found = partial(_byte, get), Field(NUMBER)
        allowed = _ALLOWED.get(ours, (NUMBER,))
        if found.length or found.kind not in allowed:
            raise self._wrong(ours, path, " or ".join(allowed), found)
        if found.kind == _QUATERNION:
            return lambda item: _heading(get(item))
        if found.kind == _UUID:
            return lambda item: bytes(value.uuid).hex() if (value := get(item)) else ""
        if ours in ("id", "class") and not isinstance(get, attrgetter):
            return lambda item: "" if (value := get(item)) is None else value
        return get

    def _resolve(self, ours: str, path: str, found: Field) -> tuple[Getter, Field]:
        steps: list[str | int] = []
        for step in re.sub(r"\[(\d+)\]", r".\1", path).split(".") if path else ():
            place = f"{self._name}.{ours}: {'.'.join(map(str, steps)) or 'the message'}"
            if found.length:
                if not (re.fullmatch("[0-9]{1,9}", step) and int(step) < found.length):
                    bound = f" below {found.length}" if found.length < math.inf else ""
                    raise ConfigError(
                        f"{place} is a list, so an index{bound} must follow it, not {step!r}; "
                        "fields.detections reads a whole list"
                    )
                steps.append(int(step))
                found = Field(found.kind)
                continue
            there = self._definitions(found.kind) if "/" in found.kind else {}
            if step not in there:
                raise ConfigError(
                    f"{place} ({found.kind}) has no field {step!r}; "
                    f"its fields are {', '.join(there) or 'none'}"
                )
            steps.append(step)
            found = there[step]
        return _getter(steps), found

    def _wrong(self, ours: str, path: str, wanted: str, found: Field) -> ConfigError:
        what = f"a list of {found.kind}" if found.length else found.kind
        if "/" in found.kind:
            what += f", whose fields are {', '.join(self._definitions(found.kind))}"
        return ConfigError(f"{self._name}.{ours}: expected {wanted}, but {path!r} is {what}")


def _getter(steps: list[str | int]) -> Getter:
    if steps and all(isinstance(step, str) for step in steps):
        return attrgetter(".".join(map(str, steps)))

    def get(value: Any) -> Any:
        for step in steps:
            if isinstance(step, str):
                value = getattr(value, step)
            elif step < len(value):
                value = value[step]
            else:
                return None
        return value

    return get


def _byte(get: Getter, item: object) -> object:
    return ord(value) if isinstance(value := get(item), bytes) else value


def _heading(field: shapes.QuaternionMessage | None) -> float:
    orientation = quaternion_of(field) if field else None
    return yaw_of(orientation) if orientation else math.nan
