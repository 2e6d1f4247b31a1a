"""Joint probabilistic data association: each pair's probability, given that a track has at most
one detection and a detection at most one track.

Summing over all joint events grows factorially in a crowd. Belief propagation (Williams and Lau
2014) costs a fixed time for each pair, and is exact where the pairs form no loop.
"""

from oosm_tracker.engines.many.rows import DETECTION, ODDS, WEIGHT
from oosm_tracker.numerics.compiled import kernel
from oosm_tracker.records import Array, Integers

ROUNDS = 20
SETTLED = 1e-4
"""The change of every probability below which the rounds end early."""


@kernel
def share(pairs: Array, first: Integers, claims: Array, offers: Array, totals: Array) -> None:
    """Set each pair's WEIGHT to the chance that the detection is the track's.

    A track's claim on a detection is its odds against the track's other offers. A detection's offer
    to a track is its odds against the other tracks' claims. The offers replace the ODDS, so that
    two tracks cannot both live on one target's detections (Mušicki and Evans 2004).
    """
    count = first[first.size - 1]
    for k in range(count):
        offers[k], pairs[k, WEIGHT] = pairs[k, ODDS], 0.0
    for _ in range(ROUNDS):
        moved = False
        for j in range(totals.size):
            totals[j] = 0.0
        for track in range(first.size - 1):
            total = 0.0
            for k in range(first[track], first[track + 1]):
                total += offers[k]
            for k in range(first[track], first[track + 1]):
                weight = offers[k] / (1.0 + total)
                moved = moved or abs(weight - pairs[k, WEIGHT]) > SETTLED
                pairs[k, WEIGHT], claims[k] = weight, pairs[k, ODDS] / (1.0 + (total - offers[k]))
                totals[int(pairs[k, DETECTION])] += claims[k]
        if not moved:
            break
        for k in range(count):
            offers[k] = pairs[k, ODDS] / (1.0 + (totals[int(pairs[k, DETECTION])] - claims[k]))
    for k in range(count):
        pairs[k, ODDS] = offers[k]
