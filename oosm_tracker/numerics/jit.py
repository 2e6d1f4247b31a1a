"""Compiles with numba, and keeps the result in our cache.

numba's own cache renews a function only when that function's file changes, though ours inline
each other across files. It is also tied to paths, and fails on a damaged file. Here a function's
version is a hash of all that goes into its machine code: its own code, and the constants and
functions that it names, wherever they were imported from.
"""

import enum
import gc
import logging
import pickle
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from types import CodeType
from typing import Any

import numba
import numpy as np
from numba.core import serialize
from numba.core.caching import NullCache
from numba.core.compiler import Compiler, CompileResult
from numba.core.dispatcher import Dispatcher

from oosm_tracker.numerics import lowering
from oosm_tracker.numerics.cache import digest, load, save
from oosm_tracker.numerics.references import Kernel, references

_TOOLS = digest(
    sys.version_info[:2],
    numba.__version__,
    np.__version__,
    *(Path(file).read_bytes() for file in (__file__, lowering.__file__)),
)


def _pipeline(long_loops: bool, is_part: bool) -> type:
    """Return numba's compiler, with less work for LLVM."""

    class Pipeline(Compiler):  # type: ignore[misc]
        def define_pipelines(self) -> Any:
            context = self.state.targetctx  # This compilation's own copy.
            if not long_loops:
                _keep_loops_short(context)
            if is_part:
                self.state.library = _unfinished_library(context, self.state.func_id.func_qualname)
            return super().define_pipelines()

        def compile_extra(self, function: Kernel) -> Any:
            usual = gc.get_threshold()
            gc.set_threshold(100_000)  # Collecting as usual takes a tenth of the time.
            try:
                return super().compile_extra(function)
            finally:
                gc.set_threshold(*usual)

    return Pipeline


def _keep_loops_short(context: Any) -> None:
    """Keep LLVM from unrolling and vectorising, which slows both short loops and compiling."""
    declare = context.declare_function

    def declare_short(module: Any, description: Any) -> Any:
        function = declare(module, description)
        function.attributes.add("optsize")
        return function

    context.declare_function = declare_short


def _unfinished_library(context: Any, name: str) -> object:
    """Return a library that is only linked into others, and so is optimised with them, once.

    numba would optimise a function and make machine code of it, and again with each of its callers.
    """
    library = context.codegen().create_library(name)
    library._optimize_final_module = lambda: None
    library._finalize_final_module = lambda: setattr(library, "_finalized", True)
    context.get_executable = lambda *_: object().__sizeof__  # Never called: a unique built-in.
    return library


class _FunctionCache(NullCache):  # type: ignore[misc]
    """What a numba dispatcher asks for its machine code."""

    def __init__(self, function: Kernel, options: dict[str, object]) -> None:
        self.function, self.options = function, options

    def load_overload(self, signature: object, context: Any) -> object:
        code = load(self._name(signature, context))
        if code is None:
            _say_compiling()
            return None
        context.refresh()
        return CompileResult._rebuild(context, *pickle.loads(code))

    def save_overload(self, signature: object, result: Any) -> None:
        if not result.library.has_dynamic_globals:  # Addresses hold in this process only.
            save(self._name(signature, result.target_context), serialize.dumps(result._reduce()))

    def _name(self, signature: object, context: Any) -> str:
        function, config = self.function, numba.config
        variant = digest(signature, context.codegen().magic_tuple(), config.BOUNDSCHECK)
        return f"{function.__module__}.{function.__qualname__}-{_version(self)}-{variant}.code"


def entry(function: Kernel, long_loops: bool = False, **options: object) -> Kernel:
    """Return a function that is compiled, or loaded, at its first call."""
    options = {"error_model": "numpy", "no_cfunc_wrapper": True, "forceinline": False} | options
    dispatcher = numba.njit(pipeline_class=_pipeline(long_loops, False), **options)(function)
    dispatcher._cache = _FunctionCache(function, options | {"long_loops": long_loops})
    as_part = {"pipeline_class": _pipeline(long_loops, True), "no_cpython_wrapper": True}
    part = numba.njit(**as_part, **options)(function)
    # Compiled callers get the part, and not once more for each constant that they call it with.
    resolve, general = part.get_call_template, numba.types.unliteral
    dispatcher.get_call_template = lambda types, named: resolve(tuple(map(general, types)), named)
    dispatcher.get_overload = part.get_overload
    result: Kernel = dispatcher
    return result


def specialise(dispatcher: Any, example: tuple[object, ...]) -> object:
    """Return the machine code for arguments like `example`."""
    return dispatcher.compile(tuple(map(dispatcher.typeof_pyval, example)))


record_type: Callable[[np.dtype], object] = numba.from_dtype


@cache
def _version(source: _FunctionCache) -> str:
    function = source.function
    closure = tuple(cell.cell_contents for cell in function.__closure__ or ())
    parts = (
        function,
        function.__code__,
        function.__defaults__,
        closure,
        *references(function).items(),
    )
    return digest(_TOOLS, source.options, _describe(parts))


def _describe(value: Any) -> object:
    """Return what compiled code takes from a value, in a form that is the same in every process."""
    if isinstance(value, int | float | str | slice | np.generic | np.dtype | None):
        return value
    if isinstance(value, tuple):
        return getattr(value, "_fields", None), [_describe(item) for item in value]
    if isinstance(value, Dispatcher):
        return _version(vars(value)["_cache"])
    if isinstance(value, CodeType):
        return value.co_code, value.co_names, value.co_varnames, _describe(value.co_consts)
    if isinstance(value, frozenset):
        return sorted(map(repr, value))
    if isinstance(value, np.ndarray):
        return value.dtype, value.shape, value.tobytes()
    if isinstance(value, enum.EnumMeta):
        return list(value)
    shape = "__module__", "__name__", "_fields", "_field_defaults"
    return [getattr(value, name, None) for name in shape]


@cache
def _say_compiling() -> None:
    logging.getLogger(__name__).warning(
        "compiling the filters, once: about 20 s on a desktop, and a few minutes on a small board"
    )
