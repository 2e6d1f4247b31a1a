"""A bag's configured topics as a stream of scans, with its transforms applied."""

from collections.abc import Iterator
from functools import cached_property
from pathlib import Path

from oosm_tracker.config.loading import Config
from oosm_tracker.errors import InputError
from oosm_tracker.messages.content import ATTRIBUTES
from oosm_tracker.messages.events import Event, Lost, Reset, Warnings
from oosm_tracker.messages.scans import attributes_of
from oosm_tracker.messages.waiting_room import WaitingRoom
from oosm_tracker.recordings.bags.reader import CLOCK_TYPE, Bag
from oosm_tracker.recordings.bags.salvage import Topic
from oosm_tracker.recordings.bags.topics import (
    SeveralTrees,
    cameras_by_topic,
    sensors_by_topic,
    tf_topics,
    types_by_sensor,
)
from oosm_tracker.recordings.bags.types import definitions
from oosm_tracker.records import SECOND

_SMALLEST_JUMP_NS = SECOND // 2


class BagLog:
    """Iterates over the scans of a bag as the node would have received them."""

    def __init__(self, path: Path, config: Config) -> None:
        self._bag = Bag(path)
        self._config = config
        self._warnings = Warnings()

    @property
    def progress(self) -> float:
        """The share of the wanted messages that has been read."""
        return self._bag.progress

    @cached_property
    def attributes(self) -> tuple[str, ...]:
        """What the sensors' types and paths can say of a detection beside its values."""
        sensors = self._config.sensors
        with Bag(self._bag.path, quiet=True) as bag:
            types = types_by_sensor(bag, self._config)
        found = [attributes_of(sensors[name], kind) for name, kind in types.items()]
        return tuple(name for name in ATTRIBUTES if any(name in some for some in found))

    def summary(self) -> dict[str, object]:
        """Say what the bag holds, and what was wrong with it."""
        return {"messages": self._bag.counts.total(), "damage": self._bag.damage}

    def __iter__(self) -> Iterator[Event]:
        self._bag = Bag(self._bag.path)
        with self._bag as bag:
            sensors = sensors_by_topic(bag, self._config)
            room = self._room(sensors)
            cameras = cameras_by_topic(bag, self._config, list(room.readers))
            try:
                frames, unchosen = tf_topics(bag, self._config, list(sensors)), None
            except SeveralTrees as error:  # which matters only once a message needs tf
                frames, unchosen = {}, error
            previous_ns = 0
            for now_ns, topic, message in bag.messages([*sensors, *cameras, *frames]):
                if topic.type == CLOCK_TYPE and now_ns < previous_ns - _SMALLEST_JUMP_NS:
                    yield from room.clear()
                    yield Reset(now_ns)
                previous_ns = now_ns
                if topic in frames and message:
                    room.transforms.add(message, static=frames[topic])
                for sensor in cameras.get(topic, ()) if message else ():
                    room.calibrate(sensor, message)
                yield from room.poll(now_ns)
                for sensor in sensors.get(topic, ()):
                    if message is None:
                        text = f"{topic.name}: a message cannot be read as {topic.type}"
                        self._warnings.once(topic, f"{text}; such are dropped as bad_message")
                        yield Lost(sensor, "bad_message", None, now_ns)
                    elif event := room.put(sensor, message, now_ns):
                        yield event
                if unchosen and room.transforms.is_needed:
                    raise unchosen
            yield from room.flush(previous_ns)

    def _room(self, sensors: dict[Topic, list[str]]) -> WaitingRoom:
        types, described = {}, {}
        for topic, names in sensors.items():
            fields = definitions(topic.type, topic.definition, is_ros1=topic.is_ros1)
            if fields is None:
                raise InputError(
                    f"sensors.{names[0]}: {self._bag.path} does not define {topic.type}, as no "
                    "bag of Humble does: source the workspace that has that type"
                )
            for name in names:
                types[name], described[name] = topic.type, fields
        return WaitingRoom(self._config, types, described, strict=True)
