"""The user's files, checked and described. A data set holds nothing open, so it can be sent to any worker."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from phv.base.settings import MAX_DEPTH
from phv.base.tile import ReadSet
from phv.io.alignments.sources import Source
from phv.io.reference import Reference
from phv.reads.primers import Primers
from phv.samples.people import People
from phv.tiles.grid import Grid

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

    @property
    def needs_groups(self) -> bool:
        """Whether the RG tags tell molecules or read sets apart."""
        groups = self.group_read_sets
        return len(groups) > 1 or any(read_set != self.other_read_set for read_set in groups.values())

    def renumbered(self, numbers: Mapping[int, int]) -> "Input":
        groups = {group: numbers.get(old, UNWANTED) for group, old in self.group_read_sets.items()}
        other = None if self.other_read_set is None else numbers.get(self.other_read_set, UNWANTED)
        return replace(self, group_read_sets=groups, other_read_set=other)


@dataclass(frozen=True)
class Dataset:
    reference: Reference
    inputs: tuple[Input, ...]
    people: People
    read_sets: tuple[ReadSet, ...]
    grid: Grid
    primers: dict[str, Primers]
    min_mapq: int
    min_base_quality: int
    max_depth: int = MAX_DEPTH  # to which a read set is downsampled

    @property
    def samples(self) -> tuple[str, ...]:
        return self.people.samples

    def of_files(self, files: Sequence[int], read_sets: Sequence[int]) -> "Dataset":
        """Only some files, and some of their read sets, which are numbered anew."""
        numbers = {old: new for new, old in enumerate(read_sets)}
        inputs = tuple(self.inputs[file].renumbered(numbers) for file in files)
        return replace(self, inputs=inputs, read_sets=tuple(self.read_sets[number] for number in read_sets))

    @property
    def paths(self) -> list[Path]:
        """All that a worker must be able to read."""
        sources = [each.source for each in self.inputs]
        return [self.reference.path, *(path for source in sources for path in (source.path, source.index_path))]
