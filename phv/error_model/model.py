"""The error model of a read set."""

from typing import NamedTuple

import numpy as np

from phv.base.arrays import Floats
from phv.base.priors import Priors
from phv.base.repeats import PLAIN
from phv.base.shares import NO_EXCESS, Excess
from phv.base.spread import Spread
from phv_ssw.simd.jit import inline

MAX_STUTTER = 0.9  # in both directions together, so that a tandem repeat can still be read correctly


NOISY = 0.008  # errors at a base, from which a mapper's alignments misstate both errors and variants


class ErrorModel(NamedTuple):
    mismatch: Floats  # by stated quality
    # The next two are by what was read and by the true base. Where those agree, they hold the sum of its misreadings.
    substitution: Floats  # by motif: a multiple of the quality's rate
    damage: Floats  # by end bin and base: a further rate
    read_rate_shape: float  # the mismatches that a read must have for its own rate to count as much as the usual one
    gap: Floats  # by direction and context: the chance of a gap in a tandem repeat, or at a base for PLAIN
    motif_odds: Floats  # by direction and run motif: how much likelier a gap is there
    extend: Floats  # by direction and context: the chance that a gap goes on for another unit
    gap_odds: Floats  # by direction and grade: how much likelier that grade is at a gap than elsewhere
    copy_fraction: float  # of inserted bases, those that repeat the base before
    clip_rate: float  # the chance, at a base, that the rest of the read is junk
    confident_mapq: float  # the MAPQ that the mapper gives a uniquely mapped read
    mean_mismatch: float
    spread: Spread
    priors: Priors
    excess: Excess = NO_EXCESS  # learnt only where minor alleles are wanted

    @property
    def noise(self) -> float:
        """The errors at a base outside tandem repeats."""
        return self.mean_mismatch + self.gap[:, PLAIN].sum()

    @property
    def is_noisy(self) -> bool:
        return self.noise >= NOISY

    def describe(self) -> str:
        insertion, deletion = self.gap[:, PLAIN]
        return (
            f"{self.mean_mismatch:.2%} mismatches, {insertion:.3%} insertions, {deletion:.3%} deletions, "
            f"{np.sum(self.gap[:, 10]):.1%} stutter in a 10-base homopolymer; heterozygosity {self.priors.snp:.2%}"
        )


@inline
def gap_chance(model: ErrorModel, direction: int, context: int, motif: int) -> float:
    rate = model.gap[direction, context]
    tilted = rate * model.motif_odds[direction, motif]
    return tilted / (1 - rate + tilted)
