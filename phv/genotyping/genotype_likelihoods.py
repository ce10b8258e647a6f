"""The likelihood of a sample's fragments under each genotype."""

from typing import NamedTuple

import numpy as np

from phv.base.arrays import Floats, Ints, Table
from phv.base.logspace import log_add, log_product
from phv.base.spread import BALANCES
from phv.candidates.haplotypes import Candidates, growth_of
from phv.genotyping.artefacts import PATTERNS, Rivalry, Scratch, contains, log_artefacts
from phv.genotyping.genotypes import Genotypes, candidate_genotypes
from phv.genotyping.priors import log_priors, lone_copy_priors
from phv.likelihoods.read_likelihoods import Evidence
from phv_ssw.simd.jit import hot_kernel, inline, subroutine

UNPHASED = np.empty((1, 0))
FINALISTS = 8  # less likely haplotypes change no figure that is reported, and a rough comparison does for more
MAX_MOVES = 4  # from the best genotype to a better
MAX_LOG_ODDS_BEHIND = 15.0  # a genotype so far behind, and no likelier beforehand, is not saved by an artefact
MAX_EXPOSURE = 12.0  # amplicons do not start at random, so depth must not make this term decisive


class GenotypeLikelihoods(NamedTuple):
    """All that a genotype model needs of one sample at one locus."""

    candidates: Candidates
    genotypes: Genotypes
    logs: Floats  # by genotype


@inline
def mix(evidence: Evidence, rows: range, members: Ints, origins: Floats, balance: float, mixed: Floats) -> float:
    """Each fragment's likelihood under a genotype, and their log product.

    In a diploid, `origins` are the fragments' chances of being from the first copy, if that has half the reads.
    """
    fits, own = evidence.likelihoods[:, rows.start : rows.stop], mixed[rows.start : rows.stop]
    first, last = evidence.likelihoods[members[0], rows.start :], evidence.likelihoods[members[-1], rows.start :]
    if len(members) <= 2 and len(origins):
        chances = origins[rows.start :]
        for row in range(len(own)):
            one, other = chances[row] * (1 - balance), (1 - chances[row]) * balance
            own[row] = (one * first[row] + other * last[row]) / (one + other)
    elif len(members) <= 2:
        for row in range(len(own)):
            own[row] = (1 - balance) * first[row] + balance * last[row]
    else:
        for row in range(len(own)):
            total = 0.0
            for member in members:
                total += fits[member, row]
            own[row] = total * (1 / len(members))
    return log_product(own)


@inline
def mix_unevenly(evidence: Evidence, read_set: int, members: Ints, origins: Floats, mixed: Floats) -> float:
    """As `mix`, summed over the balances that a heterozygote may have. `mixed` is for the likeliest."""
    rows = range(evidence.borders[read_set], evidence.borders[read_set + 1])
    total, best, likeliest = -np.inf, -np.inf, 0.5
    for index, balance in enumerate(BALANCES):
        joint = mix(evidence, rows, members, origins, balance, mixed) + np.log(
            evidence.spread.balances[read_set, index]
        )
        total, best, likeliest = log_add(total, joint), max(best, joint), balance if joint > best else likeliest
    mix(evidence, rows, members, origins, likeliest, mixed)
    return total


@inline
def start_density(fragments: Table) -> float:
    total = 0.0
    for fragment in fragments:
        total += 1 / fragment.starts
    return total / len(fragments)


@inline
def log_exposure(scratch: Scratch, candidates: Candidates, members: Ints) -> float:
    """A longer genotype offers reads more places to start, so each place is less likely."""
    growth = 0
    for member in members:
        growth += growth_of(candidates, member)
    if not growth:
        return 0.0
    exposure = -len(scratch.mixed) * np.log1p(growth / len(members) * scratch.start_density)
    return MAX_EXPOSURE * np.tanh(exposure / MAX_EXPOSURE)


@subroutine
def log_likelihood(
    evidence: Evidence, members: Ints, rivals: Ints, origins: Floats, candidates: Candidates, scratch: Scratch
) -> float:
    """With no rivals, artefacts are not allowed for."""
    is_heterozygous = len(members) == 2 and members[0] != members[1]
    ways, total = len(origins) if is_heterozygous else 1, -np.inf
    exposure = log_exposure(scratch, candidates, members)
    loss = log_exposure(scratch, candidates, rivals) - exposure if len(rivals) else 0.0
    rivalry = Rivalry(members, rivals, np.exp(min(loss, 0.0)))
    for way in range(ways):
        own = 0.0
        for read_set in range(len(evidence.borders) - 1):
            if is_heterozygous and len(rivals):
                own += mix_unevenly(evidence, read_set, members, origins[way], scratch.mixed)
            else:
                rows = range(evidence.borders[read_set], evidence.borders[read_set + 1])
                own += mix(evidence, rows, members, origins[way], 0.5, scratch.mixed)
            if len(rivals):
                own += log_artefacts(evidence, read_set, candidates, rivalry, scratch)
        total = log_add(total, own)
    return total - np.log(ways) + exposure


@inline
def is_within(members: Ints, best: Ints) -> bool:
    found = True
    for member in members:
        found &= contains(best, member)
    return found


@inline
def is_near(members: Ints, best: Ints) -> bool:
    """Whether a genotype brings in at most one haplotype."""
    new = -1
    for member in members:
        if not contains(best, member):
            if new >= 0 and member != new:
                return False
            new = member
    return True


@hot_kernel
def genotype_logs(
    evidence: Evidence, genotypes: Genotypes, origins: Floats, candidates: Candidates, artefacts: bool
) -> Floats:
    """The log likelihood of each genotype.

    A locus may have any number of artefacts, but those that two genotypes share do not bear on the choice between
    them. So each is compared with the best alone, allowing that either's haplotypes are artefacts of the other.
    """
    products, product_logs = np.empty((2, PATTERNS)), np.zeros((2, PATTERNS))
    scratch = Scratch(np.empty(len(evidence.fragments)), products, product_logs, start_density(evidence.fragments))
    plain = np.empty(len(genotypes.members))
    for genotype in range(len(plain)):
        members = genotypes.members[genotype]
        plain[genotype] = log_likelihood(evidence, members, members[:0], origins, candidates, scratch)
    if not artefacts:
        return plain
    priors = log_priors(genotypes, candidates, lone_copy_priors(candidates, genotypes.members.shape[1]))
    logs, best = np.empty(len(plain)), np.argmax(plain + priors)
    reach = MAX_LOG_ODDS_BEHIND if len(candidates.carries) <= FINALISTS else MAX_LOG_ODDS_BEHIND / 3
    for _ in range(MAX_MOVES):
        rivals = genotypes.members[best]
        alone = log_likelihood(evidence, rivals, rivals, origins, candidates, scratch)
        for genotype in range(len(plain)):
            members = genotypes.members[genotype]
            lead, prior_lead = plain[genotype] - plain[best], priors[genotype] - priors[best]
            may_win = lead + prior_lead > -reach or (prior_lead > -1 and is_near(members, rivals))
            if genotype != best and (may_win or genotype == 0):
                lead = log_likelihood(evidence, members, rivals, origins, candidates, scratch)
                if is_within(members, rivals):
                    lead -= alone
                else:
                    lead -= log_likelihood(evidence, rivals, members, origins, candidates, scratch)
            logs[genotype] = alone + lead
        best, before = np.argmax(logs + priors), best
        if best == before:
            break
    return logs


def genotype_likelihoods(
    evidence: Evidence, candidates: Candidates, ploidy: int, artefacts: bool, origins: Floats = UNPHASED
) -> GenotypeLikelihoods:
    """`origins` are the fragments' haplotype probabilities, with a row for each way that the locus can be turned."""
    genotypes = candidate_genotypes(evidence.likelihoods, ploidy)
    return GenotypeLikelihoods(
        candidates, genotypes, genotype_logs(evidence, genotypes, origins, candidates, artefacts)
    )
