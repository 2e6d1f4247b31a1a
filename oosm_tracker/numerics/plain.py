"""Runs the kernels as plain Python, with the arithmetic that they have when compiled.

Compiled code never raises or warns: the root of a negative number is NaN, and a division by zero
is infinite. The filters rely on that to refuse a bad scan. So each kernel runs as a copy of itself
that sees a `math` which does the same, and that calls the other kernels' copies directly.
"""

import builtins
import math
from collections.abc import Callable
from functools import cache, wraps
from types import FunctionType, SimpleNamespace
from typing import Any

import numpy as np

from oosm_tracker.numerics.memory import scratch, scratch_track
from oosm_tracker.numerics.references import Kernel, references

_NO_INTEGER = -(2**63)
"""What the processor makes of a NaN or an infinity."""
_sources: dict[object, Kernel] = {}
"""The function behind each entry."""


def entry(function: Kernel) -> Kernel:
    """Return what Python calls in place of a compiled function."""

    @wraps(function)
    def enter(*arguments: object, **named: object) -> object:
        numbers = [np.float64(value) if type(value) is float else value for value in arguments]
        with np.errstate(all="ignore"):
            return _native(_linked(function)(*numbers, **named))

    _sources[enter] = function
    return enter


@cache
def _linked(function: Kernel) -> Kernel:
    scope: dict[str, Any] = {"__builtins__": builtins, "int": _whole(int), "float": np.float64}
    for (*modules, name), value in references(function).items():
        holder = scope
        for module in modules:
            holder = vars(holder.setdefault(module, SimpleNamespace()))
        if isinstance(value, FunctionType) and value in _sources:
            value = _linked(_sources[value])
        elif value is scratch or value is scratch_track:
            value = np.empty
        holder[name] = _MATH if value is math else value
    return FunctionType(function.__code__, scope, None, function.__defaults__, function.__closure__)


def _native(result: object) -> object:
    """Turn numpy's scalars into Python's, as compiled code returns them."""
    if isinstance(result, tuple):
        items = [item if type(item) in (int, float) else _native(item) for item in result]
        return tuple.__new__(type(result), items)
    if isinstance(result, float):
        return float(result)
    return result.item() if isinstance(result, np.generic) else result


def _real(function: Callable[[float], float], beyond: Kernel) -> Kernel:
    """Return a function of `math` that asks `beyond` outside its domain and range."""

    def total(x: float) -> object:
        try:
            return np.float64(function(x))  # Which, unlike a float, can be divided by zero.
        except (ValueError, OverflowError):
            return beyond(x)

    return total


def _whole(function: Callable[[float], int]) -> Kernel:
    def total(x: float) -> int:
        try:
            return function(x)
        except (ValueError, OverflowError):
            return _NO_INTEGER

    return total


_MATH = SimpleNamespace(
    **vars(math)
    | {
        name: _real(getattr(math, name), getattr(np, name))
        for name in ("sqrt", "exp", "expm1", "log", "log1p", "log2", "log10", "sin", "cos", "tan")
    }
    | {
        "asin": _real(math.asin, np.arcsin),
        "acos": _real(math.acos, np.arccos),
        "gamma": _real(math.gamma, lambda _: np.float64(math.inf)),
        "lgamma": _real(math.lgamma, lambda _: np.float64(math.inf)),
        "atan2": lambda y, x: np.float64(math.atan2(y, x)),
        "hypot": np.hypot,
        "pow": np.float_power,
        "floor": _whole(math.floor),
        "ceil": _whole(math.ceil),
    }
)
