"""The figures of a recording's report."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from oosm_tracker.analysis.advice.ranking import Ranking
from oosm_tracker.analysis.report.page import Chart, Plotted, figure, plain
from oosm_tracker.analysis.report.recorder import Recorder, Seen
from oosm_tracker.analysis.truth import TruePaths
from oosm_tracker.messages.markers.tracks import SIGMAS
from oosm_tracker.records import SECOND, Array, Track

ELLIPSES = 60
NAMED_TRACKS = 8
TRUTH_POINTS = 4000

_STATUS_COLOURS = {"on_time": "#9aa5b1", "late": "#f08c00", "dropped": "#e03131"}
_PALETTE = ("#1c7ed6", "#2f9e44", "#ae3ec9", "#0c8599", "#e8590c", "#5f3dc4", "#a61e4d", "#5c940d")
_SMOOTHED_COLOUR = "#e64980"
_TIME = "time from the start (s)"

Point = Sequence[float] | Array


def tracks_figure(recorder: Recorder, truth: TruePaths | None) -> Chart:
    """Tracks with their ellipses, over the measurements and the truth; in one axis, over time."""
    is_flat = recorder.config.motion.dims > 1
    paths = _by_id(recorder.tracks.items)

    def place(stamp_ns: int, point: Array) -> tuple[float, float]:
        return (point[0], point[1]) if is_flat else (recorder.seconds(stamp_ns), point[0])

    traces = []
    scans = [seen for sample in recorder.scans.values() for seen in sample.items]
    for status, colour in _STATUS_COLOURS.items():
        points = [
            place(seen.stamp_ns, point)
            for seen in scans
            if seen.outcome.status == status and seen.points is not None
            for point in seen.points
        ]
        if points:
            traces.append(_dots(f"{status.replace('_', ' ')} measurements", points, colour))
    if truth and is_flat:
        stride = math.ceil(sum(len(truth.path(t)) for t in truth.targets) / TRUTH_POINTS)
        routes = (truth.path(target)[::stride, :2].tolist() for target in truth.targets)
        traces.append(_line("truth", _apart(routes), "#212529", dash="dot"))
    routes_by_id = {n: [place(t.stamp_ns, t.state) for t in path] for n, path in paths.items()}
    if len(paths) > NAMED_TRACKS:
        traces.append(_line(f"{len(paths)} tracks", _apart(routes_by_id.values()), _PALETTE[0]))
    else:
        named = zip(routes_by_id.items(), _PALETTE, strict=False)
        traces += [_line(f"track {name}", route, colour) for (name, route), colour in named]
    if smoothed := _by_id(recorder.smoothed.items):
        past = ([place(t.stamp_ns, t.state) for t in path] for path in smoothed.values())
        traces.append(_line("smoothed", _apart(past), _SMOOTHED_COLOUR))
    if not is_flat:
        return figure("Tracks", _TIME, "x (m)", traces)
    estimates = [track for path in paths.values() for track in path]
    rings = map(_ellipse, estimates[:: max(len(estimates) // ELLIPSES, 1)])
    traces.append(_line(f"{SIGMAS:g}σ ellipses", _apart(rings), "rgba(28,126,214,0.45)", width=1))
    anchors = [(*s.position, 0.0)[:2] for s in recorder.config.sensors.values() if s.position]
    if anchors:
        traces.append(_dots("sensors", anchors, "#212529", size=9, symbol="triangle-up"))
    plot = figure("Tracks", "x (m)", "y (m)", traces, y={"scaleanchor": "x"})
    plot["layout"]["height"] = 520
    return plot


def timing_figures(recorder: Recorder) -> list[Chart]:
    """Each sensor's latency, and stamp against arrival. Without arrivals, its lag."""
    latencies, orders, has_arrivals = [], [], False
    for name, colour, scans in _by_sensor(recorder):
        arrived = [(s.stamp_ns, s.arrival_ns) for s in scans if s.arrival_ns is not None]
        has_arrivals |= bool(arrived)
        delays = [(arrival - stamp) / SECOND for stamp, arrival in arrived]
        delays = sorted(delays or [seen.outcome.lag for seen in scans])
        shares = np.linspace(0.0, 100.0, len(delays))
        latencies.append(_line(name, zip(np.multiply(delays, 1e3), shares, strict=True), colour))
        times = [(recorder.seconds(arrival), recorder.seconds(stamp)) for stamp, arrival in arrived]
        newest = [(s.stamp_ns, s.outcome.lag) for s in scans]
        times = times or [(recorder.seconds(t) + lag, recorder.seconds(t)) for t, lag in newest]
        orders.append(_dots(name, times, colour))
    delay, arrival = ("latency", "arrival") if has_arrivals else ("lag", "newest stamp")
    return [
        figure(f"Each sensor's {delay}", f"{delay} (ms)", "scans within it (%)", latencies),
        figure(f"Stamp against {arrival}", f"{arrival} (s)", "stamp (s)", orders),
    ]


def innovation_figure(recorder: Recorder) -> Chart:
    """Each sensor's running mean NIS, for each degree of freedom."""
    traces = []
    for name, colour, scans in _by_sensor(recorder):
        size = len(recorder.config.sensors[name].measures)
        rows = sorted(
            (recorder.seconds(s.stamp_ns), s.outcome.nis / size)
            for s in scans
            if s.outcome.nis >= 0
        )
        if rows:
            blocks = np.array_split(np.array(rows), max(min(len(rows) // 20, 100), 1))
            means = [(b[:, 0].mean(), np.minimum(b[:, 1], 10.0).mean()) for b in blocks]
            traces.append(_line(name, means, colour))
    return figure("Innovations against the stated noise", _TIME, "NIS (1 fits)", traces, y=_log())


def method_figures(recorder: Recorder, ranking: Ranking) -> list[Chart]:
    """Error and consistency over time, and accuracy against cost."""
    times = [recorder.seconds(instant) for instant in ranking.instants]
    shown = [
        *dict.fromkeys((ranking.trials[0].method, "buffer", "discard", recorder.config.method))
    ]
    errors, consistencies, costs = [], [], []
    order = [*dict.fromkeys(shown + [trial.method for trial in ranking.trials])]
    for trial in ranking.trials:
        colour = _PALETTE[order.index(trial.method) % len(_PALETTE)]
        hidden = {} if trial.method in shown else {"visible": "legendonly"}
        errors.append(_line(trial.method, zip(times, trial.errors, strict=True), colour) | hidden)
        series = zip(times, trial.consistencies, strict=True)
        consistencies.append(_line(trial.method, series, colour) | hidden)
        dot = _dots(trial.method, [(trial.scan_time * 1e6, trial.error)], colour, size=11)
        label = {"mode": "markers+text", "text": trial.method, "textposition": "top center"}
        costs.append(dot | (label if trial.method in shown else {}) | {"cliponaxis": False})
    reference = "the truth" if ranking.has_truth else "the in-sequence result"
    axes = {"x": _log(), "y": _log() if all(t.error > 1e-6 for t in ranking.trials) else {}}
    return [
        figure(f"Distance from {reference}", _TIME, "error (m)", errors),
        figure("Consistency", _TIME, "error² / variance (1 is honest)", consistencies, y=_log()),
        figure("Accuracy against cost", "CPU for a scan (µs)", "RMS error (m)", costs, **axes),
    ]


def _log() -> Plotted:
    return {"type": "log", "dtick": "D2", "minorloglabels": "complete"}


def _by_id(instants: Iterable[list[Track]]) -> dict[str, list[Track]]:
    paths: dict[str, list[Track]] = {}
    for tracks in instants:
        for track in tracks:
            paths.setdefault(track.id, []).append(track)
    return paths


def _by_sensor(recorder: Recorder) -> Iterable[tuple[str, str, list[Seen]]]:
    for index, (name, sample) in enumerate(recorder.scans.items()):
        yield name, _PALETTE[index % len(_PALETTE)], sample.items


def _ellipse(track: Track) -> list[list[float]]:
    variances, axes = np.linalg.eigh(track.covariance[:2, :2])
    angles = np.linspace(0.0, math.tau, 25)
    circle = np.column_stack((np.cos(angles), np.sin(angles)))
    return list((track.state[:2] + SIGMAS * circle * np.sqrt(np.abs(variances)) @ axes.T).tolist())


def _apart(routes: Iterable[Iterable[Point]]) -> list[Point]:
    """Join routes into one trace, with a gap after each."""
    return [point for route in routes for point in (*route, (math.nan, math.nan))]


def _trace(name: str, points: Iterable[Point]) -> Plotted:
    x, y = np.round(np.array(list(points), dtype=float).reshape(-1, 2), 5).T.tolist()
    return {"type": "scatter", "name": plain(name), "x": x, "y": y, "showlegend": True}


def _line(name: str, points: Iterable[Point], colour: str, **style: object) -> Plotted:
    return _trace(name, points) | {"mode": "lines", "line": {"color": colour, "width": 1.5} | style}


def _dots(name: str, points: Iterable[Point], colour: str, **style: object) -> Plotted:
    return _trace(name, points) | {
        "mode": "markers",
        "marker": {"color": colour, "size": 3} | style,
    }
