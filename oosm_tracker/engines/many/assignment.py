"""The assignment of detections to tracks with the greatest total gain.

This is the shortest augmenting path method of Jonker and Volgenant (1987), on the gated pairs
alone. A search reaches only the tracks that compete, so separated targets cost one step each.
"""

import math

from oosm_tracker.engines.many.rows import DETECTION, GAIN, TRACK, WEIGHT
from oosm_tracker.numerics.compiled import kernel
from oosm_tracker.records import Array, Integers

NONE = -1
TAKEN_BY, VIA, FRONTIER, LINKS = range(4)
"""For each detection: the pair that holds it, the pair by which the search came, and a list."""
PRICE, DISTANCE, PRICES = range(3)


@kernel
def assign(pairs: Array, first: Integers, held: Integers, links: Integers, prices: Array) -> None:
    """Give the best pairs a WEIGHT of 1, among those with a positive GAIN. A track may go without.

    `held` gets each track's pair or NONE, and links[TAKEN_BY] each detection's.
    """
    taken_by, via, frontier = links[TAKEN_BY], links[VIA], links[FRONTIER]
    price, distance = prices[PRICE], prices[DISTANCE]
    for j in range(taken_by.size):
        taken_by[j], price[j], distance[j] = NONE, 0.0, math.inf
    for root in range(held.size):
        held[root] = NONE
        # The search ends at a free detection, or at a track that gives its own up.
        track, level, settled, reached = root, 0.0, 0, 0
        shortest, giver, free = 0.0, root, NONE
        while True:
            for k in range(first[track], first[track + 1]):
                j = int(pairs[k, DETECTION])
                length = level + price[j] - pairs[k, GAIN]
                if pairs[k, GAIN] > 0.0 and length < distance[j] - 1e-12:
                    if distance[j] == math.inf:
                        frontier[reached] = j
                        reached += 1
                    distance[j], via[j] = length, k
            nearest = settled
            for n in range(settled, reached):
                nearest = n if distance[frontier[n]] < distance[frontier[nearest]] else nearest
            if settled == reached or distance[frontier[nearest]] >= shortest:
                break
            j = frontier[nearest]
            if taken_by[j] == NONE:
                shortest, free = distance[j], j
                break
            frontier[nearest], frontier[settled] = frontier[settled], j
            settled += 1
            track = int(pairs[taken_by[j], TRACK])
            level = distance[j] + pairs[taken_by[j], GAIN] - price[j]
            if level < shortest:
                shortest, giver = level, track
        for n in range(reached):
            j = frontier[n]
            price[j] += shortest - distance[j] if n < settled else 0.0
            distance[j] = math.inf
        if free == NONE and giver != root:
            free, held[giver] = int(pairs[held[giver], DETECTION]), NONE
        while free != NONE:
            k = taken_by[free] = via[free]
            track = int(pairs[k, TRACK])
            free = NONE if track == root else int(pairs[held[track], DETECTION])
            held[track] = k
    for k in range(first[held.size]):
        pairs[k, WEIGHT] = held[int(pairs[k, TRACK])] == k
