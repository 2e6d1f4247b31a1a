"""A `Config` as described ROS parameters, and changing them while the node runs."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

from rcl_interfaces.msg import (
    FloatingPointRange,
    IntegerRange,
    ParameterDescriptor,
    SetParametersResult,
)
from rclpy.node import Node
from rclpy.parameter import Parameter as RosParameter

from oosm_tracker.config.declaration import Parameter, declared
from oosm_tracker.config.dumps import setting_it_matters
from oosm_tracker.config.loading import Config, flatten, load_config
from oosm_tracker.config.yaml_file import read_parameters
from oosm_tracker.errors import ConfigError, TrackerError

_LARGEST_INTEGER = 2**63 - 1


@dataclass(frozen=True)
class Sources:
    """Where parameters come from. ROS's own overrides beat `files`; `overrides` beat both."""

    files: Sequence[str | os.PathLike[str]] = ()
    overrides: Mapping[str, object] = field(default_factory=dict)


def load(node: Node, sources: Sources) -> Config:
    """Return the configuration of a node that has declared its overrides automatically."""
    given: dict[str, object] = {}
    for path in sources.files:
        given |= read_parameters(os.fspath(path), node.get_name())
    from_ros = {name: value.value for name, value in node.get_parameters_by_prefix("").items()}
    if not from_ros.get("use_sim_time"):  # rclpy always declares this one
        from_ros.pop("use_sim_time", None)
    given |= from_ros
    overrides = flatten(sources.overrides)
    try:
        config = load_config(given, overrides=overrides)
    except ConfigError as error:
        place = os.fspath(sources.files[0]) if sources.files else "with no --config"
        raise ConfigError(f"{place}: {error}") from None
    _pass_to_ros(node, {name: v for name, v in (given | overrides).items() if v is not None})
    return config


def _pass_to_ros(node: Node, given: Mapping[str, object]) -> None:
    if Parameter(False, "", kind=bool).check("use_sim_time", given.get("use_sim_time", False)):
        node.set_parameters([RosParameter("use_sim_time", value=True)])
    for name, value in given.items():
        if name.startswith("qos_overrides.") and not node.has_parameter(name):
            node.declare_parameter(name, value, ParameterDescriptor(read_only=True))


def declare(node: Node, config: Config, apply: Callable[[Config], None] | None) -> None:
    """Declare every parameter. `apply` takes each accepted change; with none, all are fixed."""
    declarations = []
    for name, parameter, value in declared(config):
        if node.has_parameter(name):
            node.undeclare_parameter(name)
        descriptor = _descriptor(parameter, read_only=apply is None or not parameter.live)
        is_unset = setting_it_matters(name) and name not in config.given
        declarations.append((name, None if is_unset else _ros_value(value), descriptor))
    node.declare_parameters("", declarations, ignore_override=True)
    names = {name for name, _, _ in declarations}

    def on_set(parameters: Sequence[RosParameter]) -> SetParametersResult:
        nonlocal config
        changes = {item.name: item.value for item in parameters if item.name in names}
        if apply is None or not changes:
            return SetParametersResult(successful=True)
        try:
            for name in (name for name in config.given if changes.get(name, "") is None):
                raise ConfigError(f"{name}: cannot be unset while running")
            changed = config.replace(changes)
            apply(changed)
        except TrackerError as error:
            return SetParametersResult(successful=False, reason=str(error))
        config = changed
        return SetParametersResult(successful=True)

    node.add_on_set_parameters_callback(on_set)


def _ros_value(value: object) -> object:
    if isinstance(value, tuple):
        return list(value) or None  # ROS has no type for an empty list.
    return min(value, _LARGEST_INTEGER) if type(value) is int else value


def _descriptor(parameter: Parameter, read_only: bool) -> ParameterDescriptor:
    # Typed dynamically, so that 30 and "1e-3" are numbers here as they are in a file.
    descriptor = ParameterDescriptor(
        description=parameter.description, read_only=read_only, dynamic_typing=True
    )
    low, high = parameter.minimum, parameter.maximum
    if parameter.choices:
        descriptor.additional_constraints = f"one of {', '.join(parameter.choices)}"
    elif low is not None and (high is None or parameter.many):
        descriptor.additional_constraints = f"at least {low:g}"
    elif low is not None and high is not None and parameter.kind is int:
        span = IntegerRange(from_value=int(low), to_value=min(int(high), _LARGEST_INTEGER))
        descriptor.integer_range = [span]
    elif low is not None and high is not None:
        span = FloatingPointRange(from_value=float(low), to_value=float(high))
        descriptor.floating_point_range = [span]
    return descriptor
