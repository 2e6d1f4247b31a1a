"""Where compiled code is kept, and when it is renewed or removed."""

import importlib.util
import os
import sys

import pytest

from oosm_tracker.numerics import cache
from oosm_tracker.numerics.compiled import WHY_PLAIN

needs_numba = pytest.mark.skipif(bool(WHY_PLAIN), reason=str(WHY_PLAIN))
DAY = 24 * 3600


@pytest.fixture
def home(monkeypatch, tmp_path):
    """An install at `package`, of a user whose cache folder is `home`."""
    monkeypatch.setattr(cache, "_BESIDE_THE_PACKAGE", tmp_path / "package" / "compiled")
    monkeypatch.setattr(cache, "_folders", cache._folders.__wrapped__)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))
    for name in ("OOSM_TRACKER_CACHE", "NUMBA_CACHE_DIR"):
        monkeypatch.delenv(name, raising=False)
    return tmp_path / "home" / "oosm_tracker"


@pytest.fixture
def start(home, monkeypatch, tmp_path):
    """Import a kernel afresh from a new folder; return its result, and whether it was compiled."""

    def run(imported="LIMIT = 1", line="from oosm_tracker.inner import (\n    LIMIT,\n)"):
        folder = tmp_path / f"install{len(list(tmp_path.iterdir()))}"
        folder.mkdir()
        name = "inner.LIMIT" if line.endswith("inner") else "LIMIT"
        outer = "from oosm_tracker.numerics.compiled import kernel\n"
        outer += f"{line}\n@kernel\ndef g(): return {name}\n@kernel\ndef f(): return g()"
        for stem, source in (("inner", imported), ("outer", outer)):
            (folder / f"{stem}.py").write_text(source)
            spec = importlib.util.spec_from_file_location(
                f"oosm_tracker.{stem}", folder / f"{stem}.py"
            )
            module = importlib.util.module_from_spec(spec)
            monkeypatch.setitem(sys.modules, spec.name, module)
            spec.loader.exec_module(module)
        return module.f(), bool(module.f.stats.cache_misses)

    return run


def test_an_install_that_cannot_be_written_to_caches_in_the_users_folder(
    home, monkeypatch, tmp_path
):
    (tmp_path / "package").write_text("")  # Not even root can write below a file.
    assert cache.cache_folder() == home
    monkeypatch.setenv("OOSM_TRACKER_CACHE", str(tmp_path / "chosen"))
    assert cache.cache_folder() == tmp_path / "chosen"


def test_what_root_compiled_into_the_install_serves_a_user(home, monkeypatch):
    cache.save("name", b"code")
    monkeypatch.setattr(cache, "_make_writable", lambda place: place == home)
    assert (cache.cache_folder(), cache.load("name")) == (home, b"code")


def test_a_cache_that_cannot_be_written_stops_nothing(home, caplog):
    (cache.cache_folder() / "name").mkdir()
    cache.save("name", b"code")
    assert "is not kept" in caplog.text
    assert [path.name for path in cache.cache_folder().iterdir()] == ["name"]


@needs_numba
@pytest.mark.parametrize(
    "line", ["from oosm_tracker.inner import (\n    LIMIT,\n)", "from oosm_tracker import inner"]
)
def test_a_change_to_what_is_imported_renews_the_code_and_a_move_does_not(start, line):
    assert start("LIMIT = 1", line) == (1, True)
    assert start("UNUSED = 0\nLIMIT = 1", line) == (1, False)
    assert start("LIMIT = 2", line) == (2, True)


@needs_numba
@pytest.mark.parametrize(
    "damage",
    [lambda code: b"", lambda code: code[:-9], lambda code: code[:999] + bytes(len(code) - 999)],
)
def test_damaged_code_is_compiled_again(start, damage):
    start()
    for path in cache.cache_folder().iterdir():
        path.write_bytes(damage(path.read_bytes()))
    assert start() == (1, True)
    assert start() == (1, False)


@pytest.mark.parametrize("shared", [False, True])
def test_replaced_versions_are_pruned_unless_another_install_may_be_using_them(
    home, monkeypatch, shared
):
    if shared:
        monkeypatch.setenv("OOSM_TRACKER_CACHE", str(home))
    folder = cache.cache_folder()

    def make(name, days):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).touch()
        top = name.partition("/")[0]
        os.utime(folder / top, (0, 1e9 - days * DAY))
        return top

    a, b, c = "a" * 16, "b" * 16, "c" * 16
    kept = {
        make(f"m.f-{a}-{a}.code", 0),
        make(f"m.f-{a}-{b}.code", 90),  # The same version, for other arguments.
        make(f"m.g-{b}-{a}.code", 90),  # Seldom used, but not replaced.
        make(f"{b}{b}.part", 0.001),  # Being written.
        make(f"notes-{a}/mine.txt", 90),
    }
    recent = {make(f"m.f-{b}-{a}.code", 0.5), make(f"imm-{a}/filters_0/imm.mix-5.py311.nbi", 0.5)}
    for name in (f"m.f-{c}-{a}.code", f"imm-{b}/filters_0/imm.mix-5.py311.1.nbc", f"{a}{a}.part"):
        make(name, 2)
    cache.prune()
    assert {path.name for path in folder.iterdir()} == (kept | recent if shared else kept)
