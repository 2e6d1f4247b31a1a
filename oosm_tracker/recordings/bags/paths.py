"""Which paths name a bag."""

from pathlib import Path


def storage_suffix(path: Path) -> str:
    """Return `.mcap`, `.db3` or `.bag` for a file of a bag, and nothing for any other."""
    suffix = Path(path.name.removesuffix(".zstd").removesuffix(".active")).suffix
    return suffix if suffix in (".mcap", ".db3", ".bag") else ""


def is_bag(path: Path) -> bool:
    """Say whether a path names a bag rather than a CSV log."""
    return path.is_dir() or path.name == "metadata.yaml" or bool(storage_suffix(path))
