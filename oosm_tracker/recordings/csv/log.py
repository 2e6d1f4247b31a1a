"""A measurement log in CSV, as a stream of scans in arrival order."""

import math
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from oosm_tracker.config.loading import Config
from oosm_tracker.config.schema import MAX_SENSORS
from oosm_tracker.errors import InputError
from oosm_tracker.messages.events import Event, Lost, Reset, Warnings
from oosm_tracker.recordings.csv.attributes import attribute_columns, with_attributes
from oosm_tracker.recordings.csv.cells import Ambiguous, shown
from oosm_tracker.recordings.csv.columns import POSE
from oosm_tracker.recordings.csv.order import in_arrival_order
from oosm_tracker.recordings.csv.wide import open_log
from oosm_tracker.records import SECOND, Scan, nanoseconds

_ROWS_WARNED_OF = 10
_ROWS_LISTED = 100


class _SensorCells(NamedTuple):
    """Where one sensor's cells are."""

    name: str
    values: list[int]
    stds: list[int | None] | None


class CsvLog:
    """Iterates over a log's scans, a `Lost` for each bad row, and a `Reset` at a clock's step."""

    def __init__(self, path: str | Path, config: Config) -> None:
        self._config = config
        self._table = open_log(Path(path), config.log, config.columns, config.sensors)
        columns = self._table.columns
        if "sensor" not in columns and len(config.sensors) > 1:
            raise self._table.missing("sensor", ", which several sensors need,")
        if "id" not in columns and config.association == "id":
            raise self._table.missing("id", ", which association id needs,")
        self._has_pose = any(name in columns for name in POSE)
        self._attributes = attribute_columns(self._table)
        self.attributes = tuple(self._attributes)
        self._layouts: dict[str, _SensorCells] = {}
        self._warnings = Warnings()
        self._rows = self._bad_row_count = 0
        self._bad_rows: list[dict[str, object]] = []
        self._unknown: Counter[str] = Counter()

    @property
    def progress(self) -> float:
        """The share of the log that has been read."""
        return self._table.progress

    def summary(self) -> dict[str, object]:
        """Account for the rows read, those that belong to no configured sensor included."""
        return {
            "rows": self._rows,
            "bad_rows": self._bad_row_count,
            "first_bad_rows": self._bad_rows,
            "rows_of_other_sensors": dict(self._unknown),
        }

    def __iter__(self) -> Iterator[Event]:
        table, layouts, limit = self._table, self._layouts, self._config.max_detections
        time_ns, width = table.cells.time_ns, len(table.headers)
        at_stamp, at_arrival = table.columns["stamp"], table.columns.get("arrival")
        at_sensor, at_id = table.columns.get("sensor"), table.columns.get("id")
        is_plain = at_id is None and not self._has_pose
        number = float if table.cells.has_decimal_points else table.cells.number
        self._rows = self._bad_row_count = 0
        self._bad_rows.clear()
        self._unknown.clear()
        key, group, rows = None, list[Scan](), list[list[str]]()
        has_attributes = bool(self._attributes)
        step_ns, latest_ns = max(nanoseconds(self._config.max_lag), SECOND), -(2**63)
        for line, cells in in_arrival_order(table, step_ns):
            self._rows += 1
            label = "" if at_sensor is None else cells[at_sensor]
            layout = layouts.get(label) or self._layout(label, line, cells)
            if layout is None:
                continue
            try:
                if len(cells) > width and "".join(cells[width:]).strip():
                    raise ValueError(f"{len(cells)} cells under {width} headers")
                stamp_ns = time_ns(cells[at_stamp])
                arrival = "" if at_arrival is None else cells[at_arrival].strip()
                arrival_ns = time_ns(arrival) if arrival else None
                try:
                    values = [number(cells[column]) for column in layout.values]
                except ValueError:
                    values = self._values(cells, layout)
                scan = Scan(layout.name, stamp_ns, values, arrival_ns)
                if not is_plain or layout.stds:
                    scan = self._with_extras(scan, line, cells, layout)
            except ValueError as problem:
                self._reject(line, problem)
                yield Lost(layout.name, "bad_row")
                continue
            except Ambiguous as problem:
                raise table.error(line, problem) from None
            if not values:
                scan = scan._replace(values=np.empty((0, len(layout.values))))
            elif not math.isfinite(sum(values)):
                self._reject(line, "a value is not finite")  # the tracker counts it as such
            if key != (row_key := (layout.name, stamp_ns, arrival_ns)):
                if group:
                    yield self._whole(group, rows) if has_attributes or group[1:] else group[0]
                if arrival_ns is not None:
                    if arrival_ns < latest_ns - step_ns:
                        yield Reset(arrival_ns)
                    latest_ns = arrival_ns
                key, group, rows = row_key, [scan], [cells]
            elif len(group) <= limit:  # one more than the limit, for the tracker to refuse
                group.append(scan)
                rows.append(cells)
        if not group:
            raise self._nothing_usable()
        yield self._whole(group, rows)

    def _whole(self, group: list[Scan], rows: list[list[str]]) -> Scan:
        """Return the one scan of rows that share sensor, stamp and arrival."""
        full = [k for k, scan in enumerate(group) if isinstance(scan.values, list)]
        if not full:
            return group[0]
        scan = _joined([group[k] for k in full])
        if self._attributes:
            scan = with_attributes(scan, [rows[k] for k in full], self._attributes, self._table)
        return scan

    def _layout(self, label: str, line: int, cells: list[str]) -> _SensorCells | None:
        """Find the sensor that a label names, or account for the row."""
        sensors, columns = self._config.sensors, self._table.columns
        name = self._table.text(label, line)
        if name not in sensors:
            alike = [known for known in sensors if not name or known.casefold() == name.casefold()]
            if len(alike) != 1:
                self._skip(name, line, cells)
                return None
            name = alike[0]
        measures = sensors[name].measures
        for quantity in measures:
            if quantity not in columns:
                raise self._table.missing(quantity, f", which sensor {name} measures,")
        stds = [columns.get(f"std_{quantity}") for quantity in measures]
        has_stds = any(column is not None for column in stds)
        layout = _SensorCells(name, [columns[q] for q in measures], stds if has_stds else None)
        if len(self._layouts) < 4 * MAX_SENSORS:
            self._layouts[label] = layout
        return layout

    def _skip(self, name: str, line: int, cells: list[str]) -> None:
        if not name or len(cells) > len(self._table.headers):
            self._reject(line, "the row names no configured sensor")
            return
        if name not in self._unknown and len(self._unknown) >= _ROWS_LISTED:
            name = "..."
        self._unknown[name] += 1
        if len(self._unknown) <= _ROWS_WARNED_OF:
            problem = f"sensor {shown(name)} is not configured, so its rows are left out"
            self._warnings.once(name, str(self._table.error(line, problem)))

    def _values(self, cells: list[str], layout: _SensorCells) -> list[float]:
        texts = [cells[column].strip() for column in layout.values]
        if not any(texts):
            return []
        if not all(texts):
            header = self._table.headers[layout.values[texts.index("")]]
            raise ValueError(f"{header} is empty")
        return [self._table.cells.number(text) for text in texts]

    def _with_extras(self, scan: Scan, line: int, cells: list[str], layout: _SensorCells) -> Scan:
        """Add what the optional columns give: id, noise, and the sensor's pose."""
        table, sensor = self._table, self._config.sensors[layout.name]

        def optional(column: int | None) -> float | None:
            text = "" if column is None else cells[column].strip()
            return table.cells.number(text) if text else None

        ids = covariance = position = yaw = None
        if scan.values and "id" in table.columns:
            if name := table.text(cells[table.columns["id"]], line):
                ids = [name]
            elif self._config.association == "id":
                raise ValueError("the id is empty")
        stds = [optional(column) for column in layout.stds or ()]
        if scan.values and any(std is not None for std in stds):
            filled = _filled(stds, sensor.std, math.nan)
            covariance = np.diag([std * abs(std) for std in filled])  # a negative one stays so
        if self._has_pose:
            *place, yaw = (optional(table.columns.get(name)) for name in POSE)
            if any(value is not None for value in place):
                position = _filled(place, sensor.position, 0.0)
        return Scan(*scan[:4], covariance, ids, position, yaw)

    def _reject(self, line: int, problem: object) -> None:
        self._bad_row_count += 1
        if self._bad_row_count <= _ROWS_LISTED:
            self._bad_rows.append({"line": line, "problem": str(problem)})
        if self._bad_row_count <= _ROWS_WARNED_OF:
            more = "; further bad rows are only counted" * (self._bad_row_count == _ROWS_WARNED_OF)
            self._warnings.once(line, f"{self._table.error(line, problem)}{more}")

    def _nothing_usable(self) -> InputError:
        cause = "it has no rows under its header"
        if self._unknown:
            found = ", ".join(shown(name) for name in list(self._unknown)[:20])
            cause = (
                f"its sensors are {found}, and those configured {', '.join(self._config.sensors)}"
            )
        elif self._bad_rows:
            cause = "every row is bad, as line {line}: {problem}".format(**self._bad_rows[0])
        return InputError(f"{self._table.path} has no measurements: {cause}")


def _filled(given: list[float | None], configured: tuple[float, ...], last: float) -> list[float]:
    """Fill the gaps in a row's values from the configured ones, and then with `last`."""
    defaults = [*configured, *[last] * len(given)]
    return [defaults[index] if value is None else value for index, value in enumerate(given)]


def _joined(full: list[Scan]) -> Scan:
    """Join scans of one detection each."""
    if len(full) == 1:
        return full[0]
    values = np.array([row.values for row in full])
    ids = covariance = None
    if any(row.ids for row in full):
        ids = [row.ids[0] if row.ids else "" for row in full]
    if any(row.covariance is not None for row in full):
        unknown = np.zeros((values.shape[1],) * 2)
        covariance = np.array([unknown if r.covariance is None else r.covariance for r in full])
    return full[0]._replace(values=values, ids=ids, covariance=covariance)
