"""The demo's picture."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from oosm_tracker.analysis.demo.comparison import DELAYS, METHODS, Comparison
from oosm_tracker.analysis.metrics import rmse

_COLOURS = {"replay": "#0072b2", "discard": "#e69f00"}


def draw(comparison: Comparison, path: Path) -> None:
    """Plot each method's path beside the truth, and its error over time."""
    figure = Figure(figsize=(11, 3.9), layout="constrained")
    paths, errors = figure.subplots(1, 2)
    for method in reversed(METHODS):
        seconds, x, y = np.array(comparison.estimates[method]).T
        error = comparison.errors(method)
        style = {"color": _COLOURS[method], "linewidth": 1.3}
        paths.plot(x, y, label=method, **style)
        errors.plot(
            seconds, np.hypot(*error.T), label=f"{method}: RMS {rmse(error):.2f} m", **style
        )
    paths.plot(*comparison.truth(METHODS[0]).T, "k--", linewidth=0.9, label="truth")
    paths.set(xlabel="x (m)", ylabel="y (m)", title="Published track")
    paths.set_aspect("equal")
    low, high = paths.get_ylim()
    paths.set_ylim(low, high + 0.15 * (high - low))
    errors.set(xlabel="time (s)", ylabel="position error (m)", title="Error at the present time")
    errors.set_ylim(0.0, 1.2 * errors.get_ylim()[1])
    for axes in (paths, errors):
        axes.legend(frameon=False, loc="upper center", ncol=3)
        axes.spines[["top", "right"]].set_visible(False)
    figure.suptitle(f"A coarse camera on time, and a fine lidar {DELAYS['lidar']:g} s late")
    figure.savefig(path, dpi=110)
