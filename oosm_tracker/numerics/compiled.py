"""How functions are compiled, and where the machine code is kept.

numba renews a cached function only when that function's own file changes. Ours inline each other
across files, so each module's cache folder is named after all the source that the module imports.
"""

import hashlib
import logging
import os
import re
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.compiler import Compiler

Function = TypeVar("Function", bound=Callable[..., Any])

_PACKAGE = Path(__file__).parents[1]
_IMPORT = re.compile(
    rb"^from oosm_tracker\.((?:numerics|models|filters|engines|methods|records)[\w.]*) import (.*)",
    re.MULTILINE,
)


class _ShortLoops(Compiler):  # type: ignore[misc]
    """Keeps LLVM from unrolling and vectorising, which slows both short loops and compiling."""

    def define_pipelines(self) -> Any:
        context = self.state.targetctx  # This compilation's own copy.
        declare = context.declare_function

        def declare_short(module: Any, description: Any) -> Any:
            function = declare(module, description)
            function.attributes.add("optsize")
            return function

        context.declare_function = declare_short
        return super().define_pipelines()


def kernel(function: Function) -> Function:
    """Compile a function that works in place: it allocates nothing and counts no references."""
    return _compile(function, _nrt=False, pipeline_class=_ShortLoops)


def small(function: Function) -> Function:
    """Compile a `kernel` that does so little that a call to it must not remain one."""
    return _compile(function, _nrt=False, pipeline_class=_ShortLoops, forceinline=True)


def wide(function: Function) -> Function:
    """Compile a `kernel` whose loops are long enough to gain from vector instructions."""
    return _compile(function, _nrt=False)


def compiled(function: Function) -> Function:
    """Compile a function that may allocate, and so can be written as plain expressions."""
    return _compile(function, _nrt=True, pipeline_class=_ShortLoops)


def inline(function: Function) -> Function:
    """Paste a short function into its compiled callers.

    A kernel cannot return an array, so the accessors that return views are written this way.
    """
    return _compile(function, _nrt=True, pipeline_class=_ShortLoops, inline="always")


def direct(function: Function, *example: object) -> Function:
    """Compile for arguments like `example`, and return the code without numba's type dispatch.

    That saves about a microsecond a call. Later arguments must have the example's types.
    """
    dispatcher: Any = function
    if not hasattr(dispatcher, "compile"):  # NUMBA_DISABLE_JIT
        return function
    return cast(Function, dispatcher.compile(tuple(map(dispatcher.typeof_pyval, example))))


@cache
def cache_folder() -> Path | None:
    """Return the first usable place for compiled code, or `None` if there is none."""
    chosen = os.environ.get("OOSM_TRACKER_CACHE") or os.environ.get("NUMBA_CACHE_DIR")
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    places = [_PACKAGE / "__pycache__" / "compiled", Path(home) / "oosm_tracker"]
    for place in [Path(chosen), *places] if chosen else places:
        if _make_writable(place):
            return place
    # Cached code gets executed, so a folder in a shared place must be ours alone.
    place = Path(tempfile.gettempdir()) / f"oosm_tracker-{os.getuid()}"
    if _make_writable(place, mode=0o700):
        status = place.lstat()
        if status.st_uid == os.getuid() and not status.st_mode & 0o022:
            return place
    logging.getLogger("oosm_tracker").warning(
        "no writable folder for compiled code, so every start compiles; set OOSM_TRACKER_CACHE"
    )
    return None


def _make_writable(place: Path, mode: int = 0o777) -> bool:
    try:
        place.mkdir(mode=mode, parents=True, exist_ok=True)
    except OSError:
        return False
    return os.access(place, os.W_OK)


@cache
def _fingerprint(path: Path) -> str:
    """Hash a module's source with that of the numerical modules that it imports."""
    source = path.read_bytes()
    digest = hashlib.sha256(source + Path(__file__).read_bytes())
    for module, names in _IMPORT.findall(source):
        place = _PACKAGE.joinpath(*module.decode().split("."))
        inside = [place / name for name in re.findall(r"\w+", names.decode())]
        for imported in inside if place.is_dir() else [place]:
            digest.update(_fingerprint(imported.with_suffix(".py")).encode())
    return digest.hexdigest()[:16]


def _compile(function: Function, **options: object) -> Function:
    folder = cache_folder()
    source = Path(function.__code__.co_filename)
    settings: Any = numba.config
    users_folder = settings.CACHE_DIR
    if folder is not None:
        settings.CACHE_DIR = str(folder / f"{source.stem}-{_fingerprint(source)}")
    try:
        jit: Any = numba.njit
        options = {"error_model": "numpy", "no_cfunc_wrapper": True, "forceinline": False} | options
        dispatcher = jit(cache=folder is not None, **options)(function)
    finally:
        settings.CACHE_DIR = users_folder
    if hasattr(dispatcher, "get_call_template"):
        # numba would compile a callee once more for each constant that it is called with.
        resolve, plain = dispatcher.get_call_template, cast(Any, numba.types.unliteral)
        dispatcher.get_call_template = lambda types, named: resolve(tuple(map(plain, types)), named)
    return cast(Function, dispatcher)
