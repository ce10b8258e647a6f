"""The shares of a place's reads that an artefact or a variant can have. The learner weighs these fixed shapes."""

from typing import NamedTuple

import numpy as np

from phv.base.arrays import Floats
from phv.base.spread import BALANCES, MIXED_BALANCES, MIXED_PER_VARIANT, SHARES


def falling(scale: float, power: int = 2) -> Floats:
    chances = np.exp(-((SHARES / scale) ** power)) * np.gradient(SHARES) * (SHARES < 1)
    return chances / chances.sum()


def alike(chances: Floats) -> Floats:
    steps = np.arange(len(SHARES))
    return np.sqrt(np.outer(chances, chances)) * np.exp(-0.5 * ((steps[:, None] - steps) / 0.8) ** 2)


def one_sided(chances: Floats) -> Floats:
    return np.outer(chances, falling(0.02, power=1))


def unrelated(chances: Floats) -> Floats:
    return np.outer(chances, chances)


def symmetric(chances: Floats) -> Floats:
    """Either strand may be the first, and an artefact has some share."""
    chances = chances + chances.T
    chances[0, 0] = 0
    return chances / chances.sum()


def around(mean: float, deviation: float) -> Floats:
    chances = np.exp(-0.5 * ((BALANCES - mean) / deviation) ** 2)
    return chances / chances.sum()


FAINT, MIDDLING, STRONG = falling(0.08), falling(0.19), falling(0.25, power=1)

# Each distribution of the two strands' shares, and how many such artefacts accurate reads have for a hundred
# variants that they could be taken for. All but the last grow rarer with their share, which no variant does.
ARTEFACTS = (
    (unrelated(falling(0.035)), 0.0),
    (alike(FAINT), 1.2),
    (one_sided(FAINT), 0.15),
    (unrelated(FAINT), 0.0),
    (alike(MIDDLING), 0.6),
    (one_sided(MIDDLING), 0.15),
    (unrelated(MIDDLING), 0.0),
    (alike(STRONG), 0.0),
    (one_sided(STRONG), 2.0),
    (unrelated(STRONG), 0.0),
    (one_sided(falling(1.0, power=1)), 2.0),
    (unrelated(SHARES**4), 0.0),
)
ARTEFACT_SHAPES = np.array([symmetric(shape) for shape, _ in ARTEFACTS])
USUAL_ARTEFACTS = np.array([*(count for _, count in ARTEFACTS), 0.15]) / 100  # the last are near the ends of reads
MIDDLING_ALIKE, NEARLY_ALL = 4, len(ARTEFACTS) - 1

# A heterozygote's share, from even to wide; and last, that of an allele that is caught less well than the other.
BALANCE_SHAPES = np.array([*(around(0.5, deviation) for deviation in (0.01, 0.06, 0.12, 0.25)), around(0.32, 0.07)])
USUAL_BALANCES = np.array([0.6, 0.28, 0.07, 0.02, 0.03])

HOM_SHARES, HOM_CHANCES = np.array([1.0, 0.85, 0.7, 0.55]), np.array([0.55, 0.25, 0.14, 0.06])  # on each strand

# What can explain a place: each shape of artefact, and then these.
AT_ENDS, CLEAN, HET = range(len(ARTEFACTS), len(ARTEFACTS) + 3)
HOM = HET + len(BALANCE_SHAPES)


class Heterozygotes(NamedTuple):
    """The variants that are not on every copy."""

    shares: Floats
    shapes: Floats  # distributions over those
    per_het: float  # how many there are, for each that the heterozygosity counts


def heterozygotes_of(ploidy: int, is_noisy: bool) -> Heterozygotes:
    """A haploid's mixed places would take the artefacts of noisy reads for their own."""
    if ploidy == 2:
        return Heterozygotes(BALANCES, BALANCE_SHAPES, 1.0)
    if ploidy == 1 and not is_noisy:
        return Heterozygotes(BALANCES, np.tile(MIXED_BALANCES, (len(BALANCE_SHAPES), 1)), MIXED_PER_VARIANT)
    copies = np.arange(1, ploidy)
    per_het = float(np.sum(1 / copies))
    return Heterozygotes(copies / ploidy, np.tile(1 / copies / per_het, (len(BALANCE_SHAPES), 1)), per_het)
