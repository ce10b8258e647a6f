#!/usr/bin/env python3
"""Make each haploid set's consensus by phv and by iVar, and print how many bases are unknown or wrong, as Markdown.

Each consensus is aligned whole to the true sequence, with N matching any base. An IUPAC code counts as wrong.
"""

import re
import tempfile
from collections.abc import Iterator
from pathlib import Path

import pysam
from benchmark_set import BenchmarkSet
from command_line import parser_for, run_script
from markdown_table import print_table
from processes import PHV, quoted, require, run

from phv_ssw import Aligner, Scoring


def true_sequence(benchmark: BenchmarkSet, contig: str) -> tuple[str, list[int]]:
    """And the position on the reference of each of its bases."""
    with pysam.FastaFile(str(benchmark.reference)) as fasta, pysam.VariantFile(str(benchmark.truth)) as truth:
        columns = list(fasta.fetch(contig).upper())
        for record in truth:
            columns[record.start : record.stop] = [record.alleles[1], *[""] * (record.rlen - 1)]
    return "".join(columns), [at for at, column in enumerate(columns) for _ in column]


def wrong_positions(found: str, truth: str) -> Iterator[int]:
    """In the truth. Runs of N may be a little too long or too short, which invents nothing."""
    alignment = Aligner(truth, Scoring.dna()).align(found)
    assert alignment
    here, there = alignment.query_start, alignment.target_start
    for digits, operation in re.findall(r"(\d+)(\D)", alignment.cigar):
        for _ in range(int(digits) * (operation != "S")):
            if operation != "=" and "N" not in found[max(here - (operation == "D"), 0) : here + 1]:
                yield there
            here, there = here + (operation != "D"), there + (operation != "I")


def rows_of(benchmark: BenchmarkSet, folder: Path) -> Iterator[list[object]]:
    (contig, spans), reads = benchmark.only_contig(), quoted(benchmark.reads)
    (truth, positions), primers = true_sequence(benchmark, contig), quoted(benchmark.folder / "primers.bed")
    run(f"{PHV} consensus {quoted(benchmark.reference)} {reads} --ploidy 1 --primers {primers} -o phv.fa", folder)
    run(f"ivar trim -e -q 0 -m 30 -b {primers} -i {reads} -p clipped; samtools sort -o trimmed.bam clipped.bam", folder)
    run("samtools mpileup -aa -A -d 0 -B -Q 0 trimmed.bam | ivar consensus -p iVar -m 10", folder)
    for caller in "phv", "iVar":
        found = "".join((folder / f"{caller}.fa").read_text().splitlines()[1:]).upper()
        wrong = sum(any(start <= positions[at] < end for start, end in spans) for at in wrong_positions(found, truth))
        yield [f"`{benchmark.name}`", caller, f"{found.count('N'):,}", wrong]


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("sets", type=Path, nargs="+", metavar="SET", help="of amplicons, with primers.bed")
    sets = [BenchmarkSet(folder) for folder in parser.parse_args().sets]
    require("ivar", "samtools")
    with tempfile.TemporaryDirectory() as folder:
        print_table(
            ["Set", "By", "N", "Wrong in the BED"], (row for each in sets for row in rows_of(each, Path(folder)))
        )


if __name__ == "__main__":
    run_script(main)
