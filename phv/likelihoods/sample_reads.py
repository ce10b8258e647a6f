"""One sample's reads at an active region, which are laid out and weighed once, and only when the search needs them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from phv.base.arrays import Floats, Table
from phv.base.error_model import ErrorModel
from phv.base.reads import Reads
from phv.candidates.haplotypes import Haplotype
from phv.hmm.lanes import Batches
from phv.likelihoods.read_likelihoods import Evidence, fragment_likelihoods, pack, segment_log_odds
from phv.likelihoods.segments import lay_out


@dataclass
class ReadSetSegments:
    segments: Table
    reads: Reads
    model: ErrorModel
    origin: int
    has_signal: bool

    @cached_property
    def batches(self) -> Batches:
        return lay_out(self.segments, self.reads, self.model, self.origin)


class SampleReads:
    def __init__(self, read_sets: Sequence[ReadSetSegments], ploidy: int) -> None:
        self.read_sets, self.ploidy = read_sets, ploidy
        self.segments = (
            read_sets[0].segments if len(read_sets) == 1 else joined([read_set.segments for read_set in read_sets])
        )
        self.log_odds: dict[bytes, Floats] = {}
        self.explored: set[bytes] = set()

    def evidence(self, haplotypes: Sequence[Haplotype]) -> Evidence:
        if new := [each for each in haplotypes if each.sequence not in self.log_odds]:
            bases, shapes = pack(new)
            parts = [segment_log_odds(bases, shapes, read_set.batches, read_set.model) for read_set in self.read_sets]
            log_odds = parts[0] if len(parts) == 1 else np.hstack(parts)
            self.log_odds.update({each.sequence: log_odds[index] for index, each in enumerate(new)})
        if len(new) < len(haplotypes):
            log_odds = np.array([self.log_odds[each.sequence] for each in haplotypes])
        return Evidence(fragment_likelihoods(log_odds, self.segments), self.segments)


def joined(tables: list[Table]) -> Table:
    segments = np.concatenate(tables)
    sizes = [len(table) for table in tables]
    segments["leader"] += np.repeat(np.cumsum(sizes) - sizes, sizes)
    return segments
