import pytest


def relayed(probe, count, **faults):
    """Send numbers through a relay; return each that came out, with its delay."""
    from std_msgs.msg import Int64

    from oosm_tracker.ros.tools.relay_node import RelayNode

    relay = probe.add(RelayNode("in", "out", cli_args=probe.ros_args, **faults))
    clock, sent, came = probe.node.get_clock(), [], []

    def note(message):
        came.append((message.data, (clock.now() - sent[message.data]).nanoseconds / 1e9))

    probe.node.create_subscription(Int64, "out", note, 1000)
    publisher = probe.publisher("std_msgs/Int64", "in")
    for number in range(count):
        sent.append(clock.now())
        publisher.publish(Int64(data=number))
    probe.until(lambda: len(came) + relay.lost == count)
    return came


def test_a_fixed_delay_keeps_every_message_and_their_order(probe):
    numbers, delays = zip(*relayed(probe, 50, delay=0.1), strict=True)
    assert list(numbers) == list(range(50))
    assert min(delays) >= 0.1


def test_jitter_reorders_and_loss_takes_its_share(probe):
    numbers = [number for number, _ in relayed(probe, 400, jitter=0.2, loss=0.25, seed=1)]
    assert numbers != sorted(numbers)
    assert len(set(numbers)) == len(numbers) == pytest.approx(300, abs=30)


def test_a_topic_cannot_be_relayed_to_itself(probe):
    from oosm_tracker import ConfigError
    from oosm_tracker.ros.tools.relay_node import RelayNode

    with pytest.raises(ConfigError, match="itself"):
        RelayNode("in", f"{probe.namespace}/in", cli_args=probe.ros_args)
