"""Stage 7: the genotypes that some haplotypes can form, and their priors."""

from functools import cache
from itertools import combinations_with_replacement, count, takewhile
from math import comb, factorial, prod
from typing import NamedTuple

import numpy as np

from phv.base.arrays import Floats, Ints
from phv.candidates.haplotypes import Candidates
from phv_ssw.simd.jit import hot_kernel, kernel

MAX_GENOTYPES = 1300  # those of 50 haplotypes in a diploid, or 6 in an octoploid
LEAST_READY = 1e-4  # a smaller prior tells of a rare length or spelling, and nothing more of the site


class Genotypes(NamedTuple):
    members: Ints  # by genotype and copy: its haplotypes, in order
    log_orderings: Floats


class Prior(NamedTuple):
    candidates: Candidates
    genotypes: Genotypes
    logs: Floats  # by genotype


@cache
def all_genotypes(haplotypes: int, ploidy: int) -> Genotypes:
    members = list(combinations_with_replacement(range(haplotypes), ploidy))
    orderings = [factorial(ploidy) / prod(factorial(row.count(member)) for member in set(row)) for row in members]
    return Genotypes(np.array(members), np.log(orderings))


@cache
def most_haplotypes(ploidy: int) -> int:
    return max(takewhile(lambda size: comb(size + max(ploidy, 2) - 1, size - 1) <= MAX_GENOTYPES, count(1)))


@kernel
def lone_copy_priors(priors: Floats, ploidy: int) -> Floats:
    """By variant and k, the log prior that k given copies of a sample carry it, over that of none.

    In a neutral population, k copies in any arrangement have the chance θ / k.
    """
    table = np.zeros((len(priors), ploidy + 1))
    for variant, prior in enumerate(priors):
        arrangements = 1.0
        for copies in range(1, ploidy + 1):
            arrangements *= (ploidy - copies + 1) / copies
            table[variant, copies] = np.log(prior / copies / arrangements)
    return table


@kernel
def log_priors(genotypes: Genotypes, candidates: Candidates, copy_priors: Floats) -> Floats:
    result, copies = genotypes.log_orderings.copy(), np.empty(len(copy_priors), np.int64)
    for genotype, members in enumerate(genotypes.members):
        for variant, site in enumerate(candidates.sites):
            copies[variant] = 0
            for member in members:
                copies[variant] += candidates.carries[member, variant]
            result[genotype] += copy_priors[variant, copies[variant]]
            for other in range(variant if copies[variant] and site >= 0 else 0):
                if copies[other] and candidates.sites[other] == site:
                    # Tracts differ in how readily they change, and one that has changed once is a ready one.
                    readiness = max(candidates.priors[variant], candidates.priors[other], LEAST_READY)
                    result[genotype] -= 0.5 * np.log(4 * readiness)
                    break
    return result


@hot_kernel
def lone_log_priors(genotypes: Genotypes, candidates: Candidates) -> Floats:
    return log_priors(genotypes, candidates, lone_copy_priors(candidates.priors, genotypes.members.shape[1]))


def lone_prior(candidates: Candidates, ploidy: int) -> Prior:
    """The prior of a sample about which no others tell."""
    genotypes = all_genotypes(len(candidates.growths), ploidy)
    return Prior(candidates, genotypes, lone_log_priors(genotypes, candidates))
