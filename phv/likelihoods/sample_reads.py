"""One sample's reads at an active region, whose layout and likelihoods are computed once, and only when needed."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import accumulate

import numpy as np

from phv.base.arrays import Floats, Singles, Table
from phv.candidates.haplotypes import Haplotype
from phv.error_model.site_model import joined_sites
from phv.hmm.lanes import Batches
from phv.likelihoods.layout import lay_out
from phv.likelihoods.partial_reads import Stretches, as_seen_by, counted_stretches
from phv.likelihoods.read_likelihoods import Evidence, fragment_likelihoods, pack, segment_log_odds
from phv.likelihoods.region_reads import ReadSetSegments, RegionReads


class SampleReads:
    def __init__(self, region: RegionReads, sample: int) -> None:
        self.read_sets, self.ploidy, self.origin = region.samples[sample], region.ploidies[sample], region.origin
        self.region = region
        self.segments, self.fragments = joined(self.read_sets)
        self.borders = np.array([*accumulate((len(each.fragments) for each in self.read_sets), initial=0)])
        self.sites = joined_sites([each.model.sites for each in self.read_sets])
        self.platform = max(self.read_sets, key=lambda each: len(each.fragments)).platform
        self.reference = region.reference.tobytes()
        self.whole_log_odds: dict[bytes, Floats] = {}
        self.log_odds = {} if self.stretches else self.whole_log_odds

    @cached_property
    def batches(self) -> list[Batches]:
        """For each read set."""
        return [lay_out(each.segments, each.reads, each.model, self.origin) for each in self.read_sets]

    def by_read_set(self, weights: Singles) -> Iterator[tuple[ReadSetSegments, Singles]]:
        """Each with its part of the segments' weights."""
        stops = accumulate(len(each.segments) for each in self.read_sets)
        return zip(self.read_sets, np.split(weights, list(stops)[:-1]), strict=True)

    def score(self, haplotypes: Sequence[Haplotype]) -> None:
        if new := [each for each in haplotypes if each.sequence not in self.whole_log_odds]:
            bases, shapes = pack(new)
            parts = [
                segment_log_odds(bases, shapes, batches, read_set.model)
                for read_set, batches in zip(self.read_sets, self.batches, strict=True)
            ]
            log_odds = parts[0] if len(parts) == 1 else np.hstack(parts)
            self.whole_log_odds.update({each.sequence: log_odds[index] for index, each in enumerate(new)})

    @cached_property
    def stretches(self) -> Stretches:
        return counted_stretches(self.segments, self.origin, len(self.reference))

    def score_parts(self, haplotypes: Sequence[Haplotype]) -> None:
        parts = [list(as_seen_by(self.stretches, each, self.reference)) for each in haplotypes]
        self.score(list({seen.sequence: seen for own in parts for seen, _ in own}.values()))
        for haplotype, own in zip(haplotypes, parts, strict=True):
            log_odds = self.log_odds[haplotype.sequence] = self.whole_log_odds[haplotype.sequence].copy()
            for seen, members in own:
                log_odds[members] = self.whole_log_odds[seen.sequence][members]

    def log_odds_under(self, haplotypes: Sequence[Haplotype]) -> Floats:
        """By haplotype and segment."""
        self.score(haplotypes)
        if new := [each for each in haplotypes if each.sequence not in self.log_odds]:
            self.score_parts(new)
        return np.array([self.log_odds[each.sequence] for each in haplotypes])

    def evidence(self, haplotypes: Sequence[Haplotype]) -> Evidence:
        likelihoods = fragment_likelihoods(self.log_odds_under(haplotypes), self.segments, self.fragments)
        return Evidence(likelihoods, self.fragments, self.borders, self.sites, self.platform)


def joined(read_sets: Sequence[ReadSetSegments]) -> tuple[Table, Table]:
    """The segments and the fragments of them all."""
    if len(read_sets) == 1:
        return read_sets[0].segments, read_sets[0].fragments
    segments = np.concatenate([each.segments for each in read_sets])
    sizes = [len(each.fragments) for each in read_sets]
    segments["fragment"] += np.repeat(np.cumsum(sizes) - sizes, [len(each.segments) for each in read_sets])
    return segments, np.concatenate([each.fragments for each in read_sets])
