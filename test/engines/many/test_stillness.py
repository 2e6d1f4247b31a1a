"""Motion speaks for a target only where the scenery stands still."""

import numpy as np
import pytest

from oosm_tracker.records import nanoseconds
from scenes import tracker

TARGETS, GHOSTS = [[0.0, -20.0], [10.0, -20.0], [20.0, -20.0]], [[-20.0, 0.0], [-20.0, 10.0]]
DOUBTFUL = 1.7
"""A mean score between those of false alarms, 0, and targets, 6, and too low to pass by itself."""


def share_shown(speed, robot=0.0, in_world=True, ghosts=GHOSTS, velocity_std=2.0):
    """Return the share of the last 5 s in which a doubtful thing that moves along x is shown."""
    made = tracker({"motion.q": 0.1, "start.velocity_std": velocity_std}, association="gnn")
    random, shown = np.random.default_rng(0), []
    for t in np.arange(120) / 10:
        thing, place = np.array([speed * t, 20.0]), np.array([robot * t, 0.0])
        points = np.array([thing, *TARGETS, *ghosts, *random.uniform(-60, 60, (3, 2))]) - place
        levels = random.normal([DOUBTFUL, 6.0, 6.0, 6.0] + [0.0] * (len(points) - 4), 1.0)
        pose = {"position": place} if in_world else {}
        made.add("a", nanoseconds(1 + t), random.normal(points, 0.3), scores=levels, **pose)
        wanted = thing if in_world else thing - place
        shown.append(any(np.hypot(*(track.state[:2] - wanted)) < 2.0 for track in made.tracks))
    assert len(made.tracks) - shown[-1] == len(TARGETS)
    return np.mean(shown[-50:])


@pytest.mark.parametrize(("robot", "ghosts"), [(0.0, GHOSTS), (2.0, [])])
def test_a_doubtful_track_is_shown_if_it_moves(robot, ghosts):
    assert share_shown(2.0, robot, ghosts=ghosts) == 1.0
    assert share_shown(0.0, robot, ghosts=ghosts) < 0.1


@pytest.mark.parametrize("ghosts", [GHOSTS, []])
def test_scenery_gains_nothing_from_a_frame_that_moves(ghosts):
    assert share_shown(0.0, robot=2.0, in_world=False, ghosts=ghosts) < 0.1


def test_a_speed_far_beyond_velocity_std_counts_for_nothing():
    assert share_shown(2.0, velocity_std=0.5) < 0.1
