"""The order in which a log's rows arrived, which need not be the one in which they are stored."""

import json
import sqlite3
from collections import deque
from collections.abc import Iterator
from contextlib import closing, suppress
from itertools import islice, pairwise
from typing import NamedTuple

from oosm_tracker.recordings.csv.cells import Ambiguous
from oosm_tracker.recordings.csv.table import CsvTable, Row
from oosm_tracker.records import SECOND

WITNESSES = 16
"""Rows on either side of a step of the clock that have to be in order."""


class _Timed(NamedTuple):
    arrival_ns: int
    row: Row


def in_arrival_order(table: CsvTable, step_ns: int = SECOND) -> Iterator[Row]:
    """Yield a log's rows by arrival. One that is stored in another order is sorted on disk.

    Where the logger's clock stepped back by over `step_ns`, what follows stays after the step.
    """
    if "arrival" not in table.columns or _is_sorted(table):
        yield from table.rows()
        return
    with closing(sqlite3.connect("")) as scratch:
        scratch.execute("CREATE TABLE log (steps, arrival, line, cells)")
        scratch.executemany("INSERT INTO log VALUES (?, ?, ?, ?)", _keyed(table, step_ns))
        query = "SELECT line, cells FROM log ORDER BY steps, arrival, line"
        for line, cells in scratch.execute(query):
            yield line, json.loads(cells)


def _keyed(table: CsvTable, step_ns: int) -> Iterator[tuple[int, int, int, str]]:
    """Yield how often the clock has stepped back before each row, its arrival, line and cells."""
    rows, steps = _arrivals(table), 0
    before, after = deque[_Timed](maxlen=WITNESSES), deque(islice(rows, WITNESSES))
    while after:
        arrival_ns, (line, cells) = after[0]
        if before and arrival_ns < before[-1].arrival_ns - step_ns:
            steps += _is_step(table, before, after, step_ns)
        yield steps, arrival_ns, line, json.dumps(cells)
        before.append(after.popleft())
        after.extend(islice(rows, 1))


def _is_step(table: CsvTable, before: deque[_Timed], after: deque[_Timed], step_ns: int) -> bool:
    """Tell a clock's step from a shuffled log, and from one that is grouped by sensor or id."""
    columns = [table.columns[name] for name in ("sensor", "id") if name in table.columns]
    sources = []
    for side in (before, after):
        gaps = [b.arrival_ns - a.arrival_ns for a, b in pairwise(side)]
        if len(side) < WITNESSES or min(gaps) < -step_ns:
            return False
        sources.append({tuple(cells[at] for at in columns) for _, (_, cells) in side})
    # After one wild arrival, the rows go on from where they were.
    return after[0].arrival_ns < before[-2].arrival_ns - step_ns and bool(sources[0] & sources[1])


def _arrivals(table: CsvTable) -> Iterator[_Timed]:
    """Pair each row with its arrival; a row that has none keeps its place."""
    column, time_ns, arrival_ns = table.columns["arrival"], table.cells.time_ns, -(2**63)
    for row in table.rows():
        with suppress(ValueError, Ambiguous):
            arrival_ns = time_ns(row[1][column])
        yield _Timed(arrival_ns, row)


def _is_sorted(table: CsvTable) -> bool:
    # Comparing cells as text is exact where they have one layout, and five times as fast.
    column, previous = table.columns["arrival"], ""
    for _, cells in table.rows():
        cell = cells[column]
        is_alike = len(cell) == len(previous) and cell.find(".") == previous.find(".")
        if not (is_alike and cell >= previous and cell.replace(".", "").isdecimal()):
            try:
                arrival_ns = table.cells.time_ns(cell)
                if previous and arrival_ns < table.cells.time_ns(previous):
                    return False
            except Ambiguous:
                return False
            except ValueError:
                continue
        previous = cell
    return True
