"""Sorting read groups into read sets: one for each sample, platform and class of read length."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import NamedTuple

import numpy as np

from phv.base.tile import ReadSet
from phv.io.bam_records import Rows
from phv.io.header import Header
from phv.pipeline.dataset import UNWANTED, Dataset, Input
from phv.pipeline.grid import LONG_READ_GRID, SHORT_READ_GRID
from phv.pipeline.sampling import sample_tiles
from phv.pipeline.tile_reader import NO_READS, TileReader

LONG_READ = SHORT_READ_GRID.halo  # a part is long if most of its bases are in reads longer than this
SURVEYED_READS = 1000  # for each part of a file
SURVEYED_TILES = 50


class FilePart(NamedTuple):
    """The reads of one file that share a sample and a platform."""

    file: int
    sample: str
    platform: str


def parts_by_group(file: int, header: Header, stem: str) -> dict[str | None, FilePart]:
    """By read group ID. Under None is the part of all other reads, if the file has just one sample."""
    named = {group.sample for group in header.read_groups if group.sample}
    unnamed = min(named) if len(named) == 1 else stem
    parts: dict[str | None, FilePart] = {
        group.id: FilePart(file, group.sample or unnamed, group.platform) for group in header.read_groups
    }
    if len({part.sample for part in parts.values()}) <= 1:
        parts[None] = min(parts.values(), default=FilePart(file, stem, ""))
    return parts


def assign_read_sets(dataset: Dataset, parts: Sequence[dict[str | None, FilePart]]) -> Dataset:
    """The data set with its read sets and its grid. `parts` is in the order of its inputs."""
    wanted = sorted({part for by_group in parts for part in by_group.values() if part.sample in dataset.samples})
    apart = {part: number for number, part in enumerate(wanted)}
    is_long = survey_lengths(with_read_sets(dataset, parts, apart.get), len(wanted))
    kinds = {part: (dataset.samples.index(part.sample), part.platform, is_long[apart[part]]) for part in wanted}
    numbers = {kind: number for number, kind in enumerate(sorted(set(kinds.values())))}
    kinds_by_sample = Counter(sample for sample, *_ in numbers)
    return replace(
        with_read_sets(dataset, parts, {part: numbers[kind] for part, kind in kinds.items()}.get),
        read_sets=tuple(name_read_set(kind, kinds_by_sample, dataset.samples) for kind in numbers),
        grid=LONG_READ_GRID if any(is_long) else SHORT_READ_GRID,
    )


def with_read_sets(
    dataset: Dataset, parts: Sequence[dict[str | None, FilePart]], read_set_of: Callable[[FilePart, int], int]
) -> Dataset:
    def assigned(file: Input, by_group: dict[str | None, FilePart]) -> Input:
        read_sets = {group: read_set_of(part, UNWANTED) for group, part in by_group.items() if group is not None}
        other = read_set_of(by_group[None], UNWANTED) if None in by_group else None
        return replace(file, group_read_sets=read_sets, other_read_set=other)

    return replace(dataset, inputs=tuple(map(assigned, dataset.inputs, parts)))


def name_read_set(kind: tuple[int, str, bool], kinds_by_sample: Counter[int], samples: Sequence[str]) -> ReadSet:
    sample, platform, is_long = kind
    description = f"{platform or 'no platform'}, {'long' if is_long else 'short'} reads"
    if kinds_by_sample[sample] == 1:
        return ReadSet(sample, samples[sample], description)
    return ReadSet(sample, f"{samples[sample]} ({description})", description)


def survey_lengths(dataset: Dataset, read_sets: int) -> list[bool]:
    """Whether each read set's reads are long, from the first reads at a few places of each file."""
    lead = np.zeros(read_sets + 1, np.int64)  # of the bases in long reads over the others; UNWANTED counts at the end
    with TileReader(dataset) as reader:
        for file, description in enumerate(dataset.inputs):
            missing = SURVEYED_READS * len(description.read_sets)
            visit = partial(first_rows, reader, file, missing)
            for rows in islice(sample_tiles(reader, [file], SHORT_READ_GRID.size, visit), SURVEYED_TILES):
                lengths = rows["end_base"] - rows["first_base"]
                np.add.at(lead, rows["read_set"], np.where(lengths > LONG_READ, lengths, -lengths))
                if (missing := missing - len(rows)) <= 0:
                    break
    return (lead[:read_sets] > 0).tolist()


def first_rows(reader: TileReader, file: int, count: int, contig: str, number: int) -> Rows | None:
    """The first reads from a tile on, if it has any."""
    start, end = number * SHORT_READ_GRID.size, (number + 1) * SHORT_READ_GRID.size
    found = []
    for (_, rows), _ in reader.raw_reads(file, contig, start):
        found.append(rows.compress(rows["end"] > start))
        if sum(map(len, found)) >= count:
            break
    rows = np.concatenate(found)[:count] if found else NO_READS.rows
    return rows if np.any(rows["start"] < end) else None
