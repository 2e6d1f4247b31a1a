import re
import shutil
import subprocess
import sys
import zipfile
from importlib.metadata import version

from oosm_tracker.share import share_directory

ROOT = share_directory()


def test_the_wheel_holds_every_file_that_the_package_reads(tmp_path):
    ignored = shutil.ignore_patterns(".*", "__pycache__", "*.egg-info", "build", "install", "log")
    source = shutil.copytree(ROOT, tmp_path / "source", ignore=ignored)
    build = [sys.executable, "-m", "pip", "wheel", "-q", "--no-deps", "-w", tmp_path, source]
    subprocess.run(build, check=True)
    held = set(zipfile.ZipFile(next(tmp_path.glob("*.whl"))).namelist())

    def files(folder):
        return {path.relative_to(source) for path in (source / folder).rglob("*") if path.is_file()}

    expected = {str(path) for path in files("oosm_tracker")}
    for folder in ("cmake", "config", "msg"):
        expected |= {f"oosm_tracker/share/{path}" for path in files(folder)}
    assert expected - held == set()


def test_pip_and_colcon_give_one_version():
    (declared,) = re.findall("<version>(.*)</version>", (ROOT / "package.xml").read_text())
    assert declared == version("oosm_tracker")
