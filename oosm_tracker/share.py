"""Where the files that are not Python live: msg/, launch/ and config/."""

from pathlib import Path


def share_directory() -> Path:
    """The folder that holds msg/: inside an installed package, or the root of a checkout."""
    package = Path(__file__).resolve().parent
    installed = package / "share"
    return installed if installed.is_dir() else package.parent
