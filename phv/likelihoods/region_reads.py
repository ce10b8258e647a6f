"""Each active region with the reads that lie over it: all that its refinement needs."""

from bisect import bisect_left
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from phv.base.arrays import Bytes, Table, words_of
from phv.base.edits import Edit, spell
from phv.base.priors import Priors
from phv.base.reads import Reads
from phv.base.tile import Tile
from phv.error_model.mismapping import stray_chances
from phv.error_model.model import ErrorModel
from phv.error_model.pooling import shared_priors
from phv.error_model.site_fit import at_ploidy
from phv.likelihoods.fragments import collapse_mates
from phv.likelihoods.partial_reads import is_partial
from phv.likelihoods.piles import Pile, merged
from phv.likelihoods.segments import cut_segments
from phv.reads.pileup import CLIPPED_HEAD
from phv.scan.active_regions import FLANK, ActiveRegion
from phv.scan.breakpoints import Breakpoint
from phv.scan.clipped_ends import WORD
from phv.scan.read_notes import BREAKPOINT, SHARED_CLIP
from phv.scan.scanning import Scan

PADDING = 10  # reference beyond the flanks, for the bands to lie in


class ReadSetPile(NamedTuple):
    """One read set at all regions."""

    number: int
    reads: Reads
    model: ErrorModel
    pile: Pile
    platform: int


class ReadSetSegments(NamedTuple):
    """One read set at one region."""

    number: int
    reads: Reads
    model: ErrorModel
    segments: Table
    fragments: Table
    platform: int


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


class GatheredReads(Sequence[RegionReads]):
    """All of a tile's regions in flat arrays. One that is asked for by its number is cut out of them."""

    def __init__(self, tile: Tile, priors: Priors, scan: Scan) -> None:
        self.reference, self.ploidies, self.priors, self.regions = tile.reference, tile.ploidies, priors, scan.regions
        rows = [(start, end, *interval) for start, end, interval, _ in scan.regions]
        self.extents, intervals = np.hsplit(np.array(rows, np.int64).reshape(-1, 4), 2)
        self.longest = np.zeros(len(rows), np.int64)  # the size of each region's longest candidate
        for number, region in enumerate(scan.regions):
            if region.long_indels:
                self.longest[number] = max(abs(indel.growth) for indel in region.long_indels)
        reach = FLANK + PADDING + self.longest
        self.origins = np.maximum(self.extents[:, 0] - reach, 0)  # of their references
        self.ends = np.minimum(self.extents[:, 1] + reach, len(tile.reference))
        self.intervals = intervals - self.origins[:, None]
        self.minors: dict[int, list[Edit]] = {}
        for number, extent in enumerate(self.extents.tolist() if scan.minors else ()):
            first, stop = (bisect_left(scan.minors, edge, key=attrgetter("start")) for edge in extent)
            if first < stop:
                self.minors[number] = [edit.moved(-int(self.origins[number])) for edit in scan.minors[first:stop]]
        self.samples: dict[int, list[ReadSetPile]] = {}

    @cached_property
    def piles(self) -> dict[int, Pile]:
        """By sample."""
        return {sample: merged([each.pile for each in own]) for sample, own in self.samples.items()}

    @cached_property
    def partial_regions(self) -> dict[int, set[int]]:
        """By sample, those in which some segment counts only in part."""
        tables = {sample: pile.segments for sample, pile in self.piles.items()}
        return {sample: set(np.unique(own["region"][is_partial(own)]).tolist()) for sample, own in tables.items()}

    def __len__(self) -> int:
        return len(self.regions)

    def __getitem__(self, number: Any) -> Any:
        return self.at(number, self.samples)

    def at(self, number: int, samples: Iterable[int]) -> RegionReads:
        """With the reads of some samples."""
        region, origin, present = self.regions[number], int(self.origins[number]), dict[int, list[ReadSetSegments]]()
        for sample in samples:
            for read_set, reads, model, (segments, fragments, rows, fragment_rows, _), platform in self.samples[sample]:
                if rows[number] < rows[number + 1]:
                    segments = segments[rows[number] : rows[number + 1]]
                    fragments = fragments[fragment_rows[number] : fragment_rows[number + 1]]
                    own = ReadSetSegments(read_set, reads, model, segments, fragments, platform)
                    present.setdefault(sample, []).append(own)
        reference = self.reference[origin : self.ends[number]]
        return RegionReads(region, origin, reference, self.priors, self.ploidies, present, self.minors.get(number, []))

    def first_haplotypes(self, numbers: Iterable[int]) -> Iterator[tuple[int, bytes]]:
        """Each region's reference, and then that with each of the scan's candidates."""
        sequence, origins, ends = self.reference.tobytes(), self.origins.tolist(), self.ends.tolist()
        for number in numbers:
            yield number, (reference := sequence[origins[number] : ends[number]])
            for indel in self.regions[number].long_indels:
                yield number, spell(reference, [indel.moved(-origins[number])])
            for edit in self.minors.get(number, ()):
                yield number, spell(reference, [edit])


def gather_reads(tile: Tile, models: Sequence[ErrorModel], scan: Scan, max_gap: int) -> GatheredReads:
    gathered = GatheredReads(tile, shared_priors(models), scan)
    first_fragments, kinds = tile.first_fragments, [read_set.kind for read_set in tile.read_sets]
    starts, ends = gathered.extents.T
    for number, (notes, breakpoints, _) in scan.read_sets.items() if scan.regions else ():
        reads, sample = tile.reads[number], tile.read_sets[number].sample
        segments, borders = cut_segments(reads, notes, scan.regions, max_gap)
        fragments, fragment_borders = collapse_mates(
            segments, borders, reads.fragment, stray_chances(reads), first_fragments[number]
        )
        for index, region in enumerate(scan.regions if breakpoints else ()):
            if region.long_indels:
                admit_breakpoints(segments[borders[index] : borders[index + 1]], region, breakpoints)
        marks = np.flatnonzero(scan.marks[number])
        has_signal = (np.searchsorted(marks, starts) < np.searchsorted(marks, ends)) & (np.diff(borders) > 0)
        pile = Pile(segments, fragments, borders, fragment_borders, has_signal.reshape(-1, 1))
        model, platform = at_ploidy(models[number], tile.ploidies[sample]), kinds.index(tile.read_sets[number].kind)
        gathered.samples.setdefault(sample, []).append(ReadSetPile(number, reads, model, pile, platform))
    return gathered
