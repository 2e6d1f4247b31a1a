"""Where machine code is kept: one file for each function and signature, with a checksum.

A file is named `function-version-variant.code`. Names depend on no path and no date, so a cache
can be moved, and shared by several installs and processes. Files are only ever replaced whole, and
one that is missing or damaged is compiled again, so removing any of them is always safe.
"""

import hashlib
import logging
import os
import re
import shutil
import tempfile
import uuid
from contextlib import suppress
from functools import cache
from pathlib import Path

_BESIDE_THE_PACKAGE = Path(__file__).parents[1] / "__pycache__" / "compiled"
_ENTRY = re.compile(r"([\w.<>]+)-([0-9a-f]{16})-[0-9a-f]{16}\.code")
_LEFTOVER = re.compile(r"\w+-[0-9a-f]{16}|[0-9a-f]{32}\.part")
"""A folder of release 0.1, or a file that was never finished."""
_CHECKSUM = hashlib.sha256().digest_size
GRACE = 24 * 3600.0
"""Seconds. In a folder that installs share, a version used this recently may be another's."""


def digest(*parts: object) -> str:
    """Return a short name for some values."""
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


def cache_folder() -> Path | None:
    """Return where new code goes, or `None` if there is no such place."""
    return _folders()[1]


def load(name: str) -> bytes | None:
    """Return what was saved under a name, if it is whole."""
    for folder in _folders()[0]:
        with suppress(OSError):
            content = (folder / name).read_bytes()
            if hashlib.sha256(content[_CHECKSUM:]).digest() == content[:_CHECKSUM]:
                with suppress(OSError):
                    os.utime(folder / name)
                return content[_CHECKSUM:]
    return None


def save(name: str, code: bytes) -> None:
    """Keep code for later processes. A full disk costs them time, and stops nothing."""
    folder = cache_folder()
    if folder is None:
        return
    part = folder / f"{uuid.uuid4().hex}.part"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        part.write_bytes(hashlib.sha256(code).digest() + code)
        part.replace(folder / name)
    except OSError as error:
        _warn_unsaved(f"cannot write to {folder} ({error.strerror})")
        with suppress(OSError):
            part.unlink()


def prune() -> None:
    """Remove the versions of each function that another version has replaced."""
    folder = cache_folder()
    if folder is None:
        return
    grace = 0.0 if folder == _BESIDE_THE_PACKAGE else GRACE
    used: dict[Path, float] = {}
    for path in folder.glob("*"):
        with suppress(OSError):
            used[path] = path.lstat().st_mtime
    entries = {path: match for path in used if (match := _ENTRY.fullmatch(path.name))}
    latest = {entries[path][1]: path for path in sorted(entries, key=used.__getitem__)}
    newest = max((used[path] for path in entries), default=0.0)
    for path, when in used.items():
        with suppress(OSError):
            if path in entries:
                current = latest[entries[path][1]]
                if entries[current][2] != entries[path][2] and when < used[current] - grace:
                    path.unlink()
            elif _LEFTOVER.fullmatch(path.name):
                if path.suffix and when < newest - GRACE:
                    path.unlink()
                elif when < newest - grace and _holds_only_code(path):
                    shutil.rmtree(path)


def _holds_only_code(folder: Path) -> bool:
    files = [path for path in folder.rglob("*") if not path.is_dir()]
    return folder.is_dir() and all({".nbi", ".nbc"} & set(path.suffixes) for path in files)


@cache
def _folders() -> tuple[list[Path], Path | None]:
    """Return the folders to read, and the one to write to.

    Those before the first writable one are read too: root may have compiled into the install.
    """
    chosen = os.environ.get("OOSM_TRACKER_CACHE") or os.environ.get("NUMBA_CACHE_DIR")
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    places = [*([Path(chosen)] if chosen else []), _BESIDE_THE_PACKAGE, Path(home, "oosm_tracker")]
    for i, place in enumerate(places):
        if _make_writable(place):
            return places[: i + 1], place
    # Cached code gets executed, so a folder in a shared place must be ours alone.
    with suppress(OSError):
        place = Path(tempfile.gettempdir()) / f"oosm_tracker-{os.getuid()}"
        if _make_writable(place, mode=0o700):
            status = place.lstat()
            if status.st_uid == os.getuid() and not status.st_mode & 0o022:
                return [*places, place], place
    _warn_unsaved("no writable folder")
    return places, None


def _make_writable(place: Path, mode: int = 0o777) -> bool:
    try:
        place.mkdir(mode=mode, parents=True, exist_ok=True)
    except OSError:
        return False
    return os.access(place, os.W_OK)


@cache
def _warn_unsaved(cause: str) -> None:
    logging.getLogger(__name__).warning(
        "%s, so newly compiled code is not kept; set OOSM_TRACKER_CACHE", cause
    )
