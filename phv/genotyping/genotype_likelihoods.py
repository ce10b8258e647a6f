"""The likelihood of a sample's fragments under each genotype."""

from typing import NamedTuple

import numpy as np

from phv.base.arrays import Floats, Ints, Table
from phv.base.logspace import log_add, log_product
from phv.candidates.haplotypes import Candidates
from phv.genotyping.artefacts import find_suspects, log_noise
from phv.genotyping.genotypes import Genotypes, all_genotypes
from phv.likelihoods.read_likelihoods import Evidence
from phv_ssw.simd.jit import hot_kernel, inline

UNPHASED = np.empty((0, 0))
MAX_LOG_ODDS_BEHIND = 25.0  # a genotype so far behind, with a haplotype that no read needs, is not saved by an artefact
MAX_EXPOSURE = 12.0  # amplicons do not start at random, so depth must not make this term decisive


class GenotypeLikelihoods(NamedTuple):
    """All that a genotype model needs of one sample at one locus."""

    candidates: Candidates
    genotypes: Genotypes
    logs: Floats  # by genotype


@inline
def mix(likelihoods: Floats, members: Ints, origins: Floats, way: int, mixed: Floats) -> None:
    """Each fragment's likelihood under a genotype. `origins[way]` is its chance of being from the first copy."""
    if len(origins):
        first, second = likelihoods[members[0]], likelihoods[members[1]]
        for row, chance in enumerate(origins[way]):
            mixed[row] = chance * first[row] + (1 - chance) * second[row]
    else:
        for row in range(len(mixed)):
            total = 0.0
            for member in members:
                total += likelihoods[member, row]
            mixed[row] = total * (1 / len(members))


@inline
def log_exposure(fragments: Table, candidates: Candidates, members: Ints) -> float:
    """A longer genotype offers reads more places to start, so each place is less likely."""
    growth = 0
    for member in members:
        growth += candidates.growths[member]
    density = 0.0
    for fragment in fragments[: len(fragments) if growth else 0]:
        density += 1 / fragment.starts
    exposure = -len(fragments) * np.log1p(growth / len(members) * density / len(fragments)) if growth else 0.0
    return MAX_EXPOSURE * np.tanh(exposure / MAX_EXPOSURE)


@inline
def log_likelihood(
    evidence: Evidence, members: Ints, origins: Floats, candidates: Candidates, suspects: Ints, work: Floats
) -> float:
    ways = len(origins) if len(origins) and members[0] != members[1] else 1
    total, mixed = -np.inf, work[0]
    for way in range(ways):
        mix(evidence.likelihoods, members, origins, way, mixed)
        total = log_add(total, log_product(mixed) + log_noise(evidence, candidates, members, suspects, mixed, work[1]))
    return total - np.log(ways) + log_exposure(evidence.fragments, candidates, members)


@inline
def all_needed(members: Ints, best: Ints, suspects: Ints) -> bool:
    """Whether each haplotype of a genotype is the reference, or one that the reads need."""
    needed = 0
    for member in members:
        is_needed = member == 0
        for others in (best, suspects):
            for other in others:
                is_needed |= other == member
        needed += is_needed
    return needed == len(members)


@hot_kernel
def genotype_logs(
    evidence: Evidence, genotypes: Genotypes, origins: Floats, candidates: Candidates, most_suspects: int
) -> Floats:
    """The log likelihood of each genotype, allowing that some haplotypes are artefacts."""
    suspects = find_suspects(evidence.likelihoods, most_suspects)
    result, work = np.empty(len(genotypes.members)), np.empty((2, len(evidence.fragments)))
    best = 0
    for genotype, members in enumerate(genotypes.members):
        result[genotype] = log_likelihood(evidence, members, origins, candidates, suspects[:0], work)
        best = genotype if result[genotype] > result[best] else best
    bar = result[best] - MAX_LOG_ODDS_BEHIND
    for genotype, members in enumerate(genotypes.members[: len(result) if len(suspects) else 0]):
        if result[genotype] > bar or all_needed(members, genotypes.members[best], suspects):
            result[genotype] = log_likelihood(evidence, members, origins, candidates, suspects, work)
    return result


def genotype_likelihoods(
    evidence: Evidence, candidates: Candidates, ploidy: int, artefacts: bool, origins: Floats = UNPHASED
) -> GenotypeLikelihoods:
    """`origins` are the fragments' haplotype probabilities, with a row for each way that the locus can be turned."""
    genotypes = all_genotypes(len(candidates.growths), ploidy)
    most_suspects = ploidy + 2 if artefacts else 0
    return GenotypeLikelihoods(
        candidates, genotypes, genotype_logs(evidence, genotypes, origins, candidates, most_suspects)
    )
