"""A delimited text file as people save it: finds its encoding, delimiter and header."""

import csv
import re
from collections import deque
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import TextIO

from oosm_tracker.config.encoding import UNDECODED, detect_encoding
from oosm_tracker.config.log import LogConfig
from oosm_tracker.errors import ConfigError, InputError
from oosm_tracker.recordings.csv.cells import CellReader, shown

MAX_LINE_LENGTH = 65_536
MAX_TITLE_LINES = 100
MAX_LINES_IN_A_ROW = 20

SAMPLE_ROWS = 200
_DELIMITERS = (",", ";", "\t", "|", " ")
_SI_UNIT = re.compile(r"\s*[(\[](m|s|sec|rad|m/s|utc)[)\]]$")
_PADDING = " \t\r\n\0\x1a\ufeff\u00a0\u200b"
_OTHER_FORMATS = {
    b"PK\x03\x04": "a spreadsheet or zip archive; save it as CSV",
    b"\xd0\xcf\x11\xe0": "a spreadsheet; save it as CSV",
    b"\x1f\x8b": "gzip-compressed; unpack it first",
}

Row = tuple[int, list[str]]


class NoSuchColumn(InputError):
    """A table lacks a column that is needed."""


def _normalised(header: str) -> str:
    """Spell a header so that case, spaces and an SI unit in brackets do not matter."""
    name = _SI_UNIT.sub("", header.strip(_PADDING + "#%'\"").casefold())
    return re.sub(r"[\s-]+", "_", name)


class CsvTable:
    """The rows of a file under a header that has a `stamp` column.

    `names` are the columns of interest, and `renamed` gives the file's own header for some.
    """

    def __init__(
        self,
        path: Path,
        log: LogConfig,
        names: Collection[str],
        renamed: Mapping[str, str] | None = None,
    ) -> None:
        self.path = path
        self._file: TextIO | None = None
        self._encoding = self._encoding_of(log.encoding)
        self.renamed = dict(renamed or {})
        wanted = {name: _normalised(self.renamed.get(name, name)) for name in names}
        self._header_line, self._delimiter, self.headers = self._find_header(wanted)
        self._file_headers = self.headers
        self._places: dict[str, list[int]] = {}
        for index, header in enumerate(self.headers):
            self._places.setdefault(_normalised(header), []).append(index)
        self.columns = self._locate(wanted)
        """The index of each of `names` that the file has."""
        self._stamp = self.columns["stamp"]
        numeric = [index for name, index in self.columns.items() if name not in ("sensor", "id")]
        self.sample = [row for _, row in islice(CsvTable.rows(self), SAMPLE_ROWS)]
        """The first rows."""
        self.cells = CellReader(log, (row[index] for row in self.sample for index in numeric))

    @property
    def progress(self) -> float:
        """The share of the file that the latest pass has read."""
        if self._file is None or self._file.closed:
            return 1.0
        return self._file.buffer.tell() / max(self.path.stat().st_size, 1)

    def rows(self) -> Iterator[Row]:
        """Yield each row's line number and cells, at least as many as there are headers.

        Blank rows, `#` comments and repeats of the header are left out.
        """
        delimiter, width, stamp = self._delimiter, len(self._file_headers), self._stamp
        ahead: deque[tuple[int, str]] = deque()
        lines = islice(self._lines(), self._header_line, None)
        while item := ahead.popleft() if ahead else next(lines, None):
            number, line = item
            if '"' in line or delimiter == " ":
                cells = self._quoted_row(line, ahead, lines)
            else:
                cells = line.rstrip("\n").split(delimiter)
            if len(cells) < width:
                cells += [""] * (width - len(cells))
            if line[0] == "#" or not cells[stamp][:1].isdigit():
                cells = [cell.strip(_PADDING) for cell in cells]
                if not any(cells) or line.lstrip().startswith("#") or cells == self._file_headers:
                    continue
            yield number, cells

    def find(self, header: str) -> int | None:
        """Return the index of the only column with this header, if there is one."""
        found = self._places.get(_normalised(header), [])
        return found[0] if len(found) == 1 else None

    def index_of(self, header: str, parameter: str) -> int:
        """Return the index of the column that a parameter names."""
        index = self.find(header)
        if index is None:
            raise self.missing(parameter, header=header)
        return index

    def text(self, cell: str, line: int) -> str:
        """Return a cell that is a name, trimmed; refuses to guess a legacy code page."""
        if not cell.isascii() and UNDECODED.search(cell):
            raise self.error(line, f"{shown(cell)} is not UTF-8: set log.encoding, as to cp1252")
        return cell.strip(_PADDING)

    def missing(self, name: str, purpose: str = "", *, header: str = "") -> InputError:
        """Return the error for a column that is needed and is not there.

        `name` may be a parameter's full name, which gives `header`.
        """
        found = ", ".join(shown(header) for header in self._file_headers[:30])
        advice = f"set {name if header else f'columns.{name}'} to its header"
        if UNDECODED.search("".join(self.headers)):
            advice += ", and log.encoding, since the header is not UTF-8"
        problem = f"no column {header or self.renamed.get(name, name)!r}{purpose} among {found}"
        return NoSuchColumn(f"{self.path}, line {self._header_line}: {problem}: {advice}")

    def error(self, line: int, problem: object) -> InputError:
        """Return an error that names this file and a line."""
        return InputError(f"{self.path}, line {line}: {problem}")

    def _encoding_of(self, given: str) -> str:
        if not self.path.is_file():
            problem = "is not a regular file" if self.path.exists() else "does not exist"
            raise InputError(f"{self.path} {problem}")
        with self.path.open("rb") as file:
            head = file.read(512)
        for magic, what in _OTHER_FORMATS.items():
            if head.startswith(magic):
                raise InputError(f"{self.path} is {what}")
        try:
            " ".encode(given or "ascii")
        except (LookupError, ValueError):
            raise ConfigError(f"log.encoding: {given!r} is not a text encoding") from None
        return given or detect_encoding(head)

    def _lines(self) -> Iterator[tuple[int, str]]:
        errors = "surrogateescape" if self._encoding == "utf-8-sig" else "replace"
        with self.path.open(encoding=self._encoding, errors=errors) as self._file:
            number, readline = 0, self._file.readline
            try:
                while line := readline(MAX_LINE_LENGTH + 1):
                    number += 1
                    if len(line) > MAX_LINE_LENGTH and line[-1] != "\n":
                        problem = f"a line may have {MAX_LINE_LENGTH} characters at most"
                        raise self.error(number, problem)
                    yield number, line
            except UnicodeError as error:
                raise self.error(number + 1, f"not {self._encoding} text: {error}") from None

    def _find_header(self, wanted: dict[str, str]) -> tuple[int, str, list[str]]:
        """Return the line, delimiter and cells that hold the most of the wanted names."""
        best, best_score = (0, ",", [""]), (False, 0, False)
        for number, line in islice(self._lines(), MAX_TITLE_LINES + 1):
            for delimiter in _DELIMITERS:
                cells = [cell.strip(_PADDING) for cell in _split(line, delimiter) or []]
                found = {_normalised(cell) for cell in cells} & set(wanted.values())
                is_table = len(cells) > 1 and delimiter != " "
                score = (wanted["stamp"] in found, len(found), is_table)
                if score > best_score or (not best[0] and any(cells)):
                    best, best_score = (number, delimiter, cells), score
        if not best[0]:
            raise InputError(f"{self.path} is empty")
        return best

    def _locate(self, wanted: dict[str, str]) -> dict[str, int]:
        headers = [_normalised(header) for header in self.headers]
        for name, header in wanted.items():
            if header not in headers and (name == "stamp" or name in self.renamed):
                raise self.missing(name)
            if headers.count(header) > 1:
                raise self.error(self._header_line, f"there are two columns named {header!r}")
        return {name: headers.index(header) for name, header in wanted.items() if header in headers}

    def _quoted_row(
        self, line: str, ahead: deque[tuple[int, str]], lines: Iterator[tuple[int, str]]
    ) -> list[str]:
        """Split a row with quotes. A quoted cell may span lines; a stray quote costs one row."""
        cells = _split(line, self._delimiter)
        if cells is not None:
            return cells
        ahead.extend(islice(lines, MAX_LINES_IN_A_ROW - 1 - len(ahead)))
        joined = line
        for count, (_, following) in enumerate(ahead, 1):
            joined += following
            cells = _split(joined, self._delimiter) if '"' in following else None
            if cells is not None and len(cells) == len(self._file_headers):
                for _ in range(count):
                    ahead.popleft()
                return cells
        return line.rstrip("\n").split(self._delimiter)


def _split(text: str, delimiter: str) -> list[str] | None:
    """Split one row by the rules of CSV; None if its quotes do not pair up."""
    if text.count('"') % 2 == 0:
        row = " ".join(text.split()) if delimiter == " " else text
        with suppress(csv.Error):
            return next(csv.reader([row], delimiter=delimiter, skipinitialspace=True), [])
    return None
