"""A bag's configured topics as a stream of scans, with its transforms applied."""

from collections.abc import Iterator
from pathlib import Path

from oosm_tracker.config.schema import Config
from oosm_tracker.errors import InputError
from oosm_tracker.messages.events import Event, Lost, Reset, Warnings
from oosm_tracker.messages.types import full_type_name
from oosm_tracker.messages.waiting_room import WaitingRoom
from oosm_tracker.recordings.bags.reader import CLOCK_TYPE, Bag
from oosm_tracker.recordings.bags.salvage import Topic
from oosm_tracker.records import SECOND

TF_TYPES = ("tf2_msgs/msg/TFMessage", "tf/msg/tfMessage")

_SMALLEST_JUMP_NS = SECOND // 2


class BagLog:
    """Iterates over the scans of a bag as the node would have received them."""

    def __init__(self, path: Path, config: Config) -> None:
        self._bag = Bag(path)
        self._config = config
        self.attributes: tuple[str, ...] = ()
        self._warnings = Warnings()

    @property
    def progress(self) -> float:
        """The share of the wanted messages that has been read."""
        return self._bag.progress

    def summary(self) -> dict[str, object]:
        """Say what the bag holds, and what was wrong with it."""
        return {"messages": self._bag.counts.total(), "damage": self._bag.damage}

    def __iter__(self) -> Iterator[Event]:
        self._bag = Bag(self._bag.path)
        with self._bag as bag:
            sensors = sensors_by_topic(bag, self._config)
            types = {name: topic.type for topic, names in sensors.items() for name in names}
            room = WaitingRoom(self._config, types)
            frames = [topic for topic in bag.counts if topic.type in TF_TYPES]
            previous_ns = 0
            for now_ns, topic, message in bag.messages([*sensors, *frames]):
                if topic.type == CLOCK_TYPE and now_ns < previous_ns - _SMALLEST_JUMP_NS:
                    yield from room.clear()
                    yield Reset(now_ns)
                previous_ns = now_ns
                if topic.type in TF_TYPES and message:
                    room.transforms.add(message, static=topic.name.endswith("_static"))
                yield from room.poll(now_ns)
                for sensor in sensors.get(topic, ()):
                    if message is None:
                        text = f"{topic.name}: a message cannot be read as {topic.type}"
                        self._warnings.once(topic, f"{text}; such are dropped as bad_message")
                        yield Lost(sensor, "bad_message", None, now_ns)
                    elif event := room.put(sensor, message, now_ns):
                        yield event
            yield from room.flush(previous_ns)


def sensors_by_topic(bag: Bag, config: Config) -> dict[Topic, list[str]]:
    """Return the sensors that read each topic. One whose topic is absent gets a warning."""
    sensors, absent = dict[Topic, list[str]](), []
    for name, sensor in config.sensors.items():
        wanted = (sensor.topic or name).replace("~", "oosm_tracker").lstrip("/")
        topics = [topic for topic in bag.counts if topic.name.lstrip("/") == wanted]
        kind = full_type_name(sensor.type or (topics[0].type if topics else ""))
        if topics and all(topic.type != kind for topic in topics):
            raise InputError(
                f"sensors.{name}.type is {kind}, but /{wanted} in {bag.path} is {topics[0].type}"
            )
        topics = [topic for topic in topics if topic.type == kind and bag.counts[topic]]
        for topic in topics:
            sensors.setdefault(topic, []).append(name)
        if not topics:
            absent.append(f"/{wanted} (sensors.{name}.topic)")
    if absent:
        text = f"{bag.path} has no messages on {', '.join(absent)}; {bag.listing()}"
        if not sensors:
            raise InputError(text)
        Warnings().once(text, text)
    return sensors
