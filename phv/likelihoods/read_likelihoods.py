"""The likelihood of each fragment under each haplotype. Genotyping knows nothing else of the reads."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from phv.base.arrays import Bytes, Floats, Ints, Table
from phv.base.repeats import find_repeats
from phv.candidates.haplotypes import Haplotype
from phv.error_model.mismapping import with_mismapping
from phv.error_model.model import ErrorModel
from phv.error_model.site_model import SiteModel
from phv.hmm.forward import forward, log_odds_of, new_matrix
from phv.hmm.lanes import LANES, Batches, fill_spans, lay_band, widest_band
from phv.hmm.profile import haplotype_profile
from phv_ssw.simd.jit import hot_kernel, inline

WORST_FIT = -300.0


class Evidence(NamedTuple):
    """One sample at one active region."""

    likelihoods: Floats  # by haplotype and fragment; the best is 1
    fragments: Table
    borders: Ints  # between the fragments of one read set and the next
    sites: SiteModel
    platform: int = 0  # of its deepest read set. Samples of one platform share their site errors.


@inline
def deepest_read_set(borders: Ints) -> int:
    """By the borders of an `Evidence`."""
    deepest = 0
    for read_set in range(len(borders) - 1):
        if borders[read_set + 1] - borders[read_set] > borders[deepest + 1] - borders[deepest]:
            deepest = read_set
    return deepest


def pack(haplotypes: Sequence[Haplotype]) -> tuple[Bytes, Ints]:
    """Haplotypes end to end, with the length and shifts of each, so that one call gives all their likelihoods."""
    bases = np.frombuffer(bytearray().join([each.sequence for each in haplotypes]), np.uint8)
    return bases, np.array([(len(each.sequence), *each.shifts) for each in haplotypes])


@hot_kernel
def segment_log_odds(bases: Bytes, shapes: Ints, batches: Batches, model: ErrorModel) -> Floats:
    """By haplotype and segment, the log odds of coming from the haplotype against at random."""
    log_odds, start = np.empty((len(shapes), len(batches.paths))), 0
    spans = np.empty((batches.rows.shape[1] + 1, 2), np.int64)
    for index, (length, lowest, highest, growth) in enumerate(shapes):
        haplotype, shifts = bases[start : start + length], (lowest, highest, growth)
        repeats = find_repeats(haplotype)
        for reverse, (first, stop) in enumerate(((0, batches.forward), (batches.forward, len(batches.paths)))):
            if first < stop:
                profile = haplotype_profile(haplotype, repeats, model, reverse)
                matrix = new_matrix(profile, batches.rows.shape[1], 2, widest_band(batches, shifts))
                for batch in range(first // LANES, (stop + LANES - 1) // LANES):
                    band = lay_band(batches, batch, shifts)
                    fill_spans(spans, band, length + 1)
                    forward(profile, batches.rows[batch], band, spans, matrix)
                    for read in range(max(batch * LANES, first), min((batch + 1) * LANES, stop)):
                        log_odds[index, read] = log_odds_of(matrix, band, read % LANES)
        start += length
    return log_odds


@hot_kernel
def fragment_likelihoods(log_odds: Floats, segments: Table, fragments: Table) -> Floats:
    """Mates share the errors made before sequencing, so a fragment counts only as much as its more confident mate."""
    likelihoods = np.zeros((len(log_odds), len(fragments)))
    haplotypes = range(len(log_odds))
    for index, segment in enumerate(segments):
        best = -np.inf
        for haplotype in haplotypes:
            best = max(best, log_odds[haplotype, index])
        for haplotype in haplotypes:
            likelihoods[haplotype, segment.fragment] = min(
                likelihoods[haplotype, segment.fragment], log_odds[haplotype, index] - best
            )
    for row, fragment in enumerate(fragments):
        best = -np.inf
        for haplotype in haplotypes:
            best = max(best, likelihoods[haplotype, row])
        for haplotype in haplotypes:
            fit = max(likelihoods[haplotype, row] - best, WORST_FIT)
            likelihoods[haplotype, row] = with_mismapping(fit, fragment.mapq, fragment.stray)
    return likelihoods
