"""A configuration being tuned, with the reason for each value chosen, and its YAML form."""

import json
import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from oosm_tracker.config.declaration import declared
from oosm_tracker.config.schema import Config


class Choices:
    """`config` is always checked and current; `reasons` holds a sentence for each choice."""

    def __init__(self, config: Config, reasons: dict[str, str] | None = None) -> None:
        self.config = config
        self.reasons = dict(reasons or {})
        self.remarks: list[str] = []
        """What could not be chosen, and why."""

    def choose(self, name: str, value: object, reason: str) -> None:
        """Set one parameter."""
        self.config = self.config.replace({name: value})
        self.reasons[name] = reason

    def to_yaml(self, heading: Sequence[str]) -> str:
        """Return a parameter file that ROS's own parser reads as this package does.

        So text is always quoted (a bare `y` is a boolean there), and a float always has a point.
        """
        tree: dict[str, Any] = {}
        for name, _, value in declared(self.config):
            if name in self.config.given and value != ():
                *sections, key = name.split(".")
                branch = tree
                for section in sections:
                    branch = branch.setdefault(section, {})
                reason = self.reasons.get(name)
                branch[key] = value_text(value) + (f"  {_comment(reason)}" if reason else "")
        comments = [_comment(line) for line in (*heading, *self.remarks)]
        return "\n".join([*comments, "/**:", "  ros__parameters:", *_lines(tree, "    ")]) + "\n"


def rounded(value: float, digits: int = 3) -> float:
    """Round to significant digits."""
    return float(f"{value:.{digits}g}")


def value_text(value: object) -> str:
    """Spell a parameter's value in YAML."""
    if isinstance(value, tuple | list):
        return f"[{', '.join(map(value_text, value))}]"
    if isinstance(value, float):
        return np.format_float_positional(value, trim="0")
    return json.dumps(value, ensure_ascii=not str(value).isprintable())


def _lines(tree: dict[str, Any], indent: str) -> Iterator[str]:
    for name, entry in tree.items():
        key = name if re.fullmatch(r"\w+", name) else value_text(name)
        if isinstance(entry, dict):
            yield f"{indent}{key}:"
            yield from _lines(entry, f"{indent}  ")
        else:
            yield f"{indent}{key}: {entry}"


def _comment(text: str) -> str:
    return "# " + "".join(character if character.isprintable() else " " for character in text)
