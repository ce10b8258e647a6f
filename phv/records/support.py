"""What one sample's reads show at a site: the counts and ranks that people filter on. No call rests on them."""

from math import isnan
from typing import NamedTuple

import numpy as np

from phv.base.arrays import Ints, Table
from phv.base.logspace import PHRED
from phv.likelihoods.read_likelihoods import Evidence
from phv.likelihoods.segments import to_nearer_end
from phv.records.sites import UNLISTED, Alleles
from phv_ssw.simd.jit import hot_kernel, inline, subroutine

INFORMATIVE = 2.0  # how much better than the others a fragment must fit an allele to count in its depth
PLAIN_PRIOR = 30.0  # phred; what a caller that knows no artefacts takes from a variant's likelihood
MAX_RANKED = 512  # greater values count as ties
UNDECIDED = -1


class Support(NamedTuple):
    depth: int
    forward: tuple[int, ...]  # by allele; empty if the strands are not known
    reverse: tuple[int, ...]
    mapping_quality: float | None  # the root mean square
    plain_quality: float | None  # what QUAL would be if all errors were independent
    rank_sums: tuple[float, float] | None  # of MAPQ and of the position in the read, ALT against REF
    unstranded: tuple[int, ...] = ()  # by allele, in place of the two strands
    is_mixed: bool = False  # where a genomic VCF says so


@subroutine
def rank_sum(values: Ints, alleles: Ints) -> float:
    """Mann and Whitney's z, with ties allowed for. It is negative if the fragments of ALT have the lower values."""
    counts = np.zeros((MAX_RANKED, 2), np.int32)
    for index, allele in enumerate(alleles):
        if allele != UNDECIDED:
            counts[min(max(values[index], 0), MAX_RANKED - 1), min(allele, 1)] += 1
    refs = alts = wins = ties = 0.0
    for value in range(MAX_RANKED):
        ref, alt = float(counts[value, 0]), float(counts[value, 1])
        if ref + alt:
            wins, ties = wins + alt * (refs + ref / 2), ties + (ref + alt) ** 3 - (ref + alt)
            refs, alts = refs + ref, alts + alt
    total = refs + alts
    variance = refs * alts / 12 * (total + 1 - ties / (total * (total - 1)))
    return (wins - refs * alts / 2) / np.sqrt(variance) if variance > 1e-9 else 0.0


@subroutine
def rank_sums(fragments: Table, shown: Ints, position: int) -> tuple[float, float]:
    mapqs, to_ends = np.empty(len(shown), np.int64), np.empty(len(shown), np.int64)
    for row, fragment in enumerate(fragments):
        mapqs[row], to_ends[row] = fragment.mapq, to_nearer_end(fragment, position)
    return rank_sum(mapqs, shown), rank_sum(to_ends, shown)


@inline
def shown_allele(evidence: Evidence, row: int, alleles: Alleles, fits: np.ndarray) -> int:
    """The allele that a fragment clearly fits best, if any. Its fit to each is left in `fits`."""
    for allele in range(alleles.listed):
        fits[allele] = 0.0
    for haplotype, allele in enumerate(alleles.of_haplotypes):
        if allele != UNLISTED:
            fits[allele] = max(fits[allele], evidence.likelihoods[haplotype, row])
    best, runner_up = 0, 0.0
    for allele in range(1, alleles.listed):
        runner_up = max(runner_up, min(fits[allele], fits[best]))
        best = allele if fits[allele] > fits[best] else best
    return best if fits[best] > INFORMATIVE * runner_up else UNDECIDED


@hot_kernel
def count_support(
    evidence: Evidence, alleles: Alleles, members: Ints, start: int, end: int
) -> tuple[Ints, int, float, float, float, float]:
    """Of the fragments over [start, end): the counts by strand and allele, and the other figures of `Support`.

    Those that were read on both strands are shared out evenly, so that each counts once and shows no strand bias.
    """
    counts, on_both = np.zeros((2, alleles.listed), np.int64), np.zeros(alleles.listed, np.int64)
    fits = np.empty(alleles.listed)
    shown = np.full(len(evidence.fragments), UNDECIDED)
    depth = squares = log_ratio = 0.0
    for row, fragment in enumerate(evidence.fragments):
        if fragment.start < end and start < fragment.end:
            shown[row], mixed = shown_allele(evidence, row, alleles, fits), 0.0
            if shown[row] == UNDECIDED:
                # Only here, since left-aligning may take an indel into the primers of the reads that show it.
                if end <= fragment.counted_start or fragment.counted_end <= start:
                    continue
            elif fragment.overlap_start < end and start < fragment.overlap_end:
                counts[on_both[shown[row]] % 2, shown[row]] += 1
                on_both[shown[row]] += 1
            else:
                counts[fragment.reverse, shown[row]] += 1
            for member in members:
                mixed += fits[max(alleles.of_haplotypes[member], 0)] / len(members)
            depth, squares, log_ratio = depth + 1, squares + fragment.mapq**2, log_ratio + np.log(mixed / fits[0])
    has_ref = has_alt = False
    for member in members:
        allele = max(alleles.of_haplotypes[member], 0)
        is_seen = counts[0, allele] + counts[1, allele] > 0
        has_ref, has_alt = has_ref or (is_seen and allele == 0), has_alt or (is_seen and allele > 0)
    by_mapq, by_position = rank_sums(evidence.fragments, shown, start) if has_ref and has_alt else (np.nan, np.nan)
    quality = max(PHRED * log_ratio - PLAIN_PRIOR, 0.0)
    return counts, int(depth), np.sqrt(squares / max(depth, 1)), quality, by_mapq, by_position


def support_of(evidence: Evidence, alleles: Alleles, members: Ints, start: int, end: int) -> Support:
    """`members` are the haplotypes that the sample is called with."""
    counts, depth, mapq, quality, by_mapq, by_position = count_support(evidence, alleles, members, start, end)
    forward, reverse = counts.tolist()
    ranks = None if isnan(by_mapq) else (by_mapq, by_position)
    return Support(depth, tuple(forward), tuple(reverse), mapq, quality, ranks)
