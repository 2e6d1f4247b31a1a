"""The demo's set-up and result, and the same run with no ROS."""

from dataclasses import dataclass, field

import numpy as np

from oosm_tracker.analysis.demo.world import Setting, World
from oosm_tracker.analysis.metrics import rmse
from oosm_tracker.config.loading import load_config
from oosm_tracker.records import SECOND, Array, nanoseconds
from oosm_tracker.share import share_directory

CONFIG_FILE = share_directory() / "config" / "demo.yaml"
METHODS = ("replay", "discard")
DELAYS = {"lidar": 0.4}
RATE = 10.0
SETTLING = 1.0
"""Seconds at the start that are not scored, in which nothing late has come yet."""


@dataclass
class Comparison:
    """Each method's published positions, as rows of seconds, x and y."""

    world: World = field(default_factory=lambda: World(load_config(CONFIG_FILE), Setting()))
    estimates: dict[str, list[tuple[float, float, float]]] = field(
        default_factory=lambda: {method: [] for method in METHODS}
    )

    def add(self, method: str, seconds: float, x: float, y: float) -> None:
        """Record one output."""
        if seconds >= SETTLING:
            self.estimates[method].append((seconds, x, y))

    def truth(self, method: str) -> Array:
        """Return where the target was at each of a method's outputs."""
        return np.array([self.world.truth(row[0])[1][0, :2] for row in self.estimates[method]])

    def errors(self, method: str) -> Array:
        """Return the error in x and y of each of a method's outputs."""
        published: Array = np.array(self.estimates[method])[:, 1:]
        return published - self.truth(method)

    def table(self) -> str:
        """Return the methods' errors side by side."""
        errors = [self.errors(method) for method in METHODS]
        rows = {
            "": METHODS,
            "RMS error (m)": [f"{rmse(error):.3f}" for error in errors],
            "worst error (m)": [f"{np.hypot(*error.T).max():.3f}" for error in errors],
            "outputs": [str(len(error)) for error in errors],
        }
        return "\n".join(
            f"{title:<16}" + "".join(f"{cell:>10}" for cell in cells)
            for title, cells in rows.items()
        )


def run_offline(duration: float) -> Comparison:
    """Feed the trackers as the simulator node would, and ask for tracks as a timer would."""
    from oosm_tracker.tracking.tracker import Tracker

    config, comparison = load_config(CONFIG_FILE), Comparison()
    trackers = {method: Tracker(config.replace({"method": method})) for method in METHODS}
    sensors = list(config.sensors)
    period_ns = nanoseconds(1 / (RATE * len(sensors)))
    on_the_way = []
    for tick in range(1, nanoseconds(duration) // period_ns + 1):
        now_ns, sensor = tick * period_ns, sensors[tick % len(sensors)]
        scan = comparison.world.scan(sensor, now_ns / SECOND, now_ns)
        on_the_way.append((now_ns + nanoseconds(DELAYS.get(sensor, 0.0)), tick, scan))
        on_the_way.sort(key=lambda entry: entry[:2])
        arrived = [scan for due_ns, _, scan in on_the_way if due_ns <= now_ns]
        del on_the_way[: len(arrived)]
        for method, tracker in trackers.items():
            tracker.add_many(arrived)
            output_ns = now_ns + period_ns // 2
            for track in tracker.predict(output_ns):
                comparison.add(method, output_ns / SECOND, *track.state[:2])
    return comparison
