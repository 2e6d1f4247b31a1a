"""Compiles what a configuration needs before its first real scan, by tracking a made-up target.

Compiled code does not depend on sizes or models, so a small twin with few parameters will do.
"""

import logging
import multiprocessing
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache
from typing import NamedTuple, Protocol

import numpy as np

from oosm_tracker.config.loading import Config, load_config
from oosm_tracker.config.methods import METHODS, PARTICLE
from oosm_tracker.extras import CURE
from oosm_tracker.numerics.cache import prune
from oosm_tracker.numerics.compiled import COMPILING_IS_OFF, WHY_PLAIN
from oosm_tracker.records import SECOND, Scan, Track


class Twin(Protocol):
    """The calls of a `Tracker` that run compiled code."""

    def add_many(self, scans: Iterable[Scan]) -> object: ...
    def flush(self) -> None: ...
    def locate(self, scan: Scan) -> object: ...
    def predict(self, stamp_ns: int) -> Sequence[Track]: ...
    def smoothed(self, stamp_ns: int) -> object: ...
    def particles(self, track_id: str) -> object: ...


class Kind(NamedTuple):
    """All that decides which code a tracker runs."""

    filter: str
    association: str
    method: str
    weighs: bool = False
    smooths: bool = False

    def twin(self) -> Config:
        """Return a small configuration of this kind."""
        return load_config(
            {
                "filter": self.filter,
                "association": self.association,
                "method": self.method,
                "min_determinant_ratio": 1.0 + 1e-9 * self.weighs,
                "smoothing.lag": 1.0 if self.smooths else None,
                "modes": {"a": {"q": 1.0}, "b": {"q": 2.0}},
                "particles": 200,
                "resample_below": 1.0,
                "start.velocity_std": 1.0,
                "selective.gamma1": 0.0,
                "sensors.a": {"measures": ["x", "y"], "std": [1.0, 1.0]},
            }
        )


_warm: set[Kind] = set()


def every_kind() -> Iterator[Config]:
    """Yield configurations that together run all the compiled code."""
    yield Kind("kf", "single", "replay", weighs=True).twin()
    for method, entry in METHODS.items():
        for name in sorted({"kf", *PARTICLE}.intersection(entry.filters)):
            for association in ("single",) if name in PARTICLE else entry.associations:
                yield Kind(name, association, method, smooths=entry.smooths).twin()


def warm_up(config: Config, make_tracker: Callable[[Config], Twin]) -> None:
    """Take a configuration's twin through every kind of scan, once in a process."""
    if WHY_PLAIN:
        _say_slow()
        return
    name = config.filter if config.filter in PARTICLE else "kf"
    weighs, smooths = config.min_determinant_ratio > 1.0, config.smoothing.lag is not None
    kind = Kind(name, config.association, config.method, weighs, smooths)
    if kind in _warm:
        return
    _warm.add(kind)
    tracker = make_tracker(kind.twin())

    def scan(tenths: float, count: int = 1) -> Scan:
        values = np.full((count, 2), 0.1) * np.arange(count)[:, None]
        return Scan("a", round(tenths * SECOND / 10), values, None, np.eye(2), ["a"] * count)

    for tenths, count in ((1, 1), (2, 1), (3, 1), (4, 1), (7, 2), (5, 1), (9, 0), (10, 1)):
        tracker.add_many([scan(tenths, count)])
    tracker.add_many([scan(6, 2), scan(8), scan(11)])
    tracker.flush()
    tracker.locate(scan(12))
    for track in tracker.predict(2 * SECOND):
        tracker.particles(track.id)
    if smooths:
        tracker.smoothed(SECOND // 4)
    prune()


@cache
def _say_slow() -> None:
    if not COMPILING_IS_OFF and multiprocessing.parent_process() is None:
        logging.getLogger(__name__).warning(
            "%s, so the filters run as plain Python: the same tracks, but 20 or more times as "
            "slowly. The cure is `%s`",
            WHY_PLAIN,
            CURE,
        )
