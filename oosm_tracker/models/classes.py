"""Classes of target: each one's configuration, and its name as a number that fits a row."""

import hashlib
import math
from dataclasses import replace

from oosm_tracker.config.loading import Config

MOST_NAMES = 10_000
"""Names beyond so many count as none, so that a detector that makes them up fills no memory."""


def code_of(name: str) -> float:
    """Return a positive whole number that depends on the name alone."""
    digest = hashlib.blake2b(name.encode(errors="replace"), digest_size=6).digest()
    return 1.0 + int.from_bytes(digest, "little")


def by_class(config: Config) -> list[Config]:
    """Return a configuration, and then as it holds for the tracks of each of its `classes`."""
    motion, start = config.motion, config.start
    return [config] + [
        replace(
            config,
            motion=replace(motion, q=motion.q if own.q is None else own.q),
            start=replace(start, velocity_std=own.velocity_std or start.velocity_std),
            max_coast=own.max_coast or config.max_coast,
        )
        for own in config.classes.values()
    ]


def start_speeds(config: Config) -> list[float]:
    """Return the `velocity_std` of each of `by_class`, as a multiple of the first."""
    return [own.start.velocity_std / config.start.velocity_std for own in by_class(config)]


class ClassCodes(dict[object, float]):
    """The code of each label that a tracker has been given; NaN for none."""

    def __init__(self) -> None:
        super().__init__({"": math.nan, None: math.nan})
        self.names = {0.0: ""}

    def __missing__(self, label: object) -> float:
        if len(self) > MOST_NAMES:
            return math.nan
        self[label] = code = code_of(str(label))
        self.names[code] = str(label)
        return code
