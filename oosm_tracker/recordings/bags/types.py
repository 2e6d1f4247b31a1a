"""Message definitions for `rosbags`: those that a bag brings, and those that it may lack."""

import math
import os
import re
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any

from rosbags.interfaces import Nodetype
from rosbags.interfaces.typing import Typesdict
from rosbags.typesys import Stores, get_types_from_idl, get_types_from_msg, get_typestore
from rosbags.typesys.store import Typestore

from oosm_tracker.messages.fields import NUMBER, TEXT, Definitions, Field
from oosm_tracker.share import share_directory

# Field layouts of the input types that rosbags does not know, for bags without definitions.
_LAYOUTS = {
    "vision_msgs/msg/ObjectHypothesis": "string class_id; float64 score",
    "vision_msgs/msg/ObjectHypothesisWithPose": (
        "ObjectHypothesis hypothesis; geometry_msgs/PoseWithCovariance pose"
    ),
    "vision_msgs/msg/BoundingBox3D": "geometry_msgs/Pose center; geometry_msgs/Vector3 size",
    "vision_msgs/msg/Detection3D": (
        "std_msgs/Header header; ObjectHypothesisWithPose[] results; BoundingBox3D bbox; string id"
    ),
    "vision_msgs/msg/Detection3DArray": "std_msgs/Header header; Detection3D[] detections",
    "vision_msgs/msg/Point2D": "float64 x; float64 y",
    "vision_msgs/msg/Pose2D": "Point2D position; float64 theta",
    "vision_msgs/msg/BoundingBox2D": "Pose2D center; float64 size_x; float64 size_y",
    "vision_msgs/msg/Detection2D": (
        "std_msgs/Header header; ObjectHypothesisWithPose[] results; BoundingBox2D bbox; string id"
    ),
    "vision_msgs/msg/Detection2DArray": "std_msgs/Header header; Detection2D[] detections",
    "radar_msgs/msg/RadarReturn": (
        "float32 range; float32 azimuth; float32 elevation; float32 doppler_velocity; "
        "float32 amplitude"
    ),
    "radar_msgs/msg/RadarScan": "std_msgs/Header header; RadarReturn[] returns",
}
_IDL_PART = "=" * 80 + "\nIDL: "


@cache
def known_types(distribution: Stores = Stores.ROS2_JAZZY) -> Typestore:
    """Return a distribution's types, with this package's own and the other input types."""
    store = get_typestore(distribution)
    texts = {name: layout.replace("; ", "\n") for name, layout in _LAYOUTS.items()}
    for path in sorted((share_directory() / "msg").glob("*.msg")):
        texts[f"oosm_tracker/msg/{path.stem}"] = path.read_text(encoding="utf-8")
    types: Typesdict = {}
    for name, text in texts.items():
        types |= get_types_from_msg(text, name)
    store.register(types)
    return store


@cache
def _store_of(message_type: str, definition: str, is_ros1: bool) -> Typestore | None:
    """Return a store that knows a type: by the bag, by this package, or by the sourced ROS."""
    store = get_typestore(Stores.EMPTY)
    try:
        if definition.startswith(_IDL_PART):
            for part in definition.split(_IDL_PART)[1:]:
                store.register(get_types_from_idl(part.partition("\n")[2]))
        elif definition:
            store.register(get_types_from_msg(definition, message_type))
        elif message_type in known_types().types:
            return known_types()
        else:
            _register_installed(store, message_type)
        store.get_msgdef(message_type)
    except Exception:  # whatever the parser makes of a damaged or incomplete definition
        return _store_of(message_type, "", False) if definition and not is_ros1 else None
    return store


def _register_installed(store: Typestore, name: str) -> None:
    """Add a type, and those inside it, from the .msg files of a sourced workspace."""
    if name in known_types().types:
        types = {name: known_types().fielddefs[name]}
    elif re.fullmatch(r"\w+/msg/\w+", name):
        prefixes = filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep))
        path = next(filter(Path.is_file, (Path(p, "share", f"{name}.msg") for p in prefixes)))
        types = get_types_from_msg(path.read_text(encoding="utf-8"), name)
    else:
        raise ValueError(name)
    store.register(types)
    for field in _fields_of(store, name).values():
        if "/" in field.kind and field.kind not in store.fielddefs:
            _register_installed(store, field.kind)


def _fields_of(store: Typestore, name: str) -> dict[str, Field]:
    fields = {}
    described: Any = store.fielddefs[name][1]
    for field, node in described:
        (kind, detail), length = node, 0.0
        if kind in (Nodetype.ARRAY, Nodetype.SEQUENCE):
            (kind, detail), length = detail[0], detail[1] or math.inf
        leaf = TEXT if "string" in detail[0] else NUMBER
        fields[field] = Field(detail if kind == Nodetype.NAME else leaf, length)
    return fields


def definitions(message_type: str, definition: str, *, is_ros1: bool) -> Definitions | None:
    """Return what gives the fields of a type and of those inside it, if it is defined."""
    store = _store_of(message_type, definition, is_ros1)
    return partial(_fields_of, store) if store else None


def decoder(
    message_type: str, definition: str, *, is_ros1: bool
) -> Callable[[bytes], object] | None:
    """Return what deserialises a type, if it is defined."""
    store = _store_of(message_type, definition, is_ros1)
    if store is None:
        return None
    if store is known_types():
        return partial(_decode_undefined, message_type)
    decode = store.deserialize_ros1 if is_ros1 else store.deserialize_cdr
    return partial(decode, typename=message_type)


def _decode_undefined(message_type: str, data: bytes) -> object:
    if message_type == "sensor_msgs/msg/Range":  # it gained a field after Humble
        try:
            return known_types().deserialize_cdr(data, message_type)
        except Exception:
            return known_types(Stores.ROS2_HUMBLE).deserialize_cdr(data, message_type)
    return known_types().deserialize_cdr(data, message_type)
