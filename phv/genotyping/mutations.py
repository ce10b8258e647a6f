"""The chances that one haplotype of a locus mutates into another in a generation."""

import numpy as np

from phv.base.arrays import Floats, Ints
from phv.candidates.haplotypes import Candidates
from phv.genotyping.priors import event_prior
from phv_ssw.simd.jit import hot_kernel


@hot_kernel
def mutation_chances(candidates: Candidates, haplotypes: Ints, rate: float) -> Floats:
    """By the haplotype before and after, given a base's `rate` of substitutions.

    An event mutates as much more often than a base as it is commoner in the population. So a cluster is one mutation.
    """
    carries, chances = candidates.carries, np.empty((len(haplotypes), len(haplotypes)))
    for row, before in enumerate(haplotypes):
        total = 0.0
        for column, after in enumerate(haplotypes):
            ratio = event_prior(candidates, carries[before], carries[after]) / candidates.heterozygosity.snp
            chances[row, column] = 1.0 if row == column else rate * ratio + 1e-60
            total += chances[row, column]
        for column in range(len(haplotypes)):
            chances[row, column] /= total
    return chances
