"""Counts what became of each sensor's scans, and warns once of each kind of loss."""

import logging
import math

from oosm_tracker.records import RECOVERED, RESTARTED, UPDATES

FORGETTING = 0.99
"""Weight of the past in `mean_nis`, which so looks back on about a hundred scans."""
OUTLIER = 10.0
"""NIS per degree of freedom beyond which a detection weighs no more in `mean_nis`."""

_WARNED_OF = frozenset((RESTARTED, RECOVERED))
_ADVICE = {
    "max_lag": "scans more than max_lag behind the newest are dropped; raise max_lag, or set "
    "{sensor}.stamp_offset if its clock is behind",
    "max_lag_steps": "max_lag_steps, not max_lag, limits the history, and late scans are dropped; "
    "raise max_lag_steps",
    "max_storage_mb": "max_storage_mb, not max_lag, limits the history, and late scans are "
    "dropped; raise max_storage_mb",
    "future_stamp": "its stamps are {ahead:.3f} s ahead of their arrival, and its scans are "
    "dropped; synchronise its clock, or lower {sensor}.stamp_offset by {ahead:.3f}",
    "zero_stamp": "scans stamped zero are dropped; stamp them, or set "
    "{sensor}.zero_stamp_is_arrival",
    "bad_stamp": "scans with stamps beyond the year 2116 are dropped; stamps are in nanoseconds",
    "before_initial": "scans stamped before initial.stamp are dropped",
    "not_finite": "detections with a value that is NaN, infinite or above 1e12 are refused",
    "out_of_range": "detections with an impossible latitude or longitude are refused",
    "bad_pose": "scans whose sensor pose is not finite, or has a zero quaternion, are dropped",
    "no_id": "detections without an id are refused under association: id",
    "no_covariance": "detections without a usable covariance are refused; set {sensor}.std",
    "covariance_replaced": "a covariance is not symmetric and positive definite; {sensor}.std "
    "is used in its place",
    "max_detections": "scans with more than max_detections detections are dropped",
    "max_tracks": "max_tracks is reached, and its detections start no more tracks",
    "no_history": "late scans from before their track began are dropped; method: replay uses them",
    "failed_update": "an update gave no valid covariance and was undone; if this recurs, use "
    "method: replay",
    "weights_collapsed": "late scans that would leave too few particles are dropped; method: "
    "garp and the selective methods use them",
    "interval_closed": "scans came after their fusion interval had closed; raise fusion.wait",
    "restarted": "a track expired or was lost, and started again from the measurements; if the "
    "target was there all along, raise motion.q or max_coast",
    "recovered": "the particles' weights vanished, and the cloud was rebuilt; if this recurs, "
    "raise particles or motion.q",
}


class SensorStatistics:
    """One sensor's counts. `on_time`, `late` and `dropped` always add up to `received`."""

    def __init__(self, name: str, quantities: int) -> None:
        self._name, self._quantities = name, quantities
        self.on_time = 0
        self.late = 0
        self.dropped: dict[str, int] = {}
        self.refused_detections = 0
        """Detections left out of scans that were otherwise accepted."""
        self.max_lag = 0.0
        """The largest lag of an accepted scan, in seconds."""
        self.ahead = 0.0
        """Seconds by which the latest scan dropped as `future_stamp` was ahead."""
        self._updates = [0] * len(UPDATES)
        self._nis_sum = self._nis_weight = 0.0
        self._largest_nis = OUTLIER * quantities
        self._noted: set[str] = set()

    @property
    def received(self) -> int:
        """Every scan."""
        return self.on_time + self.late + sum(self.dropped.values())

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
        if update in _WARNED_OF:
            self.note(UPDATES[update])

    def drop(self, reason: str) -> None:
        """Count a dropped scan."""
        self.dropped[reason] = self.dropped.get(reason, 0) + 1
        self.note(reason)

    def refuse(self, detections: int, reason: str) -> None:
        """Count detections that were left out of an accepted scan."""
        self.refused_detections += detections
        self.note(reason)

    def note(self, cause: str) -> None:
        """Warn of a cause the first time, if it is one that the user can mend."""
        if cause in _ADVICE and cause not in self._noted:
            self._noted.add(cause)
            advice = _ADVICE[cause].format(sensor=f"sensors.{self._name}", ahead=self.ahead)
            logging.getLogger("oosm_tracker").warning("sensor %s: %s", self._name, advice)

    def as_dict(self) -> dict[str, object]:
        """Return the counts as `summary.json` holds them."""
        return {
            "received": self.received,
            "on_time": self.on_time,
            "late": self.late,
            "dropped": dict(self.dropped),
            "updates": self.updates,
            "refused_detections": self.refused_detections,
            "max_lag": self.max_lag,
            "mean_nis": None if math.isnan(self.mean_nis) else self.mean_nis,
        }
