"""Each active region with the reads that lie over it: all that its refinement needs."""

from bisect import bisect_left
from collections.abc import Sequence
from itertools import pairwise
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from phv.base.arrays import Bytes, Table, words_of
from phv.base.edits import Edit
from phv.base.priors import Priors
from phv.base.reads import Reads
from phv.base.tile import Tile
from phv.error_model.mismapping import stray_chances
from phv.error_model.model import ErrorModel
from phv.error_model.pooling import shared_priors
from phv.error_model.site_fit import at_ploidy
from phv.likelihoods.fragments import collapse_mates
from phv.likelihoods.partial_reads import is_partial
from phv.likelihoods.segments import cut_segments
from phv.reads.pileup import CLIPPED_HEAD
from phv.scan.active_regions import FLANK, ActiveRegion
from phv.scan.breakpoints import Breakpoint
from phv.scan.clipped_ends import WORD
from phv.scan.read_notes import BREAKPOINT, SHARED_CLIP
from phv.scan.scanning import Scan

PADDING = 10  # reference beyond the flanks, for the bands to lie in


class ReadSetSegments(NamedTuple):
    """One read set at one region."""

    number: int
    reads: Reads
    model: ErrorModel
    segments: Table
    fragments: Table
    has_signal: bool
    platform: int
    partial: int  # the segments that count in only a part of the region


class RegionReads(NamedTuple):
    region: ActiveRegion
    origin: int  # where `reference`, and so every haplotype, begins in the tile
    reference: Bytes
    priors: Priors
    ploidies: tuple[int, ...]
    samples: dict[int, list[ReadSetSegments]]  # those that have reads here
    minors: list[Edit]  # changes that may be minor alleles, from `origin`


def admit_breakpoints(segments: Table, region: ActiveRegion, breakpoints: Sequence[Breakpoint]) -> None:
    """They are evidence after all where a candidate goes as far as they do. It may be from another sample's reads."""
    words = {word for gap in region.long_indels for word in words_of(gap.bases, WORD)}
    for kind in {breakpoint.kind for breakpoint in breakpoints if not words.isdisjoint(breakpoint.tip)}:
        ends = segments["clip_kind"][:, kind - CLIPPED_HEAD]
        ends[ends == BREAKPOINT] = SHARED_CLIP


def gather_reads(tile: Tile, models: Sequence[ErrorModel], scan: Scan, max_gap: int) -> list[RegionReads]:
    priors = shared_priors(models)
    gathered = []
    for region in scan.regions:
        reach = FLANK + PADDING + max([0, *(abs(indel.growth) for indel in region.long_indels)])
        origin = max(region.start - reach, 0)
        first, stop = (bisect_left(scan.minors, edge, key=attrgetter("start")) for edge in (region.start, region.end))
        minors = [edit.moved(-origin) for edit in scan.minors[first:stop]]
        gathered.append(
            RegionReads(region, origin, tile.reference[origin : region.end + reach], priors, tile.ploidies, {}, minors)
        )
    first_fragments, kinds = tile.first_fragments, [read_set.kind for read_set in tile.read_sets]
    for number, (notes, breakpoints, _) in scan.read_sets.items() if gathered else ():
        reads, sample = tile.reads[number], tile.read_sets[number].sample
        model = at_ploidy(models[number], tile.ploidies[sample])
        platform = kinds.index(tile.read_sets[number].kind)
        segments, borders = cut_segments(reads, notes, scan.regions, max_gap)
        fragments, fragment_borders = collapse_mates(
            segments, borders, reads.fragment, stray_chances(reads), first_fragments[number]
        )
        partial = np.append(0, np.cumsum(is_partial(segments)))[borders]
        counts = pairwise(borders.tolist()), pairwise(fragment_borders.tolist()), np.diff(partial).tolist()
        marks = scan.marks[number].tobytes()
        for each, (first, stop), rows, own_partial in zip(gathered, *counts, strict=True):
            if first < stop:
                tables = segments[first:stop], fragments[slice(*rows)]
                if breakpoints and each.region.long_indels:
                    admit_breakpoints(tables[0], each.region, breakpoints)
                has_signal = b"\1" in marks[each.region.start : each.region.end]
                own = ReadSetSegments(number, reads, model, *tables, has_signal, platform, own_partial)
                each.samples.setdefault(sample, []).append(own)
    return gathered
