"""Parameters that only the ROS node reads: `node.*`."""

from dataclasses import dataclass

from oosm_tracker.config.declaration import parameter


@dataclass(frozen=True)
class NodeConfig:
    """The node's queues and side outputs."""

    marker_rate: float = parameter(5.0, "Hz at which markers are published.", minimum=0.0)
