import numpy as np

from oosm_tracker.analysis.advice.ranking import Allowance, Trial, ranked


def order(**figures):
    trials = [
        Trial(method, np.array([error]), np.array([consistency]), 1.0, 0.0, 0.0, 0, 0.0)
        for method, (error, consistency) in figures.items()
    ]
    return [trial.method for trial in ranked(trials, Allowance())]


def test_an_overconfident_method_is_not_first_even_where_all_are_overconfident():
    assert order(fpf_naive=(0.5, 354), replay=(0.6, 200)) == ["replay", "fpf_naive"]
    assert order(fpf_naive=(0.5, 354), bl1=(0.7, 1.1)) == ["bl1", "fpf_naive"]


def test_an_overconfident_replay_yields_only_to_an_honest_method_that_is_as_accurate():
    assert order(replay=(0.6, 9), fpf_ci=(0.6, 1.5))[0] == "fpf_ci"
    assert order(replay=(0.6, 9), discard=(3.0, 1.5))[0] == "replay"


def test_a_tie_goes_to_the_exact_method():
    assert order(bl1=(0.595, 1), replay=(0.6, 1))[0] == "replay"
