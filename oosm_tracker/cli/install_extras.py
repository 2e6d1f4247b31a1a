"""Add what apt lacks: numba for speed, bag reading, and the report's plots.

They go to a folder under ~/.local/share/oosm_tracker, where only this package looks. It needs no
root, keeps the numpy and scipy that are installed, and leaves nothing to activate.
"""

import argparse
import os
import shutil
import subprocess
import sys
from pathlib import Path

from oosm_tracker.errors import TrackerError
from oosm_tracker.extras import REQUIREMENTS, extras_folder, libraries_in
from oosm_tracker.share import share_directory


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the options."""
    parser.add_argument("--remove", action="store_true", help="take them away again")
    parser.epilog = "pip's own settings apply, such as PIP_INDEX_URL and PIP_FIND_LINKS."


def run(arguments: argparse.Namespace) -> int:
    """Install afresh, and replace the earlier extras only once that has worked."""
    import tempfile

    folder = extras_folder()
    if arguments.remove:
        if folder.exists():
            shutil.rmtree(folder)
        print(f"There are no extras in {folder}")
        return 0
    print(f"Installing into {folder}: at most 100 MB to download, and a minute.", flush=True)
    folder.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder.parent) as scratch:
        fresh = Path(scratch, "new")
        _install(fresh, [entry for entry in sys.path if entry != str(libraries_in(folder))])
        libraries_in(folder).parent.mkdir(parents=True, exist_ok=True)
        if libraries_in(folder).exists():
            libraries_in(folder).rename(Path(scratch, "old"))
        libraries_in(fresh).rename(libraries_in(folder))
    # In a new process, which finds them as the next node will.
    default = share_directory() / "config" / "tracker.yaml"
    command = [sys.executable, "-m", "oosm_tracker", "compile", "--config", str(default)]
    return subprocess.run(command, check=False).returncode


def _install(folder: Path, visible: list[str]) -> None:
    """Have pip add what is missing to an environment that sees all that this Python has."""
    import importlib.metadata
    import importlib.util
    import venv

    if importlib.util.find_spec("pip") is None:
        raise TrackerError("this needs pip: on Ubuntu, `sudo apt install python3-pip`")
    venv.create(folder, symlinks=True)
    window = libraries_in(folder) / "system.pth"
    window.write_text("".join(f"{entry}\n" for entry in visible if entry.endswith("-packages")))
    kept = [f"{name}=={importlib.metadata.version(name)}" for name in ("numpy", "scipy")]
    command = [str(folder / "bin" / "python"), "-m", "pip", "install", "--no-user"]
    command += ["--only-binary=:all:", "--disable-pip-version-check", "--no-warn-conflicts"]
    command += ["--no-warn-script-location", *kept, *REQUIREMENTS.values()]
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    if subprocess.run(command, env=environment, check=False).returncode:
        raise TrackerError("pip failed, as it says above; nothing has been changed")
    window.unlink()
