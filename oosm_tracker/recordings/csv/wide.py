"""Logs with a set of columns for each sensor, or a stamp in two, read as if they were ours."""

import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from itertools import islice
from pathlib import Path

import numpy as np

from oosm_tracker.config.log import LogConfig
from oosm_tracker.config.schema import SensorConfig
from oosm_tracker.messages.content import ATTRIBUTES, VELOCITIES
from oosm_tracker.messages.events import Warnings
from oosm_tracker.messages.fields import MEASURED
from oosm_tracker.messages.geometry import rotation_matrix
from oosm_tracker.recordings.csv.attributes import attribute_columns
from oosm_tracker.recordings.csv.cells import Ambiguous, CellReader
from oosm_tracker.recordings.csv.columns import (
    COLUMNS,
    EXPORT_TIME,
    NANOSEC,
    Places,
    check_names,
    exported_places,
    exported_topics,
    mapped_places,
    nanosec_beside,
    not_exported,
)
from oosm_tracker.recordings.csv.table import SAMPLE_ROWS, CsvTable, NoSuchColumn, Row

_OTHER_STAMPS = (EXPORT_TIME, "sec", "secs", "stamp.sec", "stamp_sec", "header.stamp.sec")
_NAMES = ("sensor", "id", "class")


def open_log(
    path: Path,
    log: LogConfig,
    renamed: Mapping[str, str],
    sensors: Mapping[str, SensorConfig] | None = None,
) -> CsvTable:
    """Open a measurement log, with the headers that `columns.*` and the sensors' own give."""
    check_names(renamed)
    own = [sensor.columns for sensor in (sensors or {}).values() if sensor.columns]
    for name, sensor in (sensors or {}).items():
        check_names(sensor.columns, f"sensors.{name}.columns")
    names = (*COLUMNS, NANOSEC)
    try:
        table = CsvTable(path, log, names, renamed)
    except NoSuchColumn:
        others = [*_OTHER_STAMPS, *(columns["stamp"] for columns in own if "stamp" in columns)]
        for header in others if "stamp" not in renamed else ():
            with suppress(NoSuchColumn):
                table = CsvTable(path, log, names, {**renamed, "stamp": header})
                break
        else:
            raise
    stamp = table.columns["stamp"]
    is_export = table.find(EXPORT_TIME) == stamp and table.columns.keys().isdisjoint(MEASURED)
    is_split = NANOSEC in table.columns or nanosec_beside(table, stamp) is not None
    return WideTable(table, log, sensors, is_export) if own or is_export or is_split else table


class WideTable(CsvTable):
    """Gives a row of our own layout for each detection in a row of the file.

    A row belongs to the sensor that it names, and else to each that has a cell of its own filled.
    """

    def __init__(
        self,
        source: CsvTable,
        log: LogConfig,
        sensors: Mapping[str, SensorConfig] | None,
        is_export: bool,
    ) -> None:
        super().__init__(source.path, log, source.columns, source.renamed)
        self._source = source
        source.columns |= attribute_columns(source)
        self._label = source.columns.pop("sensor", None)
        self._sensors = self._exported(sensors) if is_export else self._mapped(sensors or {})
        everywhere = list(self._sensors.values())
        found = [p for places in everywhere for p in (places.shared, *places.detections)]
        names = [name for places in found for name in places if name != NANOSEC]
        names += [f"std_{name}" for places in everywhere for name in places.variances]
        names += ["sensor"] if self._label is not None or "" not in self._sensors else []
        self.headers = list(dict.fromkeys(names))
        self.renamed = {name: name if name in names else "" for name in ATTRIBUTES}
        self.columns = {n: k for k, n in enumerate(self.headers) if n not in ATTRIBUTES}
        numeric = {
            index for places in found for name, index in places.items() if name not in _NAMES
        }
        self.cells = CellReader(log, (row[index] for row in source.sample for index in numeric))
        self.sample = [row for _, row in islice(self.rows(), SAMPLE_ROWS)]

    @property
    def progress(self) -> float:
        """The share of the file that the latest pass has read."""
        return self._source.progress

    def find(self, header: str) -> int | None:
        """Return the index of one of our columns."""
        return self.headers.index(header) if header in self.headers else None

    def rows(self) -> Iterator[Row]:
        """Yield the rows. A sample that a logger holds until the next one counts once."""
        width, latest = len(self._source.headers), dict[str, list[str]]()
        watched = {name: self._own_cells(name) for name in self._sensors}
        for line, cells in self._source.rows():
            excess = cells[width:]
            if self._label is not None or "" in self._sensors:
                label = "" if self._label is None else cells[self._label]
                yield from ((line, row + excess) for row in self._narrowed(label, cells, line))
                continue
            for name, (indices, has_stamp) in watched.items():
                own = [cells[index].strip() for index in indices]
                if any(own) and not (has_stamp and own == latest.get(name)):
                    latest[name] = own
                    yield from ((line, row + excess) for row in self._narrowed(name, cells, line))

    def _mapped(self, sensors: Mapping[str, SensorConfig]) -> dict[str, Places]:
        """Return each sensor's places, and under no name those of a row that names another."""
        is_wide = self._label is None and any(sensor.columns for sensor in sensors.values())
        found = {} if is_wide else {"": mapped_places(self._source, "", {})}
        for name, sensor in sensors.items():
            if is_wide or sensor.columns:
                found[name] = self._cut(
                    name, sensor, mapped_places(self._source, name, sensor.columns)
                )
        return found

    def _exported(self, sensors: Mapping[str, SensorConfig] | None) -> dict[str, Places]:
        source = self._source
        sensors = sensors or dict.fromkeys(exported_topics(source), SensorConfig())
        found, absent = {}, []
        for name, sensor in sensors.items():
            places = exported_places(source, sensor.topic or name, sensor)
            if sensor.columns:
                mapped = mapped_places(source, name, sensor.columns)
                if places and "stamp" not in sensor.columns:
                    mapped.shared, mapped.names_its_stamp = places.shared, places.names_its_stamp
                mapped.shared.setdefault("arrival", source.columns["stamp"])
                places = mapped
            if places:
                found[name] = self._cut(name, sensor, places)
            elif sensor.measures:
                absent.append(sensor.topic or name)
        if not found:
            raise not_exported(source, absent)
        if absent:
            Warnings().once("", str(not_exported(source, absent)))
        return found

    def _cut(self, name: str, sensor: SensorConfig, places: Places) -> Places:
        """Check that a sensor's quantities are there, and leave out those of other sensors."""
        for quantity in sensor.measures:
            if quantity not in places.detections[0]:
                purpose = f", which sensor {name} measures,"
                raise self.missing(f"sensors.{name}.columns.{quantity}", purpose, header=quantity)
        if set(sensor.measures).isdisjoint(VELOCITIES):
            places.twist_orientation = []
        if sensor.measures and not places.twist_orientation:
            others = set(MEASURED) - set(sensor.measures)
            places.detections = [
                {ours: index for ours, index in detection.items() if ours not in others}
                for detection in places.detections
            ]
        return places

    def _own_cells(self, name: str) -> tuple[list[int], bool]:
        """Return the columns that show a sensor to be in a row, and whether its stamp is one."""
        places = self._sensors[name]
        indices = [k for found in places.detections for q, k in found.items() if q in MEASURED]
        stamp = places.shared["stamp"]
        has_stamp = places.names_its_stamp and all(
            other is places or other.shared["stamp"] != stamp for other in self._sensors.values()
        )
        if has_stamp:
            indices += [index for ours, index in places.shared.items() if ours != "arrival"]
        return indices, has_stamp

    def _narrowed(self, label: str, cells: list[str], line: int) -> Iterator[list[str]]:
        places = self._sensors.get(label.strip()) or self._sensors[""]
        scan = {name: cells[index] for name, index in places.shared.items()} | {"sensor": label}
        found = [{name: cells[k] for name, k in place.items()} for place in places.detections]
        try:
            with suppress(ValueError):  # The row is then refused for that cell.
                scan["stamp"] = self._joined(scan["stamp"], scan.get(NANOSEC))
            self._complete(found[0], places, cells)
        except Ambiguous as problem:
            raise self.error(line, problem) from None
        for detection in [row for row in found if any(row.values())] or [{}]:
            row = scan | detection
            yield [row.get(name, "") for name in self.headers]

    def _joined(self, stamp: str, nanosec: str | None) -> str:
        """Return a stamp with its nanoseconds added, in the log's unit."""
        if nanosec is None:
            return stamp
        try:
            part = self.cells.number(nanosec)
        except ValueError:
            part = math.nan
        if not abs(part) < 1e18:
            return f"{stamp} + {nanosec} ns"
        return self.cells.spelled_time(self.cells.time_ns(stamp) + round(part))

    def _complete(self, detection: dict[str, str], places: Places, cells: list[str]) -> None:
        """Do for an exported message what its reader does: noise, no fix, and a turned twist."""

        def number(index: int) -> float:
            try:
                return self.cells.quick_number(cells[index])
            except ValueError:
                return math.nan

        variances = {name: number(index) for name, index in places.variances.items()}
        if places.fix_status is not None and number(places.fix_status) < 0:
            detection["latitude"] = "no fix"
        if places.twist_orientation:
            turn = np.array([number(index) for index in places.twist_orientation])
            with np.errstate(all="ignore"):
                rotation = rotation_matrix(tuple(turn / np.linalg.norm(turn)))
                given = places.detections[0]
                twist = [number(given[name]) if name in given else 0.0 for name in VELOCITIES]
                spread = [variances.get(name, 0.0) for name in VELOCITIES]
                spread[2] = 0.0 if abs(rotation[2, 2]) > 0.9 else spread[2]  # often a placeholder
                variances |= zip(VELOCITIES, rotation**2 @ spread, strict=True)
                turned = zip(VELOCITIES, rotation @ twist, strict=True)
            detection |= {name: f"{value:.17e}" for name, value in turned}
        for name, variance in variances.items():
            if variance > 0 and detection.get(name):
                detection[f"std_{name}"] = f"{math.sqrt(variance):.17e}"
