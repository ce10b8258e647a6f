"""How a sequencer errs and how its sample varies."""

from typing import NamedTuple

import numpy as np

from phv.base.arrays import Bytes, Floats
from phv.base.repeats import PLAIN
from phv_ssw.simd.jit import inline

LONGER, SHORTER = 0, 1  # the two directions of a gap: the read is longer or shorter than the truth
QUALITIES = 94

# A base's grade joins the length of its homopolymer run in the read with the run's lowest quality.
RUN_LENGTHS = 12
QUALITY_STEP = 3
QUALITY_BINS = QUALITIES // QUALITY_STEP + 1
GRADES = RUN_LENGTHS * QUALITY_BINS


class Priors(NamedTuple):
    """The chance that a sample is heterozygous."""

    snp: float  # at a base
    indel: Floats  # by context: in a tract, or at a base for PLAIN


class ErrorModel(NamedTuple):
    mismatch: Floats  # by stated quality
    gap: Floats  # by direction and context: the chance of a gap in a tract, or at a base for PLAIN
    extend: Floats  # by direction and context: the chance that a gap goes on for another unit
    gap_odds: Floats  # by direction and grade: how much likelier that grade is at a gap than elsewhere
    copy_share: float  # of inserted bases, those that repeat the base before
    ragged: float  # the chance, at a base, that the rest of the read is junk
    mean_mismatch: float
    priors: Priors

    def describe(self) -> str:
        insertion, deletion = self.gap[:, PLAIN]
        return (
            f"{self.mean_mismatch:.2%} mismatches, {insertion:.3%} insertions, {deletion:.3%} deletions, "
            f"{np.sum(self.gap[:, 10]):.1%} slips in a run of 10 bases; heterozygosity {self.priors.snp:.2%}"
        )


@inline
def run_around(bases: Bytes, qualities: Bytes, index: int) -> tuple[int, int, int]:
    """The start, end and lowest quality of the homopolymer run that holds a base of a read."""
    start, end, lowest = index, index + 1, qualities[index]
    while start > 0 and bases[start - 1] == bases[index]:
        start -= 1
        lowest = min(lowest, qualities[start])
    while end < len(bases) and bases[end] == bases[index]:
        lowest = min(lowest, qualities[end])
        end += 1
    return start, end, lowest


@inline
def grade_of(qualities: Bytes, run: tuple[int, int, int], direction: int) -> int:
    start, end, lowest = run
    if direction == SHORTER and end - start == 1 and end < len(qualities):
        lowest = min(lowest, qualities[end])  # a lone base is lost between two others
    return (min(end - start, RUN_LENGTHS) - 1) * QUALITY_BINS + lowest // QUALITY_STEP
