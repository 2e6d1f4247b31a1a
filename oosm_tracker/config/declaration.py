"""How a parameter is declared, and how a given value is checked against its declaration."""

import math
import reprlib
import types
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, fields, is_dataclass
from functools import cache
from typing import Any, get_args, get_origin, get_type_hints

import numpy as np

from oosm_tracker.errors import ConfigError

MAX_LIST_LENGTH = 100
LARGEST = 1e24
"""No number in a parameter is larger, so that its products stay finite."""

_TRUTH = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


@dataclass(frozen=True)
class Parameter:
    """One parameter's declaration. `kind` is float, int, bool or str; `many` makes it a list."""

    default: Any
    description: str
    kind: type = float
    many: bool = False
    minimum: float | None = None
    maximum: float | None = None
    choices: tuple[str, ...] = ()
    live: bool = False
    """Whether it can change while the tracker runs."""

    def check(self, name: str, value: object) -> Any:
        """Return `value` in this parameter's type, or raise `ConfigError`."""
        if value is None and self.default is None:
            return None
        if not self.many:
            return self._check_one(name, value)
        if isinstance(value, np.ndarray):
            value = value.tolist()
        rows: list[Any] = list(value) if _is_list(value) else [value]  # type: ignore[call-overload]
        if len(rows) <= MAX_LIST_LENGTH:
            rows = [item for row in rows for item in (row if _is_list(row) else [row])]
        if len(rows) > MAX_LIST_LENGTH:
            raise ConfigError(f"{name}: a list may have at most {MAX_LIST_LENGTH} entries")
        return tuple(self._check_one(name, item) for item in rows)

    def _check_one(self, name: str, value: object) -> Any:
        shown = reprlib.repr(value)
        if self.kind is bool:
            if str(value).lower() not in _TRUTH:
                raise ConfigError(f"{name}: expected true or false, got {shown}")
            return _TRUTH[str(value).lower()]
        if self.kind is str:
            if isinstance(value, bool) or not isinstance(value, str | int):
                raise ConfigError(f"{name}: expected text, got {shown}; put it in quotes")
            if self.choices and value not in self.choices:
                raise ConfigError(f"{name}: {shown} is not one of {', '.join(self.choices)}")
            return str(value)
        try:
            number = math.nan if isinstance(value, bool) else float(value)  # type: ignore[arg-type]
        except (TypeError, ValueError, OverflowError):
            number = math.nan
        if not abs(number) <= LARGEST:
            raise ConfigError(f"{name}: expected a finite number, got {shown}")
        if self.kind is int and not number.is_integer():
            raise ConfigError(f"{name}: expected a whole number, got {shown}")
        if self.minimum is not None and number < self.minimum:
            raise ConfigError(f"{name}: {shown} is below the minimum of {self.minimum:g}")
        if self.maximum is not None and number > self.maximum:
            raise ConfigError(f"{name}: {shown} is above the maximum of {self.maximum:g}")
        return self.kind(value if isinstance(value, int) else number)


def _is_list(value: object) -> bool:
    return hasattr(value, "__len__") and not isinstance(value, str | bytes | Mapping)


Member = Parameter | type | dict[str, "Member"]
"""A parameter, a section, or under `*` the member of a table of named entries."""


def parameter(default: Any, description: str, **limits: Any) -> Any:
    """Declare a dataclass field as a parameter; its type comes from the annotation."""
    return field(default=default, metadata={"description": description, **limits})


@cache
def members(section: type) -> dict[str, Member]:
    """Map a section's fields to a `Parameter`, a section class, or `{"*": one of those}`."""
    hints = get_type_hints(section)
    found: dict[str, Member] = {}
    for member in fields(section):
        kind = hints[member.name]
        if isinstance(kind, types.UnionType):
            kind = get_args(kind)[0]
        if isinstance(kind, type) and is_dataclass(kind):
            found[member.name] = kind
        elif get_origin(kind) is dict:
            entry = get_args(kind)[1]
            if isinstance(entry, type) and is_dataclass(entry):
                found[member.name] = {"*": entry}
            elif member.metadata:
                found[member.name] = {"*": Parameter(None, kind=entry, **member.metadata)}
        elif member.metadata:
            many = get_origin(kind) is tuple
            kind = get_args(kind)[0] if many else kind
            found[member.name] = Parameter(member.default, kind=kind, many=many, **member.metadata)
    return found


def declared(section: object, prefix: str = "") -> Iterator[tuple[str, Parameter, Any]]:
    """Yield the dotted name, declaration and value of every parameter of a config or section."""
    for name, member in members(type(section)).items():  # type: ignore[arg-type]
        value = getattr(section, name)
        if isinstance(member, dict):
            entries = [(f"{name}.{key}", member["*"], entry) for key, entry in value.items()]
        else:
            entries = [(name, member, value)]
        for path, declaration, entry in entries:
            if isinstance(declaration, Parameter):
                yield prefix + path, declaration, entry
            else:
                yield from declared(entry, f"{prefix}{path}.")
