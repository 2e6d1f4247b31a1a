"""The stretches in which sensors fitted worst, and one list of findings from them all."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

from oosm_tracker.records import Finding
from oosm_tracker.tracking.findings.evidence import SUSPECT, Stretch
from oosm_tracker.tracking.findings.examination import examine
from oosm_tracker.tracking.findings.losses import about

GROSS = 3.0
"""A mean NIS that is a finding even where no cause is found."""
_HARMLESS_TO_OTHERS = frozenset(("noise", "outliers", "misfit"))


class Dossier:
    """A stretch, which is examined at most once."""

    def __init__(self, stretch: Stretch) -> None:
        self.stretch = stretch

    @cached_property
    def findings(self) -> list[Finding]:
        """The causes that it shows."""
        return examine(self.stretch)


class Complaint(NamedTuple):
    """A sensor that has not fitted."""

    sensor: str
    dossier: Dossier
    mean_nis: float
    """As it is now; 0 among many targets, where clutter alone raises it."""


def causes_of(complaints: Sequence[Complaint], routine: Dossier | None) -> list[Finding]:
    """Go from the worst complaint down, and failing those look at the `routine` stretch.

    A disagreement is reported once, though each party's own stretch would blame the other.
    """
    found, explained = list[Finding](), set[str | None]()
    for sensor, dossier, mean_nis in complaints:
        if sensor in explained:
            continue
        causes = dossier.findings or ([_misfit(sensor, mean_nis)] if mean_nis > GROSS else [])
        told = {each.cause for each in found} - _HARMLESS_TO_OTHERS - {"jump"}
        found += [
            each for each in causes if each.sensor not in explained and each.cause not in told
        ]
        explained |= {each.sensor for each in causes}
        if not _HARMLESS_TO_OTHERS.issuperset(each.cause for each in causes):
            misfits = zip(dossier.stretch.config.sensors, dossier.stretch.misfits, strict=True)
            explained |= {other for other, misfit in misfits if misfit > SUSPECT}
    return found if found or routine is None else routine.findings


def _misfit(sensor: str, mean_nis: float) -> Finding:
    text = (
        f"its scans do not fit the tracks (mean NIS {mean_nis:.2g}, where 1 fits), and the data "
        "cannot tell why; raise S.std or motion.q, or run oosm-tracker advise"
    )
    return about(sensor, "misfit", "S.std", text)
