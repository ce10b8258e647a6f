"""How a sample's reads are assigned to the haplotypes of a genotype."""

import numpy as np

from phv.base.arrays import Floats, Ints, Singles, Table
from phv.error_model.mismapping import MISMAPPED
from phv.likelihoods.read_likelihoods import Evidence
from phv_ssw.simd.jit import hot_kernel, subroutine

WELL_MAPPED = (1 - MISMAPPED).astype(np.float32)
MAX_STRAY_FRAGMENTS = 1  # fragments, whose own errors may make them prefer any haplotype
MIN_MISFIT_LOG_ODDS = 4.5  # the log odds that a read loses by a mismatch of middling quality


def mapping_weights(segments: Table) -> Singles:
    """For each segment, the chance that it is not mismapped."""
    return WELL_MAPPED.take(segments["mapq"])


@hot_kernel
def read_weights(segments: Table, evidence: Evidence, members: Ints, haplotype: int) -> Singles:
    """For each segment, the chance of coming from one haplotype of a genotype."""
    weights = np.empty(len(segments), np.float32)
    for index, segment in enumerate(segments):
        own = total = 0.0
        for member in members:
            total += evidence.likelihoods[member, segment.fragment]
            own += evidence.likelihoods[member, segment.fragment] * (member == haplotype)
        weights[index] = own / total * WELL_MAPPED[segment.mapq]
    return weights


@subroutine
def misfit_fraction(log_odds: Floats, segments: Table, weights: Singles) -> float:
    """The reads that differ from a haplotype, over its mean depth: in a long region, most miss any one change."""
    misfits, bases, start, end = 0.0, 0.0, segments[0].start, segments[0].end
    for index, segment in enumerate(segments):
        perfect = (segment.stop - segment.first) * np.log(4)
        misfits += weights[index] * (perfect - log_odds[index] > MIN_MISFIT_LOG_ODDS)
        bases += weights[index] * (segment.end - segment.start)
        start, end = min(start, segment.start), max(end, segment.end)
    return misfits * (end - start) / bases


@subroutine
def least_support(evidence: Evidence, members: Ints, position: int) -> float:
    """The fewest fragments over a position that clearly fit any one haplotype of a genotype."""
    least = np.inf
    for member in members:
        support = 0.0
        for row, fragment in enumerate(evidence.fragments):
            if fragment.start <= position < fragment.end:
                is_clear = evidence.likelihoods[member, row] > 0.5
                for other in members:
                    is_clear &= other == member or evidence.likelihoods[other, row] < 0.1
                support += is_clear
        least = min(least, support)
    return least


@subroutine
def most_wanted(evidence: Evidence, members: Ints) -> int:
    """The haplotype that most fragments clearly prefer to all those of a genotype; -1 if hardly any do."""
    wanted, most = -1, MAX_STRAY_FRAGMENTS
    for haplotype, fits in enumerate(evidence.likelihoods):
        count = 0
        for row, fit in enumerate(fits):
            is_preferred = True
            for member in members:
                is_preferred &= evidence.likelihoods[member, row] < 0.1 * fit
            count += is_preferred
        if count > most:
            wanted, most = haplotype, count
    return wanted
