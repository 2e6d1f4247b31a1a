"""True positions from a CSV file, and the score of tracks against them."""

import math
from array import array
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from oosm_tracker.analysis.identity_metrics import IdentityMetrics
from oosm_tracker.analysis.metrics import IdentitySwitches, gospa_of_pairs, match
from oosm_tracker.config.loading import Config
from oosm_tracker.config.schema import AXES
from oosm_tracker.errors import InputError
from oosm_tracker.messages.events import Warnings
from oosm_tracker.recordings.csv.cells import Ambiguous
from oosm_tracker.recordings.csv.table import CsvTable
from oosm_tracker.records import Array, Integers, Track


class TruePaths:
    """Each target's path, interpolated linearly. A target exists from its first row to its last."""

    def __init__(self, path: Path, config: Config) -> None:
        table = CsvTable(path, config.log, ("stamp", "id", *AXES))
        axes = AXES[: config.motion.dims]
        for axis in axes[:2]:
            if axis not in table.columns:
                raise InputError(f"{path} has no column {axis!r}; truth needs stamp, x and y")
        self.dims = sum(axis in table.columns for axis in axes)
        self._paths: dict[str, tuple[Integers, Array]] = {}
        for target, (times, values) in _read(table, axes[: self.dims]).items():
            stamps, first = np.unique(times, return_index=True)
            if len(stamps) < 0.75 * len(times) and "id" not in table.columns:
                raise InputError(f"{path} has several rows for a stamp: give it an `id` column")
            self._paths[target] = stamps, np.reshape(values, (-1, self.dims))[first]
        if not self._paths:
            raise InputError(f"{path} has no usable row")
        self.targets = list(self._paths)
        self._spans = np.array([stamps[[0, -1]] for stamps, _ in self._paths.values()])
        self.start_ns, self.end_ns = int(self._spans.min()), int(self._spans.max())

    def position(self, target: str, stamp_ns: int) -> Array | None:
        """Return where a target was, or None outside its span."""
        stamps, points = self._paths[target]
        if not stamps[0] <= stamp_ns <= stamps[-1]:
            return None
        after = int(stamps.searchsorted(stamp_ns))
        point: Array = points[after]
        if stamps[after] == stamp_ns:
            return point
        share = int(stamps[after] - stamp_ns) / int(stamps[after] - stamps[after - 1])
        return np.asarray(point + share * (points[after - 1] - point))

    def at(self, stamp_ns: int) -> tuple[list[str], Array]:
        """Return the targets that exist at a stamp, and their (k, dims) positions."""
        alive = (self._spans[:, 0] <= stamp_ns) & (stamp_ns <= self._spans[:, 1])
        targets = [self.targets[index] for index in np.flatnonzero(alive)]
        points = np.array([self.position(target, stamp_ns) for target in targets])
        return targets, points.reshape(-1, self.dims)

    def path(self, target: str) -> Array:
        """Return all of a target's positions."""
        return self._paths[target][1]


def _read(table: CsvTable, axes: Sequence[str]) -> dict[str, tuple["array[int]", "array[float]"]]:
    columns, warnings = table.columns, Warnings()
    paths: dict[str, tuple[array[int], array[float]]] = {}
    for line, cells in table.rows():
        try:
            stamp_ns = table.cells.time_ns(cells[columns["stamp"]])
            point = [table.cells.number(cells[columns[axis]]) for axis in axes]
            if not all(abs(value) < 1e100 for value in point):
                raise ValueError("a value is not finite")
        except ValueError as problem:
            warnings.once("", f"{table.error(line, problem)}; bad rows of the truth are left out")
            continue
        except Ambiguous as problem:
            raise table.error(line, problem) from None
        target = table.text(cells[columns["id"]], line) if "id" in columns else ""
        times, values = paths.setdefault(target, (array("q"), array("d")))
        times.append(stamp_ns)
        values.extend(point)
    return paths


class Scorer:
    """RMSE, mean GOSPA and how well identities are kept, gathered as the tracks come."""

    def __init__(self, truth: TruePaths, association: str, cutoff: float) -> None:
        self._truth, self._cutoff = truth, cutoff
        self._is_one_to_one = association == "single" and len(truth.targets) == 1
        self._named = set(truth.targets) if association == "id" else set()
        self._switches = IdentitySwitches(cutoff)
        self._identities = None if self._is_one_to_one else IdentityMetrics(cutoff)
        self._squares = self._gospa = 0.0
        self._rows = self._instants = 0

    def add_rows(self, tracks: Sequence[Track], times: int = 1) -> None:
        """Count rows of `tracks.csv` towards the RMSE."""
        for _, error in self.errors(tracks):
            self._squares += times * float(error @ error)
            self._rows += times

    def errors(self, tracks: Sequence[Track]) -> list[tuple[Track, Array]]:
        """Pair tracks with targets: by identity where there is one, else within the cutoff."""
        truth, dims = self._truth, self._truth.dims
        errors, unnamed = [], dict[int, list[Track]]()
        for track in tracks:
            if self._is_one_to_one or track.id in self._named:
                target = truth.targets[0] if self._is_one_to_one else track.id
                if (point := truth.position(target, track.stamp_ns)) is not None:
                    errors.append((track, track.state[:dims] - point))
            else:
                unnamed.setdefault(track.stamp_ns, []).append(track)
        for stamp_ns, group in unnamed.items():
            found, real = np.array([t.state[:dims] for t in group]), truth.at(stamp_ns)[1]
            pairs = match(found, real, cutoff=self._cutoff)
            errors += [(group[i], found[i] - real[j]) for i, j, _ in pairs]
        return errors

    def add_instant(self, tracks: Sequence[Track], stamp_ns: int) -> None:
        """Count all tracks at one stamp towards all figures but the RMSE."""
        if self._truth.start_ns <= stamp_ns <= self._truth.end_ns:
            targets, real = self._truth.at(stamp_ns)
            dims = self._truth.dims
            found = np.array([track.state[:dims] for track in tracks]).reshape(-1, dims)
            pairs = match(found, real, cutoff=self._cutoff)
            self._gospa += gospa_of_pairs(pairs, len(found) + len(real), self._cutoff)
            self._instants += 1
            ids = [track.id for track in tracks]
            self._switches.update(ids, found, targets, real)
            if self._identities:
                self._identities.update(ids, found, targets, real)

    def summary(self) -> dict[str, float | None]:
        """Return the figures; None where the truth spans nothing."""
        return {
            "rmse": math.sqrt(self._squares / self._rows) if self._rows else None,
            "rmse_rows": self._rows,
            "gospa": self._gospa / self._instants if self._instants else None,
            "gospa_cutoff": self._cutoff,
            "identity_switches": self._switches.count,
            **(self._identities.summary() if self._identities else {}),
        }
