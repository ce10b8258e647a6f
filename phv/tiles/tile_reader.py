"""A data set's open files, and the tiles that they hold."""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing
from functools import cached_property
from typing import Self

import numpy as np

from phv.base.arrays import Bytes, Ints, N
from phv.base.errors import PhvError
from phv.base.reads import Reads
from phv.base.tile import Tile
from phv.io.alignments.bam_records import ROW, RawReads, hashes_of
from phv.io.alignments.raw_reads import stream_reads
from phv.io.alignments.unpack import AS_REFERENCE, read_names, resolve_equals, unpack
from phv.io.reference import ReferenceReader
from phv.reads.downsample import Gatherer
from phv.tiles.dataset import UNWANTED, Dataset, Input
from phv.tiles.grid import Grid

ANY_DEPTH, BATCH_BYTES = 1 << 32, 1 << 23
NO_READS = RawReads(np.empty(0, np.uint8), np.empty(0, ROW))


class ReadSetFinder:
    """Tells the read sets of a file's reads from the hashes of their RG tags."""

    def __init__(self, file: Input) -> None:
        self.file, self.needs_groups, groups = file, file.needs_groups, file.group_read_sets
        hashes = hashes_of(list(groups))
        order = np.argsort(hashes)
        self.hashes, self.read_sets = hashes[order], np.array(list(groups.values()), np.int64)[order]

    def find(self, groups: Ints) -> Ints | int:
        other = self.file.other_read_set
        if other is not None and not self.needs_groups:
            return other
        slots = np.searchsorted(self.hashes, groups) % len(self.hashes)
        is_known = self.hashes[slots] == groups
        if other is None and not is_known.all():
            raise PhvError(
                f"{self.file.source.name} has several samples, and reads of no read group that its header lists; "
                "give them one with `samtools addreplacerg -m orphan_only`"
            )
        return np.where(is_known, self.read_sets[slots], other or 0)


class TileReader:
    """For one thread, and one run of tiles at a time."""

    def __init__(self, dataset: Dataset, with_names: bool = False) -> None:
        self.dataset, self.with_names = dataset, with_names
        self.finders = [ReadSetFinder(file) for file in dataset.inputs]
        with ExitStack() as opened:
            self.reference = opened.enter_context(closing(ReferenceReader(dataset.reference)))
            self.files = [opened.enter_context(closing(file.source.open(dataset.reference))) for file in dataset.inputs]
            self.opened = opened.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.opened.close()

    def tile_at(self, contig: str, position: int) -> Tile:
        """The tile of a position, counted from 0, with the ploidies that hold there."""
        number = position // self.dataset.grid.size
        return self.as_at(next(self.tiles(contig, range(number, number + 1), even_empty=True)), position)

    def as_at(self, tile: Tile, position: int) -> Tile:
        people = self.dataset.people
        return tile._replace(
            ploidies=people.ploidies_at(tile.contig, position), pedigree=people.pedigree_at(tile.contig, position)
        )

    def tiles(self, contig: str, numbers: range, grid: Grid | None = None, even_empty: bool = False) -> Iterator[Tile]:
        """Those of a run of tiles where some file has usable reads, or all. Each file is read through once."""
        grid, length = grid or self.dataset.grid, self.dataset.reference.lengths[contig]
        first_base = grid.window(numbers.start, length)[0]
        streams = [self.raw_reads(file, contig, first_base) for file in self.having(contig)]
        reached = [-1] * len(streams)
        gatherers: dict[int, Gatherer] = {}
        for number in numbers:
            end = grid.window(number, length)[1]
            for index, stream in enumerate(streams):
                while reached[index] < end:
                    raw, reached[index] = next(stream, (NO_READS, length))
                    self.deal(raw, gatherers, grid, range(number, numbers.stop), length)
            if even_empty and number not in gatherers:
                gatherers[number] = Gatherer(*grid.window(number, length), self.dataset.max_depth)
            if number in gatherers:
                yield self.build(contig, number * grid.size, (number + 1) * grid.size, gatherers.pop(number))

    def in_batches(self, tile: Tile) -> Iterator[Tile]:
        """A tile again, as often as it takes to give all its reads without downsampling."""
        start, end = tile.origin, tile.origin + len(tile.reference)

        def batch() -> Tile:
            return tile._replace(reads=self.build(tile.contig, tile.start, tile.end, gatherer).reads)

        gatherer = Gatherer(start, end, ANY_DEPTH)
        for file in self.having(tile.contig):
            for (data, rows), reached in self.raw_reads(file, tile.contig, start):
                gatherer.add(data, rows.compress((rows["end"] > start) & (rows["read_set"] != UNWANTED)))
                if gatherer.held_bytes > BATCH_BYTES:
                    yield batch()
                    gatherer = Gatherer(start, end, ANY_DEPTH)
                if reached >= end:
                    break
        yield batch()

    def having(self, contig: str, files: Iterable[int] | None = None) -> list[int]:
        inputs = self.dataset.inputs
        return [file for file in (range(len(inputs)) if files is None else files) if contig in inputs[file].contigs]

    def raw_reads(self, file: int, contig: str, start: int) -> Iterator[tuple[RawReads, int]]:
        """As `stream_reads`, with read sets assigned and primers masked."""
        finder, primers = self.finders[file], self.dataset.primers.get(contig)
        stream = stream_reads(
            self.files[file], contig, start, self.dataset.min_mapq, finder.needs_groups, len(self.files)
        )
        for raw, reached in stream:
            raw.rows["file"], raw.rows["read_set"] = file, finder.find(raw.rows["group"])
            yield primers.mask(raw) if primers else raw, reached

    def deal(self, raw: RawReads, gatherers: dict[int, Gatherer], grid: Grid, numbers: range, length: int) -> None:
        """Give each tile the reads that overlap its window."""
        data, rows = raw
        if not len(rows):
            return
        starts, ends, is_wanted = rows["start"], rows["end"], rows["read_set"] != UNWANTED
        for number in grid.touching(int(starts.min()), int(ends.max()), numbers):
            start, end = grid.window(number, length)
            overlaps = (starts < end) & (ends > start)
            if overlaps.any():
                if number not in gatherers:
                    gatherers[number] = Gatherer(start, end, self.dataset.max_depth)
                gatherers[number].add(data, rows.compress(overlaps & is_wanted))

    def build(self, contig: str, start: int, end: int, gatherer: Gatherer) -> Tile:
        dataset, origin, by_read_set = self.dataset, gatherer.start, gatherer.by_read_set()
        raw_reads = [by_read_set.get(read_set, NO_READS) for read_set in range(len(dataset.read_sets))]
        return Tile(
            contig=contig,
            start=start,
            end=min(end, gatherer.end),
            origin=origin,
            reference=self.reference.codes(contig, origin, gatherer.end),
            read_sets=dataset.read_sets,
            reads=tuple(self.reads(raw, contig, origin) if len(raw.rows) else self.no_reads for raw in raw_reads),
            ploidies=dataset.people.ploidies_at(contig, start),
            names=tuple(map(read_names, raw_reads)) if self.with_names else (),
            is_downsampled=gatherer.is_deep,
        )

    @cached_property
    def no_reads(self) -> Reads:
        return unpack(NO_READS, 0, 0)

    def reads(self, raw: RawReads, contig: str, origin: int) -> Reads:
        reads = unpack(raw, origin, self.dataset.reference.lengths[contig])
        if reads.bases.max(initial=0) == AS_REFERENCE:
            first = int(reads.start[0])
            resolve_equals(reads, self.codes_under(contig, origin + first, origin + int(reads.end.max())), first)
        if self.dataset.min_base_quality:
            reads.bases[reads.qualities < self.dataset.min_base_quality] = N
        return reads

    def codes_under(self, contig: str, start: int, end: int) -> Bytes:
        return self.reference.codes(contig, start, min(end, self.dataset.reference.lengths[contig]))
