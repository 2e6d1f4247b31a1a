"""Where the parts that are not in this folder live: definitions, examples, compiled messages."""

import sys
import sysconfig
from pathlib import Path


def share_directory() -> Path:
    """The folder that holds msg/, config/ and cmake/: in the package, or a checkout's root."""
    package = Path(__file__).resolve().parent
    installed = package / "share"
    return installed if installed.is_dir() else package.parent


def built_messages_directory() -> Path:
    """Where `oosm-tracker build-messages` puts `oosm_tracker.msg` and its libraries."""
    return Path(sysconfig.get_path("platlib"), "oosm_tracker_messages")


def message_directories() -> list[str]:
    """Folders that may hold the compiled `oosm_tracker.msg`, for the package's `__path__`.

    A sourced workspace's comes first; the sources would hide it from a Python that was
    started in a checkout.
    """
    folders = [*(Path(entry, "oosm_tracker") for entry in sys.path), built_messages_directory()]
    return [str(folder) for folder in folders if (folder / "msg" / "__init__.py").is_file()][:1]
