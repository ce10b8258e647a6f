"""The priors of one sample's genotypes. They count events: close changes on one haplotype often arose together."""

import numpy as np

from phv.base.arrays import Flags, Floats, Ints
from phv.base.priors import HOM_PER_HET
from phv.candidates.haplotypes import Candidates
from phv.genotyping.genotypes import Genotypes
from phv_ssw.simd.jit import hot_kernel, inline, subroutine

MIN_REPEAT_HETEROZYGOSITY = 1e-4  # a smaller prior tells of a rare length or spelling, and nothing more of the site
DIVERGENCE = 0.01  # the rate of substitutions that each further variant of a cluster tells of
MAX_LINKED_PRIOR = 0.1


@inline
def linked_prior(candidates: Candidates, variant: int, others: int) -> float:
    """Of a variant on a haplotype that has so many others close by."""
    prior, priors = candidates.priors[variant], candidates.heterozygosity
    if candidates.indel_starts[variant] >= 0 or not others:
        return prior
    rate = max(priors.snp * priors.clustering, (others - 1) * DIVERGENCE)
    return max(prior, min(prior * rate / priors.snp, MAX_LINKED_PRIOR))


@inline
def event_prior(candidates: Candidates, before: Flags, after: Flags) -> float:
    """Of the variants in which two haplotypes differ. Indels come first, so that their order does not matter."""
    product, others = 1.0, 0
    for variant, start in enumerate(candidates.indel_starts):
        others += start >= 0 and before[variant] != after[variant]
    for variant, start in enumerate(candidates.indel_starts):
        if before[variant] != after[variant]:
            product, others = product * linked_prior(candidates, variant, others), others + (start < 0)
    return product


@inline
def log_copies(candidates: Candidates, copies: int, ploidy: int) -> float:
    """That so many given copies carry an allele, over its heterozygosity.

    In a neutral population, k copies in any arrangement have the chance θ / k. An inbred sample has more homozygotes.
    """
    chance = candidates.heterozygosity.hom_per_het / HOM_PER_HET if copies == ploidy == 2 else 1.0
    for step in range(copies):
        chance *= (step + 1) / (ploidy - step)
    return np.log(chance / copies)


@inline
def log_genotype_prior(candidates: Candidates, members: Ints, carried: Ints) -> float:
    """Of one ordering of a genotype. `carried` is room for its variants, each with a bit set of its copies."""
    starts, total, count = candidates.indel_starts, 0.0, 0
    for variant in range(len(starts)):
        carriers = 0
        for copy, member in enumerate(members):
            carriers |= candidates.carries[member, variant] << copy
        carried[count, 0], carried[count, 1] = variant, carriers
        count += carriers != 0
    for index in range(count):
        variant, own = carried[index, 0], carried[index, 1]
        is_first, others, copies, rival = True, 0, 0, 0.0
        for other_index in range(count):
            other = carried[other_index, 0]
            if carried[other_index, 1] == own and other != variant:
                is_first, others = is_first and other > variant, others + (other < variant or starts[other] >= 0)
            if other < variant and starts[other] == starts[variant] >= 0:
                rival = max(rival, candidates.priors[other])
        for member in members:
            copies += candidates.carries[member, variant]
        total += np.log(linked_prior(candidates, variant, others))
        total += log_copies(candidates, copies, len(members)) if is_first else 0.0
        if rival:  # tandem repeats differ in mutation rate, and one that has mutated once is likely a fast one
            total -= 0.5 * np.log(4 * max(rival, candidates.priors[variant], MIN_REPEAT_HETEROZYGOSITY))
    return total


@subroutine
def log_priors(genotypes: Genotypes, candidates: Candidates) -> Floats:
    result, carried = genotypes.log_orderings.copy(), np.empty((len(candidates.priors), 2), np.int64)
    for genotype, members in enumerate(genotypes.members):
        result[genotype] += log_genotype_prior(candidates, members, carried)
    return result


@hot_kernel
def lone_log_priors(genotypes: Genotypes, candidates: Candidates) -> Floats:
    return log_priors(genotypes, candidates)
