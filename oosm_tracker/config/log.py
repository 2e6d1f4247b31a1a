"""Parameters that say how a recording is written: `log.*`."""

from dataclasses import dataclass

from oosm_tracker.config.declaration import parameter


@dataclass(frozen=True)
class LogConfig:
    """How to read a CSV log, where the file itself leaves that open."""

    encoding: str = parameter("", "Text encoding of a CSV log; empty detects it.")
