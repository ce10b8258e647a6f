"""Read-backed phasing of one diploid sample, and genotyping again in its light.

An error falls on both haplotypes and a variant on one. So each heterozygous locus votes on which
haplotype each of its fragments came from, and every locus is judged again by the votes of the others.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from phv.base.arrays import Floats, Ints
from phv.genotyping.locus import Belief
from phv.likelihoods.read_likelihoods import Evidence
from phv_ssw.simd.jit import hot_kernel, inline

ROUNDS = 2
NEAR = 10  # loci to each side that are judged again when a genotype has changed
MIN_LINK = np.log(100)  # the log odds of one phase against the other that joins a locus to a set
SWITCHED = 0.01  # the chance that a fragment's votes mislead: a chimera, or a wrong phase between them
MAX_DOUBT = 0.01  # a locus less sure of its genotype carries no set onwards
MIN_PHASE_LOG_ODDS = 1.0  # a weaker vote says little of which haplotype a fragment is from
NO_SET = -1
NO_VOTES = np.empty(0)


class Fragments(NamedTuple):
    votes: Floats  # the log odds of the first haplotype
    phase_sets: Ints  # the set of the last confident locus that each covers


@inline
def lean_of(votes: float) -> float:
    return SWITCHED + (1 - 2 * SWITCHED) / (1 + np.exp(-votes))


@inline
def link_odds(fragments: Fragments, evidence: Evidence, votes: Floats, phase_set: int) -> float:
    """The log odds that a locus is in phase with the fragments of one set, or with all for NO_SET."""
    total = 0.0
    for row, segment in enumerate(evidence.segments):
        if fragments.votes[segment.fragment] and phase_set in (NO_SET, fragments.phase_sets[segment.fragment]):
            lean, odds = lean_of(fragments.votes[segment.fragment]), np.exp(votes[row])
            total += np.log((lean * odds + 1 - lean) / (lean + (1 - lean) * odds))
    return total


@hot_kernel
def join(
    fragments: Fragments, evidence: Evidence, members: Ints, scores: Floats, called: int, new_set: int
) -> tuple[Floats, bool, int]:
    """Add a heterozygous locus's votes. Returns them, whether its haplotypes are swapped, and its set."""
    total = 0.0
    for score in scores:
        total += np.exp(score - scores[called])
    doubt = 1 - 1 / total
    first, second = evidence.likelihoods[members[called, 0]], evidence.likelihoods[members[called, 1]]
    votes, phase_set = np.empty(len(first)), NO_SET
    for row, segment in enumerate(evidence.segments):
        blur = doubt * (second[row] - first[row]) / 2
        votes[row] = np.log((first[row] + blur) / (second[row] - blur))
        if abs(votes[row]) > MIN_PHASE_LOG_ODDS:
            phase_set = max(phase_set, fragments.phase_sets[segment.fragment])
    odds = link_odds(fragments, evidence, votes, phase_set)
    if phase_set == NO_SET or abs(odds) < MIN_LINK:
        phase_set, odds = new_set, link_odds(fragments, evidence, votes, NO_SET)
    for row, segment in enumerate(evidence.segments):
        votes[row] *= -1 if odds < 0 else 1
        fragments.votes[segment.fragment] += votes[row]
        if abs(votes[row]) > MIN_PHASE_LOG_ODDS and doubt < MAX_DOUBT:
            fragments.phase_sets[segment.fragment] = phase_set
    return votes, odds < 0, phase_set


@hot_kernel
def leans_without(fragments: Fragments, evidence: Evidence, own: Floats) -> Floats:
    """By the votes of the other loci, each segment's chance of the first haplotype; nothing if they have no say.

    There is a row for each way that the locus, and a second phase set that reaches it, can be turned.
    """
    leans, first_set, ways = np.empty((4, len(evidence.segments))), NO_SET, 0
    for row, segment in enumerate(evidence.segments):
        votes = fragments.votes[segment.fragment] - (own[segment.leader] if len(own) else 0.0)
        lean, own_set = lean_of(votes), fragments.phase_sets[segment.fragment]
        first_set = own_set if first_set == NO_SET else first_set
        turned = lean if own_set in (first_set, NO_SET) else 1 - lean
        leans[0, row], leans[1, row], leans[2, row], leans[3, row] = lean, 1 - lean, turned, 1 - turned
        if abs(votes) > MIN_PHASE_LOG_ODDS:
            ways = max(ways, 2 if turned == lean else 4)
    return leans[:ways]


def link(beliefs: Sequence[Belief], fragments: Fragments) -> list[Floats]:
    """Orient the heterozygous loci from left to right, and return the votes of each."""
    fragments.votes.fill(0)
    fragments.phase_sets.fill(NO_SET)
    cast = []
    for index, belief in enumerate(beliefs):
        members = belief.genotypes.members
        if members[belief.called, 0] == members[belief.called, 1]:
            votes, belief.swapped, belief.phase_set = NO_VOTES, False, None
        else:
            votes, belief.swapped, belief.phase_set = join(
                fragments, belief.evidence, members, belief.scores, belief.called, index
            )
        cast.append(votes)
    return cast


def phase(beliefs: Sequence[Belief], fragment_count: int) -> Fragments:
    """Genotype a sample's loci again, and give each heterozygous one its phase."""
    fragments = Fragments(np.empty(fragment_count), np.empty(fragment_count, np.int64))
    cast = link(beliefs, fragments)
    judged: Sequence[int] = range(len(beliefs))
    for _ in range(ROUNDS):
        before = [belief.called for belief in beliefs]
        for index in judged:
            if len(leans := leans_without(fragments, beliefs[index].evidence, cast[index])):
                beliefs[index].update(leans)
        changed = [index for index, belief in enumerate(beliefs) if belief.called != before[index]]
        if not changed:
            break
        cast = link(beliefs, fragments)
        judged = sorted(
            {near for index in changed for near in range(max(index - NEAR, 0), min(index + NEAR + 1, len(beliefs)))}
        )
    return fragments
