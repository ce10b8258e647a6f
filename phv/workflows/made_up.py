"""Tiny made-up inputs, of every kind that the caller has kernels for."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from pathlib import Path
from random import Random
from typing import Literal, NamedTuple

import pysam

CONTIG, LENGTH = "made_up", 3000
SNPS = (400, 440, 480, 1300)  # counted from 0, like all positions here; the first three can be phased
DELETED = range(700, 704)
SHORT_REPEAT, LONG_REPEAT = range(900, 912), range(1500, 1540)  # of one base; the variant haplotype lacks the first
INSERTION, INSERTED = 1900, 60  # too long for a short read to be aligned across
INTRON = range(2300, 2600)
PRIMERS = ((300, 320, "+"), (580, 600, "-"))
MIN_ANCHOR = 30  # aligned bases, under which a read is clipped at the long insertion

Column = tuple[int | None, str]  # a position on the reference and the base that a read has there; either may be lacking


class Sequencing(NamedTuple):
    sample: str = "child"
    depth: int = 30
    length: int = 120
    error: float = 0.002
    is_paired: bool = True
    is_spliced: bool = False
    masked: int = 0  # bases that are clipped from each read's start, as some tools do with primers
    padding: int = 0  # bytes in a tag
    starts: range = range(LENGTH)
    copies: tuple[bool, ...] = (False, True)  # which of the sample's haplotypes have the variants


def random_bases(length: int, seed: int) -> str:
    return "".join(Random(seed).choices("ACGT", k=length))


def other_base(base: str) -> str:
    return "CGTA"["ACGT".index(base)]


def genome() -> str:
    bases = list(random_bases(LENGTH, 0))
    for position in (*SHORT_REPEAT, *LONG_REPEAT):
        bases[position] = "A"
    bases[INTRON.start : INTRON.start + 2], bases[INTRON.stop - 2 : INTRON.stop] = "GT", "AG"
    return "".join(bases)


def haplotype(has_variants: bool, is_spliced: bool) -> list[Column]:
    columns: list[Column] = []
    for position, base in enumerate(genome()):
        if has_variants and position == INSERTION:
            columns += [(None, inserted) for inserted in random_bases(INSERTED, 1)]
        is_deleted = has_variants and (position in DELETED or position in (SHORT_REPEAT.start, LONG_REPEAT.start))
        if not is_deleted and not (is_spliced and position in INTRON):
            columns.append((position, other_base(base) if has_variants and position in SNPS else base))
    return columns


def misread(columns: list[Column], error: float, chance: Random) -> Iterator[Column]:
    """Accurate reads only mistake bases. Noisy ones lose and gain them as often."""
    for position, base in columns:
        if chance.random() >= error:
            yield position, base
        elif error < 0.01 or (kind := chance.randrange(3)) == 0:
            yield position, other_base(base)
        elif kind == 1:
            yield from ((position, base), (None, chance.choice("ACGT")))


def as_mapped(columns: list[Column], masked: int) -> tuple[int, str]:
    """The POS and CIGAR of a read, whose shorter side is clipped if the long insertion leaves it little."""
    columns = [(None if number < masked else position, base) for number, (position, base) in enumerate(columns)]
    positions = [position for position, _ in columns if position is not None]
    if sum(position is None for position, _ in columns) >= INSERTED:
        sides = sorted(([p for p in positions if p < INSERTION], [p for p in positions if p >= INSERTION]), key=len)
        positions = sides[1] if len(sides[0]) <= MIN_ANCHOR else positions
    steps, last = "", positions[0] - 1
    for position, _ in columns:
        if position is None or not positions[0] <= position <= positions[-1]:
            steps += "I" if positions[0] <= last < positions[-1] else "S"
        else:
            skipped = position - last - 1
            steps, last = steps + ("N" if skipped >= len(INTRON) else "D") * skipped + "M", position
    return positions[0] + 1, "".join(f"{len(list(run))}{step}" for step, run in groupby(steps))


def sam_records(plan: Sequencing) -> Iterator[tuple[int, str]]:
    """Each read's POS and its line."""
    chance, haplotypes = Random(repr(plan)), [haplotype(each, plan.is_spliced) for each in plan.copies]
    tags = f"RG:Z:{plan.sample}", f"XP:Z:{'-' * plan.padding}"
    size = plan.length * 3 // 2 if plan.is_paired else plan.length  # so that mates overlap
    for number in range(plan.depth * len(plan.starts) // (plan.length * (1 + plan.is_paired))):
        source = haplotypes[number % len(haplotypes)]
        start = min(chance.choice(plan.starts), len(source) - size)
        fragment = source[start : start + size]
        parts = {99: fragment[: plan.length], 147: fragment[-plan.length :]}
        parts = parts if plan.is_paired else {chance.choice((0, 16)): fragment}
        reads = {flag: list(misread(part, plan.error, chance)) for flag, part in parts.items()}
        mapped = [as_mapped(read, plan.masked) for read in reads.values()]
        for (flag, read), (position, cigar), (mate, _) in zip(reads.items(), mapped, mapped[::-1], strict=True):
            pairing = ("=", mate, size if flag == 99 else -size) if plan.is_paired else ("*", 0, 0)
            bases, quality = "".join(base for _, base in read), "?" if plan.error < 0.01 else "-"
            fields = (f"{plan.sample}.{number}", flag, CONTIG, position, 60, cigar, *pairing, bases)
            yield position, "\t".join(map(str, (*fields, quality * len(bases), *tags)))


def sam_header(plans: Sequence[Sequencing]) -> pysam.AlignmentHeader:
    groups = [{"ID": sample, "SM": sample} for sample in dict.fromkeys(plan.sample for plan in plans)]
    return pysam.AlignmentHeader.from_dict({"SQ": [{"SN": CONTIG, "LN": LENGTH}], "RG": groups})


def alignments(plans: Sequence[Sequencing]) -> list[pysam.AlignedSegment]:
    """Sorted by position."""
    header, records = sam_header(plans), sorted(record for plan in plans for record in sam_records(plan))
    return [pysam.AlignedSegment.fromstring(line, header) for _, line in records]


class MadeUp:
    """Writes inputs into a folder, and gives their paths."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.reference = self.text("reference.fa", [f">{CONTIG}", genome()])
        pysam.faidx(self.reference)

    def path(self, name: str) -> str:
        return str(self.folder / name)

    def text(self, name: str, lines: Iterable[str]) -> str:
        (self.folder / name).write_text("".join(f"{line}\n" for line in lines))
        return self.path(name)

    def reads(self, name: str, *plans: Sequencing) -> str:
        """Indexed BAM or CRAM, by the name's ending."""
        path = self.path(name)
        mode: Literal["wc", "wb"] = "wc" if name.endswith(".cram") else "wb"
        with pysam.AlignmentFile(path, mode, header=sam_header(plans), reference_filename=self.reference) as file:
            for read in alignments(plans):
                file.write(read)
        pysam.index(path)
        return path

    def primers(self) -> str:
        return self.text("primers.bed", (f"{CONTIG}\t{start}\t{end}\t.\t1\t{side}" for start, end, side in PRIMERS))

    def sites(self) -> str:
        """The SNPs, a site that has none, and the deletion."""
        bases, before = genome(), DELETED.start - 1
        alleles = [(position, bases[position], other_base(bases[position])) for position in (*SNPS, SNPS[-1] + 50)]
        alleles.append((before, bases[before : DELETED.stop], bases[before]))
        lines = (f"{CONTIG}\t{position + 1}\t.\t{ref}\t{alt}" for position, ref, alt in alleles)
        return self.text("sites.vcf", ["##fileformat=VCFv4.2", *lines])
