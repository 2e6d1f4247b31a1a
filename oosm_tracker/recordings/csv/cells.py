"""Numbers and times as people and spreadsheets spell them.

A cell that is wrong raises `ValueError` and costs its row. A cell that could mean two things
raises `Ambiguous`, which stops the reading: a guess would spoil every row silently.
"""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import date, datetime
from decimal import Decimal, DecimalException
from functools import lru_cache

from oosm_tracker.config.log import LogConfig
from oosm_tracker.records import SECOND

LATEST_NS = 9 * 10**18
"""Times are 64-bit nanoseconds, which reach the year 2255."""

_UNIT_DIGITS = {"s": 9, "ms": 6, "us": 3, "ns": 0}
_SIGNS = str.maketrans("\u2212\u2013\u00a0\u202f\u2009'\u2019", "--     ")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([ .,])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d*)?")
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_FRACTION = re.compile(r"[-+]?[\d .,]*([.,])\d+(?:[eE][-+]?\d+)?")
_CLOCK = re.compile(
    r"(?P<date>.*?)[T_ ,]*(?<!\d)(?P<h>\d\d?):(?P<m>\d\d)(?::(?P<s>\d\d)(?:[.,](?P<part>\d+))?)?"
    r" ?(?P<half>[AP]M)? ?(?:Z|UTC|GMT)?(?:(?P<zone_h>[-+]\d\d):?(?P<zone_m>\d\d)?)?",
    re.IGNORECASE,
)
_COMPACT = re.compile(r"(\d{8}T\d\d)(\d\d)(\d\d)")
_SLASHED = re.compile(r"(\d\d?)[-/](\d\d?)[-/](\d{4}|\d\d)\b")
_DATE_FORMATS = ("%Y %m %d", "%Y%m%d", "%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y", "%d %b %y")


class Ambiguous(Exception):
    """A cell has two readings, and the message says which parameter chooses."""


class CellReader:
    """Reads one file's cells. `sample` is some of them, from which its conventions are told."""

    def __init__(self, log: LogConfig, sample: Iterable[str] = ()) -> None:
        cells = [cell.translate(_SIGNS).strip() for cell in sample if len(cell) < 100]
        self._digits = _UNIT_DIGITS[log.time_unit]
        self._marks = {"point": {"."}, "comma": {","}}.get(log.decimal) or _decimal_marks(cells)
        self._orders = {log.date_order} - {"auto"} or _date_orders(cells)
        self.has_decimal_points = self._marks != {","}
        """Whether `float` gives the right value for every cell that it accepts."""

    def number(self, text: str) -> float:
        """Return a cell's value."""
        try:
            return float(self._plain(text))
        except ValueError:
            raise ValueError(f"{shown(text)} is not a number") from None

    def quick_number(self, text: str) -> float:
        """Return a cell's value, trying first whether it is spelled plainly."""
        if self.has_decimal_points:
            try:
                return float(text)
            except ValueError:
                pass
        return self.number(text)

    def time_ns(self, text: str) -> int:
        """Return a decimal or calendar time, exact to the nanosecond; with no zone it is UTC."""
        whole, _, part = text.partition(".")
        is_plain = len(part) <= self._digits and part.isdecimal() and whole.isdecimal()
        if is_plain and self.has_decimal_points and len(whole) < 20:
            time_ns = int(whole + part.ljust(self._digits, "0"))
        else:
            time_ns = self._any_time_ns(text)
        if abs(time_ns) > LATEST_NS:
            raise ValueError(f"{shown(text)} is too large for a time; check log.time_unit")
        return time_ns

    def spelled_time(self, time_ns: int) -> str:
        """Return the cell that `time_ns` reads as this time."""
        return f"{time_ns}e-{self._digits}"

    def _plain(self, text: str) -> str:
        """Spell a number with a decimal point and no grouping."""
        text = text.translate(_SIGNS).strip().removeprefix("=").strip('"')
        if _EITHER.fullmatch(text):
            if "," in text and len(self._marks) != 1:
                raise Ambiguous(
                    f"{text} may have a decimal or a thousands comma: set log.decimal to comma "
                    "or point"
                )
            if text[-4] in self._marks or not self._marks:
                return text.replace(",", ".")
        if grouped := _GROUPED.fullmatch(text):
            text = text.replace(grouped[1], "")
        return text.replace(",", ".")

    def _any_time_ns(self, text: str) -> int:
        spelled = _COMPACT.sub(r"\1:\2:\3", " ".join(text.split()))
        if len(spelled) < 100:
            with suppress(ValueError, OverflowError, DecimalException):
                if ":" in spelled:
                    return self._calendar_ns(spelled)
                with suppress(DecimalException):
                    value = Decimal(self._plain(spelled))
                    if value.is_finite():
                        return round(value.min(10**20).max(-(10**20)).scaleb(self._digits))
                return self._day(spelled) * 86_400 * SECOND
        raise ValueError(f"{shown(text)} is not a time")

    def _calendar_ns(self, text: str) -> int:
        found = _CLOCK.fullmatch(text)
        if not found:
            raise ValueError(text)
        hour, minute, second = int(found["h"]), int(found["m"]), int(found["s"] or 0)
        if hour > 24 or minute > 59 or second > 60:
            raise ValueError(text)
        if found["half"]:
            hour = hour % 12 + 12 * (found["half"].upper() == "PM")
        if zone := found["zone_h"]:
            hour -= int(zone)
            minute -= int(zone[0] + (found["zone_m"] or "0"))
        days = self._day(found["date"]) if found["date"] else 0
        part = (found["part"] or "")[:9].ljust(9, "0")
        return (((days * 24 + hour) * 60 + minute) * 60 + second) * SECOND + int(part)

    def _day(self, text: str) -> int:
        slashed = _SLASHED.fullmatch(text)
        if not slashed:
            return _days_since_epoch(text, "dmy")
        orders = _date_orders([text]) or self._orders
        if len(orders) != 1 and int(slashed[1]) != int(slashed[2]):
            raise Ambiguous(f"{text} may be day or month first: set log.date_order to dmy or mdy")
        return _days_since_epoch(text, min(orders, default="dmy"))


def shown(text: str) -> str:
    """Quote a cell for a message, shortened and with control characters spelled out."""
    return repr(text if len(text) <= 40 else f"{text[:37]}...")


def _decimal_marks(cells: list[str]) -> set[str]:
    marks = set()
    for cell in cells:
        fraction = _FRACTION.fullmatch(cell)
        if fraction and cell.count(fraction[1]) == 1 and not _EITHER.fullmatch(cell):
            marks.add(fraction[1])
    return marks


def _date_orders(cells: list[str]) -> set[str]:
    dates = [found for cell in cells if (found := _SLASHED.match(cell))]
    places = (("dmy", 1), ("mdy", 2))
    return {order for order, day in places if any(int(found[day]) > 12 for found in dates)}


@lru_cache(maxsize=64)
def _days_since_epoch(text: str, order: str) -> int:
    words = " ".join(re.sub(r"^[A-Za-z]+, |[-/.,]", " ", text).split())
    start = "%d %m" if order == "dmy" else "%m %d"
    for layout in (*_DATE_FORMATS, f"{start} %Y", f"{start} %y"):
        with suppress(ValueError):
            return (datetime.strptime(words, layout).date() - date(1970, 1, 1)).days
    raise ValueError(text)
