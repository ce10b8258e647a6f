"""Which of the changes that a training found are tried together. A set of them is a bit set."""

import numpy as np

from phv.base.arrays import Ints, Singles, Table
from phv.base.parts import list_of
from phv_ssw.simd.jit import subroutine

MAX_SINGLES, MAX_LINKED = 10, 4  # the haplotypes that one training may offer
MIN_EXPECTED = 0.5  # reads that truly have a change
MAJORITY = 0.5
MIN_LINKED_SCORE = -5.0  # a gap that scores less is likely the error of a read, and would spoil the set that it links
MIN_LINKING_READS = 4.0  # that link changes confidently


@subroutine
def combinations(changes: Table, sets: Ints, weights: Singles) -> list[int]:
    """Those that reads link, the consensus, and uncertain changes alone. `sets` are what each read has."""
    if len(changes) < 2:
        return [1 << index for index in range(len(changes))]
    credible, consensus, scores = 0, 0, np.empty(len(changes))
    for index, change in enumerate(changes):
        credible |= 1 << index if change.score > MIN_LINKED_SCORE else 0
        consensus |= 1 << index if change.fraction > MAJORITY else 0
    linked, supports = list_of(0), np.zeros(len(sets) + 1)
    linked.append(0)
    for read, members in enumerate(sets):
        if members & credible not in linked:
            linked.append(members & credible)
        supports[linked.index(members & credible)] += weights[read]
    # A rare set that adds nothing to the confident ones is mostly from reads that cover only a part of the region.
    # It is tried only if it might be the second haplotype, since the backbone is rarer still.
    enough, supports[0] = min(MIN_LINKING_READS, supports[0] + MIN_EXPECTED), 0.0
    tried, confident = list_of(0), 0
    for _ in range(MAX_LINKED):
        commonest = np.argmax(supports)
        support, supports[commonest] = supports[commonest], 0.0
        confident |= linked[commonest] * (support >= MIN_LINKING_READS)
        if support >= MIN_EXPECTED and (support >= enough or linked[commonest] & ~confident):
            tried.append(linked[commonest])
    tried.append(consensus)
    for index, change in enumerate(changes):
        scores[index] = -np.inf if confident >> index & 1 else change.score
    for _ in range(MAX_SINGLES):
        best = int(np.argmax(scores))
        if scores[best] > -np.inf:
            tried.append(1 << best)
            scores[best] = -np.inf
    return tried
