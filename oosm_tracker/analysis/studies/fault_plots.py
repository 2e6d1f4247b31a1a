"""The picture of the study `faults`."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from oosm_tracker.analysis.studies.fault_sweep import (
    LAG,
    LAGS,
    WITH_LATE_SCANS,
    Figures,
    Point,
    excess,
)
from oosm_tracker.analysis.studies.faults import FAULTS, LAYOUTS
from oosm_tracker.recordings.atomic import replacing

_GATES = {
    "plain_gate": ("plain gate", "tab:red", "--"),
    "no_gate": ("no gate", "tab:gray", ":"),
    "ours": ("this tracker", "tab:blue", "-"),
}
_LINES = ("-", "--", ":")


def draw(results: Mapping[Point, Figures], methods: Sequence[str], path: Path) -> None:
    """Draw a column for each fault: the errors, their ratio, and the methods against `replay`."""
    columns = {**FAULTS, LAG: LAGS}
    picture = Figure(figsize=(15, 10), constrained_layout=True)
    grid = picture.subplots(5, len(columns), sharex="col", sharey="row", squeeze=False)
    for (fault, sizes), column in zip(columns.items(), grid.T, strict=True):
        series = {at: [results.get(Point(at, fault, s), {}) for s in sizes] for at in LAYOUTS}
        for layout, errors, late in zip(WITH_LATE_SCANS, column[:2], column[3:], strict=True):
            for name, (label, colour, line) in _GATES.items() if fault in FAULTS else ():
                errors.plot([at[name] for at in series[layout]], line, color=colour, label=label)
            for k, method in enumerate(methods):
                ratios = [at[method] / at["replay"] for at in series[layout]]
                late.plot(ratios, _LINES[k % len(_LINES)], label=method)
        for layout in LAYOUTS if fault in FAULTS else ():
            column[2].plot([excess(at) for at in series[layout]], ".-", label=layout)
        column[0].set_title(fault, fontsize=10)
        column[-1].set_xticks(range(len(sizes)), [f"{size:g}" for size in sizes])
        for axes in column:
            axes.grid(alpha=0.3)
    for layout, errors, late in zip(WITH_LATE_SCANS, grid[:2, 0], grid[3:, 0], strict=True):
        errors.set(yscale="log", ylabel=f"{layout}\nRMSE, m")
        late.set(yscale="log", ylabel=f"{layout}, one late\nRMSE over replay's")
    grid[2, 0].set(ylim=(0.0, 1.6), ylabel="RMSE over the better\nof plain and no gate")
    for axes in grid[2, :-1]:
        axes.axhline(1.5, color="black", linewidth=0.8)
    for place, source in zip(grid[:3, -1], grid[[0, 2, 3], 0], strict=True):
        _legend(place, source)
    with replacing(path) as scratch:
        picture.savefig(scratch, format="png", dpi=80)


def _legend(place: Axes, source: Axes) -> None:
    place.axis("off")
    place.legend(*source.get_legend_handles_labels(), loc="center", frameon=False)
