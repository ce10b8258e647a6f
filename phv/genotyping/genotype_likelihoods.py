"""The likelihood of a sample's fragments under each genotype."""

import numpy as np

from phv.base.arrays import Floats, Ints, Table
from phv.base.logspace import log_add, log_product
from phv.candidates.haplotypes import Candidates
from phv.genotyping.artefacts import find_suspects, log_noise
from phv.genotyping.priors import Genotypes
from phv.likelihoods.read_likelihoods import Evidence
from phv_ssw.simd.jit import hot_kernel, inline

UNPHASED = np.empty((0, 0))
MAX_LOG_ODDS_BEHIND = 25.0  # a genotype so far behind, with a haplotype that no read needs, is not saved by an artefact
MAX_EXPOSURE = 12.0  # amplicons do not start at random, so depth must not make this term decisive


@inline
def mix(likelihoods: Floats, members: Ints, leans: Floats, way: int, mixed: Floats) -> None:
    """Each fragment's likelihood under a genotype. `leans[way]` is its chance of being from the first copy."""
    if len(leans):
        first, second = likelihoods[members[0]], likelihoods[members[1]]
        for row, lean in enumerate(leans[way]):
            mixed[row] = lean * first[row] + (1 - lean) * second[row]
    else:
        for row in range(len(mixed)):
            total = 0.0
            for member in members:
                total += likelihoods[member, row]
            mixed[row] = total * (1 / len(members))


@inline
def log_exposure(segments: Table, candidates: Candidates, members: Ints) -> float:
    """A longer genotype offers reads more places to start, so each place is less likely."""
    growth = 0
    for member in members:
        growth += candidates.growths[member]
    fragments = density = 0.0
    for row, segment in enumerate(segments[: len(segments) if growth else 0]):
        if segment.leader == row:
            fragments, density = fragments + 1, density + 1 / segment.starts
    exposure = -fragments * np.log1p(growth / len(members) * density / fragments) if growth else 0.0
    return MAX_EXPOSURE * np.tanh(exposure / MAX_EXPOSURE)


@inline
def log_likelihood(
    evidence: Evidence, members: Ints, leans: Floats, candidates: Candidates, suspects: Ints, work: Floats
) -> float:
    ways = len(leans) if len(leans) and members[0] != members[1] else 1
    total, mixed = -np.inf, work[0]
    for way in range(ways):
        mix(evidence.likelihoods, members, leans, way, mixed)
        total = log_add(total, log_product(mixed) + log_noise(evidence, candidates, members, suspects, mixed, work[1]))
    return total - np.log(ways) + log_exposure(evidence.segments, candidates, members)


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
def log_likelihoods(
    evidence: Evidence, genotypes: Genotypes, leans: Floats, candidates: Candidates, most_suspects: int
) -> Floats:
    """The log likelihood of each genotype, allowing that some haplotypes are artefacts."""
    suspects = find_suspects(evidence.likelihoods, most_suspects)
    result, work = np.empty(len(genotypes.members)), np.empty((2, len(evidence.segments)))
    best = 0
    for genotype, members in enumerate(genotypes.members):
        result[genotype] = log_likelihood(evidence, members, leans, candidates, suspects[:0], work)
        best = genotype if result[genotype] > result[best] else best
    bar = result[best] - MAX_LOG_ODDS_BEHIND
    for genotype, members in enumerate(genotypes.members[: len(result) if len(suspects) else 0]):
        if result[genotype] > bar or all_needed(members, genotypes.members[best], suspects):
            result[genotype] = log_likelihood(evidence, members, leans, candidates, suspects, work)
    return result
