"""A PointCloud2 in which each point is a detection, as radars and clusterers send it."""

import numpy as np

from oosm_tracker.config.schema import AXES, SensorConfig
from oosm_tracker.messages import shapes
from oosm_tracker.messages.content import VELOCITIES, Content, Unusable, derivable, of_columns

CLOUD_TYPE = "sensor_msgs/msg/PointCloud2"

_DATATYPES = dict(enumerate(("i1", "u1", "i2", "u2", "i4", "u4", "f4", "f8", "i8", "u8", "?"), 1))


class NoSuchField(Unusable):
    """A cloud lacks a field that the configuration needs, which no type could have shown."""

    def __init__(self, ours: str, theirs: str, present: list[str]) -> None:
        there = ", ".join(present) or "none"
        text = f"its cloud has no field {theirs!r} for fields.{ours}; its fields are {there}"
        super().__init__("bad_message", text)


def read_cloud(cloud: shapes.PointCloud2, sensor: SensorConfig) -> Content:
    """Read the fields that `fields.*` names, and those that are named as our quantities are."""
    if not cloud.width * cloud.height:
        return Content(sensor.measures or AXES, [])
    fields = {field.name: field for field in cloud.fields}
    names = {name: name for name in (*AXES, *VELOCITIES, *sensor.measures) if name in fields}
    names |= {ours: path for ours, path in sensor.fields.items() if ours not in ("stamp", "frame")}
    missing = [ours for ours, theirs in names.items() if theirs not in fields]
    missing += [name for name in sensor.measures or AXES[:2] if name not in derivable(set(names))]
    if missing:
        raise NoSuchField(missing[0], names.get(missing[0], missing[0]), list(fields))
    order, shape = "<>"[bool(cloud.is_bigendian)], (cloud.height, cloud.width)
    # Many drivers leave row_step at 0.
    strides = max(cloud.row_step, cloud.width * cloud.point_step), cloud.point_step
    columns = {}
    try:
        for ours, theirs in names.items():
            field = fields[theirs]
            kind = np.dtype(order + _DATATYPES[field.datatype])
            if field.offset + kind.itemsize > cloud.point_step:
                raise ValueError(theirs)
            columns[ours] = np.ndarray(shape, kind, cloud.data, field.offset, strides).ravel()
    except (KeyError, TypeError, ValueError):
        raise Unusable("bad_message", "its cloud's fields and steps do not fit its data") from None
    return of_columns(columns)
