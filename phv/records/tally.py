"""Counts of what a run writes, which each worker keeps for its chunk and the parent adds up."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from phv.base.genomic import trimmed
from phv.base.records import UNSEEN, Blocks, Call, Record
from phv.base.tile import Tile
from phv.reads.trim import counted_parts
from phv.records.sex_signs import AUTOSOME, Layout, SexSigns

CONFIDENT_PL = 20
TRANSITIONS = {"AG", "GA", "CT", "TC"}


@dataclass
class Tally:
    pairs: Sequence[tuple[int, int]] = ()  # of parent and child, whose genotypes are compared
    by_sample: bool = False  # whether `counts` and `phase_sets` are wanted
    layout: Layout | None = None  # if the reference has contigs that are no autosomes, and sexes matter
    records: int = 0  # blocks apart
    passed: int = 0
    # By pair and kind of chromosome: the sites where both are confident, and those where they share no allele.
    compared: Counter[tuple[int, int, str | None]] = field(default_factory=Counter)
    opposite: Counter[tuple[int, int, str | None]] = field(default_factory=Counter)
    sex_signs: SexSigns = field(default_factory=SexSigns)
    counts: Counter[tuple[int, str]] = field(default_factory=Counter)  # by sample and what is counted
    phase_sets: dict[tuple[int, str, int], int] = field(default_factory=dict)  # by sample, contig and PS: its last POS

    def fresh(self) -> "Tally":
        return Tally(self.pairs, self.by_sample, self.layout)

    def counting(self, records: Iterable[Record]) -> Iterator[Record]:
        for record in records:
            if isinstance(record, Blocks) or record.end is not None:
                yield record
                continue
            self.records += 1
            if record.filter == "PASS":
                self.passed += 1
                self.compare(record)
                if self.by_sample:
                    self.count(record)
            if self.layout and record.filter in ("PASS", "Mixed") and is_snp(record):
                self.sex_signs.count(record, self.layout)
            yield record

    def compare(self, record: Record) -> None:
        """By the reads alone, since the genotypes were made to fit the pedigree."""
        if self.pairs and is_snp(record):
            kind = self.layout.place(record.contig, record.position)[0] if self.layout else AUTOSOME
            for pair in self.pairs:
                parent, child = (confident_dose(record.calls[person]) for person in pair)
                if parent is not None and child is not None and parent + child:
                    self.compared[(*pair, kind)] += 1
                    self.opposite[(*pair, kind)] += abs(parent - child) == 2

    def count(self, record: Record) -> None:
        kinds = [(), *(kinds_of(record.ref, alt) for alt in record.alts)]
        for sample, call in enumerate(record.calls):
            if own := [kind for allele in set(call.genotype) for kind in kinds[allele or 0]]:
                zygosity = "heterozygous" if len(set(call.genotype)) > 1 else "homozygous"
                self.counts.update((sample, kind) for kind in (*own, zygosity))
            if call.phase_set is not None:
                self.phase_sets[sample, record.contig, call.phase_set] = record.position
                self.counts[sample, "phased"] += bool(own)

    def count_reads(self, tile: Tile, edges: Sequence[int]) -> None:
        """Those whose middle lies in the tile, and in one of the stretches that have these edges."""
        counted = map(counted_parts, tile.reads if self.by_sample else ())
        for read_set, reads in zip(tile.read_sets, counted, strict=False):
            middles = tile.origin + (reads.start + reads.end) // 2
            is_own = (
                (tile.start <= middles) & (middles < tile.end) & (np.searchsorted(edges, middles, "right") % 2 == 1)
            )
            self.counts[read_set.sample, "reads"] += int(is_own.sum())
            self.counts[read_set.sample, "bases"] += int(np.diff(reads.base_offsets)[is_own].sum())

    def add(self, later: "Tally") -> None:
        self.records, self.passed = self.records + later.records, self.passed + later.passed
        self.compared.update(later.compared)
        self.opposite.update(later.opposite)
        self.sex_signs.add(later.sex_signs)
        self.counts.update(later.counts)
        self.phase_sets.update(later.phase_sets)


def is_snp(record: Record) -> bool:
    return len(record.ref) == 1 and [len(alt) for alt in record.alts if alt != UNSEEN] == [1]


def confident_dose(call: Call) -> int | None:
    """A diploid's copies of the first ALT, if its reads alone give a confident genotype."""
    if len(call.genotype) != 2 or len(likelihoods := call.likelihoods[:3]) < 3 or sorted(likelihoods)[1] < CONFIDENT_PL:
        return None
    return likelihoods.index(min(likelihoods))


def kinds_of(ref: str, alt: str) -> tuple[str, ...]:
    if not alt.isalpha():
        return ()
    _, ref, alt = trimmed(0, ref, alt)
    if len(ref) == len(alt):
        return ("mnps",) if len(ref) > 1 else ("snps", "transitions" if ref + alt in TRANSITIONS else "transversions")
    if min(len(ref), len(alt)) > 1 or (ref[0] != alt[0] and ref[-1] != alt[-1]):
        return ("complex",)
    return ("insertions",) if len(alt) > len(ref) else ("deletions",)
