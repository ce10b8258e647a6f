"""How much places differ: in how often they are misread, and in a heterozygote's share of the reads.

At an *artefact*, a share of one strand's reads, or of both, shows a change that the sample does not have, beyond
what the error rates of such a place would give. Changes fall into a few classes, each with its own chances of that.
"""

from typing import NamedTuple

import numpy as np

from phv.base.arrays import Floats
from phv.base.repeats import COPIES, PLAIN
from phv_ssw.simd.jit import inline

SHARES = np.array([0.0, 0.04, 0.1, 0.18, 0.28, 0.4, 0.55, 0.72, 0.9, 1.0])
END_SHARE, NEAR_END = 0.6, 10  # some artefacts show only in the reads that end so near
# In a heterozygote, the share of the variant haplotype.
BALANCES = np.array([0.5, 0.43, 0.57, 0.36, 0.64, 0.28, 0.72, 0.2, 0.8])
# A haploid sample may be mixed too, by a second strain or a collapsed repeat, and then in any share.
MIXED_PER_VARIANT, MIXED_BALANCES = 0.1, np.full(len(BALANCES), 1 / len(BALANCES))

# Substitutions are transitions or not, and copy a neighbour or not. Gaps have a class for each direction and level.
SUBSTITUTION_CLASSES = 4
RUN_LEVELS = np.array([2, 4, 6, 8, 11, 16])  # the bases at which each level of homopolymer begins
REPEAT_LEVELS = np.array([0, 12, 20])  # and of longer units
CLASSES = SUBSTITUTION_CLASSES + 2 * (1 + len(RUN_LEVELS) + len(REPEAT_LEVELS))


class Spread(NamedTuple):
    """The first axis is for the read sets of a sample. An error model's has one."""

    strands: Floats  # by class and the shares of both strands: the chance of that artefact; 0 at no share
    ends: Floats  # by class: the chance of one near the ends of reads
    balances: Floats  # the chance of each


@inline
def substitution_class(left: int, old: int, right: int, new: int) -> int:
    return (old ^ new == 2) + 2 * ((new == left) | (new == right))


@inline
def gap_class(direction: int, context: int) -> int:
    unit, level = context // COPIES + 1, 0
    for start in RUN_LEVELS:
        level += context != PLAIN and (unit > 1 or context >= start)
    for start in REPEAT_LEVELS:
        level += unit > 1 and unit * (context % COPIES) >= start
    return SUBSTITUTION_CLASSES + 2 * level + direction
