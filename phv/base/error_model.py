"""The error model of a read set, and the priors of its sample's variants."""

from typing import NamedTuple

import numpy as np

from phv.base.arrays import Bytes, Floats
from phv.base.repeats import COPIES, PLAIN
from phv.base.shares import NO_EXCESS, Excess
from phv.base.spread import Spread
from phv_ssw.simd.jit import inline

LONGER, SHORTER = 0, 1  # the two directions of a gap: the read is longer or shorter than the truth
QUALITIES = 94

# A base's grade joins the length of its homopolymer run in the read with the run's lowest quality.
RUN_LENGTHS = 12
QUALITY_STEP = 3
QUALITY_BINS = QUALITIES // QUALITY_STEP + 1
GRADES = RUN_LENGTHS * QUALITY_BINS


# A motif is a base, or a homopolymer run, with its two neighbours, all as they were sequenced.
MOTIFS = 64
RUN_CLASSES = 8  # longer runs share the last
NO_MOTIF = RUN_CLASSES * MOTIFS  # for a tandem repeat of a longer unit
MAX_STUTTER = 0.9  # in both directions together, so that a tandem repeat can still be read correctly

# Bin 0 is the inside of a read. The bases near its first end follow, and then those near its last.
END_DISTANCES = np.array([1, 2, 3, 4, 5, 5, 6, 6, 6, 7, 7, 7, 7])
END_BINS = 2 * END_DISTANCES[-1] + 1

NOISY = 0.008  # errors at a base, from which a mapper's alignments misstate both errors and variants

TRANSITION_FRACTION = 2 / 3  # of SNPs, those between A and G or between C and T
HOM_PER_HET = 0.5  # in a population at equilibrium


class Priors(NamedTuple):
    """The chance that a sample is heterozygous."""

    snp: float  # at a base
    indel: Floats  # by context: in a tandem repeat, or at a base for PLAIN
    hom_per_het: float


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
def snp_prior(priors: Priors, change: int) -> float:
    """The prior of one substitution. `change` is the exclusive or of the two bases' codes: 2 for a transition."""
    return priors.snp * (TRANSITION_FRACTION if change == 2 else (1 - TRANSITION_FRACTION) / 2)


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


@inline
def motif_of(left: int, base: int, right: int, reverse: int) -> int:
    """From bases in the reference's direction. N counts as A."""
    first, last = (right, left) if reverse else (left, right)
    return ((first & 3) << 4 | (base & 3) << 2 | last & 3) ^ (MOTIFS - 1 if reverse else 0)


@inline
def motif_at(sequence: Bytes, start: int, end: int, reverse: int) -> int:
    return motif_of(sequence[max(start - 1, 0)], sequence[start], sequence[min(end, len(sequence) - 1)], reverse)


@inline
def run_motif(sequence: Bytes, start: int, end: int, context: int, reverse: int) -> int:
    """For a tandem repeat, or for the one base at `start` if the context is PLAIN."""
    if context >= COPIES:
        return NO_MOTIF
    run_class = min(max(context - 1, 0), RUN_CLASSES - 1)
    return run_class * MOTIFS + motif_at(sequence, start, start + 1 if context == PLAIN else end, reverse)


@inline
def gap_chance(model: ErrorModel, direction: int, context: int, motif: int) -> float:
    rate = model.gap[direction, context]
    tilted = rate * model.motif_odds[direction, motif]
    return tilted / (1 - rate + tilted)


@inline
def end_bin(index: int, length: int, reverse: int) -> int:
    distance = min(index, length - 1 - index)
    if distance >= len(END_DISTANCES):
        return 0
    return END_DISTANCES[distance] + END_DISTANCES[-1] * ((distance == index) == bool(reverse))
