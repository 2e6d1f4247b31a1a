from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from oosm_tracker.records import SECOND
from oosm_tracker.ros.stage import BufferStage


def stamped(second):
    return SimpleNamespace(header=SimpleNamespace(stamp=SimpleNamespace(sec=second, nanosec=0)))


def seconds(messages):
    return [message.header.stamp.sec for message in messages]


def test_late_messages_pass_at_once_with_their_lag():
    stage, passed, told = BufferStage(max_lag=3.0), [], []
    stage.registerCallback(passed.append)
    for output in (stage.late, stage.dropped):
        output.registerCallback(lambda message, *rest: told.append((*seconds([message]), *rest)))
    for second in (1, 4, 5, 2, 1):
        stage.add(stamped(second))
    assert seconds(passed) == [1, 4, 5, 2]
    assert told == [(2, 3.0, 2), (1, "max_lag")]
    assert seconds(stage.since(2 * SECOND)) == [2, 4, 5]
    assert stage.counts == {"on_time": 3, "late": 1, "max_lag": 1}


@given(st.lists(st.integers(0, 30)), st.integers(0, 10), st.integers(1, 10))
def test_sorting_passes_each_message_in_order_or_counts_it(stamps, max_lag, steps):
    stage, passed, dropped = BufferStage(max_lag=max_lag, max_lag_steps=steps, sort=True), [], []
    stage.registerCallback(passed.append)
    stage.dropped.registerCallback(lambda message, _: dropped.append(message))
    for second in stamps:
        stage.add(stamped(second))
    stage.advance(100 * SECOND)
    assert seconds(passed) == sorted(seconds(passed))
    assert sorted(seconds(passed + dropped)) == sorted(stamps)


def test_with_a_clock_a_wild_stamp_costs_only_itself():
    clock = SimpleNamespace(now=lambda: SimpleNamespace(nanoseconds=10 * SECOND))
    stage, passed = BufferStage(clock=clock, sort=True), []
    stage.registerCallback(passed.append)
    for second in (9, 5000, 10):
        stage.add(stamped(second))
    stage.flush()
    assert seconds(passed) == [9, 10]


def test_it_sorts_between_a_real_subscriber_and_a_real_cache(probe):
    filters = pytest.importorskip("message_filters", reason="message_filters is not installed")
    from geometry_msgs.msg import PointStamped

    stage = BufferStage(filters.Subscriber(probe.node, PointStamped, "in"), max_lag=2.0, sort=True)
    cache = filters.Cache(stage, 10)
    publisher = probe.publisher("geometry_msgs/PointStamped", "in")
    for second in (1, 3, 2, 9):
        message = PointStamped()
        message.header.stamp.sec = second
        publisher.publish(message)
    probe.until(lambda: len(cache.cache_msgs) == 3)
    assert seconds(cache.cache_msgs) == [1, 2, 3]


def test_the_node_subscribes_through_message_filters_where_installed(rig):
    filters = pytest.importorskip("message_filters", reason="message_filters is not installed")
    rig = rig()
    subscriber = rig.node.pipeline.inputs.subscriptions["a"].filter
    cache = filters.Cache(subscriber, 10)
    rig.send("a", 100, [1.0, 2.0])
    assert isinstance(subscriber, filters.Subscriber)
    assert seconds(cache.cache_msgs) == [100]
