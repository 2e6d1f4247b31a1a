"""Holds the recordings, and runs configurations on them."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Protocol, TypeVar

from oosm_tracker.analysis.advice.excerpt import (
    MAX_DETECTIONS,
    Excerpt,
    Parcel,
    divided,
    read_excerpt,
)
from oosm_tracker.analysis.advice.foresight import Foresight, foresee
from oosm_tracker.analysis.advice.sightings import Sightings, joined
from oosm_tracker.analysis.quiet import quietly
from oosm_tracker.config.loading import Config
from oosm_tracker.recordings.bags.paths import is_bag

Task = TypeVar("Task")
Result = TypeVar("Result")

FEWEST_DETECTIONS = 5000
"""What each recording gives at least, however many there are."""

Runs = list[Foresight]
"""One configuration on each recording."""


class RunAll(Protocol):
    """`analysis.parallel.run_all`, with the user's choice of workers."""

    def __call__(
        self, function: Callable[[Task], Result], tasks: Sequence[Task], *, description: str
    ) -> list[Result]: ...


class Bench:
    """Recordings are read here and sent to the workers, which so need no shared disk."""

    def __init__(self, paths: Sequence[Path], config: Config, run_all: RunAll) -> None:
        self.paths, self._run_all = paths, run_all
        self._limit = max(MAX_DETECTIONS // len(paths), FEWEST_DETECTIONS)
        self._first: dict[int, Excerpt] = {}
        self._parcels: dict[object, Parcel[Excerpt]] = {}
        self._runs: dict[str, Runs] = {}
        self.excerpts(config)

    def excerpts(self, config: Config) -> list[Excerpt]:
        """Return the start of each recording, as a configuration reads it."""
        return [self._parcel(number, config).open() for number in range(len(self.paths))]

    def run(self, configs: Sequence[Config], description: str) -> list[Runs]:
        """Run each configuration on each recording, unless that has been done."""
        keys = [repr(sorted(config.given.items())) for config in configs]
        new = {
            key: config for key, config in zip(keys, configs, strict=True) if key not in self._runs
        }
        numbers = range(len(self.paths))
        tasks = [(config, self._parcel(k, config)) for config in new.values() for k in numbers]
        done = iter(self._run_all(foresee, tasks, description=description) if tasks else ())
        self._runs |= {key: [next(done) for _ in numbers] for key in new}
        return [self._runs[key] for key in keys]

    def _parcel(self, number: int, config: Config) -> Parcel[Excerpt]:
        path = self.paths[number]
        # In a bag, these decide which transform a message gets, and in which frame it is read.
        reading = [
            (
                sensor.stamp_offset,
                bool(sensor.position) or f"sensors.{name}.yaw" in config.given,
                bool(sensor.bias or sensor.scale) or len(set(sensor.std[:2])) < 2,
            )
            for name, sensor in config.sensors.items()
        ]
        key = number, *(reading if is_bag(path) else ())
        if key not in self._parcels:
            with quietly():
                batches = read_excerpt(path, config, self._limit)
            if number not in self._first:
                self._first[number] = divided(batches, config, number)
            self._parcels[key] = Parcel(self._first[number]._replace(batches=batches))
        return self._parcels[key]


def all_sightings(runs: Runs) -> dict[str, Sightings]:
    """Return each sensor's detections in all recordings."""
    return {name: joined([run.sightings[name] for run in runs]) for name in runs[0].sightings}
