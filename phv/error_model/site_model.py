"""The priors of a site's error rates, and of the fractions that its alleles take of a sample.

A *site error* makes some fraction of the reads at one site show a change that the sample lacks, beyond the usual rate
of that context. Its *shape* is the reads that it befalls and the scale of its rate. Each class of change has its own
chance of each shape.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from phv.base.arrays import Floats
from phv.base.repeats import COPIES, PLAIN
from phv_ssw.simd.jit import inline

# Error rates and minor fractions lie on one grid: none, and then even steps in log odds.
RATES = np.array([0.0, *(1 / (1 + np.exp(-np.arange(-7.5, 4, 0.5))))])
MINOR_FRACTIONS = RATES[RATES <= 0.5]
BALANCES = RATES[(RATES > 0.15) & (RATES < 0.85)]  # the fraction of a heterozygote's reads that one copy may have

# An error befalls one group of reads; or both strands, at rates that are unrelated or alike.
FORWARD, REVERSE, F1R2, F2R1, NEAR_ENDS, UNRELATED, ALIKE = range(7)
GROUPS, PATTERNS = UNRELATED, ALIKE + 1
NEAR_END = 10  # bases

# The density of a rate falls at every scale, so no sum of them has the peak that alleles have. The last stands for
# a context that the sequencer cannot read at all, and rises.
SCALES = np.array([0.003, 0.01, 0.03, 0.07, 0.14, 0.25, 0.5, 2.0])
STRONG = 4  # the first scale whose errors can pass for an allele
DENSITIES = np.exp(-((RATES[:, None] / SCALES) ** 2)) * (RATES * (1 - RATES))[:, None]  # by rate and scale
DENSITIES[:, -1] = RATES**4
DENSITIES[DENSITIES < 1e-30] = 0
DENSITIES /= DENSITIES.sum(axis=0)
SHAPES = PATTERNS * len(SCALES)
PATTERN_OF, SCALE_OF = np.divmod(np.arange(SHAPES), len(SCALES))

# Substitutions are transitions or not, and copy a neighbour or not. Gaps have a class for each direction and level.
SUBSTITUTION_CLASSES = 4
RUN_LEVELS = np.array([2, 4, 6, 8, 11, 16])  # the bases at which each level of homopolymer begins
REPEAT_LEVELS = np.array([0, 12, 20])  # and of longer units
CLASSES = SUBSTITUTION_CLASSES + 2 * (1 + len(RUN_LEVELS) + len(REPEAT_LEVELS))

SUBSTITUTION, GAP, REVERSION = range(3)  # kinds of change; the last takes a variant back to the reference


class SiteModel(NamedTuple):
    """The first axis is for the read sets of a sample. An error model's has one."""

    errors: Floats  # by class and shape: the chance of a site error. Reversions of each kind follow the classes.
    balances: Floats  # the chance of each
    minor_rates: Floats  # by kind: minor alleles for each variant that the priors expect; for reversions, each called
    minor_fractions: Floats  # the chance of each


def joined_sites(models: Sequence[SiteModel]) -> SiteModel:
    """Of a sample's read sets."""
    return models[0] if len(models) == 1 else SiteModel(*map(np.concatenate, zip(*models, strict=True)))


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


@inline
def kind_of(change_class: int) -> int:
    return GAP if change_class >= SUBSTITUTION_CLASSES else SUBSTITUTION


@inline
def groups_of(reverse: int, is_f2r1: int, to_end: int) -> int:
    """The bit set of a read's groups."""
    return 1 << FORWARD + reverse | 1 << F1R2 + is_f2r1 | (to_end < NEAR_END) << NEAR_ENDS
