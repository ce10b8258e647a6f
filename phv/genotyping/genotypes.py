"""The genotypes that some haplotypes can form."""

from functools import cache
from itertools import combinations_with_replacement, count, takewhile
from math import comb, factorial, prod
from typing import NamedTuple

import numpy as np

from phv.base.arrays import Floats, Ints

MAX_GENOTYPES = 1300  # those of 50 haplotypes in a diploid, or 6 in an octoploid


class Genotypes(NamedTuple):
    members: Ints  # by genotype and copy: its haplotypes, in order
    log_orderings: Floats


@cache
def all_genotypes(haplotypes: int, ploidy: int) -> Genotypes:
    members = list(combinations_with_replacement(range(haplotypes), ploidy))
    orderings = [factorial(ploidy) / prod(factorial(row.count(member)) for member in set(row)) for row in members]
    return Genotypes(np.array(members), np.log(orderings))


@cache
def most_haplotypes(ploidy: int) -> int:
    return max(takewhile(lambda size: comb(size + max(ploidy, 2) - 1, size - 1) <= MAX_GENOTYPES, count(1)))
