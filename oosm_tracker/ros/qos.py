"""ROS's `qos_overrides.*` parameters: each is honoured, or refused with the reason."""

from collections.abc import Mapping

from rclpy.node import Node
from rclpy.qos import (
    QoSPolicyKind,
    QoSProfile,
    ReliabilityPolicy,
)
from rclpy.qos_overriding_options import QoSOverridingOptions

from oosm_tracker.errors import ConfigError

_USUAL = ("history", "depth", "reliability")
_CHOICES = {
    "history": ("keep_last", "keep_all"),
    "reliability": ("reliable", "best_effort"),
    "durability": ("volatile", "transient_local"),
    "liveliness": ("automatic", "manual_by_topic"),
}
_NUMBERS = ("depth", "deadline", "liveliness_lease_duration")


def subscribing(node: Node, topic: str, profile: QoSProfile) -> dict[str, object]:
    """Return the QoS arguments of `create_subscription`."""
    prefix, given = _given(node, topic, "subscription", _NUMBERS)
    if given.get("durability") == "transient_local":
        if given.get("reliability") == "best_effort":
            raise ConfigError(
                f"{prefix}.durability: a latched message is resent only to a reliable subscriber"
            )
        profile.reliability = ReliabilityPolicy.RELIABLE
    return _arguments(profile, given)


def publishing(node: Node, topic: str, profile: QoSProfile) -> dict[str, object]:
    """Return the QoS arguments of `create_publisher`."""
    return _arguments(profile, _given(node, topic, "publisher", (*_NUMBERS, "lifespan"))[1])


def warn_of_unused(node: Node) -> None:
    """Name the overrides that fit none of a node's topics. Other nodes may share its file."""
    used = {f"{item.topic_name}.subscription" for item in node.subscriptions}
    used |= {f"{item.topic_name}.publisher" for item in node.publishers}
    names = node.get_parameters_by_prefix("qos_overrides")
    for unused in sorted({name.rpartition(".")[0] for name in names} - used):
        node.get_logger().warning(
            f"qos_overrides.{unused} has no effect here; this node has {', '.join(sorted(used))}"
        )


def _given(
    node: Node, topic: str, side: str, numbers: tuple[str, ...]
) -> tuple[str, dict[str, object]]:
    try:
        prefix = f"qos_overrides.{node.resolve_topic_name(topic)}.{side}"
    except RuntimeError as error:
        cause = str(error).partition(", at ")[0].rpartition("name: ")[2]
        raise ConfigError(f"{topic!r} is no topic: {cause}") from None
    given = {name: item.value for name, item in node.get_parameters_by_prefix(prefix).items()}
    for policy, value in given.items():
        if policy in _CHOICES:
            given[policy] = str(value).lower()
            if given[policy] not in (choices := (*_CHOICES[policy], "system_default")):
                raise ConfigError(
                    f"{prefix}.{policy}: {value!r} is not one of {', '.join(choices)}"
                )
        elif policy not in numbers:
            known = ", ".join((*_CHOICES, *numbers))
            raise ConfigError(f"{prefix}.{policy}: no such policy; there are {known}")
        elif type(value) is not int or value < 0:
            raise ConfigError(f"{prefix}.{policy}: expected a whole number, got {value!r}")
    return prefix, given


def _arguments(profile: QoSProfile, given: Mapping[str, object]) -> dict[str, object]:
    kinds = [QoSPolicyKind[name.upper()] for name in dict.fromkeys((*_USUAL, *given))]
    return {"qos_profile": profile, "qos_overriding_options": QoSOverridingOptions(kinds)}
