"""Sorting read groups into tracks: one for each sample, platform and class of read length."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import NamedTuple

import numpy as np

from phv.base.tile import Track
from phv.io.bam_records import Rows
from phv.io.header import Header
from phv.pipeline.dataset import UNWANTED, Dataset, Input
from phv.pipeline.grid import LONG_READ_GRID, SHORT_READ_GRID
from phv.pipeline.sampling import sample_tiles
from phv.pipeline.tile_reader import TileReader

LONG_READ = SHORT_READ_GRID.halo  # a lane is long if most of its bases are in reads longer than this
SURVEYED_READS = 1000  # for each lane of a file
SURVEYED_TILES = 50


class Lane(NamedTuple):
    """The reads of one file that share a sample and a platform."""

    file: int
    sample: str
    platform: str


def lanes_by_group(file: int, header: Header, stem: str) -> dict[str | None, Lane]:
    """By read group ID. Under None is the lane of all other reads, if the file has just one sample."""
    named = {group.sample for group in header.read_groups if group.sample}
    unnamed = min(named) if len(named) == 1 else stem
    lanes: dict[str | None, Lane] = {
        group.id: Lane(file, group.sample or unnamed, group.platform) for group in header.read_groups
    }
    if len({lane.sample for lane in lanes.values()}) <= 1:
        lanes[None] = min(lanes.values(), default=Lane(file, stem, ""))
    return lanes


def assign_tracks(dataset: Dataset, lanes: Sequence[dict[str | None, Lane]]) -> Dataset:
    """The data set with its tracks and its grid. `lanes` is in the order of its inputs."""
    wanted = sorted({lane for by_group in lanes for lane in by_group.values() if lane.sample in dataset.samples})
    apart = {lane: number for number, lane in enumerate(wanted)}
    is_long = survey_lengths(with_tracks(dataset, lanes, apart.get), len(wanted))
    kinds = {lane: (dataset.samples.index(lane.sample), lane.platform, is_long[apart[lane]]) for lane in wanted}
    numbers = {kind: number for number, kind in enumerate(sorted(set(kinds.values())))}
    return replace(
        with_tracks(dataset, lanes, {lane: numbers[kind] for lane, kind in kinds.items()}.get),
        tracks=tuple(name_track(kind, list(numbers), dataset.samples) for kind in numbers),
        grid=LONG_READ_GRID if any(is_long) else SHORT_READ_GRID,
    )


def with_tracks(
    dataset: Dataset, lanes: Sequence[dict[str | None, Lane]], track_of: Callable[[Lane, int], int]
) -> Dataset:
    def assigned(file: Input, by_group: dict[str | None, Lane]) -> Input:
        tracks = {group: track_of(lane, UNWANTED) for group, lane in by_group.items() if group is not None}
        other = track_of(by_group[None], UNWANTED) if None in by_group else None
        return replace(file, group_tracks=tracks, other_track=other)

    return replace(dataset, inputs=tuple(map(assigned, dataset.inputs, lanes)))


def name_track(kind: tuple[int, str, bool], kinds: list[tuple[int, str, bool]], samples: Sequence[str]) -> Track:
    sample, platform, is_long = kind
    if sum(other[0] == sample for other in kinds) == 1:
        return Track(sample, samples[sample])
    return Track(sample, f"{samples[sample]} ({platform or 'no platform'}, {'long' if is_long else 'short'} reads)")


def survey_lengths(dataset: Dataset, tracks: int) -> list[bool]:
    """Whether each track's reads are long, from the first reads of a few tiles of each file."""
    lead = np.zeros(tracks + 1, np.int64)  # of the bases in long reads over the others; UNWANTED counts at the end
    with TileReader(dataset) as reader:
        for file, description in enumerate(dataset.inputs):
            missing = SURVEYED_READS * len(description.tracks)
            visit = partial(first_rows, reader, file, missing)
            for rows in islice(sample_tiles(reader, [file], SHORT_READ_GRID.size, visit), SURVEYED_TILES):
                lengths = rows["end_base"] - rows["first_base"]
                np.add.at(lead, rows["track"], np.where(lengths > LONG_READ, lengths, -lengths))
                if (missing := missing - len(rows)) <= 0:
                    break
    return (lead[:tracks] > 0).tolist()


def first_rows(reader: TileReader, file: int, count: int, contig: str, number: int) -> Rows | None:
    start, end = number * SHORT_READ_GRID.size, (number + 1) * SHORT_READ_GRID.size
    found = []
    for (_, rows), reached in reader.batches(file, contig, start):
        found.append(rows.compress((rows["start"] < end) & (rows["end"] > start)))
        if reached >= end or sum(map(len, found)) >= count:
            break
    return np.concatenate(found)[:count] if any(map(len, found)) else None
