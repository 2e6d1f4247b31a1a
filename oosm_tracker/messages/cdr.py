"""Writes a message as the bytes that ROS 2 sends and records: CDR, in this machine's byte order.

The node and `--out-bag` thus share one writer that needs no message library. It is also many
times faster than filling rclpy's objects, which are only turned into these bytes.
"""

import sys
from functools import lru_cache
from struct import Struct, pack

from oosm_tracker.records import SECOND, Array

_LATEST_NS = (2**31 - 1) * SECOND
_PREAMBLE = bytes((0, sys.byteorder == "little", 0, 0))
_integer, _time = Struct("=I").pack, Struct("=iI").pack
_TO_FOUR = [bytes(-size % 4) for size in range(4)]
_TO_EIGHT = [bytes((len(_PREAMBLE) - size) % 8) for size in range(8)]


def time_fields(stamp_ns: int) -> tuple[int, int]:
    """Return a Time's `sec` and `nanosec`, held within what that message can say."""
    return divmod(stamp_ns if 0 <= stamp_ns <= _LATEST_NS else _LATEST_NS * (stamp_ns > 0), SECOND)


class Cdr(bytearray):
    """A message so far. Write its fields in order, and those of a nested message in its place.

    Each number starts at a multiple of its size, counted from the end of the preamble.
    """

    __slots__ = ()

    def __init__(self) -> None:
        self += _PREAMBLE

    byte = bytearray.append
    """Write a bool or a uint8."""

    def integer(self, value: int) -> None:
        """Write a uint32, an int32 that is not negative, or the length of a list."""
        self += _TO_FOUR[len(self) % 4] + _integer(value)

    def floats(self, *values: float) -> None:
        """Write float32s."""
        self += _TO_FOUR[len(self) % 4] + pack(f"={len(values)}f", *values)

    def doubles(self, *values: float) -> None:
        """Write float64s."""
        self += _TO_EIGHT[len(self) % 8] + pack(f"={len(values)}d", *values)

    def array(self, values: Array) -> None:
        """Write an array, which must be of float64, row by row."""
        if values.size:
            self += _TO_EIGHT[len(self) % 8] + values.tobytes()

    def sequence(self, values: Array) -> None:
        """Write a `float64[]`."""
        self += _TO_FOUR[len(self) % 4] + _integer(size := values.size)
        if size:
            self += _TO_EIGHT[len(self) % 8] + values.tobytes()

    def blob(self, data: bytes) -> None:
        """Write a `uint8[]`."""
        self.integer(len(data))
        self += data

    def text(self, value: str) -> None:
        """Write a string."""
        self += _TO_FOUR[len(self) % 4] + _string(value)

    def texts(self, values: tuple[str, ...]) -> None:
        """Write a `string[]`."""
        self += _TO_FOUR[len(self) % 4] + _strings(values)

    def time(self, stamp_ns: int) -> None:
        """Write a Time or a Duration."""
        self += _TO_FOUR[len(self) % 4] + _stamp(stamp_ns)

    def header(self, stamp_ns: int, frame: str) -> None:
        """Write a Header."""
        self += _TO_FOUR[len(self) % 4] + _stamp(stamp_ns) + _string(frame)


@lru_cache(maxsize=16)
def _stamp(stamp_ns: int) -> bytes:
    return _time(*time_fields(stamp_ns))


@lru_cache(maxsize=4096)
def _string(value: str) -> bytes:
    data = value.replace("\0", "?").encode(errors="replace") + b"\0"
    return _integer(len(data)) + data


@lru_cache(maxsize=16)
def _strings(values: tuple[str, ...]) -> bytes:
    data = _integer(len(values))
    for value in values:
        data += _TO_FOUR[len(data) % 4] + _string(value)
    return data
