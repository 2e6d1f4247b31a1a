"""Counts what became of each sensor's scans, and warns once of each kind of loss."""

import copy
import logging
import math

from oosm_tracker.records import GATED, RECOVERED, RESTARTED, UPDATES, WAITING, Finding
from oosm_tracker.tracking.findings.losses import INTENDED, about, cure_of

FORGETTING = 0.99
"""Weight of the past in `mean_nis`, which so looks back on about a hundred scans."""
OUTLIER = 10.0
"""NIS per degree of freedom beyond which a detection weighs no more in `mean_nis`."""

_WARNED_OF = frozenset((RESTARTED, RECOVERED))
_UNUSED = frozenset((GATED, RESTARTED, WAITING))


class SensorStatistics:
    """One sensor's counts. `on_time`, `late` and `dropped` always add up to `received`."""

    def __init__(self, name: str, quantities: int) -> None:
        self._name, self._quantities = name, quantities
        self.on_time = 0
        self.late = 0
        self.dropped: dict[str, int] = {}
        self.refused: dict[str, int] = {}
        """Detections left out of scans that were otherwise accepted, by reason."""
        self.max_lag = 0.0
        """The largest lag of an accepted scan, in seconds."""
        self.ahead = 0.0
        """Seconds by which the latest scan dropped as `future_stamp` was ahead."""
        self.unused = 0
        """Scans that gave no NIS, and that no track took."""
        self._updates = [0] * len(UPDATES)
        self._nis_sum = self._nis_weight = 0.0
        self._largest_nis = OUTLIER * quantities
        self.noted: dict[str, int] = {}
        """How often each cause of a finding has come up."""

    @property
    def received(self) -> int:
        """Every scan."""
        return self.on_time + self.late + sum(self.dropped.values())

    @property
    def refused_detections(self) -> int:
        """All that were `refused`."""
        return sum(self.refused.values())

    @property
    def updates(self) -> dict[str, int]:
        """Accepted scans by what they did. One that was `held` counts again once it is used."""
        return {name: count for name, count in zip(UPDATES, self._updates, strict=True) if count}

    @property
    def mean_nis(self) -> float:
        """Recent NIS per degree of freedom: about 1 where the stated noise fits."""
        return self._nis_sum / self._nis_weight / self._quantities if self._nis_weight else math.nan

    def accept(self, lag: float, update: int, nis: float) -> None:
        """Count an accepted scan."""
        if lag > 0.0:
            self.late += 1
            if lag > self.max_lag:
                self.max_lag = lag
        else:
            self.on_time += 1
        self.count_update(update, nis)

    def count_update(self, update: int, nis: float) -> None:
        """Count what a scan did to the tracks."""
        self._updates[update] += 1
        if nis >= 0.0:
            largest = self._largest_nis
            self._nis_sum = FORGETTING * self._nis_sum + (nis if nis < largest else largest)
            self._nis_weight = FORGETTING * self._nis_weight + 1.0
        elif update in _UNUSED:
            self.unused += 1
        if update in _WARNED_OF:
            self.note(UPDATES[update])

    def snapshot(self) -> dict[str, object]:
        """Return a copy of the counts, to `restore` later."""
        # Once an object has shown its `vars`, CPython is slower to reach its attributes.
        names = vars(SensorStatistics(self._name, self._quantities))
        return {name: copy.copy(getattr(self, name)) for name in names}

    def restore(self, snapshot: dict[str, object]) -> None:
        """Go back to a snapshot."""
        for name, value in snapshot.items():
            setattr(self, name, value)

    def forget_fit(self) -> None:
        """Start `mean_nis` afresh, for a new model."""
        self._nis_sum = self._nis_weight = 0.0

    def drop(self, reason: str) -> None:
        """Count a dropped scan."""
        self.dropped[reason] = self.dropped.get(reason, 0) + 1
        self.note(reason)

    def refuse(self, detections: int, reason: str) -> None:
        """Count detections that were left out of an accepted scan."""
        self.refused[reason] = self.refused.get(reason, 0) + detections
        self.note(reason, detections)

    def note(self, cause: str, times: int = 1) -> None:
        """Count a cause that is a fault, and warn of it when it first makes a finding."""
        if cause not in INTENDED:
            before = self.noted.get(cause, 0)
            self.noted[cause] = before + times
            if before < cure_of(cause).least <= before + times:
                logging.getLogger("oosm_tracker").warning("%s", self._finding(cause).text)

    @property
    def findings(self) -> list[Finding]:
        """What the counts alone show to be wrong."""
        return [
            self._finding(cause, f" ({cause}: {times:,} in {self.received:,} scans)")
            for cause, times in self.noted.items()
            if times >= cure_of(cause).least
        ]

    def _finding(self, cause: str, evidence: str = "") -> Finding:
        cure = cure_of(cause)
        advice = cure.advice.format(ahead=self.ahead)
        return about(self._name, cause, cure.parameter, advice + evidence)

    def as_dict(self) -> dict[str, object]:
        """Return the counts as `summary.json` holds them."""
        return {
            "received": self.received,
            "on_time": self.on_time,
            "late": self.late,
            "dropped": dict(self.dropped),
            "updates": self.updates,
            "refused_detections": self.refused_detections,
            "refused": dict(self.refused),
            "max_lag": self.max_lag,
            "mean_nis": None if math.isnan(self.mean_nis) else self.mean_nis,
        }
