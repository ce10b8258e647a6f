"""A made-up diploid person: real genotypes, plus the kinds of variant that their call set lacks.

The order of the random draws is part of what a seed means: change it, and every simulated set changes.
"""

import random
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import pysam
from command_line import BenchError
from truth_vcf import TruthRecord

REPEAT = re.compile(r"([ACGT])\1{6,}|([ACGT]{2})\2{4,}|([ACGT]{3,4})\3{3,}")


class Change(NamedTuple):
    start: int
    ref: str
    haplotypes: tuple[str, str]

    def as_record(self) -> TruthRecord:
        alleles = list(dict.fromkeys((self.ref, *self.haplotypes)))
        genotype = "|".join(str(alleles.index(allele)) for allele in self.haplotypes)
        return TruthRecord(self.start, self.ref, ",".join(alleles[1:]), genotype)


def repeats(sequence: str) -> Iterator[tuple[int, str, int]]:
    """The start, unit and number of copies of each tandem repeat."""
    for match in REPEAT.finditer(sequence):
        unit = match[1] or match[2] or match[3]
        yield match.start(), unit, len(match[0]) // len(unit)


def real_changes(genotypes: Path, sample: str, span: range, rng: random.Random) -> Iterator[Change]:
    with pysam.VariantFile(str(genotypes)) as vcf:
        if sample not in vcf.header.samples:
            raise BenchError(f"no sample {sample} in {genotypes}; it has such as {vcf.header.samples[0]}")
        vcf.subset_samples([sample])
        for record in vcf:
            alleles = [allele or "." for allele in record.samples[0].alleles or "."]
            if record.start in span and all(map(str.isalpha, alleles)):
                rng.shuffle(alleles)
                yield Change(record.start, str(record.ref), (alleles[0], alleles[1]))


def repeat_changes(sequence: str, span: range, rng: random.Random) -> Iterator[Change]:
    """The more copies a repeat has, the likelier it is to vary."""
    for offset, unit, copies in repeats(sequence[span.start : span.stop]):
        if rng.random() < min(0.6, 0.0012 * copies**2):
            anchor = span.start + offset - 1
            steps = [rng.choice((-3, -2, -1, -1, -1, 0, 0, 0, 1, 1, 1, 2, 3)) for _ in range(2)]
            spare = max(0, -min(steps))
            first, second = (sequence[anchor] + unit * (spare + step) for step in steps)
            yield Change(anchor, sequence[anchor] + unit * spare, (first, second))


def random_change(sequence: str, start: int, kind: str, rng: random.Random) -> Change:
    if kind in ("snp", "mnp"):
        ref = sequence[start : start + (1 if kind == "snp" else rng.randint(2, 4))]
        alt = "".join(rng.choice("ACGT".replace(base, "")) for base in ref)
    else:
        size = rng.randint(16, 100) if kind == "long" else min(15, 1 + int(rng.expovariate(0.4)))
        ref = alt = sequence[start]
        if rng.random() < 0.5:
            ref = sequence[start : start + size + 1]
        elif rng.random() < 0.5:
            alt += sequence[start + 1 : start + size + 1]
        else:
            alt += "".join(rng.choices("ACGT", k=size))
    return Change(start, ref, rng.choice(((ref, alt), (alt, ref), (alt, alt))))


def draw_person(
    sequence: str, span: range, genotypes: Path, sample: str, divergence: float, rng: random.Random
) -> list[Change]:
    """Sorted changes that do not overlap."""
    changes = [*real_changes(genotypes, sample, span, rng), *repeat_changes(sequence, span, rng)]
    rates = {"snp": divergence, "mnp": 2e-5, "short": 5e-5 + divergence / 8, "long": 4e-5}
    for kind, rate in rates.items():
        for start in rng.sample(span, int(rate * len(span))):
            changes.append(random_change(sequence, start, kind, rng))
            if kind == "short" and rng.random() < 0.3:
                changes.append(random_change(sequence, start + rng.randint(4, 20), "snp", rng))
    kept, free_from = [], span.start
    for change in sorted(changes):
        if change.start >= free_from and set(change.haplotypes) != {change.ref}:
            kept.append(change)
            free_from = change.start + len(change.ref)
    return kept


def spell(sequence: str, span: range, changes: list[Change], haplotype: int) -> str:
    parts: list[str] = []
    position = span.start
    for change in changes:
        parts += sequence[position : change.start], change.haplotypes[haplotype]
        position = change.start + len(change.ref)
    return "".join(parts) + sequence[position : span.stop]
