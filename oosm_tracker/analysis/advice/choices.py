"""A configuration being tuned, with the reason for each value chosen, and its YAML form."""

import json
import re
from collections.abc import Iterator, Sequence

import numpy as np

from oosm_tracker.config.declaration import declared
from oosm_tracker.config.loading import Config

Proposal = dict[str, tuple[object, str]]
"""Parameters by name, each with its value and the reason for it."""


class Choices:
    """`config` is always checked and current; `reasons` holds a sentence for each choice."""

    def __init__(self, config: Config, reasons: dict[str, str] | None = None) -> None:
        self.config = self.start = config
        self.is_draft = bool(reasons)
        self.reasons = dict(reasons or {})
        self.remarks: list[str] = []
        """What could not be chosen, and why."""

    def choose(self, name: str, value: object, reason: str) -> None:
        """Set one parameter."""
        self.config = self.config.replace({name: value})
        self.reasons[name] = reason

    def changes(self) -> dict[str, object]:
        """Return the values that differ from the user's, but for what only names the input."""
        old = {} if self.is_draft else {name: value for name, _, value in declared(self.start)}
        return {
            name: value
            for name, _, value in declared(self.config)
            if name in self.reasons and value != old.get(name)
            if not name.endswith((".type", ".topic", ".measures"))
        }

    def to_yaml(self, heading: Sequence[str]) -> str:
        """Return a parameter file that ROS's own parser reads as this package does.

        So text is always quoted (a bare `y` is a boolean there), and a float always has a point.
        """
        entries = []
        for name, _, value in declared(self.config):
            if name in self.config.given and value != ():
                reason = self.reasons.get(name)
                text = value_text(value) + (f"  {_comment(reason)}" if reason else "")
                entries.append((name, text))
        comments = [_comment(line) for line in (*heading, *self.remarks)]
        return "\n".join([*comments, "/**:", "  ros__parameters:", *_lines(entries, "    ")]) + "\n"


def values_of(proposal: Proposal) -> dict[str, object]:
    """Return a proposal without its reasons."""
    return {name: value for name, (value, _) in proposal.items()}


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


def _lines(entries: Sequence[tuple[str, str]], indent: str) -> Iterator[str]:
    """Nest dotted names, each with its text."""
    sections: dict[str, list[tuple[str, str]]] = {}
    for name, text in entries:
        section, _, rest = name.partition(".")
        sections.setdefault(section, []).append((rest, text))
    for section, inside in sections.items():
        key = section if re.fullmatch(r"\w+", section) else value_text(section)
        rest, text = inside[0]
        yield f"{indent}{key}:" if rest else f"{indent}{key}: {text}"
        yield from _lines(inside, f"{indent}  ") if rest else ()


def _comment(text: str) -> str:
    return "# " + "".join(character if character.isprintable() else " " for character in text)
