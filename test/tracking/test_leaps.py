"""A stamp far in the future, given with no arrival time."""

import numpy as np
import pytest

from oosm_tracker.records import SECOND
from scenes import EVERY_CELL, assert_same_tracks, feed, run, scans_of, tracker

SCANS = scans_of(tracker().config, np.arange(1, 41) / 10)


def spoilt(place, seconds, scans=SCANS):
    bad = scans[place]._replace(stamp_ns=scans[place].stamp_ns + round(seconds * SECOND))
    return [*scans[:place], bad, *scans[place:]]


def dropped(made):
    return {name: counts.dropped for name, counts in made.statistics.items() if counts.dropped}


@pytest.mark.parametrize("seconds", [10, 1000, 1.7e9])
@pytest.mark.parametrize("place", [0, 20])
@pytest.mark.parametrize("association", ["single", "id", "gnn"])
def test_it_costs_that_scan_alone(association, place, seconds):
    scans = [scan._replace(ids=["tag"]) for scan in SCANS]
    made, clean = tracker(association=association), run(scans, association=association)
    for scan in spoilt(place, seconds, scans):
        made.add_many([scan])
        ids = [track.id for track in made.tracks]
    assert_same_tracks(made, clean)
    assert ids == [track.id for track in clean.tracks]
    assert dropped(made) == {"a": {"stamp_jump": 1}}
    assert [c.updates for c in made.statistics.values()] == [
        c.updates for c in clean.statistics.values()
    ]
    assert [finding.cause for finding in made.findings] == ["stamp_jump"]


@pytest.mark.parametrize(("name", "method"), {m: (f, m) for f, m in EVERY_CELL}.values())
def test_every_method_goes_back(name, method):
    settings = {"filter": name, "method": method, "start.velocity_std": 1.0}
    assert_same_tracks(run(spoilt(20, 1000), settings), run(SCANS, settings))


def test_it_is_found_among_scans_that_came_together():
    made, scans = tracker(), spoilt(21, 1000)
    for start in range(0, len(scans), 4):
        made.add_many(scans[start : start + 4])
    assert_same_tracks(made, run(SCANS))


def test_the_very_next_scan_is_used_after_a_leap_that_no_delay_explains():
    assert feed(tracker(), spoilt(20, 1e6))[21].status == "on_time"


def test_a_pause_stands_once_a_later_stamp_follows_it():
    later = [scan._replace(stamp_ns=scan.stamp_ns + 100 * SECOND) for scan in SCANS[:2]]
    made = run([*SCANS[:20], later[0], SCANS[20], later[1], *SCANS[21:]])
    assert made.newest_stamp_ns == later[1].stamp_ns
    assert dropped(made) == {"a": {"max_lag": 10}, "b": {"max_lag": 10}}
