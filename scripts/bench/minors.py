#!/usr/bin/env python3
"""Plant minor alleles in real deep reads, and print how well each caller finds them, as Markdown.

SNPs and indels are written into a random fraction of the reads at sites where the sample has nothing of its own: where
no caller finds an allele of half the reads. A read keeps its errors and the mapper's alignment. Each caller is asked
for half the allele fraction that is planted.

A set whose truth is its minor alleles is scored as it is, with --min-fraction.
"""

import random
import tempfile
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from statistics import mean

import pysam
from benchmark_set import BenchmarkSet
from command_line import parser_for, run_script
from markdown_table import print_table
from processes import PHV, quoted, require, run

FRACTIONS = (0.01, 0.02, 0.05, 0.2)
MIN_DEPTH, MIN_READS = 100, 3  # an allele is planted where its allele fraction comes to so many reads
MAX_ALLELES, SPACING, CLEARANCE = 60, 40, 15
OWN_FRACTION = 0.5

Allele = tuple[str, int, str, str]  # CHROM, POS, REF and ALT, left-aligned and trimmed


def normalised(fasta: pysam.FastaFile, contig: str, position: int, ref: str, alt: str) -> Iterator[Allele]:
    """An MNP gives its SNPs."""
    if len(ref) == len(alt):
        yield from (
            (contig, position + at, *pair) for at, pair in enumerate(zip(ref, alt, strict=True)) if pair[0] != pair[1]
        )
        return
    while ref[-1] == alt[-1] and position > 1:
        ref, alt = ref[:-1], alt[:-1]
        if not (ref and alt):
            position -= 1
            ref, alt = (fasta.fetch(contig, position - 1, position).upper() + each for each in (ref, alt))
    while min(len(ref), len(alt)) > 1 and ref[0] == alt[0]:
        position, ref, alt = position + 1, ref[1:], alt[1:]
    yield contig, position, ref, alt


def vcf_alleles(path: Path, fasta: pysam.FastaFile, lowest: float) -> dict[Allele, float]:
    """With their allele fractions. freebayes lists all that it tried, and gives its counts."""
    found = Counter[Allele]()
    with pysam.VariantFile(str(path)) as vcf:
        for record in vcf:
            sample = record.samples[0]
            for number, alt in enumerate(record.alts or (), 1):
                if "AO" in sample:
                    fraction = sample["AO"][number - 1] / sample["DP"]
                else:
                    fraction = sample["VAF"][number - 1] if number in sample["GT"] and "PASS" in record.filter else 0
                if fraction and alt.isalpha():
                    found.update(dict.fromkeys(normalised(fasta, record.chrom, record.pos, record.ref, alt), fraction))
    return {allele: fraction for allele, fraction in found.items() if fraction >= lowest * 0.995}


def ivar_alleles(path: Path, fasta: pysam.FastaFile) -> dict[Allele, float]:
    heads, *lines = (line.split("\t") for line in path.read_text().splitlines())
    found = {}
    for row in (dict(zip(heads, line, strict=False)) for line in lines):
        ref, alt = row["REF"].upper(), row["ALT"].upper()
        ref, alt = (ref, ref + alt[1:]) if alt[0] == "+" else (ref + alt[1:], ref) if alt[0] == "-" else (ref, alt)
        if row["PASS"] == "TRUE":
            found |= dict.fromkeys(normalised(fasta, row["REGION"], int(row["POS"]), ref, alt), float(row["ALT_FREQ"]))
    return found


def call_all(benchmark: BenchmarkSet, bam: Path, lowest: float, callers: list[str]) -> dict[str, dict[Allele, float]]:
    """The peers get reads whose primers iVar has trimmed, and both have iVar's cut-off on base quality."""
    reference, folder, trimmed, primers = quoted(benchmark.reference), bam.parent, bam.name, ""
    if benchmark.primers:
        primers, trimmed = f"--primers {quoted(benchmark.primers)}", "trimmed.bam"
        if callers != ["phv"]:
            run(f"ivar trim -e -q 0 -m 30 -b {quoted(benchmark.primers)} -i {bam.name} -p clipped", folder)
            run(f"samtools sort -o {trimmed} clipped.bam; samtools index {trimmed}", folder)
    commands = {
        "phv": f"{PHV} call {reference} {bam.name} --ploidy 1 {primers} --min-fraction {lowest} -o phv.vcf",
        "iVar": f"samtools mpileup -A -d 0 -B -Q 0 -f {reference} {trimmed} | ivar variants -p iVar -t {lowest}",
        "freebayes": f"freebayes -f {reference} --pooled-continuous -F {lowest} -q 20 -n 4 {trimmed} > freebayes.vcf",
    }
    with pysam.FastaFile(str(benchmark.reference)) as fasta:
        for caller in callers:
            run(commands[caller], folder)
        return {
            caller: ivar_alleles(folder / "iVar.tsv", fasta)
            if caller == "iVar"
            else vcf_alleles(folder / f"{caller}.vcf", fasta, lowest)
            for caller in callers
        }


def depths_of(benchmark: BenchmarkSet) -> dict[tuple[str, int], int]:
    lines = (line.split("\t") for line in pysam.depth(str(benchmark.reads)).splitlines())
    return {(contig, int(position)): int(depth) for contig, position, depth in lines if int(depth) >= MIN_DEPTH}


def draw_alleles(sites: list[tuple[str, int]], fasta: pysam.FastaFile, rng: random.Random) -> list[Allele]:
    """Two SNPs for each indel, of one to six bases."""
    chosen: list[Allele] = []
    for contig, position in rng.sample(sites, len(sites)):
        if len(chosen) < MAX_ALLELES and all(abs(position - each[1]) >= SPACING for each in chosen):
            bases, size = fasta.fetch(contig, position - 1, position + 7).upper(), rng.choice((1, 1, 1, 2, 3, 6))
            snp = bases[0], rng.choice("ACGT".replace(bases[0], ""))
            indels = (bases[: size + 1], bases[0]), (bases[0], bases[0] + "".join(rng.choices("ACGT", k=size)))
            chosen.append((contig, position, *(snp if len(chosen) % 3 else rng.choice(indels))))
    return chosen


def with_allele(read: pysam.AlignedSegment, allele: Allele) -> bool:
    """Write it into a read that matches the reference's length there. Gives whether that could be done."""
    _, position, ref, alt = allele
    at, offset, cigar = read.reference_start, 0, list(read.cigartuples or ())
    for index, (operation, size) in enumerate(cigar):
        if operation in (0, 7, 8) and at < position - 1 and position + len(ref) < at + size:
            before, start = position - at, offset + position - 1 - at
            gap = [(1 if len(alt) > 1 else 2, abs(len(alt) - len(ref)))] * (len(alt) != len(ref))
            cigar[index : index + 1] = [(0, before), *gap, (0, size - before - len(ref) + 1)] if gap else [(0, size)]
            bases, qualities = str(read.query_sequence), list(read.query_qualities or ())
            read.query_sequence = bases[:start] + alt + bases[start + len(ref) :]
            read.query_qualities = qualities[:start] + [qualities[start]] * len(alt) + qualities[start + len(ref) :]
            read.cigartuples = cigar
            return True
        at, offset = at + size * (operation in (0, 2, 3, 7, 8)), offset + size * (operation in (0, 1, 4, 7, 8))
    return False


def plant(benchmark: BenchmarkSet, alleles: list[Allele], fraction: float, seed: int, bam: Path) -> None:
    """Mates are of one molecule, so the draw goes by the name."""
    with benchmark.open_reads() as reads, pysam.AlignmentFile(str(bam), "wb0", template=reads) as out:
        for read in reads:
            for allele in alleles if read.query_qualities and not read.is_unmapped else ():
                is_over = allele[0] == read.reference_name and read.reference_start < allele[1] < (
                    read.reference_end or 0
                )
                if is_over and random.Random(f"{seed}{read.query_name}{allele}").random() < fraction:
                    with_allele(read, allele)
            read.set_tags([tag for tag in read.get_tags() if tag[0] == "RG"])
            out.write(read)
    pysam.index(str(bam))


def figures(found: dict[Allele, float], truth: dict[Allele, float]) -> str:
    errors = [abs(found[allele] / fraction - 1) for allele, fraction in truth.items() if allele in found]
    return f"{len(truth) - len(errors)} + {len(found.keys() - truth.keys())}" + (
        f"; {mean(errors):.0%}" if errors else ""
    )


def planted_rows(benchmark: BenchmarkSet, callers: list[str], seed: int, folder: Path) -> Iterator[list[object]]:
    depths, bam = depths_of(benchmark), folder / "reads.bam"
    plant(benchmark, [], 0, seed, bam)
    own = {allele for found in call_all(benchmark, bam, OWN_FRACTION, callers).values() for allele in found}
    near = {
        (contig, at)
        for contig, position, ref, _ in own
        for at in range(position - CLEARANCE, position + len(ref) + CLEARANCE)
    }
    with pysam.FastaFile(str(benchmark.reference)) as fasta:
        for fraction in FRACTIONS:
            sites = [site for site, depth in depths.items() if depth * fraction >= MIN_READS and site not in near]
            if alleles := draw_alleles(sites, fasta, random.Random(f"{seed}{fraction}")):
                plant(benchmark, alleles, fraction, seed, bam)
                truth = {each: fraction for allele in alleles for each in normalised(fasta, *allele)}
                calls = call_all(benchmark, bam, fraction / 2, callers)
                scored = (
                    {
                        each: value
                        for each, value in found.items()
                        if (each[:2] in depths and each[:2] not in near) or each in truth
                    }
                    for found in calls.values()
                )
                yield [
                    f"`{benchmark.name}`",
                    f"{fraction:.0%}",
                    len(truth),
                    *(figures(found, truth) for found in scored),
                ]


def natural_row(benchmark: BenchmarkSet, callers: list[str], lowest: float, folder: Path) -> list[object]:
    """Only what lies in the set's BED counts."""
    plant(benchmark, [], 0, 0, folder / "reads.bam")
    with pysam.FastaFile(str(benchmark.reference)) as fasta, pysam.VariantFile(str(benchmark.truth)) as vcf:
        truth = {
            each: record.info["AF"][0]
            for record in vcf
            for each in normalised(fasta, record.chrom, record.pos, *record.alleles)
        }
    truth, *scored = (
        {
            each: fraction
            for each, fraction in found.items()
            if any(start < each[1] <= end for start, end in benchmark.confident[each[0]])
        }
        for found in (truth, *call_all(benchmark, folder / "reads.bam", lowest, callers).values())
    )
    return [f"`{benchmark.name}`", "as it is", len(truth), *(figures(found, truth) for found in scored)]


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("sets", type=Path, nargs="+", metavar="SET")
    parser.add_argument("--min-fraction", type=float, help="plant nothing, and ask for this allele fraction")
    parser.add_argument("--only-phv", action="store_true")
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    callers = ["phv"] if arguments.only_phv else ["phv", "iVar", "freebayes"]
    require(*(caller.lower() for caller in callers[1:]), "samtools")

    def rows() -> Iterator[list[object]]:
        for benchmark in map(BenchmarkSet, arguments.sets):
            with tempfile.TemporaryDirectory() as folder:
                if arguments.min_fraction:
                    yield natural_row(benchmark, callers, arguments.min_fraction, Path(folder))
                else:
                    yield from planted_rows(benchmark, callers, arguments.seed, Path(folder))

    print_table(
        [
            "Set",
            "Allele fraction",
            "Alleles",
            *(f"{caller}: missed + false; error of the fraction" for caller in callers),
        ],
        rows(),
    )


if __name__ == "__main__":
    run_script(main)
