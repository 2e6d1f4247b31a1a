"""Which clock a bag has to be played with, and its messages on the clock of their stamps."""

from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Literal

import yaml

from oosm_tracker.config.loading import Config
from oosm_tracker.errors import InputError
from oosm_tracker.messages.events import Reset
from oosm_tracker.recordings.recording import open_recording
from oosm_tracker.records import Scan, nanoseconds

if TYPE_CHECKING:
    from oosm_tracker.recordings.bags.salvage import Topic

_SAMPLE = 200
"""Batches that show whether the stamps fit a bag's times."""


def clock_of(path: Path, config: Config) -> Literal["recorded", "receive times", "stamps"]:
    """Say what gives the time of a bag's stamps: its `/clock`, its receive times, or only they."""
    from oosm_tracker.recordings.bags.reader import Bag  # which a stock install cannot import

    batches = islice(open_recording(path, config).batches(), _SAMPLE)
    if any(batch.now_ns != batch.arrival_ns for batch in batches):
        return "stamps"
    with Bag(path) as bag:
        ticks = sum(count for topic, count in bag.counts.items() if topic.name == "/clock")
    return "recorded" if ticks else "receive times"


def lists_a_clock(path: Path) -> bool:
    """Say whether a bag's metadata lists messages on `/clock`. This needs no bag library."""
    try:
        metadata = yaml.safe_load((path / "metadata.yaml").read_bytes())
        topics = metadata["rosbag2_bagfile_information"]["topics_with_message_count"]
        return any(t["topic_metadata"]["name"] == "/clock" and t["message_count"] for t in topics)
    except (OSError, yaml.YAMLError, LookupError, TypeError):
        return False


class BagPlayback:
    """Yields the time on the stamps' clock, the topic and the bytes of a bag's messages."""

    def __init__(self, path: Path, config: Config) -> None:
        from oosm_tracker.recordings.bags.reader import CLOCK_TYPE, Bag
        from oosm_tracker.recordings.bags.topics import sensors_by_topic

        self._path, self._config = path, config
        with Bag(path) as bag:
            if any(topic.is_ros1 for topic in bag.counts):
                raise InputError(f"{path} is a ROS 1 bag: convert it with `rosbags-convert`")
            self.sensor_topics = list(sensors_by_topic(bag, config))
            self.topics = [
                topic
                for topic, count in bag.counts.items()
                if count and topic.type != CLOCK_TYPE and not topic.name.startswith(_OF_THE_PAST)
            ]

    def __iter__(self) -> Iterator[tuple[int, "Topic", bytes]]:
        from oosm_tracker.recordings.bags.reader import Bag

        knots = self._knots()
        before = after = next(knots, (0, 0))
        with Bag(self._path) as bag:
            for arrival_ns, topic, data in bag.serialised(self.topics):
                while arrival_ns > after[0] and (following := next(knots, None)):
                    before, after = after, following
                yield _between(before, after, arrival_ns), topic, data

    def _knots(self) -> Iterator[tuple[int, int]]:
        """Yield arrivals, each with its time on the stamps' clock."""
        config, newest_ns = self._config, 0
        shifts = {name: nanoseconds(s.stamp_offset) for name, s in config.sensors.items()}
        for arrival_ns, now_ns, events in open_recording(self._path, config).batches():
            if isinstance(events[0], Reset):
                newest_ns = 0
            # Simulated time runs at a pace of its own, so a clock that is apart follows the stamps.
            limit_ns = now_ns + nanoseconds(config.max_future)
            stamps = [e.stamp_ns + shifts[e.sensor] for e in events if isinstance(e, Scan)]
            best_ns = max((stamp for stamp in stamps if stamp <= limit_ns), default=0)
            if (time_ns := now_ns if now_ns == arrival_ns else best_ns) > newest_ns:
                newest_ns = time_ns
                yield arrival_ns, newest_ns


_OF_THE_PAST = ("/rosout", "/parameter_events", "/events/")
"""Topics on which the recorded nodes spoke of themselves."""


def _between(before: tuple[int, int], after: tuple[int, int], arrival_ns: int) -> int:
    (start_ns, first_ns), (end_ns, last_ns) = before, after
    if arrival_ns >= end_ns or arrival_ns < start_ns:
        return last_ns
    return first_ns + max(last_ns - first_ns, 0) * (arrival_ns - start_ns) // (end_ns - start_ns)
