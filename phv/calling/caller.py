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
from phv.likelihoods.sample_reads import SampleReads, TrackPieces
from phv.likelihoods.segments import cut_pieces
from phv.scan.active_regions import FLANK, Edit, Span, find_spans, mark_events, mark_seeds
from phv.scan.long_indels import find_seeds
from phv.scan.pileup import pile_up
from phv.scan.signal import find_signal, mark_illegible_tracts

PADDING = 10  # reference beyond the flanks, for the bands to lie in


class Calling(NamedTuple):
    records: list[Record]
    loci: list[Locus]
    fragments: dict[int, Fragments]  # for each sample that was phased


class TileCaller:
    """Scans a tile when it is made. `given` are changes whose places must have spans, signal or none."""

    def __init__(
        self, tile: Tile, models: Sequence[ErrorModel], settings: Settings, given: Sequence[Edit] = ()
    ) -> None:
        self.tile, self.models, self.settings = tile, models, settings
        self.priors = Priors(*(np.mean(each, axis=0) for each in zip(*(model.priors for model in models), strict=True)))
        self.tracks = [number for number, track in enumerate(tile.tracks) if tile.ploidies[track.sample]]

        # A sample's fragments are numbered on from one of its tracks to the next.
        self.first_fragments, self.fragment_counts = [], [0] * len(tile.ploidies)
        for track, reads in zip(tile.tracks, tile.reads, strict=True):
            self.first_fragments.append(self.fragment_counts[track.sample])
            self.fragment_counts[track.sample] += len(reads.start)

        self.marks = np.zeros((len(tile.tracks), len(tile.reference)), np.bool_)
        self.tracts = find_tracts(tile.reference)
        seeds = [seed for track in self.tracks for seed in self.scan(track)]
        marks = np.logical_or.reduce(self.marks)
        mark_seeds(marks, given)
        self.spans = find_spans(marks, self.tracts, [*seeds, *given])

    def scan(self, track: int) -> list[Edit]:
        """Mark where a track has signal, and return its seeds."""
        tile, model, marks = self.tile, self.models[track], self.marks[track]
        if not len(tile.reads[track].start):
            return []
        pileup, ploidy = pile_up(tile.reads[track], tile.reference), tile.ploidies[tile.tracks[track].sample]
        signal = pileup.events.compress(find_signal(pileup, model, ploidy, self.settings.max_gap))
        seeds = find_seeds(signal, tile.reads[track], tile.reference, model, self.settings)
        mark_events(marks, signal)
        mark_illegible_tracts(marks, self.tracts, model)
        mark_seeds(marks, seeds)
        return seeds

    def searches(self) -> Iterator[tuple[Span, Search]]:
        if self.spans and self.tracks:
            reads, max_gap = self.tile.reads, self.settings.max_gap
            by_track = [
                cut_pieces(reads[track], self.spans, max_gap, self.first_fragments[track]) for track in self.tracks
            ]
            for span, *pieces in zip(self.spans, *by_track, strict=True):
                yield span, self.search(span, pieces)

    def search(self, span: Span, pieces: Sequence[Table]) -> Search:
        tile, reach = self.tile, FLANK + PADDING + max([0, *(abs(seed.growth) for seed in span.seeds)])
        origin = max(span.start - reach, 0)
        room = span.room[0] - origin, span.room[1] - origin
        haplotypes = Haplotypes(tile.reference[origin : span.end + reach], room, self.priors, self.settings.max_gap)
        haplotypes.offer([spell(haplotypes[0].sequence, [seed.moved(-origin)]) for seed in span.seeds])
        by_sample: dict[int, list[TrackPieces]] = {}
        for track, own in zip(self.tracks, pieces, strict=True):
            if len(own):
                has_signal = b"\1" in self.marks[track, span.start : span.end].tobytes()
                by_sample.setdefault(tile.tracks[track].sample, []).append(
                    TrackPieces(own, tile.reads[track], self.models[track], origin, has_signal)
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
