"""Says how a configuration did on a part of the recordings, and whether another did better."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from oosm_tracker.analysis.advice.bench import Bench, Runs
from oosm_tracker.analysis.advice.excerpt import BLOCKS, IS_UNFITTED
from oosm_tracker.analysis.advice.fitting.hindsight import STANDING, Hindsight
from oosm_tracker.analysis.advice.foresight import RECORDING
from oosm_tracker.analysis.advice.sightings import Sightings
from oosm_tracker.config.loading import Config
from oosm_tracker.records import GATED, RESTARTED, Array, Integers

CLEAR = 2.0
"""Standard errors by which a gain must show, over the blocks."""
WORTH = 0.03
"""The least gain that is worth a change: as a share of the error, or in nats for each detection."""
TOLERATED = 0.005
"""The share of the scans that may be gated, or have no track, beyond the old configuration's."""


class Yardstick(NamedTuple):
    """The paths in hindsight, from past and future scans alike, which stand in for the truth."""

    paths: Hindsight
    axes: int
    outliers: Array
    """For each recording and block, how many detections are rightly gated."""


class Showing(NamedTuple):
    """One configuration's figures. The arrays have an entry for each block of each recording."""

    surprises: Array
    """The mean for a detection, in nats."""
    squares: Array
    """The expected squared error of a predicted position; NaN without a yardstick."""
    gated: float
    needlessly_gated: float
    restarts: int
    lost: float
    """The share of the detections that met no track."""
    tracks: int

    @property
    def surprise(self) -> float:
        """The mean of `surprises`."""
        return _mean(self.surprises)

    @property
    def error(self) -> float:
        """The root of the mean of `squares`."""
        return math.sqrt(_mean(self.squares))

    @property
    def trouble(self) -> float:
        """What went wrong, as one figure: a gated scan in 100 weighs as a tenth of the error."""
        misses = max(self.needlessly_gated - TOLERATED, 0.0) + max(self.lost - TOLERATED, 0.0)
        return 10 * misses + 0.3 * math.log1p(self.restarts)


class Judge:
    """Runs configurations, and gives their figures on either part of the recordings."""

    def __init__(self, bench: Bench) -> None:
        self.bench = bench
        self._yardstick: Yardstick | None = None

    def runs(self, config: Config) -> Runs:
        """Return one configuration's runs."""
        return self.bench.run([config], "Tracking")[0]

    def fitted(self, configs: Sequence[Config]) -> list[Showing]:
        """Return the figures by which to choose."""
        every = self.bench.run(configs, "Trying values")
        return [showing(runs, ~IS_UNFITTED, self._yardstick) for runs in every]

    def unfitted(self, configs: Sequence[Config]) -> list[Showing]:
        """Return the figures by which to check a choice."""
        every = self.bench.run(configs, "Checking")
        return [showing(runs, IS_UNFITTED, self._yardstick) for runs in every]

    def take_yardstick(
        self, config: Config, fit: Hindsight, sightings: Mapping[str, Sightings]
    ) -> None:
        """From now on, measure errors from paths through all detections, with a fit's noise."""
        standing = dict.fromkeys(fit.q, fit.q[STANDING])
        paths = Hindsight(config, sightings, fit.errors, fit.moving_q or standing)
        paths.fit(None, 6, learns_noise=False)
        outliers = np.zeros((len(self.bench.paths), BLOCKS))
        for name, seen in paths.sightings.items():
            is_outlier = paths.rows(name).weights < 0.5
            np.add.at(outliers, (seen.targets // RECORDING, seen.blocks), is_outlier)
        has_height = any({"z", "elevation"} & {*seen.quantities} for seen in sightings.values())
        self._yardstick = Yardstick(paths, min(config.motion.dims, 2 + has_height), outliers)


def showing(runs: Runs, part: NDArray[np.bool_], yardstick: Yardstick | None = None) -> Showing:
    """Return the figures over the blocks that `part` marks."""
    surprises, squares, updates = [], [], []
    detections = met = tracks = 0
    for run in runs:
        inside = part[run.blocks]
        surprises.append(_block_means(run.blocks, run.surprises)[part])
        errors = np.full(len(run.scans), np.nan)
        if yardstick:
            states, variances = yardstick.paths.at(run.targets, run.times[run.scans])
            gaps = (states - run.states)[:, : yardstick.axes]
            errors = np.sum(gaps**2 + variances[:, : yardstick.axes], axis=1)
        squares.append(_block_means(run.blocks[run.scans], errors)[part])
        updates.append(run.updates[inside])
        detections += int(run.detections[inside].sum())
        met += sum(int(part[seen.blocks].sum()) for seen in run.sightings.values())
        tracks += len(np.unique(run.targets[inside[run.scans]]))
    counts = np.bincount(np.concatenate(updates), minlength=RESTARTED + 1)
    scans = max(int(counts.sum()), 1)
    rightly = yardstick.outliers[:, part].sum() if yardstick else 0.0
    return Showing(
        np.concatenate(surprises),
        np.concatenate(squares),
        float(counts[GATED] / scans),
        float(max(counts[GATED] - rightly, 0) / scans),
        int(counts[RESTARTED]),
        1.0 - met / detections if detections else 1.0,
        tracks,
    )


def harm(old: Showing, new: Showing) -> str:
    """Say what the new configuration does worse, if anything."""
    if new.error > (1 + WORTH) * old.error:
        return f"its error is {new.error:.3g} m against {old.error:.3g} m"
    if new.restarts > old.restarts:
        return f"it restarts {new.restarts} times against {old.restarts}"
    if new.lost > 1.25 * old.lost + TOLERATED:
        return f"it has no track for {new.lost:.1%} of the detections against {old.lost:.1%}"
    if new.needlessly_gated > old.needlessly_gated + TOLERATED:
        return f"it gates {new.gated:.1%} of the scans against {old.gated:.1%}"
    if new.tracks > 1.2 * old.tracks + 2 and new.surprise > old.surprise - WORTH:
        return f"it takes {new.tracks} tracks against {old.tracks}"
    return ""


def gain(old: Showing, new: Showing, least: float = WORTH) -> str:
    """Say what the new configuration clearly does better, if anything."""
    if new.error < (1 - WORTH) * old.error and is_clear(old.squares - new.squares):
        return f"the error falls from {old.error:.3g} m to {new.error:.3g} m"
    if new.needlessly_gated < old.needlessly_gated / 2 - TOLERATED:
        return f"the gated share falls from {old.gated:.1%} to {new.gated:.1%}"
    if new.restarts < old.restarts / 2 or new.lost < old.lost / 2 - TOLERATED:
        return "the track is lost less often"
    if new.surprise < old.surprise - least and is_clear(old.surprises - new.surprises):
        return f"each detection is {_times(old.surprise - new.surprise)} as likely"
    return ""


def is_clear(gains: Array) -> bool:
    """Apply Wilcoxon's signed-rank test, which one block with a huge gain cannot sway."""
    gains = gains[np.abs(gains) > 0.0]
    ranks = np.abs(gains).argsort().argsort() + 1.0
    return bool(np.sign(gains) @ ranks > CLEAR * np.linalg.norm(ranks))


def _times(nats: float) -> str:
    return f"{math.exp(nats):.3g} times" if nats < math.log(1e3) else "over 1,000 times"


def block_sums(blocks: Integers, values: Array) -> Array:
    """Add up the values in each block."""
    return np.asarray(np.bincount(blocks, values, BLOCKS), float)


def _block_means(blocks: Integers, values: Array) -> Array:
    is_known = np.isfinite(values)
    counts, sums = (
        block_sums(blocks, 1.0 * is_known),
        block_sums(blocks[is_known], values[is_known]),
    )
    return np.where(counts > 0, sums / np.maximum(counts, 1), np.nan)


def _mean(values: Array) -> float:
    known = values[~np.isnan(values)]
    return float(known.mean()) if len(known) else math.nan
