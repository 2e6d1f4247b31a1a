"""A node that plays the configured sensors, looking at simulated targets."""

import itertools
import math
from collections.abc import Mapping, Sequence
from functools import partial

from geometry_msgs.msg import PoseArray
from rclpy.task import Future

from oosm_tracker.analysis.demo.errors import Errors
from oosm_tracker.analysis.demo.world import Setting, World
from oosm_tracker.errors import ConfigError
from oosm_tracker.messages.builder import MessageBuilder
from oosm_tracker.messages.geometry import NO_ROTATION, vector_of
from oosm_tracker.messages.transforms import stamp_ns_of
from oosm_tracker.records import SECOND, nanoseconds
from oosm_tracker.ros.configured_node import ConfiguredNode
from oosm_tracker.ros.parameters import Sources
from oosm_tracker.ros.runtime import message_class
from oosm_tracker.ros.scan_publisher import ScanPublisher
from oosm_tracker.ros.tools.audience import Audience
from oosm_tracker.ros.tools.delay_line import DelayLine


class SimulatorNode(ConfiguredNode):
    """Each sensor scans at `rate`, in turn, and is heard `delays[sensor]` seconds later.

    The scene starts once every sensor's topic has `listeners` subscribers, or after `wait`
    seconds. `finished` is done `duration` seconds later, or never if that is 0. The targets are on
    `~/truth`. The nodes named in `scored` have their `~/poses` compared with them.
    """

    def __init__(
        self,
        sources: Sources,
        setting: Setting,
        *,
        rate: float,
        delays: Mapping[str, float],
        duration: float = 0.0,
        listeners: int = 0,
        wait: float = math.inf,
        scored: Sequence[str] = (),
        **options: object,
    ) -> None:
        super().__init__("oosm_simulator", sources, **options)
        sensors = self.config.sensors
        for name in delays.keys() - sensors.keys():
            raise ConfigError(f"--delay {name}: no such sensor; there are {', '.join(sensors)}")
        self.finished = Future()
        self.start_ns = 0
        self._world = World(self.config, setting)
        self._delays, self._duration = delays, duration
        self._outlets = {name: ScanPublisher(self, self.config, name) for name in sensors}
        topics = [outlet.publisher.topic_name for outlet in self._outlets.values()]
        self._audience = Audience(self, topics, wait, listeners)
        self._turns = itertools.cycle(sensors)
        self._builder = MessageBuilder(self.config, message_class)
        self._truth = self.create_publisher(PoseArray, "~/truth", 10)
        self._line = DelayLine(self)
        self.create_timer(1 / (rate * len(sensors)), self._scan)
        self._errors = {name: Errors(self._world) for name in scored}
        for name, errors in self._errors.items():
            self.create_subscription(PoseArray, f"{name}/poses", partial(self._score, errors), 100)

    def sum_up(self) -> None:
        """Say how near to the truth each scored node came."""
        for name, errors in self._errors.items():
            print(f"{name}: RMS error {errors.rms:.3f} m over {errors.count} positions", flush=True)

    def stop(self) -> None:
        """Complete `finished`."""
        if not self.finished.done():
            self.finished.set_result(None)

    def _score(self, errors: Errors, message: PoseArray) -> None:
        if self.start_ns:
            seconds = (stamp_ns_of(message.header) - self.start_ns) / SECOND
            errors.add(seconds, [vector_of(pose.position) for pose in message.poses])

    def _scan(self) -> None:
        now_ns = self.now_ns()
        if not self.start_ns:
            self.start_ns = now_ns if self._audience.has_come() else 0
            return
        seconds, name = (now_ns - self.start_ns) / SECOND, next(self._turns)
        if 0 < self._duration < seconds:
            self.stop()
            return
        outlet = self._outlets[name]
        stamp_ns = now_ns - nanoseconds(self.config.sensors[name].stamp_offset)
        due_ns = now_ns + nanoseconds(self._delays.get(name, 0.0))
        for message in outlet.messages(self._world.scan(name, seconds, stamp_ns)):
            self._line.put(outlet.publisher, message, due_ns)
        if self._truth.get_subscription_count():
            places = self._world.truth(seconds)[1].tolist()
            poses = [self._builder.pose(place, NO_ROTATION) for place in places]
            self._truth.publish(PoseArray(header=self._builder.header(now_ns), poses=poses))
