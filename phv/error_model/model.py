"""The error model of a read set."""

from typing import NamedTuple

import numpy as np

from phv.base.arrays import Floats
from phv.base.priors import Priors
from phv.base.repeats import PLAIN
from phv.error_model.site_model import SiteModel
from phv_ssw.simd.jit import inline

MAX_STUTTER = 0.97  # in both directions together, so that a tandem repeat can still be read correctly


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
    lost_units: Floats  # by context: the chance that a stutter loses 1, 2 or more units
    gap_odds: Floats  # by direction and grade: how much likelier that grade is at a gap than elsewhere
    copy_fraction: float  # of inserted bases, those that repeat the base before
    clip_rate: float  # the chance, at a base, that the rest of the read is junk
    mean_mismatch: float
    typical_mismatch: float  # the geometric mean over the bases, which a few poor ones do not raise
    sites: SiteModel
    priors: Priors

    @property
    def noise(self) -> float:
        """The errors at a base outside tandem repeats."""
        return self.mean_mismatch + self.gap[:, PLAIN].sum()

    @property
    def is_noisy(self) -> bool:
        return self.noise >= NOISY

    @property
    def hides_variants(self) -> bool:
        """Whether errors, and gaps among them, are so common that a mapper spells many variants as errors."""
        return self.is_noisy and self.gap[:, PLAIN].sum() > self.noise / 10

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


@inline
def mismatch_chance(model: ErrorModel, quality: int, cell: int, read_end: int) -> float:
    """`cell` is 4 times the motif that was read, and the true base."""
    motif, true = cell >> 2, cell & 3
    return model.mismatch[quality] * model.substitution[motif, true] + model.damage[read_end, motif >> 2 & 3, true]
