"""The parent's part of `--long-phase`: the chunks' records are phased in order, and only then finished."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from itertools import groupby
from operator import attrgetter

from phv.base.records import Record
from phv.phasing.across_tiles import ContigPhaser, Molecule
from phv.phasing.haplotags import Tags
from phv.phasing.phase_sets import Link

KeepTags = Callable[[str, Tags], None] | None
Tagging = AbstractContextManager[KeepTags]


class Phaser:
    """Holds one contig at a time."""

    def __init__(self, keep_tags: KeepTags) -> None:
        self.keep_tags = keep_tags
        self.begin("")

    def begin(self, contig: str) -> None:
        self.contig, self.tags, self.phaser = contig, Tags(), ContigPhaser(self.tag if self.keep_tags else None)

    def tag(self, sample: int, name: str, molecule: Molecule, phase_set: int, haplotype: int) -> None:
        self.tags.add(sample, name, molecule.start, molecule.end, phase_set, haplotype)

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
            self.keep_tags(self.contig, self.tags)
