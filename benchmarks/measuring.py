"""Times contenders in turn, and holds a ratio against its target."""

import gc
from typing import NamedTuple

import numpy as np

ROUNDS = 15


class Result(NamedTuple):
    """One pass of a contender: seconds for each unit of work, and where it ended."""

    seconds: float
    answer: object = None


def race(*contenders, rounds=ROUNDS, tolerance=1e-9):
    """Return each contender's best µs over alternating rounds; their answers must agree."""
    times = [[] for _ in contenders]
    for _ in range(rounds):
        answers = []
        for contender, own in zip(contenders, times, strict=True):
            gc.collect()
            seconds, answer = contender()
            own.append(seconds)
            answers += [] if answer is None else [np.asarray(answer, dtype=float)]
        for other in answers[1:]:
            np.testing.assert_allclose(answers[0], other, rtol=0, atol=tolerance)
    return [1e6 * min(own) for own in times]


def faster(work, ours, peer, theirs, target):
    """Return the line for a target of being so many times as fast."""
    return _line(work, ours, peer, theirs, "µs", theirs / ours, "as fast", "≥", target)


def at_most(work, ours, peer, theirs, target, unit="µs"):
    """Return the line for a target of costing at most so many times as much."""
    return _line(work, ours, peer, theirs, unit, ours / theirs, "as much", "≤", target)


def _line(work, ours, peer, theirs, unit, ratio, words, sign, target):
    verdict = "met" if (ratio >= target if sign == "≥" else ratio <= target) else "MISSED"
    return (
        f"{work:<34}{ours:>9.2f} {unit:<2} | {peer:<24}{theirs:>10.2f} {unit:<2} | "
        f"{ratio:7.2f}x {words}, target {sign} {target:g}: {verdict}"
    )
