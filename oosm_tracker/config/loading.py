"""From a parameter file or a mapping to a checked `Config`."""

import dataclasses
import difflib
import os
from collections.abc import Mapping
from typing import Any, TypeVar

from oosm_tracker.config.consistency import check_consistency
from oosm_tracker.config.declaration import Member, Parameter, declared, members
from oosm_tracker.config.schema import Parameters
from oosm_tracker.errors import ConfigError

MAX_DEPTH = 8

Section = TypeVar("Section")


class Config(Parameters):
    """A tracker's parameters, checked one by one and against each other."""

    def replace(self, overrides: Mapping[str, object]) -> "Config":
        """Return a checked copy with some parameters changed; `None` unsets one, or a section."""
        return load_config(self.given, overrides=overrides)


def load_config(
    source: str | os.PathLike[str] | Mapping[str, object],
    *,
    overrides: Mapping[str, object] | None = None,
) -> Config:
    """Read a ROS parameter file, or a mapping with nested or dotted names.

    `overrides` win over the source; `None` there unsets a parameter or a whole section.
    """
    if isinstance(source, Mapping):
        return _checked(flatten(source), overrides)
    from oosm_tracker.config.yaml_file import read_parameters

    given = read_parameters(os.fspath(source))
    try:
        return _checked(given, overrides)
    except ConfigError as error:
        name = str(error).partition(": ")[0]
        if name in flatten(overrides or {}):
            raise
        line = f", line {given.lines[name]}" if name in given.lines else ""
        raise ConfigError(f"{os.fspath(source)}{line}: {error}") from None


def flatten(nested: Mapping[Any, object], prefix: str = "") -> dict[str, object]:
    """Return a mapping's values by dotted name."""
    if prefix.count(".") > MAX_DEPTH:
        raise ConfigError(f"{prefix[:-1]}: nested more than {MAX_DEPTH} deep")
    flat: dict[str, object] = {}
    for name, value in nested.items():
        if isinstance(value, Mapping):
            flat |= flatten(value, f"{prefix}{name}.")
        else:
            flat[f"{prefix}{name}"] = value
    return flat


def _checked(given: Mapping[str, object], overrides: Mapping[str, object] | None) -> Config:
    given = dict(given)
    for name, value in flatten(overrides or {}).items():
        if value is None:
            given = {key: old for key, old in given.items() if not key.startswith(f"{name}.")}
        given[name] = value
    given = {
        name: value
        for name, value in given.items()
        if value is not None and not _belongs_to_ros(name)
    }
    if isinstance(given.get("association"), str) and given["association"] == "jpda":
        given["association"] = "pda"
    config, values = _build_known(Config, given)
    plain = {name: list(v) if isinstance(v, tuple) else v for name, v in values.items()}
    config = dataclasses.replace(config, given=plain)
    check_consistency(config)
    return config


def build(section: type[Section], given: Mapping[str, object]) -> Section:
    """Make a section of declared parameters from values by dotted name; refuse an unknown name."""
    return _build_known(section, given)[0]


def _build_known(
    section: type[Section], given: Mapping[str, object]
) -> tuple[Section, dict[str, object]]:
    """Do `build`, and also return the given values as they were checked."""
    built: Section = _build(section, given, "")
    known = {name: value for name, _, value in declared(built)}
    for name in sorted(given.keys() - known.keys()):
        raise _unknown(name, list(known), section)
    return built, {name: value for name, value in known.items() if name in given}


def _belongs_to_ros(name: str) -> bool:
    return name in ("use_sim_time", "start_type_description_service") or name.startswith(
        "qos_overrides."
    )


def _build(member: Member, given: Mapping[str, object], name: str) -> Any:
    """Build a parameter, a section or a table of named entries from the values under `name`."""
    if isinstance(member, Parameter):
        return member.check(name, given[name]) if name in given else member.default
    prefix = f"{name}." if name else ""
    given = {key: value for key, value in given.items() if key.startswith(prefix)}
    if not isinstance(member, dict):
        parts = members(member).items()
        return member(**{key: _build(part, given, prefix + key) for key, part in parts})
    entries: dict[str, dict[str, object]] = {}
    for key, value in given.items():
        entries.setdefault(key.removeprefix(prefix).partition(".")[0], {})[key] = value
    return {key: _build(member["*"], entries[key], prefix + key) for key in sorted(entries)}


def _unknown(name: str, known: list[str], section: type) -> ConfigError:
    if inside := [other for other in known if other.startswith(f"{name}.")]:
        return ConfigError(f"{name}: expected a section with parameters such as {inside[0]}")
    if name in members(section):
        return ConfigError(f"{name}: expected a section of named entries")
    nearest = [other for other in known if other.endswith(f".{name}")]
    nearest = nearest or difflib.get_close_matches(name[:200], known, n=1, cutoff=0.5)
    hint = f"; did you mean {nearest[0]}?" if nearest else ""
    return ConfigError(f"{name}: no such parameter{hint}")
