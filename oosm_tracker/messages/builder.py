"""Makes message objects, for what is seldom sent: by the tools, and between OATFA's nodes."""

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

from oosm_tracker.config.loading import Config
from oosm_tracker.messages.cdr import time_fields

Classes: TypeAlias = Callable[[str], Callable[..., object]]
"""Gives, for a name such as `std_msgs/msg/Header`, what makes that message from keyword fields."""


class MessageBuilder:
    """Builds small messages. A class is looked up when it is first needed."""

    def __init__(self, config: Config, classes: Classes) -> None:
        self._config = config
        self._classes = classes
        self._known: dict[str, Callable[..., object]] = {}

    def make(self, name: str, /, **fields: object) -> Any:
        """Return a message of a type such as `std_msgs/Header`; other fields keep their default."""
        if name not in self._known:
            self._known[name] = self._classes(name.replace("/", "/msg/"))
        return self._known[name](**fields)

    def time(self, stamp_ns: int) -> object:
        """Return a Time."""
        sec, nanosec = time_fields(stamp_ns)
        return self.make("builtin_interfaces/Time", sec=sec, nanosec=nanosec)

    def header(self, stamp_ns: int) -> object:
        """Return a Header in the tracking frame."""
        return self.make("std_msgs/Header", stamp=self.time(stamp_ns), frame_id=self._config.frame)

    def xyz(self, name: str, values: Sequence[float]) -> object:
        """Return a geometry_msgs Point or Vector3; axes left out are 0."""
        x, y, z = (*values, 0.0, 0.0, 0.0)[:3]
        return self.make(f"geometry_msgs/{name}", x=x, y=y, z=z)

    def pose(self, position: Sequence[float], orientation: Sequence[float]) -> object:
        """Return a Pose from a position and a quaternion x, y, z, w."""
        x, y, z, w = orientation
        quaternion = self.make("geometry_msgs/Quaternion", x=x, y=y, z=z, w=w)
        point = self.xyz("Point", position)
        return self.make("geometry_msgs/Pose", position=point, orientation=quaternion)
