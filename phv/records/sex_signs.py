"""What the reads at a run's SNPs show of each sample's sex chromosomes.

Genotypes will not do, as they were made to fit the stated sex. X and Y are cut into equal parts that have one vote
each, so that no few regions can decide: a paralogue looks heterozygous in a male, and a female has homozygous runs.
"""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from statistics import median
from typing import NamedTuple

from phv.base.genomic import Entry
from phv.base.records import Call, Record

AUTOSOME, X, Y = "autosome", "X", "Y"
PARTS = 64
MIN_VOTES = PARTS // 4
MIN_READS = 8  # at which a heterozygote seldom shows just one allele
HALVED = 0.75  # between the depth of one copy and that of two


class Layout(NamedTuple):
    """The contigs that are no autosomes."""

    sex_chromosomes: dict[str, tuple[str, int]]  # by contig: X or Y, and its length
    haploid_x: tuple[tuple[int, int], ...]  # in a male; the rest of X is as an autosome
    mitochondria: tuple[str, ...]

    def place(self, contig: str, position: int) -> tuple[str | None, int]:
        """The kind of chromosome at a POS, which is None for a mitochondrion, and which part of X or Y it is in."""
        kind, length = self.sex_chromosomes.get(contig, (AUTOSOME, 0))
        if kind == AUTOSOME or (kind == X and not any(start < position <= end for start, end in self.haploid_x)):
            return None if contig in self.mitochondria else AUTOSOME, 0
        return kind, (position - 1) * PARTS // length


@dataclass
class SexSigns:
    """Every count is by sample first."""

    depths: Counter[tuple[int, str, int]] = field(default_factory=Counter)  # by kind and depth: its own SNPs
    heterozygous: Counter[tuple[int, int, bool]] = field(default_factory=Counter)  # by part of X, and whether they are
    heterozygous_in_gvcfs: Counter[tuple[int, int, bool]] = field(default_factory=Counter)
    read_on_y: Counter[tuple[int, int, bool]] = field(default_factory=Counter)  # by part, and whether it has reads
    read_elsewhere: Counter[tuple[int, bool]] = field(default_factory=Counter)  # autosomal SNPs, by the same
    diploid_on_x: set[int] = field(default_factory=set)

    def count(self, record: Record, layout: Layout) -> None:
        kind, part = layout.place(record.contig, record.position)
        if kind is None:
            return
        for sample, call in enumerate(record.calls):
            if call.depth and any(call.genotype):  # in a reference block, the depth is the lowest of many
                self.depths[sample, kind, call.depth] += 1
            if kind == AUTOSOME:
                self.read_elsewhere[sample, call.depth > 0] += 1
            elif kind == Y and call.genotype:
                self.read_on_y[sample, part, call.depth > 0] += 1
            elif kind == X:
                if len(call.genotype) == 2:
                    self.diploid_on_x.add(sample)
                if (is_heterozygous := shows_both_alleles(call)) is not None:
                    self.heterozygous[sample, part, is_heterozygous] += 1

    def count_gvcf(self, sample: int, contig: str, entries: Iterable[Entry], layout: Layout) -> None:
        """A heterozygote that joint genotyping makes haploid mostly leaves no record, so its own file must tell."""
        if contig not in layout.sex_chromosomes:
            return
        for entry in entries:
            kind, part = layout.place(contig, entry.start + 1)
            is_snp = [own and len(own.ref + own.alt) for own in entry.variants] == [2]
            is_called = entry.is_mixed or any(entry.call.genotype)
            if kind == X and is_snp and is_called and (is_heterozygous := shows_both_alleles(entry.call)) is not None:
                self.heterozygous_in_gvcfs[sample, part, is_heterozygous] += 1

    def add(self, later: "SexSigns") -> None:
        self.depths.update(later.depths)
        self.heterozygous.update(later.heterozygous)
        self.heterozygous_in_gvcfs.update(later.heterozygous_in_gvcfs)
        self.read_on_y.update(later.read_on_y)
        self.read_elsewhere.update(later.read_elsewhere)
        self.diploid_on_x |= later.diploid_on_x

    def median_depths(self) -> dict[tuple[int, str], float]:
        """By sample and kind, where there are enough SNPs."""
        histograms: dict[tuple[int, str], Counter[int]] = {}
        for (sample, kind, depth), count in self.depths.items():
            histograms.setdefault((sample, kind), Counter())[depth] = count
        return {key: median(each.elements()) for key, each in histograms.items() if each.total() >= MIN_VOTES}

    def copies_of_x(self, sample: int, depths: dict[tuple[int, str], float]) -> int | None:
        """None unless zygosity and depth agree. Only depth tells one X from two that are alike, as in inbred lines."""
        if (fraction := fraction_of_votes(self.heterozygous_in_gvcfs or self.heterozygous, sample)) is None:
            return None
        is_halved = depths.get((sample, X), float("inf")) < HALVED * depths.get((sample, AUTOSOME), 0)
        if is_halved:
            return 1 if fraction < 1 / 4 else None
        return 2 if fraction > 1 / 2 else None

    def lacks_y(self, sample: int, depths: dict[tuple[int, str], float]) -> bool:
        """Whether it has no reads at the others' SNPs there, though it has elsewhere.

        Reads on Y would prove nothing, as a female's SNPs there are just where her reads were mapped wrongly.
        """
        fraction = fraction_of_votes(self.read_on_y, sample)
        is_read = self.read_elsewhere[sample, True] > self.read_elsewhere[sample, False]
        return fraction is not None and fraction < 1 / 4 and is_read and depths.get((sample, AUTOSOME), 0) >= MIN_READS


def shows_both_alleles(call: Call) -> bool | None:
    """False if the reads show ALT alone; None if they show REF alone, or leave doubt."""
    ref, alt = (*call.allele_depths, 0, 0)[:2]
    if ref + alt < MIN_READS:
        return None
    if min(ref, alt) > (ref + alt) / 4:
        return True
    return False if ref < (ref + alt) / MIN_READS else None


def fraction_of_votes(counts: Counter[tuple[int, int, bool]], sample: int) -> float | None:
    """Of the parts that have SNPs, those where a third or more count as true; None if too few have any."""
    parts = [(counts[sample, part, True], counts[sample, part, False]) for part in range(PARTS)]
    votes = [2 * true >= false for true, false in parts if true or false]
    return sum(votes) / len(votes) if len(votes) >= MIN_VOTES else None
