#!/usr/bin/env python3
"""Call a set's samples together, and one by one with `phv genotype` after, and print how far the two agree as Markdown.

Alleles of PASS records are compared once bcftools has split and left-aligned them, and split MNPs.
"""

import shlex
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmark_set import BenchmarkSet
from command_line import parser_for, run_script
from markdown_table import print_table
from processes import PHV, quoted, require, run

CONFIDENT_GQ = 20

Calls = dict[tuple[str, ...], dict[str, tuple[int, int]]]  # by allele and sample, its copies and GQ


def calls_of(name: str, reference: str, folder: Path) -> Calls:
    fields = "%CHROM %POS %REF %ALT[ %SAMPLE=%GT=%GQ]\\n"
    bare = f"bcftools view -f PASS {name} | bcftools annotate -x INFO,^FORMAT/GT,FORMAT/GQ"
    run(
        f"{bare} | bcftools norm -m- -f {reference} | bcftools norm -a | bcftools query -f '{fields}'",
        folder,
        folder / "table",
    )
    calls: Calls = {}
    for row in map(str.split, (folder / "table").read_text().splitlines()):
        own = calls.setdefault(tuple(row[:4]), {}) if row[3] != "*" else {}
        for sample, genotype, quality in (each.rsplit("=", 2) for each in row[4:]):
            copies, least = own.get(sample, (0, 99))
            own[sample] = copies + genotype.count("1"), min(least, int(quality.replace(".", "0")))
    return calls


def agreement(pairs: list[tuple[tuple[int, int], ...]]) -> str:
    return f"{sum(one[0] == other[0] for one, other in pairs):,} of {len(pairs):,}"


def rows_of(benchmark: BenchmarkSet, folder: Path) -> Iterator[list[object]]:
    reference, reads, regions = quoted(benchmark.reference), quoted(benchmark.reads), shlex.join(benchmark.regions)
    with benchmark.open_reads() as bam:
        samples = dict.fromkeys(group["SM"] for group in bam.header.to_dict()["RG"])
    for number, sample in enumerate(samples):
        run(
            f"{PHV} call {reference} {reads} {regions} --samples {shlex.quote(sample)} --gvcf -o {number}.g.bcf", folder
        )
    run(f"{PHV} genotype {reference} *.g.bcf {regions} -o joint.vcf", folder)
    run(f"{PHV} call {reference} {reads} {regions} -o together.vcf", folder)
    together, joint = (calls_of(name, reference, folder) for name in ("together.vcf", "joint.vcf"))
    for kind, is_snp in ("SNPs", True), ("Indels", False):
        one, other = ({key for key in each if (len(key[2]) == len(key[3])) == is_snp} for each in (together, joint))
        pairs = [(together[key][sample], joint[key][sample]) for key in one & other for sample in samples]
        confident = [pair for pair in pairs if min(quality for _, quality in pair) >= CONFIDENT_GQ]
        yield [
            f"`{benchmark.name}`",
            kind,
            len(one),
            len(other),
            len(one & other),
            agreement(pairs),
            agreement(confident),
        ]


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("sets", type=Path, nargs="+", metavar="SET", help="of several samples")
    sets = [BenchmarkSet(folder) for folder in parser.parse_args().sets]
    require("bcftools")

    def rows() -> Iterator[list[object]]:
        for benchmark in sets:
            with tempfile.TemporaryDirectory() as folder:
                yield from rows_of(benchmark, Path(folder))

    print_table(
        ["Set", "Kind", "Together", "From gVCFs", "In both", "Genotypes that agree", f"At GQ {CONFIDENT_GQ}"], rows()
    )


if __name__ == "__main__":
    run_script(main)
