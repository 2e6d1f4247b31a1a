"""Parameters that say how a recording is written: `log.*`."""

from dataclasses import dataclass

from oosm_tracker.config.declaration import parameter


@dataclass(frozen=True)
class LogConfig:
    """How to read a CSV log, where the file itself leaves that open."""

    encoding: str = parameter(
        "", "Text encoding of a CSV log, such as cp1252; empty detects UTF-8, -16 and -32."
    )
    decimal: str = parameter(
        "auto",
        "The decimal mark, which settles what 1,234 means; `auto` goes by the other numbers.",
        choices=("auto", "point", "comma"),
    )
    date_order: str = parameter(
        "auto",
        "What 01/02/2024 means; `auto` goes by the other dates.",
        choices=("auto", "dmy", "mdy"),
    )
    time_unit: str = parameter(
        "s", "Unit of a log's numeric stamps and arrivals.", choices=("s", "ms", "us", "ns")
    )
