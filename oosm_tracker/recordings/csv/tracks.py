"""Writes `tracks.csv`, and files with its columns."""

import re
from collections.abc import Collection, Sequence
from functools import lru_cache
from math import nan
from typing import TextIO

import numpy as np

from oosm_tracker.config.loading import Config
from oosm_tracker.records import SECOND, Track, TrackedObject

_FORMULA = re.compile(r"[=@\t\r]|[-+](?![\d.]*$)")
_BOX = ("length", "width", "height", "heading")


def object_columns(config: Config, in_input: Collection[str]) -> tuple[str, ...]:
    """Return the columns after the covariance, given the names of those that the input has."""
    existence = ("existence",) if config.keeps_existence else ()
    return (*existence, *(name for name in ("class", *_BOX) if name in in_input))


class TracksWriter:
    """One row for each track: times exact to the nanosecond, values at full precision.

    With `columns` from `object_columns`, rows come from `write_objects`; with none, `write` is
    quicker. Without `has_arrival`, the arrival given to either is not written.
    """

    def __init__(
        self,
        file: TextIO,
        state_names: Sequence[str],
        columns: Sequence[str] = (),
        *,
        has_arrival: bool = True,
    ) -> None:
        self.rows = 0
        self.ids: set[str] = set()
        self.columns = tuple(columns)
        self._write, self._has_arrival = file.write, has_arrival
        self._has_existence, self._has_class = "existence" in columns, "class" in columns
        self._box = [index for index, name in enumerate(_BOX) if name in columns]
        above, beside = np.triu_indices(len(state_names))
        self._triangle = above * len(state_names) + beside
        pairs = [
            f"cov_{state_names[i]}_{state_names[j]}"
            for i, j in zip(above.tolist(), beside.tolist(), strict=True)
        ]
        header = ("stamp", "track", *state_names, *pairs, *columns)
        self._write("arrival," * has_arrival + ",".join(header) + "\n")

    def write(self, arrival_ns: int, tracks: Sequence[Track], scans: int = 1) -> None:
        """Write the tracks as they were at an arrival, once for each scan that came then."""
        arrival, text = f"{seconds_text(arrival_ns)}," if self._has_arrival else "", ""
        for track in tracks:
            text += f"{arrival}{self._cells(track)}\n"
        self._write(text * scans)
        self.rows += len(tracks) * scans

    def write_objects(
        self, arrival_ns: int, objects: Sequence[TrackedObject], scans: int = 1
    ) -> None:
        """Do `write`, with `columns`. An unknown number is `nan`, so that every one parses."""
        arrival, text = f"{seconds_text(arrival_ns)}," if self._has_arrival else "", ""
        for item in objects:
            text += arrival + self._cells(item.track)
            if self._has_existence:
                text += f",{float(item.existence)!r}"
            if self._has_class:
                text += f",{text_cell(item.label)}"
            box = (*(item.size or (nan, nan, nan)), nan if item.heading is None else item.heading)
            for index in self._box:
                text += f",{float(box[index])!r}"
            text += "\n"
        self._write(text * scans)
        self.rows += len(objects) * scans

    def _cells(self, track: Track) -> str:
        self.ids.add(track.id)
        values = track.state.tolist() + track.covariance.take(self._triangle).tolist()
        return f"{seconds_text(track.stamp_ns)},{text_cell(track.id)},{','.join(map(repr, values))}"


def seconds_text(time_ns: int) -> str:
    """Spell a time as decimal seconds."""
    if time_ns < SECOND:
        return f"-{seconds_text(-time_ns)}" if time_ns < 0 else f"0.{time_ns:09d}"
    digits = str(time_ns)
    return f"{digits[:-9]}.{digits[-9:]}"


@lru_cache(maxsize=4096)
def text_cell(text: str) -> str:
    """Quote an id or a class, and keep a spreadsheet from running it as a formula."""
    if _FORMULA.match(text):
        text = f"'{text}"
    return '"' + text.replace('"', '""') + '"' if re.search(r'[",\r\n]', text) else text
