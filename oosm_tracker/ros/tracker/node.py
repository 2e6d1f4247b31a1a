"""The tracker as a ROS 2 node, which under `node.managed` is a lifecycle node."""

import traceback
from collections.abc import Callable

from rclpy.lifecycle import LifecycleNodeMixin, TransitionCallbackReturn

from oosm_tracker.config.loading import Config
from oosm_tracker.errors import TrackerError
from oosm_tracker.ros import parameters
from oosm_tracker.ros.configured_node import ConfiguredNode
from oosm_tracker.ros.outputs import Outputs
from oosm_tracker.ros.schedule import Schedule
from oosm_tracker.ros.tracker.bond import HEARTBEAT_PERIOD, Bond
from oosm_tracker.ros.tracker.pipeline import Pipeline
from oosm_tracker.tracking.tracker import Tracker


class TrackerNode(ConfiguredNode, LifecycleNodeMixin):  # type: ignore[misc]
    """Tracks what the configured sensors publish. `options` are those of rclpy's `Node`.

    A node that is not managed configures and activates itself, and has no lifecycle services.
    """

    def __init__(self, sources: parameters.Sources, **options: object) -> None:
        self._pipeline: Pipeline | None = None
        self._is_active = False
        ConfiguredNode.__init__(self, "oosm_tracker", sources, **options)
        parameters.declare(self, self.config, self._reconfigure)
        self.outputs = Outputs(self, self._reset)
        self._schedule = Schedule(self)
        self._bond = Bond(self) if self.config.node.managed else None
        if self._bond:
            LifecycleNodeMixin.__init__(self)
            self.get_logger().info("managed: waiting to be configured and activated")
        else:
            self._configure()
            self._activate()

    @property
    def pipeline(self) -> Pipeline:
        """What there is once the node is configured."""
        if self._pipeline is None:
            raise TrackerError("the node is not configured")
        return self._pipeline

    @property
    def tracker(self) -> Tracker:
        """The tracker."""
        return self.pipeline.tracker

    def on_configure(self, _: object) -> TransitionCallbackReturn:
        """Check the sensors' types and paths, and compile."""
        return self._transition(self._configure)

    def on_activate(self, _: object) -> TransitionCallbackReturn:
        """Subscribe, publish, and keep the bond alive."""
        return self._transition(self._activate)

    def on_deactivate(self, _: object) -> TransitionCallbackReturn:
        """Unsubscribe, clear the tracks and end the bond."""
        return self._transition(self._deactivate)

    def on_cleanup(self, _: object) -> TransitionCallbackReturn:
        """Let go of the tracker."""
        return self._transition(self._clean_up)

    on_shutdown = on_error = on_cleanup

    def on_jump(self) -> None:
        """Start afresh."""
        if self._is_active:
            self.pipeline.on_jump()

    def sum_up(self) -> None:
        """Account for every scan in the log."""
        if self._pipeline:
            self._pipeline.sum_up()

    def _transition(self, step: Callable[[], None]) -> TransitionCallbackReturn:
        try:
            step()
        except TrackerError as error:
            self.get_logger().error(str(error))
            self._deactivate()
            return TransitionCallbackReturn.FAILURE
        except Exception:
            self.get_logger().error(traceback.format_exc())  # rclpy would say nothing of it.
            raise
        return TransitionCallbackReturn.SUCCESS

    def _configure(self) -> None:
        self._pipeline = Pipeline(self, self.outputs, self._schedule)

    def _activate(self) -> None:
        self._is_active = True
        self.pipeline.start()
        if self._bond:
            self._bond.form()
            self._schedule.every(HEARTBEAT_PERIOD, self._bond.beat)

    def _deactivate(self) -> None:
        if self._is_active:
            self._is_active = False
            self._schedule.clear()
            self.pipeline.stop()
            if self._bond:
                self._bond.beat(active=False)

    def _clean_up(self) -> None:
        self._deactivate()
        if self._pipeline:
            self._pipeline.close()
        self._pipeline = None

    def _reconfigure(self, config: Config) -> None:
        if self._pipeline:
            self._pipeline.reconfigure(config)
        self.config = config

    def _reset(self) -> None:
        if self._is_active:
            self.pipeline.reset()
