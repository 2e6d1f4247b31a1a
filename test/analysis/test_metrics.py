import math

import numpy as np
import pytest

from oosm_tracker.analysis.metrics import IdentitySwitches, gospa


def test_gospa_adds_distances_and_half_the_cutoff_for_each_miss_and_false_track():
    truths, tracks = [[0, 0], [50, 0]], [[3, 4], [0, 90], [0, -90]]
    assert gospa(tracks, truths, cutoff=10) == pytest.approx(math.sqrt(25 + 3 * 50))
    assert gospa(np.empty((0, 2)), truths, cutoff=10, order=1) == pytest.approx(10)


def test_targets_that_pass_closely_are_no_switch_but_a_swap_is():
    switches = IdentitySwitches(cutoff=2.0)
    for tracks, targets in (((-5, 5), (-5, 5)), ((0.4, -0.4), (-0.4, 0.4)), ((5, -5), (5, -5))):
        switches.update("ab", np.c_[list(tracks)], "pq", np.c_[list(targets)])
    assert switches.count == 0
    switches.update("ba", [[5], [-5]], "pq", [[5], [-5]])
    assert switches.count == 2
