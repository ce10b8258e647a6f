#!/usr/bin/env python3
"""How fast and how right `phv ssw --fast` is on a chromosome, beside the exact search, bwa and minimap2.

    scripts/bench/ssw_search.py chr20.fa                           # every row but the last
    scripts/bench/ssw_search.py chr20.fa --row placement --reads 2000
    scripts/bench/ssw_search.py chr20.fa --row calls --set SET

The reference needs a bwa index beside it. Times are CPU seconds of whole processes, on one core.
"""

import argparse
import random
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from benchmark_set import BenchmarkSet
from command_line import BenchError, parser_for, positive, run_script
from markdown_table import print_table
from processes import PHV, quoted, require, run
from scoring import describe, score
from ssw_speed import PHV_SSW, read_reference

from phv_ssw.exact.batch import reverse_complement

READ_LENGTH = 100
GAP_FRACTION = 0.1  # of the differences; a gap goes on with probability GAP_EXTENSION
GAP_EXTENSION = 0.3
TOLERANCE = 20  # bases from its origin at which a read is still placed rightly
CONFIDENT_MAPQ = 30
DIVERGENCES = (0.02, 0.10)
EXACT = f"{PHV_SSW} --best -r -s"
FAST = f"{EXACT} --fast"


class Placed(NamedTuple):
    right: bool
    mapq: int
    score: int


def simulate(reference: str, count: int, divergence: float) -> Iterator[str]:
    """FASTQ records from both strands, named by their origin. Fewer reads are the first of more."""
    rng = random.Random(f"reads at {divergence}")
    for number in range(count):
        source = "N"
        while "N" in source:
            start = rng.randrange(len(reference) - 2 * READ_LENGTH)
            source = reference[start : start + 2 * READ_LENGTH]
        read = diverge(rng, source, divergence)[:READ_LENGTH]
        read = reverse_complement(read) if rng.random() < 0.5 else read
        yield f"@{number}_{start + 1}\n{read}\n+\n{'I' * len(read)}\n"


def diverge(rng: random.Random, source: str, divergence: float) -> str:
    read, position = "", 0
    while position < len(source):
        draw, length = rng.random() / divergence, 1
        while draw < GAP_FRACTION and rng.random() < GAP_EXTENSION:
            length += 1
        if draw < GAP_FRACTION / 2:
            read, length = read + "".join(rng.choices("ACGT", k=length)), 0
        elif draw >= GAP_FRACTION:
            read += rng.choice("ACGT".replace(source[position], "")) if draw < 1 else source[position]
        position += length
    return read


def placements(sam: Path) -> Iterator[Placed]:
    """One for each read. An unmapped read has MAPQ 0 and score 0."""
    for line in sam.read_text().splitlines():
        name, flag, _, position, mapq, cigar, *rest = line.split("\t") if line[0] != "@" else ["", "256", *"...."]
        if not int(flag) & 0x900:
            clip = cigar.partition("S")[0]
            start = int(position) - (int(clip) if clip.isdigit() else 0)
            points = next((int(tag[5:]) for tag in rest[5:] if tag.startswith("AS:i:")), 0)
            yield Placed(not int(flag) & 4 and abs(start - int(name.split("_")[1])) <= TOLERANCE, int(mapq), points)


class Bench:
    def __init__(self, options: argparse.Namespace, folder: Path) -> None:
        self.options, self.folder, self.reference = options, folder, read_reference(options.reference)
        if max(map(len, self.reference.split("N"))) <= 2 * READ_LENGTH:
            raise BenchError(f"{options.reference} has no {2 * READ_LENGTH} bases without an N to draw reads from")

    def align(self, command: str, count: int, divergence: float) -> tuple[float, list[Placed]]:
        reads, sam = self.folder / f"{count}-{divergence}.fq", self.folder / "out.sam"
        if not reads.exists():
            reads.write_text("".join(simulate(self.reference, count, divergence)))
        cost = run(f"{command} {quoted(self.options.reference)} {quoted(reads)}", output=sam)
        return cost.cpu, list(placements(sam))

    def warm_up(self) -> None:
        for command in FAST, EXACT:
            self.align(command, 1, DIVERGENCES[0])

    def speed(self) -> None:
        """The exact search is timed on a sample, less its start-up, and scaled."""
        reads, sample, rows = self.options.reads, 64, []
        self.warm_up()
        exact = (
            (self.align(EXACT, sample, DIVERGENCES[0])[0] - self.align(EXACT, 0, DIVERGENCES[0])[0]) / sample * reads
        )
        for divergence in DIVERGENCES:
            fast = self.align(FAST, reads, divergence)[0]
            rows.append([f"{divergence:.0%}", f"{reads:,}", f"{exact:,.0f}", f"{fast:.1f}", f"{exact / fast:,.0f}x"])
        print_table(["Divergence", "Reads", "Exact, s (scaled)", "--fast, s", "Speed-up (target 2,000x)"], rows)

    def recall(self) -> None:
        reads, rows = self.options.exact_reads, []
        for divergence, target in zip(DIVERGENCES, ("99.5%", "97%"), strict=True):
            exact, fast = (self.align(f"{command} --max-chance=1", reads, divergence)[1] for command in (EXACT, FAST))
            same = sum(a.score == b.score for a, b in zip(exact, fast, strict=True))
            rows.append([f"{divergence:.0%}", f"{same:,} of {reads:,}", f"{same / reads:.2%}", target])
        print_table(["Divergence", "Reads with the exact score", "Fraction", "Target"], rows)

    def placement(self) -> None:
        require("bwa", "minimap2")
        mappers = {"phv ssw --fast": FAST, "bwa mem": "bwa mem", "minimap2 -x sr": "minimap2 -t1 -axsr"}
        reads, rows = self.options.reads, []
        self.align(FAST, min(reads, 100), DIVERGENCES[0])
        for divergence in DIVERGENCES:
            for name, command in mappers.items():
                seconds, placed = self.align(command, reads, divergence)
                confident = [each.right for each in placed if each.mapq >= CONFIDENT_MAPQ]
                right = f"{sum(each.right for each in placed) / reads:.2%}"
                wrong = f"{confident.count(False):,} of {len(confident):,}"
                rows.append([f"{divergence:.0%}", name, right, wrong, f"{seconds:.1f}"])
        print_table(["Divergence", "Mapper", "Placed rightly", "Misplaced at MAPQ 30 or more", "CPU, s"], rows)

    def calls(self) -> None:
        """From reads to variants. The set's reads.bam is as bwa mapped it."""
        require("samtools")
        benchmark, vcf = BenchmarkSet(self.options.set), self.folder / "calls.vcf"
        reference, bam = quoted(self.options.reference), quoted(benchmark.reads)
        mapped = f"samtools fastq {bam} | {FAST} -h {reference} - | samtools sort"
        for name, alignments in ("phv ssw --fast", mapped), ("bwa mem", f"cat {bam}"):
            run(f"{alignments} | {PHV} call {reference} -", output=vcf)
            print(f"From the alignments of {name}:", describe(score(benchmark, vcf)), sep="\n", flush=True)


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("reference", type=Path, help="FASTA with one chromosome")
    parser.add_argument("--row", action="append", choices=["speed", "recall", "placement", "calls"])
    parser.add_argument("--reads", type=positive, default=100_000)
    parser.add_argument("--exact-reads", type=positive, default=1024, help="for recall, which needs the exact search")
    parser.add_argument("--set", type=Path, help="for calls: a set on this chromosome")
    options = parser.parse_args()
    if "calls" in (options.row or []) and not options.set:
        parser.error("the calls row needs --set")
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(options, Path(folder))
        for row in options.row or ["speed", "recall", "placement"]:
            getattr(bench, row)()


if __name__ == "__main__":
    run_script(main)
