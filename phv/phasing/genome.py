"""The parent's part of `--long-phase`: the chunks' records are phased in order, and only then finished."""

from collections.abc import Callable, Iterator, Sequence
from itertools import groupby
from operator import attrgetter

from phv.base.arrays import Table
from phv.base.records import Record
from phv.phasing.across_tiles import ContigPhaser
from phv.phasing.haplotags import tags_of
from phv.phasing.votes import Link


class Phaser:
    """Holds one contig at a time."""

    def __init__(self, keep_tags: Callable[[str, Table], None] | None) -> None:
        self.keep_tags = keep_tags
        self.begin("")

    def begin(self, contig: str) -> None:
        self.contig, self.phaser = contig, ContigPhaser(keeps_votes=self.keep_tags is not None)

    def feed(self, records: list[Record], links: Sequence[Link]) -> Iterator[Record]:
        links_by_contig = {contig: list(own) for contig, own in groupby(links, attrgetter("contig"))}
        for contig, own in groupby(records, attrgetter("contig")):
            if contig != self.contig:
                yield from self.finish()
                self.begin(contig)
            yield from self.phaser.feed(own, links_by_contig.get(contig, ()))

    def finish(self) -> Iterator[Record]:
        yield from self.phaser.finish()
        if self.keep_tags and self.contig:
            self.keep_tags(self.contig, tags_of(self.phaser.final_votes()))
