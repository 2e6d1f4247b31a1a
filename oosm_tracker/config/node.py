"""Parameters that only the ROS nodes read: `node.*`."""

from dataclasses import dataclass

from oosm_tracker.config.declaration import parameter


@dataclass(frozen=True)
class NodeConfig:
    """The node's queues and side outputs."""

    reliable: bool = parameter(
        False, "Subscribe reliably: nothing is lost in transport, but best-effort is not heard."
    )
    queue_depth: int = parameter(
        1000, "Messages that the middleware keeps for each topic.", minimum=1, maximum=100_000
    )
    max_backlog: float = parameter(
        0.25,
        "Seconds of work that may wait; past that the oldest scans are dropped as `overload`.",
        minimum=0.001,
        maximum=1e6,
        live=True,
    )
    marker_rate: float = parameter(
        5.0, "Hz of `~/markers`; 0.0 publishes none.", minimum=0.0, maximum=1000.0
    )
    marker_size: float | None = parameter(
        None,
        "Metres across a track's dot; other markers scale with it. Unset, it follows the scene.",
        minimum=1e-3,
        maximum=1e6,
        live=True,
    )
    diagnostic_rate: float = parameter(1.0, "Hz of `/diagnostics`.", minimum=0.01, maximum=100.0)
    silence: float = parameter(
        5.0,
        "Seconds without a message after which a sensor is reported.",
        minimum=0.0,
        maximum=1e6,
        live=True,
    )
    child_frame: str = parameter("target", "The `child_frame_id` of `~/odometry` and tf.")
    managed: bool = parameter(
        False, "Be a lifecycle node, which compiles on configure and subscribes on activate."
    )
