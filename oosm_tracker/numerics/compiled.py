"""The two ways to compile a function: `kernel` works in place, and `compiled` may allocate.

`small` and `wide` are `kernel` with a hint that only changes its speed. Where there is no numba,
each runs its function as plain Python.
"""

import os
import sys
from collections.abc import Callable
from typing import Any, TypeVar, cast, get_args, get_origin

import numpy as np

from oosm_tracker.extras import use_extras
from oosm_tracker.numerics import plain

Function = TypeVar("Function", bound=Callable[..., Any])

COMPILING_IS_OFF = os.environ.get("NUMBA_DISABLE_JIT", "0") not in ("", "0")


def _import_numba() -> str | None:
    """Import numba, or return why that cannot be done."""
    if COMPILING_IS_OFF:
        return "NUMBA_DISABLE_JIT is set"
    use_extras()
    # New numbas fail on import beside the old `coverage` that colcon brings.
    coverage = sys.modules.get("coverage")
    sys.modules["coverage"] = None  # type: ignore[assignment]
    try:
        import numba  # noqa: F401
    except Exception as error:  # One that does not fit this numpy fails in many ways.
        absent = isinstance(error, ModuleNotFoundError) and error.name == "numba"
        return "numba is not installed" if absent else f"numba does not import ({error})"
    finally:
        del sys.modules["coverage"]
        if coverage is not None:
            sys.modules["coverage"] = coverage
    return None


WHY_PLAIN = _import_numba()
"""Why the kernels run as plain Python; `None` where they are compiled."""

if WHY_PLAIN is None:
    from oosm_tracker.numerics import jit


def kernel(function: Function) -> Function:
    """Compile a function that works in place: it allocates nothing and counts no references.

    It can return only views. One that does is pasted into its callers, since numba needs that.
    """
    if _is_numbers(function.__annotations__.get("return")):
        return _compile(function, _nrt=False)
    return _compile(function, _nrt=True, inline="always")


def small(function: Function) -> Function:
    """Compile a `kernel` that does so little that a call to it must not remain one."""
    return _compile(function, _nrt=False, forceinline=True)


def wide(function: Function) -> Function:
    """Compile a `kernel` whose loops are long enough to gain from vector instructions."""
    return _compile(function, _nrt=False, long_loops=True)


def compiled(function: Function) -> Function:
    """Compile a function that may allocate, and so can be written as plain expressions."""
    return _compile(function, _nrt=True)


def in_numpy(form: Callable[..., object]) -> Callable[[Function], Function]:
    """Give a primitive the numpy call that stands for its loops where there is no numba."""

    def choose(function: Function) -> Function:
        return cast(Function, plain.entry(form)) if WHY_PLAIN else function

    return choose


def first_in_numpy(attempt: Callable[..., bool]) -> Callable[[Function], Function]:
    """Do `in_numpy` with a call that covers the usual case, and returns False for the loops."""

    def choose(loops: Function) -> Function:
        return in_numpy(lambda *arguments: attempt(*arguments) or loops(*arguments))(loops)

    return choose


def direct(function: Function, *example: object) -> Function:
    """Compile for arguments like `example`, and return the code without numba's type dispatch.

    That saves about a microsecond a call. Later arguments must have the example's types.
    """
    return function if WHY_PLAIN else cast(Function, jit.specialise(function, example))


def record_type(layout: np.dtype) -> object:
    """Return the `_numba_type_` of a class that compiled code is to take for such a record."""
    return None if WHY_PLAIN else jit.record_type(layout)


def _is_numbers(annotation: object) -> bool:
    if get_origin(annotation) is tuple:
        return all(map(_is_numbers, get_args(annotation)))
    return annotation in (None, bool, int, float)


def _compile(function: Function, **options: Any) -> Function:
    return cast(Function, plain.entry(function) if WHY_PLAIN else jit.entry(function, **options))
