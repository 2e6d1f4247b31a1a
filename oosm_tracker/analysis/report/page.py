"""One HTML file that works offline: lead lines, then sections of plots and tables."""

import html
import logging
import math
from collections.abc import Mapping, Sequence
from importlib.util import find_spec
from pathlib import Path
from string import Template
from typing import Any, NamedTuple, TypedDict

from oosm_tracker.recordings.atomic import write_text

_NO_PLOTS = "The plots need plotly: install this package's `report` extra, and run this again."
_AXIS = {"gridcolor": "#e6eaef", "zeroline": False, "automargin": True}
_STYLE = {
    "layout": {
        "font": {"family": "system-ui, sans-serif", "color": "#1d2733"},
        "title": {"x": 0.0, "xref": "paper", "font": {"size": 15}},
        "margin": {"l": 60, "r": 20, "t": 45, "b": 50},
        "height": 400,
        "xaxis": _AXIS,
        "yaxis": _AXIS,
    }
}


Plotted = dict[str, Any]
"""A plotly trace, axis or layout: JSON whose keys are plotly's to define."""


class Chart(TypedDict):
    """A plotly figure as plain data, so that a page without its plots needs no plotly."""

    data: list[Plotted]
    layout: Plotted


class Table(NamedTuple):
    """Cells are text or numbers; a float is shown to four digits, and None or NaN as a dash."""

    header: Sequence[str]
    rows: Sequence[Sequence[object]]


class Section(NamedTuple):
    """A heading with a paragraph, plots and tables."""

    title: str
    text: str = ""
    figures: Sequence[Chart] = ()
    tables: Sequence[Table] = ()


def plain(text: str) -> str:
    """Escape a user's text for a figure, where plotly would read tags and templates in it."""
    return html.escape(text, quote=False).replace("%{", "%\u200b{")


def figure(
    title: str, x_title: str, y_title: str, traces: Sequence[Plotted], **axes: Plotted
) -> Chart:
    """Return a figure of plotly traces; `x` and `y` may hold further settings of the axes."""
    layout: Plotted = {
        "title": {"text": plain(title)},
        "xaxis": {"title": {"text": plain(x_title)}, **axes.get("x", {})},
        "yaxis": {"title": {"text": plain(y_title)}, **axes.get("y", {})},
    }
    return {"data": list(traces), "layout": layout}


def write_page(
    path: Path,
    title: str,
    lead: Sequence[str],
    sections: Sequence[Section],
    points: Mapping[str, Sequence[str]] | None = None,
) -> None:
    """Write the page, with `points` listed under their headings after the lead.

    All text given here is shown as text; only figures need `plain`.
    """
    library = ""
    if find_spec("plotly"):
        from plotly.offline import get_plotlyjs

        library = get_plotlyjs()
    else:
        logging.getLogger("oosm_tracker").warning("%s", _NO_PLOTS)
        lead = [*lead, _NO_PLOTS]
        sections = [section._replace(figures=()) for section in sections if section.tables]
    template = Template(Path(__file__).with_suffix(".html").read_text(encoding="utf-8"))
    page = template.substitute(
        title=html.escape(title),
        lead="".join(f"<p>{html.escape(line)}</p>" for line in lead),
        points="".join(_points(*item) for item in (points or {}).items()),
        sections="\n".join(map(_section, sections)),
        library=library,
    )
    write_text(path, page)


def _points(heading: str, lines: Sequence[str]) -> str:
    items = "".join(f"<li>{html.escape(line)}</li>" for line in lines)
    return f"<h3>{html.escape(heading)}</h3><ul>{items}</ul>"


def _section(section: Section) -> str:
    return (
        f"<section><h2>{html.escape(section.title)}</h2><p>{html.escape(section.text)}</p>"
        f'<div class="plots">{"".join(map(_plot, section.figures))}</div>'
        f"{''.join(map(_table, section.tables))}</section>"
    )


def _plot(given: Chart) -> str:
    from plotly.io.json import to_json_plotly

    content = {"data": given["data"], "layout": {**given["layout"], "template": _STYLE}}
    text = to_json_plotly(content).replace("<", "\\u003c")
    return f'<div class="plot"></div><script class="figure" type="application/json">{text}</script>'


def _table(table: Table) -> str:
    head = "".join(f"<th>{html.escape(name)}</th>" for name in table.header)
    rows = "".join(f"<tr>{''.join(map(_cell, row))}</tr>" for row in table.rows)
    return f'<div class="table"><table><tr>{head}</tr>{rows}</table></div>'


def _cell(value: object) -> str:
    if value is None or isinstance(value, int | float):
        return f'<td class="number">{number_text(value)}</td>'
    return f"<td>{html.escape(str(value))}</td>"


def number_text(value: float | None) -> str:
    """Spell a number for a table: a count in full, anything else to four digits."""
    if value is None or math.isnan(value):
        return "–"
    return f"{value:,.0f}" if isinstance(value, int) or 1e4 <= value < 1e12 else f"{value:.4g}"
