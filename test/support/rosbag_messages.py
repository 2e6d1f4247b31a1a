"""Messages of `rosbags`, and bags of them."""

from functools import cache

import numpy as np
from rosbags import rosbag2
from rosbags.interfaces import Nodetype

from oosm_tracker.recordings.bags.types import known_types
from oosm_tracker.records import SECOND, nanoseconds

OPTICAL = (-0.5, 0.5, -0.5, 0.5)
"""An optical frame's orientation in its camera's link."""
_DTYPES = {"byte": "int8", "char": "uint8", "octet": "uint8"}


@cache
def message_class(name):
    """Return what makes a `rosbags` message from some of its fields, as rclpy's classes do."""
    store = known_types()
    defaults = {}
    dtypes = {}
    for field, (kind, detail) in store.fielddefs[name][1]:
        if kind == Nodetype.NAME:
            defaults[field] = message_class(detail)()
        elif kind == Nodetype.BASE:
            defaults[field] = "" if detail[0] == "string" else 0
        else:
            (item_kind, item), length = detail
            defaults[field] = []
            if item_kind == Nodetype.BASE and item[0] != "string":
                dtypes[field] = _DTYPES.get(item[0], item[0])
                defaults[field] = np.zeros(length * (kind == Nodetype.ARRAY), dtypes[field])

    def make(**given):
        for field in dtypes.keys() & given.keys():
            given[field] = np.asarray(given[field], dtypes[field])
        return store.types[name](**(defaults | given))

    return make


def make(kind, /, **fields):
    return message_class(kind.replace("/", "/msg/"))(**fields)


def time(seconds):
    sec, nanosec = divmod(nanoseconds(seconds), SECOND)
    return make("builtin_interfaces/Time", sec=sec, nanosec=nanosec)


def stamped(kind, seconds, frame="map", /, **fields):
    header = make("std_msgs/Header", stamp=time(seconds), frame_id=frame)
    return make(kind, header=header, **fields)


def xyz(kind, values):
    return make(f"geometry_msgs/{kind}", **dict(zip("xyz", map(float, values), strict=False)))


def quaternion(turn):
    """From a yaw, or from x, y, z, w."""
    parts = (0.0, 0.0, np.sin(turn / 2), np.cos(turn / 2)) if np.isscalar(turn) else turn
    return make("geometry_msgs/Quaternion", **dict(zip("xyzw", parts, strict=True)))


def pose(position, turn=0.0):
    return make("geometry_msgs/Pose", position=xyz("Point", position), orientation=quaternion(turn))


def point(seconds, position, frame="map"):
    return stamped("geometry_msgs/PointStamped", seconds, frame, point=xyz("Point", position))


def tf(seconds, parent, child, position=(), turn=0.0):
    parts = {"translation": xyz("Vector3", position), "rotation": quaternion(turn)}
    fields = {"child_frame_id": child, "transform": make("geometry_msgs/Transform", **parts)}
    item = stamped("geometry_msgs/TransformStamped", seconds, parent, **fields)
    return make("tf2_msgs/TFMessage", transforms=[item])


def result(label, score, position=()):
    hypothesis = make("vision_msgs/ObjectHypothesis", class_id=label, score=score)
    place = make("geometry_msgs/PoseWithCovariance", pose=pose(position))
    return make("vision_msgs/ObjectHypothesisWithPose", hypothesis=hypothesis, pose=place)


def box(centre, size, results, turn=0.0):
    bbox = make("vision_msgs/BoundingBox3D", center=pose(centre, turn), size=xyz("Vector3", size))
    return make("vision_msgs/Detection3D", bbox=bbox, results=results)


def image_box(u, v, results=()):
    centre = make("vision_msgs/Pose2D", position=make("vision_msgs/Point2D", x=u, y=v))
    bbox = make("vision_msgs/BoundingBox2D", center=centre)
    return make("vision_msgs/Detection2D", bbox=bbox, results=list(results))


def camera_info(frame="eye", **fields):
    """A camera of 640 x 480 pixels with a focal length of 500."""
    k = [500, 0, 320, 0, 500, 240, 0, 0, 1]
    return stamped("sensor_msgs/CameraInfo", 0, frame, k=k, **fields)


def cloud(seconds, points, frame="map", **fields):
    """From a structured array."""
    kinds = ("i1", "u1", "i2", "u2", "i4", "u4", "f4", "f8")
    described = [
        make("sensor_msgs/PointField", name=n, offset=at, datatype=kinds.index(t.str[1:]) + 1)
        for n, (t, at) in points.dtype.fields.items()
    ]
    layout = {"height": 1, "width": len(points), "point_step": points.itemsize, "fields": described}
    data = np.frombuffer(points.tobytes(), np.uint8)
    return stamped("sensor_msgs/PointCloud2", seconds, frame, **layout | {"data": data} | fields)


def write_bag(path, records, store=None, **connection):
    """Write (receive time, topic, message) records."""
    store, topics = store or known_types(), {}
    with rosbag2.Writer(path, version=8, storage_plugin=rosbag2.StoragePlugin.MCAP) as writer:
        for seconds, topic, message in sorted(records, key=lambda record: record[0]):
            kind = message.__msgtype__
            if topic not in topics:
                topics[topic] = writer.add_connection(topic, kind, typestore=store, **connection)
            writer.write(topics[topic], nanoseconds(seconds), store.serialize_cdr(message, kind))
    return path
