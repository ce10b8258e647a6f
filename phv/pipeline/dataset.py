"""The user's files, checked and described. A data set holds nothing open, so it can be sent to any worker."""

from dataclasses import dataclass
from pathlib import Path

from phv.base.tile import ReadSet
from phv.io.alignments import Source
from phv.io.ploidy import Ploidies
from phv.io.primers import Primers
from phv.io.reference import Reference
from phv.pipeline.grid import Grid

UNWANTED = -1  # the read set of reads whose sample was not asked for


@dataclass(frozen=True)
class Input:
    """A file of alignments, and the read sets that its reads belong to."""

    source: Source
    contigs: frozenset[str]  # those that have reads and agree with the reference
    group_read_sets: dict[str, int]  # by the ID of the read group
    other_read_set: int | None  # for reads of no known group; None if they could be any of several samples

    @property
    def read_sets(self) -> set[int]:
        return {*self.group_read_sets.values(), UNWANTED if self.other_read_set is None else self.other_read_set} - {
            UNWANTED
        }


@dataclass(frozen=True)
class Dataset:
    reference: Reference
    inputs: tuple[Input, ...]
    samples: tuple[str, ...]
    read_sets: tuple[ReadSet, ...]
    grid: Grid
    ploidies: Ploidies
    primers: dict[str, Primers]
    min_mapq: int
    min_base_quality: int

    @property
    def paths(self) -> list[Path]:
        """All that a worker must be able to read."""
        sources = [each.source for each in self.inputs]
        return [self.reference.path, *(path for source in sources for path in (source.path, source.index_path))]
