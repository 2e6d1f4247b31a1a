"""Writes `tracks.csv`."""

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import TextIO

import numpy as np

from oosm_tracker.records import SECOND, Track

_FORMULA = re.compile(r"[=@\t\r]|[-+](?![\d.]*$)")


class TracksWriter:
    """One row for each track: times exact to the nanosecond, values at full precision."""

    def __init__(self, file: TextIO, state_names: Sequence[str]) -> None:
        self.rows = 0
        self.ids: set[str] = set()
        self._write = file.write
        rows, columns = np.triu_indices(len(state_names))
        self._triangle = rows * len(state_names) + columns
        pairs = [
            f"cov_{state_names[i]}_{state_names[j]}"
            for i, j in zip(rows.tolist(), columns.tolist(), strict=True)
        ]
        self._write(",".join(("arrival", "stamp", "track", *state_names, *pairs)) + "\n")

    def write(self, arrival_ns: int, tracks: Sequence[Track], scans: int = 1) -> None:
        """Write the tracks as they were at an arrival, once for each scan that came then."""
        arrival, text = seconds_text(arrival_ns), ""
        for track in tracks:
            values = track.state.tolist() + track.covariance.take(self._triangle).tolist()
            numbers = ",".join(map(repr, values))
            text += f"{arrival},{seconds_text(track.stamp_ns)},{text_cell(track.id)},{numbers}\n"
            self.ids.add(track.id)
        self._write(text * scans)
        self.rows += len(tracks) * scans


def seconds_text(time_ns: int) -> str:
    """Spell a time as decimal seconds."""
    if time_ns < SECOND:
        return f"-{seconds_text(-time_ns)}" if time_ns < 0 else f"0.{time_ns:09d}"
    digits = str(time_ns)
    return f"{digits[:-9]}.{digits[-9:]}"


@lru_cache(maxsize=4096)
def text_cell(text: str) -> str:
    """Quote an id, and keep a spreadsheet from running it as a formula."""
    if _FORMULA.match(text):
        text = f"'{text}"
    return '"' + text.replace('"', '""') + '"' if re.search(r'[",\r\n]', text) else text
