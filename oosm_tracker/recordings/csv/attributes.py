"""The columns in which a detector gives each detection's score, class and box."""

import math
from collections.abc import Mapping
from statistics import median

from oosm_tracker.config.encoding import UNDECODED
from oosm_tracker.messages.content import ATTRIBUTES, BOX
from oosm_tracker.messages.events import Warnings
from oosm_tracker.recordings.csv.cells import Ambiguous
from oosm_tracker.recordings.csv.table import CsvTable
from oosm_tracker.records import Scan


def attribute_columns(table: CsvTable) -> dict[str, int]:
    """Find the columns that hold attributes.

    Logs use these common words for other things too. Unless `columns.*` names it, a column is
    left alone if it is read as something else, or if its first cells cannot be what we mean.
    """
    taken, renamed = set(table.columns.values()), table.renamed
    columns = {}
    for name in ATTRIBUTES:
        if name in renamed:
            if renamed[name]:
                columns[name] = table.index_of(renamed[name], f"columns.{name}")
        elif (column := table.find(name)) is not None and column not in taken:
            texts = [text for row in table.sample if (text := row[column].strip())]
            if objection := _objection(name, [_number(table, text) for text in texts]):
                text = f"{table.path}: column {name} {objection}, so it is not read"
                Warnings().once(name, f"{text}; columns.{name} chooses one, or with '' none")
            else:
                columns[name] = column
    return columns


def with_attributes(
    scan: Scan, rows: list[list[str]], columns: Mapping[str, int], table: CsvTable
) -> Scan:
    """Give a scan the attributes of its rows. A cell that is no number becomes NaN."""
    unknown = [""] * len(rows)
    texts = {name: [row[column].strip() for row in rows] for name, column in columns.items()}
    texts = {name: cells for name, cells in texts.items() if any(cells)}
    scores = classes = boxes = None
    if "score" in texts:
        scores = [_number(table, text) for text in texts["score"]]
    if "class" in texts:
        classes = [UNDECODED.sub("\ufffd", text) for text in texts["class"]]
    if not texts.keys().isdisjoint(BOX):
        entries = zip(*(texts.get(name, unknown) for name in BOX), strict=True)
        boxes = [[_number(table, text) for text in box] for box in entries]
    return scan._replace(scores=scores, classes=classes, boxes=boxes)


def _objection(name: str, sample: list[float]) -> str:
    """Say why a column with these cells is not the attribute, if it is not."""
    if name == "class" or not sample:
        return ""
    numbers = [value for value in sample if math.isfinite(value)]
    if not numbers:
        return "holds no numbers"
    if name == "heading":
        return "is not in radians" if median(map(abs, numbers)) > math.tau else ""
    return "holds no sizes" if name != "score" and max(numbers) < 0 else ""


def _number(table: CsvTable, text: str) -> float:
    try:
        return table.cells.quick_number(text) if text else math.nan
    except (ValueError, Ambiguous):
        return math.nan
