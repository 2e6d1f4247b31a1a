"""Prints `docs/parameters.md` from the declarations: `python -m oosm_tracker.config.reference`."""

import json
from collections.abc import Iterator

from oosm_tracker.config.declaration import Member, Parameter, members
from oosm_tracker.config.loading import Config

_HEADING = """\
# Parameters

<!-- Written by `python -m oosm_tracker.config.reference`. Edit the declarations, not this page. -->

One ROS parameter file serves the node and every offline command; `config/tracker.yaml` is one to
start from. `--set NAME=VALUE` overrides a parameter. Units are SI and radians. **Live** ones can
change while the node runs. [methods.md](methods.md) lists the values of `method`.
"""
_COLUMNS = "| Name | Type | Default | Meaning |\n|---|---|---|---|"


def page() -> str:
    """Return the whole page."""
    top = {name: m for name, m in members(Config).items() if isinstance(m, Parameter)}
    lines = [_HEADING, _COLUMNS, *(_row(name, member) for name, member in top.items())]
    for name, member in members(Config).items():
        if name not in top:
            lines += [f"\n## {name}\n", _COLUMNS, *_rows(name, member)]
    return "\n".join(lines) + "\n"


def _rows(name: str, member: Member) -> Iterator[str]:
    if isinstance(member, Parameter):
        yield _row(name, member)
    elif isinstance(member, dict):
        yield from _rows(f"{name}.NAME", member["*"])
    else:
        for part, inner in members(member).items():
            yield from _rows(f"{name}.{part}", inner)


def _row(name: str, parameter: Parameter) -> str:
    kind, default = parameter.kind.__name__ + "[]" * parameter.many, parameter.default
    low, high = parameter.minimum, parameter.maximum
    if low is not None:
        kind += f", from {low:g}" if high is None else f", {low:g} to {high:g}"
    shown = "unset" if default in (None, (), "") else json.dumps(default).strip('"')
    if isinstance(default, float):
        shown = f"{default:g}"
    choices = ", ".join(f"`{choice}`" for choice in parameter.choices)
    notes = f" Out of {choices}." * bool(choices) + " **Live.**" * parameter.live
    return f"| `{name}` | {kind} | {shown} | {parameter.description}{notes} |"


if __name__ == "__main__":
    print(page(), end="")
