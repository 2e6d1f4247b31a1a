"""The libraries that apt lacks, which `oosm-tracker install-extras` keeps in a user's folder.

They are fitted to one Python and to the numpy and scipy that it has, so each Python has a folder.
"""

import os
import sys
from pathlib import Path

CURE = "oosm-tracker install-extras"
REQUIREMENTS = {
    "numba": "numba>=0.55",
    "rosbags": "rosbags>=0.11",
    "lz4": "lz4",
    "backports": "backports.zstd; python_version < '3.14'",
    "plotly": "plotly>=5.18",
}
"""By the name that is imported."""

_PYTHON = f"python{sys.version_info.major}.{sys.version_info.minor}"


def extras_folder() -> Path:
    """Return this Python's folder."""
    data = os.environ.get("XDG_DATA_HOME") or os.path.expanduser("~/.local/share")  # noqa: PTH111
    return Path(data, "oosm_tracker", _PYTHON + sys.prefix.replace(os.sep, "-")[-200:])


def libraries_in(folder: Path) -> Path:
    """Return where such a folder, or a virtual environment, has its libraries."""
    return folder / "lib" / _PYTHON / "site-packages"


def use_extras() -> None:
    """Make the extras importable, ahead of any older copies that the system has."""
    libraries = str(libraries_in(extras_folder()))
    if libraries not in sys.path and os.path.isdir(libraries):  # noqa: PTH112 (never raises)
        installed = [i for i, entry in enumerate(sys.path) if entry.endswith("-packages")]
        sys.path.insert(min(installed, default=len(sys.path)), libraries)
