"""What a function takes from its module, and so from all that the module imports."""

import dis
from collections.abc import Callable, Iterator
from types import CodeType, ModuleType
from typing import Any

Kernel = Callable[..., Any]


def references(function: Kernel) -> dict[tuple[str, ...], object]:
    """Return the globals that a function reads, by their dotted names, such as `imm.predict`."""
    found = {}
    for first, *attributes in _dotted_names(function.__code__):
        if first in function.__globals__:
            path, value = [first], function.__globals__[first]
            while attributes and _is_ours(value):
                path.append(attributes.pop(0))
                value = getattr(value, path[-1])
            found[tuple(path)] = value
    return found


def _is_ours(value: object) -> bool:
    return isinstance(value, ModuleType) and value.__name__.partition(".")[0] == "oosm_tracker"


def _dotted_names(code: CodeType) -> Iterator[list[str]]:
    name: list[str] = []
    for step in dis.get_instructions(code):
        if name and step.opname in ("LOAD_ATTR", "LOAD_METHOD"):
            name.append(step.argval)
        elif step.opname != "EXTENDED_ARG":
            if name:
                yield name
            name = [step.argval] if step.opname == "LOAD_GLOBAL" else []
        if isinstance(step.argval, CodeType):
            yield from _dotted_names(step.argval)
