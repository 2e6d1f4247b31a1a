"""A study's plots and tables, as `report.html` and as pictures."""

import html
import itertools
import math
from collections.abc import Sequence
from pathlib import Path

from scipy.special import chdtri

from oosm_tracker.analysis.report.page import (
    Chart,
    Plotted,
    Section,
    Table,
    figure,
    number_text,
    write_page,
)
from oosm_tracker.analysis.studies.cases import IN_SEQUENCE
from oosm_tracker.analysis.studies.results import TIME, Result
from oosm_tracker.analysis.studies.scenario import Scenario
from oosm_tracker.analysis.studies.schema import METRICS
from oosm_tracker.analysis.studies.trial import random_for
from oosm_tracker.recordings.atomic import replacing
from oosm_tracker.records import SECOND

TITLES = METRICS | {TIME: "Time for a scan, µs", "no_track": "Share of scores with no track"}
_ON_LOG_SCALE = ("nees", "storage", TIME)
_REFERENCE = {"mode": "lines", "line": {"color": "#555555", "dash": "dash"}}


def table_of(result: Result) -> Table:
    """Return a case's figures, each with its standard error and what the paper prints."""
    metrics = list(dict.fromkeys(itertools.chain(*result.figures.values())))
    rows = []
    for method, figures in result.figures.items():
        cells = dict.fromkeys(metrics, "")
        for metric, (value, stderr, _) in figures.items():
            cells[metric] = number_text(value)
            if stderr > 1e-9 * value and metric not in (TIME, "storage"):
                cells[metric] += f" ± {float(f'{stderr:.2g}'):g}"
            if (method, metric) in result.case.printed:
                cells[metric] += f" (printed {number_text(result.case.printed[method, metric])})"
        rows.append([method, *cells.values()])
    return Table(["method", *metrics], rows)


def write_plots(title: str, results: Sequence[Result], seed: int, folder: Path) -> None:
    """Write `report.html`, and a picture of each of its sections under `plots/`."""
    sections = []
    for sweep, same in itertools.groupby(results, lambda r: r.case.sweep and r.case.sweep[:2]):
        group = list(same)
        if sweep:
            name = ", ".join(filter(None, (sweep[0], f"sweep of {sweep[1]}")))
            rows = [[r.case.name, *row] for r in group for row in table_of(r).rows]
            table = Table(["case", *max((table_of(r).header for r in group), key=len)], rows)
            sections.append(Section(name, _runs(group[0]), _sweep_plots(group), [table]))
        else:
            sections += [
                Section(r.case.name, _runs(r), _case_plots(r, seed), [table_of(r)]) for r in group
            ]
    lead = [results[0].case.study.description, *filter(None, [_finding(results[0])])]
    write_page(folder / "report.html", title, lead, sections)
    with replacing(folder / "plots") as scratch:
        scratch.mkdir()
        for number, section in enumerate(sections, 1):
            _draw(section, scratch / f"{number}.png")


def _runs(result: Result) -> str:
    return f"{result.case.study.runs} runs; ± is one standard error."


def _finding(result: Result) -> str:
    """Say in plain words what lateness costs in the first case."""
    metric = result.case.study.metrics[0]
    values = {method: found[metric].value for method, found in result.figures.items()}
    usable = {m: v for m, v in values.items() if m != IN_SEQUENCE and not math.isnan(v)}
    if not usable:
        return ""
    best = min(usable, key=lambda method: (round(usable[method], 9), method != "replay"))
    others = {IN_SEQUENCE: "if nothing were late", "discard": "if late scans are dropped"}
    parts = [f"{number_text(values[m])} {words}" for m, words in others.items() if m in values]
    parts.append(f"{number_text(usable[best])} with method: {best}, the lowest here")
    return f"{TITLES[metric]}, in {result.case.name}: {'; '.join(parts)}."


def _plot(metric: str, x_title: str, traces: list[Plotted]) -> Chart:
    axis = {"type": "log"} if metric in _ON_LOG_SCALE else {}
    return figure(TITLES[metric], x_title, metric, traces, y=axis)


def _band(result: Result, metric: str, x: Sequence[object]) -> list[Plotted]:
    """Return the limits that hold 95% of a consistent filter's mean NEES at one score."""
    if metric != "nees":
        return []
    runs = result.case.study.runs
    limits = chdtri(runs * len(result.case.model.state_names), [0.975, 0.025]) / runs
    return [
        {"x": list(x), "y": [limit] * len(x), "name": name, **_REFERENCE}
        for limit, name in zip(limits.tolist(), ("χ² 2.5%", "χ² 97.5%"), strict=True)
    ]


def _trade_off(group: Sequence[Result]) -> Chart:
    metric = group[0].case.study.metrics[0]
    traces = [
        {
            "x": [result.figures[method][TIME].value for result in group],
            "y": [result.figures[method][metric].value for result in group],
            "name": method,
            "mode": "lines+markers",
        }
        for method in group[0].figures
    ]
    return figure("Accuracy against cost", TITLES[TIME], TITLES[metric], traces)


def _case_plots(result: Result, seed: int) -> list[Chart]:
    case, methods, plots = result.case, list(result.figures), []
    scenario = Scenario(case.study, case.model)
    run = scenario.draw(random_for(seed, 0))
    times = [stamp / SECOND for stamp in run.scored]
    for metric in (*case.study.metrics, TIME):
        found = [result.figures[method][metric] for method in methods]
        if found[0].curve.size > 1:
            traces = [
                {"x": times, "y": one.curve.tolist(), "name": method, "mode": "lines"}
                for method, one in zip(methods, found, strict=True)
            ]
            if case.study.score.bound and metric in ("rmse", "rtams"):
                bound = {"x": times, "y": scenario.bound(run), "name": "Cramér-Rao bound"}
                traces.append(bound | _REFERENCE)
            shown = "rmse" if metric == "rtams" else metric
            plots.append(_plot(shown, "Time, s", traces + _band(result, metric, times)))
        else:
            bars = {"x": methods, "y": [one.value for one in found], "type": "bar"}
            plots.append(
                _plot(metric, "", [bars | {"name": metric}, *_band(result, metric, methods)])
            )
    return [*plots, _trade_off([result])]


def _sweep_plots(group: Sequence[Result]) -> list[Chart]:
    sweeps, plots = [result.case.sweep for result in group if result.case.sweep], []
    x = [sweep.value for sweep in sweeps]
    for metric in (*group[0].case.study.metrics, TIME):
        traces = [
            {
                "x": x,
                "y": [result.figures[method][metric].value for result in group],
                "name": method,
                "mode": "lines+markers",
            }
            for method in group[0].figures
        ]
        plots.append(_plot(metric, sweeps[0].label, traces + _band(group[0], metric, x)))
    return [*plots, _trade_off(group)]


def _draw(section: Section, path: Path) -> None:
    """Draw a section's plots with matplotlib, which needs no optional extra."""
    from matplotlib.figure import Figure as Sheet

    rows = math.ceil(len(section.figures) / 2)
    page = Sheet(figsize=(13, 4 * rows), layout="constrained")
    page.suptitle(section.title.replace("$", r"\$"))
    for k, plot in enumerate(section.figures, 1):
        axes, layout = page.add_subplot(rows, 2, k), plot["layout"]
        for trace in plot["data"]:
            if trace.get("type") == "bar":
                axes.bar(trace["x"], trace["y"])
                axes.tick_params("x", labelrotation=30)
            else:
                style = "k--" if "line" in trace else "o-" if "markers" in trace["mode"] else "-"
                axes.plot(trace["x"], trace["y"], style, label=trace["name"])
        texts = (part["title"]["text"] for part in (layout, layout["xaxis"], layout["yaxis"]))
        title, x, y = (html.unescape(text).replace("$", r"\$") for text in texts)
        axes.set(title=title, xlabel=x, ylabel=y, yscale=layout["yaxis"].get("type", "linear"))
        if axes.lines:
            axes.legend(fontsize="small", ncol=2)
    page.savefig(path, dpi=80)
