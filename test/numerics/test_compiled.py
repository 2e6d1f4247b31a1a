"""Where compiled code is kept, and when it is renewed."""

from oosm_tracker.numerics import compiled


def test_an_install_that_cannot_be_written_to_caches_in_the_users_folder(monkeypatch, tmp_path):
    (package := tmp_path / "package").write_text("")  # Not even root can write below a file.
    monkeypatch.setattr(compiled, "_PACKAGE", package)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))
    for name in ("OOSM_TRACKER_CACHE", "NUMBA_CACHE_DIR"):
        monkeypatch.delenv(name, raising=False)
    find = compiled.cache_folder.__wrapped__
    assert find() == tmp_path / "home" / "oosm_tracker"
    monkeypatch.setenv("OOSM_TRACKER_CACHE", str(tmp_path / "chosen"))
    assert find() == tmp_path / "chosen"


def test_a_change_to_an_imported_module_renews_the_cache(monkeypatch, tmp_path):
    (tmp_path / "models").mkdir()
    (inner := tmp_path / "models" / "inner.py").write_text("A = 1\n")
    (outer := tmp_path / "outer.py").write_text("from oosm_tracker.models.inner import A\n")
    monkeypatch.setattr(compiled, "_PACKAGE", tmp_path)
    before = compiled._fingerprint(outer)
    inner.write_text("A = 2\n")
    compiled._fingerprint.cache_clear()
    assert compiled._fingerprint(outer) != before
