"""The priors of genotypes."""

import numpy as np

from phv.base.arrays import Floats
from phv.base.priors import HOM_PER_HET
from phv.candidates.haplotypes import Candidates
from phv.genotyping.genotypes import Genotypes
from phv_ssw.simd.jit import hot_kernel, kernel

MIN_REPEAT_HETEROZYGOSITY = 1e-4  # a smaller prior tells of a rare length or spelling, and nothing more of the site


@kernel
def lone_copy_priors(candidates: Candidates, ploidy: int) -> Floats:
    """By variant and k, the log prior that k given copies of a sample carry it, over that of none.

    In a neutral population, k copies in any arrangement have the chance θ / k. An inbred sample has more homozygotes.
    """
    table = np.zeros((len(candidates.priors), ploidy + 1))
    for variant, prior in enumerate(candidates.priors):
        arrangements = 1.0
        for copies in range(1, ploidy + 1):
            arrangements *= (ploidy - copies + 1) / copies
            table[variant, copies] = np.log(prior / copies / arrangements)
        table[variant, ploidy] += np.log(candidates.heterozygosity.hom_per_het / HOM_PER_HET) if ploidy == 2 else 0.0
    return table


@kernel
def log_priors(genotypes: Genotypes, candidates: Candidates, copy_priors: Floats) -> Floats:
    result, copies = genotypes.log_orderings.copy(), np.empty(len(copy_priors), np.int64)
    for genotype, members in enumerate(genotypes.members):
        for variant, start in enumerate(candidates.indel_starts):
            copies[variant] = 0
            for member in members:
                copies[variant] += candidates.carries[member, variant]
            result[genotype] += copy_priors[variant, copies[variant]]
            for other in range(variant if copies[variant] and start >= 0 else 0):
                if copies[other] and candidates.indel_starts[other] == start:
                    # Tandem repeats differ in mutation rate, and one that has mutated once is likely a fast one.
                    heterozygosity = max(
                        candidates.priors[variant], candidates.priors[other], MIN_REPEAT_HETEROZYGOSITY
                    )
                    result[genotype] -= 0.5 * np.log(4 * heterozygosity)
                    break
    return result


@hot_kernel
def lone_log_priors(genotypes: Genotypes, candidates: Candidates) -> Floats:
    return log_priors(genotypes, candidates, lone_copy_priors(candidates, genotypes.members.shape[1]))
