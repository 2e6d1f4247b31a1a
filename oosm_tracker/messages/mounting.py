"""How a sensor is mounted, and where on the target the point is that it measures."""

import math

import numpy as np

from oosm_tracker.config.loading import Config
from oosm_tracker.config.schema import AXES, GEODETIC, FieldOfView, SensorConfig
from oosm_tracker.messages.camera import UPRIGHT
from oosm_tracker.messages.content import VELOCITIES, Content
from oosm_tracker.messages.geometry import Pose, about_z, rotation_matrix, vector
from oosm_tracker.messages.transforms import TransformBuffer


def keeps_view(config: Config, sensor: SensorConfig) -> bool:
    """Say whether a sensor's points are to stay in a level frame that moves and turns with it.

    A field of view, `bias` and `scale` need that, and it shows where the sensor is. But with none
    of them, a `std` that differs by axis, and the order in which `life: count` hands out ids, go by
    the axes of the tracking frame.
    """
    if not {"x", "y"} <= set(sensor.measures) <= set(AXES):
        return False
    if sensor.field_of_view != FieldOfView() or sensor.bias or sensor.scale:
        return True
    stds = {std for name, std in zip(sensor.measures, sensor.std, strict=False) if name != "z"}
    return len(stds) <= 1 and (config.keeps_existence or config.association in ("single", "id"))


def levelled(pose: Pose, frame: str) -> Pose:
    """Return the sensor's pose without roll and pitch, in which a field of view still holds."""
    axes = rotation_matrix(pose.orientation)
    is_optical = "_optical" in frame or axes[2, 1] < -UPRIGHT  # whose y axis points down
    forward = axes[:, 2 if is_optical else 0]
    return Pose(pose.position, about_z(math.atan2(forward[1], forward[0])))


class LeverArm:
    """Takes off the offset of an antenna or a tag from `body_frame`.

    To see a point that is off the body by some arm is to see the body from a sensor that is moved
    back by that arm, whatever the sensor measures.
    """

    def __init__(self, config: Config, sensor: SensorConfig) -> None:
        self._sensor = sensor
        self._world, self._body = config.frame.lstrip("/"), config.body_frame.lstrip("/")
        self._is_a_fix = not GEODETIC.keys().isdisjoint(sensor.measures)

    def take_off(
        self, content: Content, pose: Pose | None, frame: str, when_ns: int, tree: TransformBuffer
    ) -> tuple[Content, Pose | None]:
        """Return what a sensor at `pose` would have said of the body, and from where."""
        sensor, world = self._sensor, self._world
        own = content.child_frame or (frame if self._is_a_fix else "")
        point = (sensor.target_frame or own).lstrip("/")
        if point in ("", self._body, world):
            return content, pose
        turn = rotation_matrix(tree.lookup(world, self._body, when_ns).orientation)
        arm = turn @ tree.lookup(self._body, point, when_ns).position
        place, orientation = pose or Pose(vector(sensor.position), about_z(sensor.yaw))
        if not set(sensor.measures).isdisjoint(VELOCITIES):
            moving, still = (tree.velocity(world, name, when_ns) for name in (point, self._body))
            swing = np.subtract(moving, still) @ rotation_matrix(orientation)
            by_name = dict(zip(VELOCITIES, swing, strict=True))
            shift = [by_name.get(name, 0.0) for name in content.quantities]
            content = content._replace(rows=content.values() - shift)
        return content, Pose(vector(place - arm), orientation)
