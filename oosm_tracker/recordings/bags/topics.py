"""Which of a bag's topics a configuration reads."""

from oosm_tracker.config.loading import Config
from oosm_tracker.errors import InputError
from oosm_tracker.messages.camera import CAMERA_INFO_TYPE
from oosm_tracker.messages.events import Warnings
from oosm_tracker.messages.types import full_type_name
from oosm_tracker.recordings.bags.reader import Bag
from oosm_tracker.recordings.bags.salvage import Topic

TF_TYPES = ("tf2_msgs/msg/TFMessage", "tf/msg/tfMessage")


class SeveralTrees(InputError):
    """A bag has the tf of several robots, and nothing says which is meant."""


def sensors_by_topic(bag: Bag, config: Config) -> dict[Topic, list[str]]:
    """Return the sensors that read each topic. One whose topic is absent gets a warning."""
    sensors, absent = dict[Topic, list[str]](), []
    for name, sensor in config.sensors.items():
        wanted = absolute(sensor.topic or name)
        topics = _named(bag, wanted)
        kind = full_type_name(sensor.type or (topics[0].type if topics else ""))
        if topics and all(topic.type != kind for topic in topics):
            raise InputError(
                f"sensors.{name}.type is {kind}, but {wanted} in {bag.path} is {topics[0].type}"
            )
        topics = [topic for topic in topics if topic.type == kind and bag.counts[topic]]
        for topic in topics:
            sensors.setdefault(topic, []).append(name)
        if not topics:
            absent.append(f"{wanted} (sensors.{name}.topic)")
    if absent:
        text = f"{bag.path} has no messages on {', '.join(absent)}; {bag.listing()}"
        if not sensors:
            raise InputError(text)
        Warnings().once(text, text)
    return sensors


def types_by_sensor(bag: Bag, config: Config) -> dict[str, str]:
    """Return the message type of each sensor whose topic is there."""
    sensors = config.sensors.items()
    return {name: t.type for name, sensor in sensors for t in _named(bag, sensor.topic or name)}


def cameras_by_topic(bag: Bag, config: Config, sensors: list[str]) -> dict[Topic, list[str]]:
    """Return those of some sensors that take their CameraInfo from each topic."""
    cameras = dict[Topic, list[str]]()
    for name in sensors:
        if wanted := config.sensors[name].camera_info:
            topics = [topic for topic in _named(bag, wanted) if topic.type == CAMERA_INFO_TYPE]
            if not topics:
                raise InputError(
                    f"sensors.{name}.camera_info: {bag.path} has no CameraInfo on {wanted}; "
                    f"{bag.listing()}"
                )
            for topic in topics:
                cameras.setdefault(topic, []).append(name)
    return cameras


def tf_topics(bag: Bag, config: Config, sensors: list[Topic]) -> dict[Topic, bool]:
    """Return the tf topics to read, and whether each is static. Raises `SeveralTrees`."""
    topics = [topic for topic, count in bag.counts.items() if count and topic.type in TF_TYPES]
    names = sorted({absolute(topic.name) for topic in topics})
    if config.tf_topics:
        moving, static = map(absolute, config.tf_topics)
        chosen = {moving: False, static: True}
        if chosen.keys().isdisjoint(names):
            raise InputError(
                f"tf_topics: {bag.path} has neither {moving} nor {static}; its tf topics are "
                f"{', '.join(names) or 'none'}"
            )
    elif len({name.rpartition("/")[0] for name in names}) <= 1:
        chosen = {name: name.endswith("_static") for name in names}
    else:
        moving_ones, static_ones = (
            {nearest for sensor in sensors if (nearest := _nearest(sensor.name, leaf, names))}
            for leaf in ("tf", "tf_static")
        )
        if max(len(moving_ones), len(static_ones)) != 1:
            raise SeveralTrees(
                f"{bag.path} has the tf topics {', '.join(names)}, and the sensors are not in the "
                "namespace of one pair: set tf_topics to the dynamic and the static one"
            )
        chosen = dict.fromkeys(moving_ones, False) | dict.fromkeys(static_ones, True)
    return {topic: chosen[name] for topic in topics if (name := absolute(topic.name)) in chosen}


def _nearest(topic: str, leaf: str, names: list[str]) -> str:
    """Return the name that ends in `leaf` in the innermost of a topic's namespaces that has one."""
    namespace = absolute(topic)
    while namespace:
        namespace = namespace.rpartition("/")[0]
        if f"{namespace}/{leaf}" in names:
            return f"{namespace}/{leaf}"
    return ""


def absolute(name: str) -> str:
    """Return a topic's name as a node in the root namespace would resolve it."""
    return "/" + name.replace("~", "oosm_tracker").lstrip("/")


def _named(bag: Bag, name: str) -> list[Topic]:
    return [topic for topic in bag.counts if absolute(topic.name) == absolute(name)]
