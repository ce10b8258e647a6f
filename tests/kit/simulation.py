"""A small genome, its variants, and reads of it that are already aligned."""

import random
from itertools import groupby
from typing import NamedTuple

FIRST_OF_PAIR, SECOND_OF_PAIR = 99, 147


class Variant(NamedTuple):
    """As in VCF, with POS counted from 1. The genotype says which haplotypes have ALT."""

    contig: str
    position: int
    ref: str
    alt: str
    genotype: tuple[int, ...] = (0, 1)

    def __str__(self):
        return f"{self.contig}:{self.position} {self.ref}>{self.alt} {'/'.join(map(str, sorted(self.genotype)))}"


class Read(NamedTuple):
    """As in SAM, with positions counted from 0."""

    name: str
    contig: str
    start: int
    cigar: str
    bases: str
    qualities: str = "*"
    flag: int = 0
    mapq: int = 60
    mate_start: int = -1
    template_length: int = 0
    group: str | None = None
    tags: tuple[str, ...] = ()

    def line(self):
        mate = ("=" if self.mate_start >= 0 else "*", self.mate_start + 1, self.template_length)
        fields = (self.name, self.flag, self.contig, self.start + 1, self.mapq, self.cigar, *mate, self.bases)
        return "\t".join(map(str, (*fields, self.qualities, *self.tags, *[f"RG:Z:{self.group}"] * bool(self.group))))


def random_bases(length, seed=0):
    return "".join(random.Random(seed).choices("ACGT", k=length))


def other_base(base, step=1):
    return "ACGT"[("ACGT".find(base) + step) % 4]


def snp(genome, contig, position, genotype=(0, 1)):
    base = genome[contig][position - 1]
    return Variant(contig, position, base, other_base(base), genotype)


def scatter_variants(genome, spacing, seed=0, longest_indel=8):
    """SNPs and left-aligned indels, far enough apart that each is a record of its own."""
    chance, variants = random.Random(seed), []
    for contig, sequence in genome.items():
        for middle in range(spacing, len(sequence) - spacing // 2, spacing):
            at = middle + chance.randint(-spacing // 4, spacing // 4)
            genotype, size = chance.choice([(0, 1), (1, 0), (1, 1)]), chance.randint(1, longest_indel)
            kind, base = chance.choice(["snp", "snp", "snp", "insertion", "deletion"]), sequence[at]
            if kind == "insertion":
                inserted = "".join(chance.choices("ACGT", k=size - 1)) + other_base(base)
                variants.append(Variant(contig, at + 1, base, base + inserted, genotype))
            elif kind == "deletion" and sequence[at + size] != base:
                variants.append(Variant(contig, at + 1, sequence[at : at + size + 1], base, genotype))
            else:
                variants.append(Variant(contig, at + 1, base, other_base(base, chance.randint(1, 3)), genotype))
    return variants


def haplotype(sequence, variants):
    """Its bases, each with its position on the reference or None."""
    columns = [[(base, position)] for position, base in enumerate(sequence)]
    for _, position, ref, alt, _ in variants:
        at = position - 1
        columns[at : at + len(ref)] = [[] for _ in ref]
        columns[at] = [(base, at + step if step < len(ref) else None) for step, base in enumerate(alt)]
    return [pair for column in columns for pair in column]


def align(piece):
    """The start and the CIGAR of a piece of a haplotype. Inserted bases at its ends are clipped."""
    positions = [position for _, position in piece if position is not None]
    operations, last = [], positions[0] - 1
    for _, position in piece:
        if position is None:
            operations.append("I" if positions[0] <= last < positions[-1] else "S")
        else:
            operations.extend("D" * (position - last - 1) + "M")
            last = position
    return positions[0], "".join(f"{len(list(run))}{operation}" for operation, run in groupby(operations))


def sequence_reads(genome, variants=(), depth=20, length=100, paired=True, error=0.002, seed=0, group=None, ploidy=2):
    """Reads of each haplotype in turn. Fragments may hang off a contig, so that its ends are covered too."""
    chance, reads = random.Random(seed), []
    fragment_length = 3 * length if paired else length
    for contig, sequence in genome.items():
        on_contig = [variant for variant in variants if variant.contig == contig]
        haplotypes = [haplotype(sequence, [v for v in on_contig if v.genotype[copy]]) for copy in range(ploidy)]
        for number in range((len(sequence) + fragment_length) * depth // (length * (1 + paired))):
            source = haplotypes[number % ploidy]
            left = chance.randint(-fragment_length, len(source))
            fragment = source[max(left, 0) : max(left + fragment_length, 0)]
            if len(fragment) < length // 3:
                continue
            pieces = [fragment[:length], fragment[-length:]] if paired else [fragment]
            if any(all(position is None for _, position in piece) for piece in pieces):
                continue  # a read from within an insertion has no position
            flags = [FIRST_OF_PAIR, SECOND_OF_PAIR] if paired else [chance.choice([0, 16])]
            mates = [
                Read(
                    f"{seed}.{contig}.{number}",
                    contig,
                    *align(piece),
                    *miscall(piece, error, chance),
                    flag,
                    group=group,
                )
                for piece, flag in zip(pieces, flags, strict=True)
            ]
            reads += link(*mates, len(fragment)) if paired else mates
    return reads


def miscall(piece, error, chance):
    """Bases and qualities, with substitutions at the given rate."""
    bases, qualities = [base for base, _ in piece], chance.choices("5?II", k=len(piece))
    at = -1
    while error and (at := at + 1 + int(chance.expovariate(error))) < len(bases):
        bases[at], qualities[at] = other_base(bases[at], chance.randint(1, 3)), chance.choice("+5")
    return "".join(bases), "".join(qualities)


def link(first, second, length):
    return [
        first._replace(mate_start=second.start, template_length=length),
        second._replace(mate_start=first.start, template_length=-length),
    ]
