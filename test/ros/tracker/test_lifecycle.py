"""`node.managed`, driven by the calls that Nav2's lifecycle manager makes."""

import pytest

from oosm_tracker import TrackerError

XY = {"measures": ["x", "y"], "std": [0.1, 0.1]}
CONFIGURE, CLEAN_UP, ACTIVATE, DEACTIVATE, SHUT_DOWN, SHUT_DOWN_ACTIVE = 1, 2, 3, 4, 5, 7


@pytest.fixture
def managed(probe):
    """Starts a node, and gives it with what changes its state and returns the new one."""
    from lifecycle_msgs.msg import Transition
    from lifecycle_msgs.srv import ChangeState, GetState

    from oosm_tracker.ros.parameters import Sources
    from oosm_tracker.ros.tracker.node import TrackerNode

    def change(number):
        done = probe.call(
            ChangeState, "oosm_tracker/change_state", transition=Transition(id=number)
        )
        return done.success, probe.call(GetState, "oosm_tracker/get_state").current_state.label

    def start(**sensor):
        sensors = {"a": XY | {"type": "geometry_msgs/PointStamped"} | sensor}
        sources = Sources(overrides={"node.managed": True, "sensors": sensors})
        return probe.add(TrackerNode(sources, cli_args=probe.ros_args)), change

    return start


def test_it_compiles_on_configure_and_tracks_only_while_active(probe, managed):
    node, change = managed()
    tracks = probe.listen("oosm_tracker/TrackArray", "oosm_tracker/tracks")
    for _ in range(2):
        with pytest.raises(TrackerError, match="not configured"):
            node.tracker  # noqa: B018
        assert change(CONFIGURE) == (True, "inactive")
        for count in (1, 2):
            assert not [s for s in node.subscriptions if s.topic_name.endswith("/a")]
            assert change(ACTIVATE) == (True, "active")
            publisher = probe.publisher("geometry_msgs/PointStamped", "a")
            message = publisher.msg_type()
            message.header.stamp = node.get_clock().now().to_msg()
            publisher.publish(message)
            probe.until(lambda: tracks and tracks[-1].tracks)
            assert change(DEACTIVATE) == (True, "inactive")
            probe.until(lambda: not tracks[-1].tracks)
            assert (node.tracker.statistics["a"].received, list(node.timers)) == (count, [])
        assert change(CLEAN_UP) == (True, "unconfigured")
    assert change(SHUT_DOWN) == (True, "finalized")


def test_a_wrong_path_fails_the_transition_and_is_logged(managed, capfd):
    _, change = managed(fields={"x": "point.east", "y": "point.y"})
    assert change(CONFIGURE) == (False, "unconfigured")
    assert "its fields are x, y, z" in capfd.readouterr().err


def test_a_parameter_that_is_set_before_configuring_holds(managed):
    from rclpy.parameter import Parameter

    node, change = managed()
    assert node.set_parameters([Parameter("max_lag", value=0.25)])[0].successful
    change(CONFIGURE), change(ACTIVATE)
    assert node.tracker.config.max_lag == 0.25
    assert change(SHUT_DOWN_ACTIVE) == (True, "finalized")
    assert not list(node.timers)


def test_the_bond_beats_while_active_and_is_then_ended(probe, managed):
    pytest.importorskip("bond.msg", reason="bond is not installed")
    _, change = managed()
    beats = probe.listen("bond/Status", "bond")
    change(CONFIGURE), change(ACTIVATE)
    probe.until(lambda: len(beats) > 1)
    assert {(beat.id, beat.active) for beat in beats} == {("oosm_tracker", True)}
    change(DEACTIVATE)
    probe.until(lambda: not beats[-1].active)


def test_a_node_that_is_not_managed_has_no_lifecycle(rig):
    assert not [s for s in rig().node.services if "change_state" in s.srv_name]
