"""Visiting tiles in a hashed order, so that a sample of them depends on the reads alone."""

import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain
from typing import TypeVar

import numpy as np

from phv.base.arrays import Flags
from phv.base.tile import Tile
from phv.tiles.grid import LONG_READ_GRID, Grid
from phv.tiles.targets import find_targets, is_shallow, window_at
from phv.tiles.tile_costs import tile_bytes
from phv.tiles.tile_reader import TileReader

WINDOW, LONG_READ_WINDOW = 16_384, 32_768  # an index finds no smaller ones
BASES_PER_VISIT, WINDOWS_PER_VISIT = 300_000, 256

Found = TypeVar("Found")


def hashed_order(counts: dict[str, int]) -> Iterator[tuple[str, int]]:
    """Every tile of every contig, by a hash of the contig's name and the tile's number."""
    contigs = sorted(counts)
    sizes = np.array([counts[contig] for contig in contigs], np.int64)
    owners = np.repeat(np.arange(len(contigs)), sizes)
    numbers = np.arange(len(owners)) - (np.cumsum(sizes) - sizes)[owners]
    names = np.array([zlib.crc32(contig.encode("utf-8", "surrogateescape")) for contig in contigs], np.uint64)
    keys = names[owners] << 32 | numbers.astype(np.uint64)
    for multiplier in (0xBF58476D1CE4E5B9, 0x94D049BB133111EB):  # those of SplitMix64
        keys = (keys ^ keys >> 31) * np.uint64(multiplier)
    for index in np.argsort(keys, kind="stable").tolist():
        yield contigs[owners[index]], int(numbers[index])


def sample_tiles(
    reader: TileReader, files: Sequence[int], size: int, visit: Callable[[str, int], Found | None]
) -> Iterator[Found]:
    """What `visit` finds in each tile where the files have reads. It must give None where they have none.

    An index only spares visits in vain, so its kind changes nothing.
    """
    grid, dataset = Grid(size, halo=0), reader.dataset
    contigs = set().union(*(dataset.inputs[file].contigs for file in files))
    is_empty: dict[str, Flags] = {}
    for contig, number in hashed_order({name: grid.count(dataset.reference.lengths[name]) for name in contigs}):
        if contig in is_empty and is_empty[contig][number]:
            continue
        if (found := visit(contig, number)) is not None:
            yield found
            continue
        if contig not in is_empty:
            is_empty[contig] = tile_bytes(reader, contig, grid, files) == 0
        # Indexes are coarse where reads are few, so look how far this gap goes.
        gap_end = min(next_read(reader, file, contig, number * size) for file in reader.having(contig, files))
        is_empty[contig][number : gap_end // size] = True


def next_read(reader: TileReader, file: int, contig: str, position: int) -> int:
    """A position up to which, from `position` on, a file has no usable read."""
    for (_, rows), reached in reader.raw_reads(file, contig, position):
        starts = rows["start"][rows["end"] > position]
        if len(starts) or reached > position:
            return int(starts.min(initial=reached))
    return 1 << 62


def bases_in(window: Tile) -> int:
    return sum(len(reads.bases) for reads in window.reads)


def sample_windows(reader: TileReader) -> Iterator[Tile]:
    """Small tiles that have reads, without halos so that no base counts twice.

    Once half of them are shallow, they may be off target, and any targets take the place of the rest.
    """
    size = LONG_READ_WINDOW if reader.dataset.grid == LONG_READ_GRID else min(WINDOW, reader.dataset.grid.size)
    grid, given, shallow = Grid(size, halo=0), set[tuple[str, int]](), 0
    windows = even_windows(reader, grid)
    for window in windows:
        shallow += is_shallow(window)
        if 2 * shallow > len(given):
            with TileReader(reader.dataset) as other:  # since `reader` is in the middle of a run
                yield from targets_first(other, grid, given, chain([window], windows))
            return
        given.add((window.contig, window.start // size))
        yield window


def targets_first(reader: TileReader, grid: Grid, given: set[tuple[str, int]], rest: Iterator[Tile]) -> Iterator[Tile]:
    """The targets not yet given. Then the rest, for the read sets that have no reads on any target."""
    targets, is_served = find_targets(reader, grid), np.zeros(len(reader.dataset.read_sets), np.bool_)
    for contig, number in hashed_order({contig: number + 1 for contig, number in sorted(targets)}):
        if (contig, number) in targets:
            window = window_at(reader, grid, contig, number)
            is_served |= [len(reads.bases) > 0 for reads in window.reads]
            if (contig, number) not in given:
                yield window
    if not is_served.all():
        for window in rest:  # even those that end up empty, which count towards the caller's limit
            reads = (reader.no_reads if done else own for own, done in zip(window.reads, is_served, strict=True))
            yield window._replace(reads=tuple(reads))


def even_windows(reader: TileReader, grid: Grid) -> Iterator[Tile]:
    """Every window that has reads, whatever its depth.

    Where reads are sparse, a visit goes on to the next windows, since a jump in a CRAM costs the decoding of thousands.
    """
    seen = set[tuple[str, int]]()

    def visit(contig: str, number: int) -> Iterable[Tile] | None:
        if (contig, number * grid.size) in seen:
            return ()
        stop = min(grid.count(reader.dataset.reference.lengths[contig]), number + WINDOWS_PER_VISIT)
        windows = reader.tiles(contig, range(number, stop), grid, even_empty=True)
        first = next(windows)
        return enough_of(chain([first], windows)) if bases_in(first) else None

    def enough_of(windows: Iterator[Tile]) -> Iterator[Tile]:
        bases = 0
        for window in windows:
            if (window.contig, window.start) in seen:
                return
            seen.add((window.contig, window.start))
            if bases_in(window):
                yield window
            if (bases := bases + bases_in(window)) >= BASES_PER_VISIT:
                return

    return chain.from_iterable(sample_tiles(reader, range(len(reader.files)), grid.size, visit))
