"""The unit of work: a pure function from chunks to records, which every runner maps."""

from bisect import bisect_right
from collections.abc import Generator, Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Generic, NamedTuple

from phv.base.records import Record
from phv.base.settings import Settings
from phv.base.tile import Tile
from phv.calling.caller import Calling, call_tile
from phv.calling.writers import Writer, write, write_variants
from phv.error_model.model import ErrorModel
from phv.explain.realigned import realigned_reads
from phv.explain.realigned_sam import sam_lines
from phv.parallel.chunks import Chunk, Run
from phv.parallel.results import Finish, Finished, Result
from phv.phasing.votes import Link, links_of, with_all_votes
from phv.records.blocks import empty_blocks, with_blocks
from phv.records.tally import Tally
from phv.tiles.dataset import Dataset
from phv.tiles.tile_reader import TileReader


class Aside(NamedTuple):
    """What a chunk's tiles give besides their records."""

    tally: Tally
    sam: list[str]
    links: list[Link]


@dataclass(frozen=True)
class Job(Generic[Result]):
    dataset: Dataset
    models: tuple[ErrorModel, ...]
    settings: Settings
    finish: Finish[Result]
    writer: Writer = write_variants
    gvcf: bool = False
    keeps_reads: bool = False
    tally: Tally = field(default_factory=Tally)  # an empty one, which says what to count
    tags_reads: bool = False
    takes_blocks: bool = False  # whether `finish` takes reference blocks in bulk

    @property
    def paths(self) -> list[Path]:
        return self.dataset.paths

    def work(self, chunks: Iterable[Chunk]) -> Generator[Finished[Result], None, None]:
        """A result for each chunk. The files are opened once for them all."""
        with TileReader(self.dataset, with_names=self.keeps_reads) as reader:
            for chunk in chunks:
                aside = Aside(self.tally.fresh(), [], [])
                parts = ((part, run) for run in chunk.runs for part in self.parts(reader, run))
                records = (record for part, run in parts for record in self.call(part, run, aside))
                # The long phase counts the records itself, once it has named their sets.
                result = self.finish(records if self.settings.long_phase else aside.tally.counting(records))
                yield Finished(result, aside.tally, "".join(aside.sam).encode("utf-8", "surrogateescape"), aside.links)

    def parts(self, reader: TileReader, run: Run) -> Iterator[Tile]:
        """The tiles of a run, cut where a ploidy changes."""
        wants_all = self.gvcf or bool(run.sites)
        for tile in reader.tiles(run.contig, run.tiles, even_empty=wants_all):
            for start, end, ploidies in self.dataset.people.ploidies.stretches(tile.contig, tile.start, tile.end):
                if any(ploidies[: len(self.dataset.samples)]) or wants_all:
                    yield reader.as_at(tile, start)._replace(start=start, end=end, given=run.sites)

    def links(self, calling: Calling, records: list[Record]) -> list[Link]:
        links = links_of(calling.loci, calling.regions, calling.tile, records)
        if not (links and self.tags_reads and calling.tile.is_downsampled):
            return links
        with TileReader(self.dataset) as reader:  # since the other is in the middle of a run
            batches = reader.in_batches(calling.tile)
            return with_all_votes(links, calling.loci, calling.regions, batches, self.models, self.settings)

    def call(self, tile: Tile, run: Run, aside: Aside) -> Iterable[Any]:
        """The records in the run's regions, and maybe `Blocks`."""
        wanted = run.stretches(tile.start, tile.end)
        if self.gvcf and not any(len(reads.start) for reads in tile.reads):
            return empty_blocks(tile, wanted)
        edges = [edge for stretch in wanted for edge in stretch]
        needs_all = self.keeps_reads or self.settings.long_phase or run.sites  # these look beyond a record's locus
        calling = call_tile(tile, self.models, self.settings, None if needs_all else wanted)
        written = write(calling, self.writer)
        if self.keeps_reads:
            aside.sam.extend(sam_lines(calling.tile, realigned_reads(calling, written.phased_positions), wanted))
        records = [record for record in written.records if bisect_right(edges, record.position - 1) % 2]
        if self.settings.long_phase:
            aside.links.extend(self.links(calling, records))
        aside.tally.count_reads(calling.tile, edges)
        if self.gvcf:
            layout = wanted, self.settings.min_depth, self.takes_blocks
            return with_blocks(records, calling.unresolved, calling.tile, self.models, *layout)
        return records
