"""What lets the output of `ros2 param dump`, which lists every parameter, load back unchanged."""

from collections.abc import MutableMapping
from fnmatch import fnmatchcase

_TELLING = ("confirm.*", "sensors.*.yaw")
_IN_EVERY_DUMP = {"association", "fpf.ci_weights", "log.date_order", "node.queue_depth", "seed"}


def setting_it_matters(name: str) -> bool:
    """Say whether giving a parameter its default differs from leaving it out."""
    return any(fnmatchcase(name, pattern) for pattern in _TELLING)


def unset_old_defaults(parameters: MutableMapping[str, object]) -> None:
    """In a dump of release 0.1, unset the defaults that would now be taken for choices."""
    is_dump = parameters.keys() >= _IN_EVERY_DUMP and None in parameters.values()
    if not is_dump or "life" in parameters:
        return
    if parameters["association"] == "id":  # That release confirmed an identity at once.
        parameters.update({"confirm.hits": None, "confirm.scans": None})
    if parameters.get("node.marker_size") == 0.3:
        parameters["node.marker_size"] = None
    for name, value in parameters.items():
        if fnmatchcase(name, "sensors.*.yaw") and value == 0:
            parameters[name] = None
