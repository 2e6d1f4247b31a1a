"""What a study file may say, beside the tracker's own parameters."""

from dataclasses import dataclass, field

from oosm_tracker.config.declaration import parameter
from oosm_tracker.config.schema import LONGEST, Floats

METRICS = {
    "rmse": "Position RMSE, m",
    "rtams": "Position RTAMS, m",
    "rmse_velocity": "Velocity RMSE, m/s",
    "nees": "NEES",
    "trace": "Trace of the covariance",
    "gospa": "GOSPA, m",
    "identity_switches": "Identity switches in a run",
    "late_used": "Share of late scans used",
    "storage": "Most numbers stored",
}


@dataclass(frozen=True)
class TrueMotion:
    """How the targets move. By default, one is drawn from the tracker's own prior and model."""

    state: Floats = parameter((), "The state at the start, in place of a draw from `initial`.")
    legs: Floats = parameter(
        (), "Seconds of each leg of a path with no process noise.", minimum=0.0
    )
    turn_rates: Floats = parameter((), "The turn rate on each leg, rad/s.")
    targets: int = parameter(
        1, "Above 1, targets start on a circle and cross inside it.", minimum=1, maximum=10_000
    )
    radius: float = parameter(100.0, "Of that circle, in metres; clutter fills its square.")
    speed: float = parameter(10.0, "Of those targets at the start, m/s.")


@dataclass(frozen=True)
class Traffic:
    """When one sensor measures, and what happens to its scans."""

    period: float = parameter(1.0, "Seconds between scans.", minimum=1e-4, maximum=LONGEST)
    first: float | None = parameter(
        None, "The first stamp; unset, one period after the start.", minimum=0.0, maximum=LONGEST
    )
    count: int | None = parameter(
        None, "Keep only this many of the scans, chosen at random.", minimum=0
    )
    delay: Floats = parameter(
        (0.0,), "Seconds on the way; of several, one at random.", minimum=0.0, maximum=LONGEST
    )
    held: Floats = parameter((), "Stamps of scans that arrive only at the end.", minimum=0.0)
    loss: float = parameter(0.0, "Chance that a scan never arrives.", minimum=0.0, maximum=1.0)
    detection: float = parameter(1.0, "Chance of detecting a target.", minimum=0.0, maximum=1.0)
    clutter: float = parameter(0.0, "Mean false alarms in a scan.", minimum=0.0, maximum=1e4)


@dataclass(frozen=True)
class Scoring:
    """When the estimate is compared with the truth: after all that has arrived by then."""

    period: float = parameter(1.0, "Seconds between scores.", minimum=1e-4, maximum=LONGEST)
    first: float | None = parameter(
        None, "The first score; unset, there is one, at the end.", minimum=0.0, maximum=LONGEST
    )
    arrivals: str = parameter("", "Score at this sensor's arrivals instead.")
    cutoff: float = parameter(10.0, "GOSPA's cutoff, m.", minimum=1e-9)
    bound: bool = parameter(False, "Plot the Cramér-Rao bound along the true path.")


@dataclass(frozen=True)
class Study:
    """One set-up."""

    description: str = parameter("", "What the report says of it.")
    runs: int = parameter(200, "Monte Carlo runs.", minimum=1, maximum=1_000_000)
    end: float = parameter(
        10.0, "The last stamp. Runs start at `initial.stamp`, or 0.", minimum=0.0, maximum=LONGEST
    )
    methods: tuple[str, ...] = parameter(
        ("in_sequence", "discard", "replay"),
        "Values of `method`; `in_sequence` for a filter that gets every scan on time; `smoothed` "
        "for `replay` once the scans of another `smoothing.lag`, or else `max_lag`, have come.",
    )
    metrics: tuple[str, ...] = parameter(
        ("rmse", "rmse_velocity", "nees", "storage"), "What to report.", choices=tuple(METRICS)
    )
    truth: TrueMotion = field(default_factory=TrueMotion)
    traffic: dict[str, Traffic] = field(default_factory=dict)
    score: Scoring = field(default_factory=Scoring)
