#!/usr/bin/env python3
"""Phase each set's PASS calls by phv and by WhatsHap, and print the figures as Markdown.

A switch is counted between neighbours in a phase set that the truth phases too. Where the truth has no phase, that
column is empty. WhatsHap gets phv's genotypes without their phase, and the reference, with which it realigns.
"""

import tempfile
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

import pysam
from benchmark_set import BenchmarkSet
from command_line import parser_for, run_script
from markdown_table import print_table
from processes import PHV, quoted, require, run

Site = tuple[str, int, frozenset[str]]


def phased(path: Path) -> Iterator[tuple[object, Site, str]]:
    """The set, the site and the first allele of each phased heterozygote."""
    with pysam.VariantFile(str(path)) as vcf:
        for record in vcf:
            sample = record.samples[0]
            if sample.phased and len(set(sample.alleles)) == 2 and "LowQual" not in record.filter:
                yield (
                    (record.chrom, sample.get("PS")),
                    (record.chrom, record.pos, frozenset(sample.alleles)),
                    sample.alleles[0],
                )


def figures(path: Path, truth: dict[Site, tuple[object, str]]) -> list[object]:
    sets: dict[object, list[tuple[Site, str]]] = {}
    for name, site, first in phased(path):
        sets.setdefault(name, []).append((site, first))
    pairs = [
        one[1] != other[1]
        for own in sets.values()
        for one, other in pairwise((truth[site][0], first == truth[site][1]) for site, first in own if site in truth)
        if one[0] == other[0]
    ]
    linked = [own for own in sets.values() if len(own) > 1]
    return [sum(map(len, linked)), len(linked), f"{sum(pairs)} in {len(pairs)}" if pairs else ""]


def rows_of(benchmark: BenchmarkSet, folder: Path) -> Iterator[list[object]]:
    reference, reads = quoted(benchmark.reference), quoted(benchmark.reads)
    truth = {site: (name, first) for name, site, first in phased(benchmark.truth)}
    unphase = "whatshap unphase 0.vcf | grep -v -w LowQual > in.vcf"
    commands = {
        "phv": f"{PHV} call {reference} {reads}",
        "`--long-phase`": f"{PHV} call {reference} {reads} --long-phase",
        "WhatsHap": f"{unphase}; whatshap phase --ignore-read-groups -r {reference} in.vcf {reads}",
    }
    for number, (phaser, command) in enumerate(commands.items()):
        run(command, folder, folder / f"{number}.vcf")
        yield [f"`{benchmark.name}`", phaser, *figures(folder / f"{number}.vcf", truth)]


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("sets", type=Path, nargs="+", metavar="SET")
    sets = [BenchmarkSet(folder) for folder in parser.parse_args().sets]
    require("whatshap")
    with tempfile.TemporaryDirectory() as folder:
        rows = (row for each in sets for row in rows_of(each, Path(folder)))
        print_table(["Set", "Phased by", "Heterozygotes phased", "Sets", "Switches"], rows)


if __name__ == "__main__":
    run_script(main)
