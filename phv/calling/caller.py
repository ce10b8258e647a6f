"""Call one tile: the way of the data from reads to records."""

from collections.abc import Iterable, Iterator, Sequence
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from phv.base.arrays import Table
from phv.base.error_model import ErrorModel, Priors
from phv.base.records import Record
from phv.base.repeats import find_tracts
from phv.base.settings import Settings
from phv.base.tile import Tile
from phv.calling.refine import Search
from phv.calling.sites import name_phase_sets, records_of
from phv.candidates.haplotypes import Haplotypes, spell
from phv.genotyping.locus import Locus
from phv.genotyping.phase import Fragments, phase
from phv.likelihoods.sample_reads import ReadSetSegments, SampleReads
from phv.likelihoods.segments import cut_segments
from phv.scan.active_regions import FLANK, ActiveRegion, Edit, find_regions, mark_events, mark_long_indels
from phv.scan.long_indels import find_long_indels
from phv.scan.pileup import pile_up
from phv.scan.signal import find_signal, mark_illegible_tracts

PADDING = 10  # reference beyond the flanks, for the bands to lie in


class Calling(NamedTuple):
    records: list[Record]
    loci: list[Locus]
    fragments: dict[int, Fragments]  # for each sample that was phased


class TileCaller:
    """Scans a tile when it is made. `given` are changes whose places must have active regions, signal or none."""

    def __init__(
        self, tile: Tile, models: Sequence[ErrorModel], settings: Settings, given: Sequence[Edit] = ()
    ) -> None:
        self.tile, self.models, self.settings = tile, models, settings
        self.priors = Priors(*(np.mean(each, axis=0) for each in zip(*(model.priors for model in models), strict=True)))
        self.read_sets = [number for number, read_set in enumerate(tile.read_sets) if tile.ploidies[read_set.sample]]

        # A sample's fragments are numbered on from one of its read sets to the next.
        self.first_fragments, self.fragment_counts = [], [0] * len(tile.ploidies)
        for read_set, reads in zip(tile.read_sets, tile.reads, strict=True):
            self.first_fragments.append(self.fragment_counts[read_set.sample])
            self.fragment_counts[read_set.sample] += len(reads.start)

        self.marks = np.zeros((len(tile.read_sets), len(tile.reference)), np.bool_)
        self.tracts = find_tracts(tile.reference)
        long_indels = [long_indel for read_set in self.read_sets for long_indel in self.scan(read_set)]
        marks = np.logical_or.reduce(self.marks)
        mark_long_indels(marks, given)
        self.regions = find_regions(marks, self.tracts, [*long_indels, *given])

    def scan(self, read_set: int) -> list[Edit]:
        """Mark where a read set has signal, and return its long indels."""
        tile, model, marks = self.tile, self.models[read_set], self.marks[read_set]
        if not len(tile.reads[read_set].start):
            return []
        pileup, ploidy = pile_up(tile.reads[read_set], tile.reference), tile.ploidies[tile.read_sets[read_set].sample]
        signal = pileup.events.compress(find_signal(pileup, model, ploidy, self.settings.max_gap))
        long_indels = find_long_indels(signal, tile.reads[read_set], tile.reference, model, self.settings)
        mark_events(marks, signal)
        mark_illegible_tracts(marks, self.tracts, model)
        mark_long_indels(marks, long_indels)
        return long_indels

    def searches(self) -> Iterator[tuple[ActiveRegion, Search]]:
        if self.regions and self.read_sets:
            reads, max_gap = self.tile.reads, self.settings.max_gap
            by_read_set = [
                cut_segments(reads[read_set], self.regions, max_gap, self.first_fragments[read_set])
                for read_set in self.read_sets
            ]
            for region, *segments in zip(self.regions, *by_read_set, strict=True):
                yield region, self.search(region, segments)

    def search(self, region: ActiveRegion, segments: Sequence[Table]) -> Search:
        tile, reach = (
            self.tile,
            FLANK + PADDING + max([0, *(abs(long_indel.growth) for long_indel in region.long_indels)]),
        )
        origin = max(region.start - reach, 0)
        interval = region.interval[0] - origin, region.interval[1] - origin
        haplotypes = Haplotypes(
            tile.reference[origin : region.end + reach], interval, self.priors, self.settings.max_gap
        )
        haplotypes.offer(
            [spell(haplotypes[0].sequence, [long_indel.moved(-origin)]) for long_indel in region.long_indels]
        )
        by_sample: dict[int, list[ReadSetSegments]] = {}
        for read_set, own in zip(self.read_sets, segments, strict=True):
            if len(own):
                has_signal = b"\1" in self.marks[read_set, region.start : region.end].tobytes()
                by_sample.setdefault(tile.read_sets[read_set].sample, []).append(
                    ReadSetSegments(own, tile.reads[read_set], self.models[read_set], origin, has_signal)
                )
        samples = {sample: SampleReads(own, tile.ploidies[sample]) for sample, own in by_sample.items()}
        return Search(haplotypes, origin, samples, self.settings)

    def phase(self, loci: Sequence[Locus]) -> dict[int, Fragments]:
        """Phase each diploid sample, and return which haplotype its fragments lean to."""
        return {
            sample: phase(
                [locus.beliefs[sample] for locus in loci if sample in locus.beliefs], self.fragment_counts[sample]
            )
            for sample, ploidy in enumerate(self.tile.ploidies)
            if ploidy == 2 and self.settings.phasing
        }

    def loci(self) -> list[Locus]:
        return [locus for _, search in self.searches() if (locus := search.run())]

    def call(self) -> Calling:
        loci = self.loci()
        fragments = self.phase(loci)
        return Calling(self.records(loci), loci, fragments)

    def records(self, loci: Iterable[Locus]) -> list[Record]:
        return in_order(record for locus in loci for record in records_of(locus, self.tile, self.settings.max_indel))


def in_order(records: Iterable[Record]) -> list[Record]:
    return name_phase_sets(sorted(records, key=attrgetter("position")))


def call_tile(tile: Tile, models: Sequence[ErrorModel], settings: Settings) -> list[Record]:
    """The sorted records whose POS lies in the tile."""
    return TileCaller(tile, models, settings).call().records
