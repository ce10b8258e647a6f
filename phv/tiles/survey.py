"""A first look at the files: the lengths of their reads decide the read sets and the grid."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice

import numpy as np

from phv.io.alignments.bam_records import Rows
from phv.samples.read_sets import FilePart, name_read_set
from phv.tiles.dataset import UNWANTED, Dataset, Input
from phv.tiles.grid import LONG_READ_GRID, SHORT_READ_GRID
from phv.tiles.sampling import sample_tiles
from phv.tiles.tile_reader import NO_READS, TileReader

LONG_READ = SHORT_READ_GRID.halo  # a part is long if most of its bases are in reads longer than this
SURVEYED_READS = 1000  # for each part of a file
SURVEYED_TILES = 50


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


def survey_lengths(dataset: Dataset, read_sets: int) -> list[bool]:
    """Whether each read set's reads are long, from the first reads at a few positions of each file."""
    lead = np.zeros(read_sets + 1, np.int64)  # of the bases in long reads over the others; UNWANTED counts at the end
    with TileReader(dataset) as reader:
        for file, description in enumerate(dataset.inputs):
            missing = SURVEYED_READS * len(description.read_sets)
            visit = partial(first_rows, reader, file, missing)
            for rows in islice(sample_tiles(reader, [file], SHORT_READ_GRID.size, visit), SURVEYED_TILES):
                lengths = rows["bases"]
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
