"""The report on one recording: what lateness costs, and the plots behind that."""

from oosm_tracker.analysis.advice.ranking import Ranking
from oosm_tracker.analysis.report import plots
from oosm_tracker.analysis.report.page import Section, Table
from oosm_tracker.analysis.report.recorder import Recorder
from oosm_tracker.analysis.truth import TruePaths


def cost_of_lateness(recorder: Recorder, ranking: Ranking) -> list[str]:
    """Say in plain words how late the data are, and what that does to the tracks."""
    counts = recorder.statistics.values()
    received = sum(sensor.received for sensor in counts)
    too_late = ("discarded", "max_lag", "max_lag_steps", "max_storage_mb", "interval_closed")
    lost = sum(sensor.dropped.get(reason, 0) for sensor in counts for reason in too_late)
    late = lost + sum(sensor.late for sensor in counts)
    if not late:
        return [f"None of the {received:,} scans arrived out of order, so disorder costs nothing."]
    first = f"{late:,} of the {received:,} scans ({late / received:.1%}) arrived out of order"
    first += f", and {lost:,} of those were dropped." if lost else ", and none of those was lost."
    errors = {trial.method: trial.error for trial in ranking.trials if trial.error >= 0.0}
    ways = {"discard": "if late scans are thrown away", "buffer": "if it waits for them"}
    best = ranking.trials[0].method
    ways.setdefault(best, f"with method {best}")
    costs = [f"{errors[method]:.3g} m {way}" for method, way in ways.items() if method in errors]
    if not costs:
        return [first]
    if ranking.has_truth:
        costs.append(f"would be {ranking.on_time_error:.3g} m if nothing were late")
    reference = "the truth" if ranking.has_truth else "where it would be if nothing were late"
    listed = ", ".join(costs[:-1]) + " and " * (len(costs) > 1) + costs[-1]
    return [first, f"A live track's distance from {reference} is {listed}."]


def methods_table(ranking: Ranking) -> Table:
    """Return the ranking."""
    header = "method", "error (m)", "consistency", "tracked", "dropped", "µs a scan", "CPU", "kB"
    rows = [
        (
            trial.method,
            trial.error,
            trial.consistency,
            f"{trial.coverage:.1%}",
            f"{trial.dropped:.1%}",
            round(trial.scan_time * 1e6, 1),
            f"{trial.cpu:.3%}",
            trial.storage / 1e3,
        )
        for trial in ranking.trials
    ]
    return Table(header, rows)


def sections(recorder: Recorder, ranking: Ranking, truth: TruePaths | None) -> list[Section]:
    """Return the plots and tables."""
    config = recorder.config
    rows = [
        (
            name,
            counts.received,
            counts.on_time,
            counts.late,
            ", ".join(f"{count:,} {reason}" for reason, count in counts.dropped.items()) or "none",
            counts.updates.get("gated", 0),
        )
        for name, counts in recorder.statistics.items()
    ]
    return [
        Section(
            "Tracks",
            f"Filter {config.filter}, method {config.method}, in frame {config.frame}. "
            "Drag to zoom and double-click to zoom out. A long recording is thinned evenly.",
            [plots.tracks_figure(recorder, truth)],
        ),
        Section(
            "Sensors",
            "Latency is arrival less stamp. A scan is late if a newer stamp came before it.",
            plots.timing_figures(recorder),
            [Table(("sensor", "scans", "on time", "late", "dropped", "gated"), rows)],
        ),
        Section(
            "Methods",
            "Each method's tracks are predicted to the present time, as the node publishes them. "
            "The best comes first. CPU is the share of one core; kB is the history held.",
            [*plots.method_figures(recorder, ranking), plots.innovation_figure(recorder)],
            [methods_table(ranking)],
        ),
    ]
