"""What competed with a variant and won: an artefact, a breakpoint, or the trimming of reads."""

from collections.abc import Iterator

import numpy as np

from phv.base.arrays import Ints
from phv.base.edits import Edit
from phv.base.reads import CLIP, Reads
from phv.base.tile import Tile
from phv.explain.realigned import place_segments
from phv.genotyping.genotype_likelihoods import genotype_likelihoods
from phv.genotyping.locus import Locus
from phv.genotyping.population import population
from phv.likelihoods.region_reads import RegionReads
from phv.reads.pileup import MISMATCH, pile_up
from phv.reads.trim import counted_parts

NEAR = 10  # bases; reads do not all leave the reference at the same one
MIN_READS, MIN_FRACTION = 3, 0.1  # fewer ends are found anywhere


def lost_to_artefacts(locus: Locus) -> list[Edit]:
    """The variants that no sample has, and that one would have if there were no artefacts."""
    plain = population(
        {
            sample: genotype_likelihoods(
                each.evidence, each.posterior.likelihoods.candidates, len(each.called), converts=False
            )
            for sample, each in locus.samples.items()
        }
    )
    wanted = [locus.haplotypes[member] for each in plain.values() for member in each.members[each.called]]
    called = [locus.haplotypes[member] for each in locus.samples.values() for member in each.called]
    lost = {variant for each in wanted for variant in each.variants}
    return sorted(lost.difference(*(each.variants for each in called)))


def several(count: int, tile: Tile, position: int) -> int:
    """The count, or 0 if it is too small a part of the reads to mean anything."""
    covering = (tile.reads[number] for number in tile.called_read_sets)
    depth = sum(np.count_nonzero((reads.start <= position) & (reads.end > position)) for reads in covering)
    return count if count >= max(MIN_READS, MIN_FRACTION * depth) else 0


def explained_reads(region: RegionReads, locus: Locus) -> Iterator[tuple[int, int]]:
    """Those that clearly fit a variant haplotype of their sample, each with its read set."""
    for sample in locus.samples:
        for each in place_segments(region, locus, sample):
            if each.haplotype and each.is_informative:
                yield each.read_set, int(each.segment["read"])


def unexplained_ends(tile: Tile, position: int, region: RegionReads | None, locus: Locus | None) -> int:
    """How many reads leave the reference near a position, for no haplotype that is called."""
    clipped: set[tuple[int, int]] = set()
    for read_set in tile.called_read_sets:
        events = pile_up(tile.reads[read_set], tile.reference).events
        near = events[(events["kind"] > MISMATCH) & (np.abs(events["position"] - position) <= NEAR)]
        clipped.update((read_set, read) for read in near["read"].tolist())
    if clipped and region and locus:
        clipped.difference_update(explained_reads(region, locus))
    return several(len(clipped), tile, position)


def reaches(reads: Reads) -> tuple[Ints, Ints]:
    """Where each read would start and end if its clips were aligned."""
    outer = reads.cigar[np.array([reads.cigar_offsets[:-1], reads.cigar_offsets[1:] - 1])].astype(np.int64)
    head, tail = (outer >> 4) * (outer & 15 == CLIP)
    return reads.start - head, reads.end + tail


def trimmed_ends(mapped: Tile, trimmed: Tile, position: int) -> int:
    """How many reads lost bases near a position."""
    count = 0
    for read_set in mapped.called_read_sets:
        start, end = reaches(mapped.reads[read_set])
        kept_start, kept_end = reaches(counted_parts(trimmed.reads[read_set]))
        head, tail = (
            (low < high) & (low - NEAR <= position) & (position < high + NEAR)
            for low, high in ((start, kept_start), (kept_end, end))
        )
        count += int(np.count_nonzero(head | tail))
    return several(count, mapped, position)
