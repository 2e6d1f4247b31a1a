import numpy as np
import pytest

from oosm_tracker.analysis.advice.check import Showing, gain, harm

ONES = np.ones(12)
OLD = Showing(ONES, ONES, gated=0.0, needlessly_gated=0.0, restarts=0, lost=0.0, tracks=1)


@pytest.mark.parametrize(
    ("worse", "word"),
    [
        ({"restarts": 1}, "restarts"),
        ({"gated": 0.02, "needlessly_gated": 0.02}, "gates"),
        ({"lost": 0.02}, "no track"),
        ({"squares": 1.1 * ONES}, "error"),
    ],
)
def test_a_better_likelihood_excuses_no_harm(worse, word):
    assert word in harm(OLD, OLD._replace(surprises=-9 * ONES, **worse))


def test_gating_outliers_is_no_harm():
    assert not harm(OLD, OLD._replace(gated=0.1))


def test_a_gain_must_show_in_most_blocks():
    assert gain(OLD, OLD._replace(squares=0.8 * ONES))
    assert not gain(OLD, OLD._replace(surprises=np.r_[-100.0, np.linspace(0.9, 1.1, 11)]))
