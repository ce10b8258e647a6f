"""A tile: the stretch of a contig that is called in one go, with all that calling it needs."""

from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

from phv.base.arrays import Bytes
from phv.base.pedigree import Pedigree
from phv.base.reads import Reads
from phv.base.records import GivenSite


class ReadSet(NamedTuple):
    """The reads of one sample from one kind of sequencer. Each read set has its own error model."""

    sample: int
    name: str
    kind: str = ""  # shared by the read sets of one platform and class of length
    is_long: bool = False


class Tile(NamedTuple):
    """Records belong to the tile if their POS lies in [start, end), counted from 0 on the contig."""

    contig: str
    start: int
    end: int
    origin: int  # where `reference` begins: a halo before `start`, or the contig's first base
    reference: Bytes
    read_sets: tuple[ReadSet, ...]
    reads: tuple[Reads, ...]  # for each read set, those that overlap `reference`
    ploidies: tuple[int, ...]  # for each sample
    names: tuple[list[str], ...] = ()  # of each read set's reads, if they were asked for
    pedigree: Pedigree | None = None
    given: Sequence[GivenSite] = ()  # sites to genotype, in order; some may lie outside
    is_downsampled: bool = False

    @property
    def called_read_sets(self) -> list[int]:
        """Those whose sample has a ploidy here."""
        return [number for number, read_set in enumerate(self.read_sets) if self.ploidies[read_set.sample]]

    @property
    def first_fragments(self) -> list[int]:
        """Fragments are numbered through the tile, from one read set to the next. The last entry counts them all."""
        return list(accumulate((len(reads.start) for reads in self.reads), initial=0))
