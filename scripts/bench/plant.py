#!/usr/bin/env python3
"""Give real reads hundreds of true indels: plant changes in a set's reference, and map its reads again.

The new truth is the old one, with every planted change undone on all copies. Planted variants are isolated and
homozygous, so they are easier than natural ones. They show whether a caller buys its precision by missing indels.
A set that is already there is kept.
"""

import random
import re
from bisect import bisect_right
from collections.abc import Iterator
from itertools import accumulate
from pathlib import Path
from typing import NamedTuple

import pysam
from bed import Span
from benchmark_set import BenchmarkSet, check_derived_name
from command_line import BenchError, parser_for, run_script
from processes import require, run
from truth_vcf import TruthRecord, write_truth

SPACING = 150  # between attempts, on average
CLEARANCE = 25  # from any other variant, and from the BED's edges
MARGIN = 30_000  # of reference kept on each side of the BED
PLATFORMS = {"bwa": "ILLUMINA", "map-ont": "ONT", "map-hifi": "PACBIO", "map-pb": "PACBIO"}
NOT_PRIMARY = 0xF04  # unmapped, secondary, failed, duplicate or supplementary


class Planted(NamedTuple):
    at: int
    in_sample: str
    in_reference: str


class Lift:
    """From the old reference's positions to the new one's."""

    def __init__(self, planted: list[Planted], offset: int) -> None:
        self._offset = offset
        self._ends = [each.at + len(each.in_sample) for each in planted]
        self._shifts = [0, *accumulate(len(each.in_reference) - len(each.in_sample) for each in planted)]

    def __call__(self, position: int) -> int:
        return position - self._offset + self._shifts[bisect_right(self._ends, position - self._offset)]


def change_at(sequence: str, at: int, rng: random.Random) -> Planted:
    """A substitution, a change in the length of the longest homopolymer nearby, or another indel."""
    kind = rng.random()
    if kind < 0.3:
        return Planted(at, sequence[at], rng.choice("ACGT".replace(sequence[at], "")))
    if kind < 0.7:
        longest = max(list(re.finditer(r"(.)\1*", sequence[at : at + 50]))[1:-1], key=lambda match: len(match[0]))
        step = rng.choice((-1, 1)) * (2 if len(longest[0]) > 3 and rng.random() < 0.2 else 1)
        at += longest.start() - 1
        return Planted(at, sequence[at] + longest[0], sequence[at] + longest[1] * (len(longest[0]) + step))
    size = rng.choice((1, 1, 2, 3, rng.randint(4, 15), rng.randint(4, 40)))
    if kind < 0.85:
        return Planted(at, sequence[at : at + size + 1], sequence[at])
    copied = sequence[at + 1 : at + size + 1]
    return Planted(at, sequence[at], sequence[at] + rng.choice((copied, "".join(rng.choices("ACGT", k=size)))))


def changes(sequence: str, free: bytearray, rng: random.Random) -> Iterator[Planted]:
    at = CLEARANCE
    while (at := at + rng.randint(CLEARANCE, 2 * SPACING - CLEARANCE)) < len(sequence) - 200:
        if free[at] and len(set(sequence[at + 1 : at + 49])) > 2:
            at, old, new = change_at(sequence, at, rng)
            if all(free[at - CLEARANCE : at + len(old) + CLEARANCE]):
                yield Planted(at, old, new)
            at += max(len(old), len(new))


def write_reads(source: BenchmarkSet, target: Path, contig: str, start: int, end: int) -> None:
    """Primary reads as they were sequenced, with mates side by side."""
    with source.open_reads() as bam, target.open("w") as out:
        reads = [read for read in bam.fetch(contig, start, end) if not read.flag & NOT_PRIMARY]
        for read in sorted(reads, key=lambda read: (read.query_name, read.is_read2)):
            name, bases = read.query_name, read.get_forward_sequence()
            if read.query_qualities and (qualities := read.get_forward_qualities()):
                out.write(f"@{name}\n{bases}\n+\n{pysam.array_to_qualitystring(qualities)}\n")
            else:
                out.write(f">{name}\n{bases}\n")


def natural_variants(source: BenchmarkSet, contig: str, window: range) -> list[TruthRecord]:
    with pysam.VariantFile(str(source.truth)) as vcf:
        inside = [
            each for each in vcf if each.chrom == contig and window.start <= each.start and each.stop <= window.stop
        ]
    return [
        TruthRecord(each.start, str(each.ref), ",".join(each.alts or "."), "/".join(map(spelt, each.samples[0]["GT"])))
        for each in inside
    ]


def spelt(allele: int | None) -> str:
    return "." if allele is None else str(allele)


def free_bases(window: range, spans: list[Span], natural: list[TruthRecord]) -> bytearray:
    """1 for each base of the window that is confident and has no variant."""
    free = bytearray(len(window))
    for start, end in spans:
        free[start - window.start : end - window.start] = b"\1" * (end - start)
    for start, ref, *_ in natural:
        free[start - window.start : start - window.start + len(ref)] = bytes(len(ref))
    return free


def altered(sequence: str, planted: list[Planted]) -> str:
    parts: list[str] = []
    position = 0
    for at, in_sample, in_reference in planted:
        parts += sequence[position:at], in_reference
        position = at + len(in_sample)
    return "".join(parts) + sequence[position:]


def lift_primers(source: Path, target: Path, contig: str, lift: Lift) -> None:
    rows = [line.split("\t") for line in source.read_text().splitlines() if line.startswith(f"{contig}\t")]
    lifted = ([contig, str(lift(int(start))), str(lift(int(end))), *rest] for _, start, end, *rest in rows)
    target.write_text("".join("\t".join(row) + "\n" for row in lifted))


def map_reads(target: Path, mapper: str) -> None:
    group = rf"-R '@RG\tID:1\tSM:planted\tPL:{PLATFORMS[mapper]}'"
    mapping = (
        "bwa index ref.fa; bwa mem -p -K 100000000" if mapper == "bwa" else f"minimap2 --secondary=no -ax {mapper}"
    )
    # Supplementary records go: the part of a read that lies outside the set lands in some repeat within it.
    run(f"{mapping} -t2 {group} ref.fa r.fq | samtools view -uF 2048 | samtools sort -o reads.bam", target)
    run("rm r.fq; samtools index reads.bam", target)


def plant(source: BenchmarkSet, target: Path, mapper: str, seed: int) -> None:
    contig, spans = source.only_contig()
    window = range(max(spans[0][0] - MARGIN, 0), min(spans[-1][1] + MARGIN, source.lengths[contig]))
    with pysam.FastaFile(str(source.reference)) as fasta:
        sequence = fasta.fetch(contig, window.start, window.stop).upper()
    natural = natural_variants(source, contig, window)
    planted = list(changes(sequence, free_bases(window, spans, natural), random.Random(seed)))
    if not planted:
        raise BenchError(f"the confident regions of {source.name} have no room for a variant")
    reference, lift = altered(sequence, planted), Lift(planted, window.start)

    target.mkdir(parents=True, exist_ok=True)
    (target / "ref.fa").write_text(f">{contig}\n{reference}\n")
    (target / "confident.bed").write_text("".join(f"{contig}\t{lift(start)}\t{lift(end)}\n" for start, end in spans))
    if source.primers:
        lift_primers(source.primers, target / "primers.bed", contig, lift)
    truth = [TruthRecord(lift(window.start + at), new, old, "1/1") for at, old, new in planted]
    truth += [each._replace(start=lift(each.start)) for each in natural]
    write_truth(target / "truth.vcf", contig, len(reference), sorted(truth))
    run("samtools faidx ref.fa; bcftools norm -c e -f ref.fa truth.vcf -Oz -o truth.vcf.gz", target)
    run("rm truth.vcf; tabix -f truth.vcf.gz", target)
    write_reads(source, target / "r.fq", contig, spans[0][0], spans[-1][1])
    map_reads(target, mapper)


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("source", type=Path, metavar="SET")
    parser.add_argument("target", type=Path, metavar="NEW_SET")
    parser.add_argument("mapper", choices=PLATFORMS, help="bwa, or a preset of minimap2")
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    source = BenchmarkSet(arguments.source)
    check_derived_name(source, arguments.target)
    if not (arguments.target / "reads.bam.bai").exists():  # written last
        require("samtools", "bcftools", "tabix", "bwa" if arguments.mapper == "bwa" else "minimap2")
        plant(source, arguments.target, arguments.mapper, arguments.seed)
    print(arguments.target)


if __name__ == "__main__":
    run_script(main)
