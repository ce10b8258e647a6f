"""The genotypes that some haplotypes can form."""

from functools import cache
from itertools import combinations_with_replacement, count, takewhile
from math import comb, factorial, prod
from typing import NamedTuple

import numpy as np

from phv.base.arrays import Floats, Ints

MAX_GENOTYPES = 1300  # those of 50 haplotypes in a diploid, or 6 in an octoploid
OWN_HAPLOTYPES = 8


class Genotypes(NamedTuple):
    members: Ints  # by genotype and copy: its haplotypes, in order
    log_orderings: Floats


def genotypes_of(members: list[tuple[int, ...]]) -> Genotypes:
    orderings = [factorial(len(row)) / prod(factorial(row.count(member)) for member in set(row)) for row in members]
    return Genotypes(np.array(members, np.int64), np.log(orderings))


@cache
def all_genotypes(haplotypes: int, ploidy: int) -> Genotypes:
    return genotypes_of(list(combinations_with_replacement(range(haplotypes), ploidy)))


@cache
def genotypes_in_vcf_order(alleles: int, ploidy: int) -> list[tuple[int, ...]]:
    return sorted(combinations_with_replacement(range(alleles), ploidy), key=lambda row: row[::-1])


@cache
def most_haplotypes(ploidy: int) -> int:
    return max(takewhile(lambda size: comb(size + max(ploidy, 2) - 1, size - 1) <= MAX_GENOTYPES, count(1)))


def most_needed(likelihoods: Floats, size: int, min_gain: float = -np.inf) -> list[int]:
    """The reference, then each haplotype that most improves the fit of the fragments, given those before it."""
    fits = np.log(likelihoods)
    chosen, explained = [0], fits[0]
    tie_break = 1e-3 * np.logaddexp(fits, explained).sum(axis=1)
    while len(chosen) < size:
        gains = np.maximum(fits - explained, 0).sum(axis=1) + tie_break
        gains[chosen] = -np.inf
        if gains.max() <= min_gain:
            break
        chosen.append(int(gains.argmax()))
        explained = np.maximum(explained, fits[chosen[-1]])
    return chosen


def candidate_genotypes(likelihoods: Floats, ploidy: int) -> Genotypes:
    """All, unless a cohort has too many haplotypes. Then those of this sample's own, and a few of each other."""
    if len(likelihoods) <= most_haplotypes(ploidy):
        return all_genotypes(len(likelihoods), ploidy)
    own = most_needed(likelihoods, min(most_haplotypes(ploidy), OWN_HAPLOTYPES))
    best = int(np.log(likelihoods).sum(axis=1).argmax())
    others = (
        tuple(sorted([other] * copies + [partner] * (ploidy - copies)))
        for other in range(len(likelihoods))
        for partner in (0, best)
        for copies in range(1, ploidy + 1)
    )
    return genotypes_of(sorted({*combinations_with_replacement(sorted(own), ploidy), *others}))
