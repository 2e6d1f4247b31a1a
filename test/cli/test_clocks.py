"""Bags whose stamps are simulated, while their receive times are the wall clock's."""

import json

import numpy as np
import pytest

from oosm_tracker import load_config
from oosm_tracker.recordings.playback import BagPlayback, clock_of, lists_a_clock
from oosm_tracker.records import SECOND

WALL = 1.8e9
XY = {"measures": ["x", "y"], "std": [0.1, 0.1]}
CONFIG = load_config({"sensors": {"a": XY, "b": XY}})


@pytest.fixture
def simulation(bags):
    """Writes 10 s in which b is 0.3 s late, simulated at `pace` times real time."""

    def write(pace=1.0, clock=False, origin=WALL, more=()):
        times = 5 + np.arange(100) / 10
        records = [(t, "/a", bags.point(t, t, 0.0)) for t in times]
        records += [(t + 0.35, "/b", bags.point(t + 0.05, t, 0.0)) for t in times]
        records += [(t - 0.001, "/clock", bags.clock(t)) for t in 5 + np.arange(210) / 20 if clock]
        return bags.write([*((origin + t / pace, *rest) for t, *rest in records), *more])

    return write


@pytest.mark.parametrize(("pace", "clock"), [(1.0, False), (0.3, False), (4.0, False), (0.3, True)])
def test_inspect_gives_latencies_relative_to_the_other_topics(command, simulation, pace, clock):
    source = simulation(pace, clock)
    a, b = json.loads(command("inspect", source, "--json").out)["sensors"].values()
    assert (a["latency"]["max"], b["latency"]["median"]) == pytest.approx((0.0, 0.3), abs=1e-3)
    assert a["findings"] == b["findings"] == []
    assert ("relative to that of /a" in command("inspect", source).out) != clock


def test_a_topic_on_the_wall_clock_keeps_its_own_latency(command, simulation, bags):
    wall = [(WALL + t + 0.02, "/c", bags.point(WALL + t, 0.0, 0.0)) for t in range(5, 15)]
    found = json.loads(command("inspect", simulation(more=wall), "--json").out)["sensors"]
    latencies = [sensor["latency"]["median"] for sensor in found.values()]
    assert latencies == pytest.approx([0.0, 0.3, 0.02], abs=1e-3)
    assert [sensor["latency_relative_to"] for sensor in found.values()] == ["/a", "/a", None]


@pytest.mark.parametrize(
    ("options", "clock"),
    [({}, "stamps"), ({"clock": True}, "recorded"), ({"origin": 0.0}, "receive times")],
)
def test_a_bag_is_played_with_the_clock_that_fits_its_stamps(simulation, options, clock):
    source = simulation(**options)
    assert clock_of(source, CONFIG) == clock
    assert lists_a_clock(source) == (clock == "recorded")


@pytest.mark.parametrize(("pace", "clock"), [(1.0, False), (0.3, False), (4.0, False), (0.3, True)])
def test_playback_keeps_the_lateness_at_any_pace(simulation, pace, clock):
    latencies = {"/a": [], "/b": []}
    for now_ns, topic, data in BagPlayback(simulation(pace, clock), CONFIG):
        sec, nanosec = np.frombuffer(data[4:12], "<i4")
        latencies[topic.name].append(now_ns / SECOND - sec - nanosec / SECOND)
    assert latencies["/a"] == pytest.approx([0.0] * 100, abs=1e-3)
    assert latencies["/b"][:95] == pytest.approx([0.3] * 95, abs=1e-3)
    assert len(latencies["/b"]) == 100
