"""The genotypes that some haplotypes can form."""

from functools import cache
from itertools import combinations_with_replacement, count, takewhile
from math import comb
from typing import NamedTuple

import numpy as np

from phv.base.arrays import Flags, Floats, Ints
from phv_ssw.simd.jit import hot_kernel

MAX_GENOTYPES = 1300  # those of 50 haplotypes in a diploid, or 6 in an octoploid
OWN_HAPLOTYPES = 8


class Genotypes(NamedTuple):
    members: Ints  # by genotype and copy: its haplotypes, in order
    log_orderings: Floats


@hot_kernel
def genotypes_of(members: Ints) -> Genotypes:
    log_orderings = np.empty(len(members))
    for genotype, row in enumerate(members):
        orderings, alike = 1.0, 0
        for copy, member in enumerate(row):
            alike = alike + 1 if copy and member == row[copy - 1] else 1
            orderings = orderings * (copy + 1) / alike
        log_orderings[genotype] = np.log(orderings)
    return Genotypes(members, log_orderings)


@hot_kernel
def list_genotypes(haplotypes: int, ploidy: int) -> Genotypes:
    """All, in the order of their members."""
    size = 1
    for copies in range(ploidy):
        size = size * (haplotypes + copies) // (copies + 1)
    members = np.zeros((size, ploidy), np.int64)
    for genotype in range(1, size):
        before, raised = members[genotype - 1], ploidy - 1
        while before[raised] == haplotypes - 1:
            raised -= 1
        for copy in range(ploidy):
            members[genotype, copy] = before[copy] if copy < raised else before[raised] + 1
    return genotypes_of(members)


@cache
def all_genotypes(haplotypes: int, ploidy: int) -> Genotypes:
    return list_genotypes(haplotypes, ploidy)


@cache
def genotypes_in_vcf_order(alleles: int, ploidy: int) -> list[tuple[int, ...]]:
    return sorted(combinations_with_replacement(range(alleles), ploidy), key=lambda row: row[::-1])


@cache
def most_haplotypes(ploidy: int) -> int:
    return max(takewhile(lambda size: comb(size + max(ploidy, 2) - 1, size - 1) <= MAX_GENOTYPES, count(1)))


@hot_kernel
def most_needed(likelihoods: Floats, size: int) -> Flags:
    """The reference, then each haplotype that most improves the fit of the fragments, given those before it."""
    fits, is_chosen, gains = np.log(likelihoods), np.zeros(len(likelihoods), np.bool_), np.empty(len(likelihoods))
    explained, tie_breaks = fits[0].copy(), np.zeros(len(fits))
    for haplotype, row in np.ndindex(fits.shape):
        tie_breaks[haplotype] += 1e-3 * np.log(likelihoods[haplotype, row] + likelihoods[0, row])
    is_chosen[0] = True
    for _ in range(1, min(size, len(fits))):
        for haplotype in range(len(fits)):
            gains[haplotype] = -np.inf if is_chosen[haplotype] else tie_breaks[haplotype]
            for row, fit in enumerate(fits[haplotype]):
                gains[haplotype] += max(fit - explained[row], 0.0)
        best = np.argmax(gains)
        is_chosen[best] = True
        for row, fit in enumerate(fits[best]):
            explained[row] = max(explained[row], fit)
    return is_chosen


def candidate_genotypes(likelihoods: Floats, ploidy: int) -> Genotypes:
    """All, unless a cohort has too many haplotypes. Then those of this sample's own, and a few of each other."""
    if len(likelihoods) <= most_haplotypes(ploidy):
        return all_genotypes(len(likelihoods), ploidy)
    own = np.flatnonzero(most_needed(likelihoods, min(most_haplotypes(ploidy), OWN_HAPLOTYPES))).tolist()
    best = int(np.log(likelihoods).sum(axis=1).argmax())
    others = (
        tuple(sorted([other] * copies + [partner] * (ploidy - copies)))
        for other in range(len(likelihoods))
        for partner in (0, best)
        for copies in range(1, ploidy + 1)
    )
    return genotypes_of(np.array(sorted({*combinations_with_replacement(own, ploidy), *others})))
