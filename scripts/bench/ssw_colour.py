#!/usr/bin/env python3
"""How right `phv ssw --colour` is on dwgsim's SOLiD reads: 50 colours, of which 2% are wrong.

    scripts/bench/ssw_colour.py chr20.fa

Reads from the whole chromosome measure placement, with each index. Reads at 30x from one stretch of it, mapped to
the whole, measure the calls. Times are CPU seconds of whole processes, on one core.
"""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import pysam
from benchmark_set import BenchmarkSet
from command_line import parser_for, positive, run_script
from markdown_table import print_table
from processes import PHV, quoted, require, run
from scoring import describe, score
from ssw_search import CONFIDENT_MAPQ, TOLERANCE
from ssw_speed import PHV_SSW, read_reference
from truth_vcf import TruthRecord, write_truth

from phv_ssw.files.sequence_files import read_targets

DWGSIM = "dwgsim -c 1 -1 50 -2 0 -e 0.02 -y 0 -z 1 -o 2"
READS = "solid.bfast.fastq.gz"
START, MARGIN = 1_000_000, 200


def placement(sam: Path) -> list[str]:
    reads = right = confident = misplaced = 0
    with pysam.AlignmentFile(str(sam)) as records:
        for record in records:
            origin = int(record.query_name.split("_")[-9])
            is_right = not record.is_unmapped and abs(record.reference_start - origin) <= TOLERANCE
            is_confident = record.mapping_quality >= CONFIDENT_MAPQ
            reads, right = reads + 1, right + is_right
            confident, misplaced = confident + is_confident, misplaced + (is_confident and not is_right)
    return [f"{right / reads:.2%}", f"{misplaced:,} of {confident:,}"]


def race(reference: Path, reads: int, folder: Path) -> Iterator[list[str]]:
    run(f"{DWGSIM} -N {reads} {quoted(reference)} solid; {PHV} index --colour {quoted(reference)} -o ref.phvi", folder)
    for flags in "--colour", "--colour --index ref.phvi":
        command = f"{PHV_SSW} -sh {flags} {quoted(reference)}"
        run(f"{command} <(zcat {READS} | head -400)", folder)  # to compile the kernels
        cost = run(f"{command} {READS}", folder, folder / "out.sam")
        yield [f"`{flags}`", *placement(folder / "out.sam"), f"{cost.cpu:.1f}"]


def calls(reference: Path, length: int, folder: Path) -> str:
    contig, bases = next(read_targets(str(reference), dna=True)).name, read_reference(reference)
    (folder / "stretch.fa").write_text(f">stretch\n{bases[START : START + length]}\n")
    run(f"{DWGSIM} -C 30 stretch.fa solid", folder)
    write_truth(folder / "truth.vcf", contig, len(bases), mutations(folder / "solid.mutations.vcf"))
    (folder / "confident.bed").write_text(f"{contig}\t{START + MARGIN}\t{START + length - MARGIN}\n")
    run(f"ln -s {quoted(reference)} ref.fa; samtools faidx ref.fa; bgzip truth.vcf; tabix truth.vcf.gz", folder)
    run(f"{PHV_SSW} -sh --colour ref.fa {READS} | samtools sort | {PHV} call ref.fa -", folder, folder / "calls.vcf")
    return describe(score(BenchmarkSet(folder), folder / "calls.vcf"))


def mutations(vcf: Path) -> Iterator[TruthRecord]:
    for line in vcf.read_text().splitlines():
        if line[0] != "#":
            _, position, _, ref, alt, _, _, info = line.split("\t")
            yield TruthRecord(START + int(position) - 1, ref, alt, "1/1" if "pl=3" in info else "0/1")


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("reference", type=Path, help="FASTA with one chromosome, of 2 Mb or more")
    parser.add_argument("--reads", type=positive, default=100_000, help="for placement")
    parser.add_argument("--length", type=positive, default=500_000, help="of the stretch for calls")
    options = parser.parse_args()
    require("dwgsim", "samtools", "bgzip", "tabix")
    with tempfile.TemporaryDirectory() as name:
        heads = ["Flags", "Placed rightly", "Misplaced at MAPQ 30 or more", "CPU, s"]
        print_table(heads, race(options.reference, options.reads, Path(name)))
        print(calls(options.reference, options.length, Path(name)))


if __name__ == "__main__":
    run_script(main)
