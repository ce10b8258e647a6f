#!/usr/bin/env python3
"""Call tumours against their normals, and print each caller's missed and false mutations, as Markdown.

The pairs are DREAM's; each deep real set dealt into two, as it is and with mutations planted in one part; and a
simulated tumour. A peer's call is somatic if the tumour has it, in 3 reads and 5% of them, and no read of the normal.
"""

import shlex
from collections.abc import Iterator
from pathlib import Path

import pysam
from benchmark_set import SETS, BenchmarkSet
from command_line import parser_for, run_script
from markdown_table import print_table
from minors import Allele, normalised
from processes import PHV, quoted, require, run
from set_groups import PARTS
from tumours import Pair, as_it_is, dealt, planted, simulated

MIN_READS, MIN_FRACTION = 3, 0.05


def command_of(caller: str, pair: Pair) -> str:
    benchmark = pair.benchmark
    files = " ".join(map(quoted, (benchmark.reference, pair.tumour, pair.normal)))
    regions = [f"{contig}:{start + 1}-{end}" for contig, (start, end) in benchmark.called_spans.items()]
    if caller == "phv":
        return f"{PHV} call {files} {' '.join(regions)} --normal {shlex.quote(sample_of(pair.normal))}"
    if caller == "bcftools":
        preset = " -X ont" * is_long(pair)
        return f"bcftools mpileup{preset} -a AD -Ou -r {','.join(regions)} -f {files} | bcftools call -mv"
    # freebayes refuses files whose read groups have the same IDs, which merging renames.
    merging = f"samtools merge -fu -o both.bam {quoted(pair.tumour)} {quoted(pair.normal)} && samtools index both.bam"
    options = f"--pooled-continuous -q 20 -r {' -r '.join(regions)} -f {quoted(benchmark.reference)}"
    return f"{merging} && freebayes {options} both.bam"


def is_long(pair: Pair) -> bool:
    with pysam.AlignmentFile(str(pair.normal)) as reads:
        return max(read.query_length for read in reads.head(100)) > 1000


def sample_of(bam: Path) -> str:
    with pysam.AlignmentFile(str(bam)) as reads:
        return str(reads.header.to_dict()["RG"][0]["SM"])


def somatic_alleles(vcf: Path, pair: Pair) -> Iterator[Allele]:
    names = sample_of(pair.tumour), sample_of(pair.normal)
    with pysam.FastaFile(str(pair.benchmark.reference)) as fasta, pysam.VariantFile(str(vcf)) as records:
        for record in records:
            tumour, normal = ([count or 0 for count in record.samples[name]["AD"]] for name in names)
            for alt, own, other in zip(record.alts or (), tumour[1:], normal[1:], strict=False):
                if "SOMATIC" in record.info:
                    is_somatic = "PASS" in record.filter
                else:
                    is_somatic = own >= max(MIN_READS, MIN_FRACTION * sum(tumour)) and not other
                if is_somatic and alt.isalpha():
                    yield from normalised(fasta, record.chrom, record.pos, str(record.ref), alt)


def cell_of(caller: str, pair: Pair, folder: Path) -> str:
    if caller == "freebayes" and is_long(pair):
        return ""
    vcf = folder / f"{pair.benchmark.name}-{pair.name}-{caller}.vcf"
    run(command_of(caller, pair), folder, vcf)
    found, wanted = set(somatic_alleles(vcf, pair)), {each for each, is_wanted in pair.mutations.items() if is_wanted}
    missed, false = wanted - found, found - pair.mutations.keys()
    vcf.with_suffix(".txt").write_text(
        "".join(f"{'missed' if each in missed else 'false'} {each}\n" for each in sorted(missed | false))
    )
    return f"{len(missed)} + {len(false)}"


def pairs_in(folder: Path, seed: int) -> Iterator[Pair]:
    yield as_it_is(BenchmarkSet(SETS / "dream1_tumour_normal"))
    for name in PARTS:
        yield (pair := dealt(BenchmarkSet(SETS / name), folder, seed))
        yield planted(pair, seed)
    yield simulated(folder / "tumour100", seed)


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("folder", type=Path, metavar="FOLDER", help="for the pairs, the VCFs and lists of mistakes")
    parser.add_argument("--only-phv", action="store_true")
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    callers = ["phv"] if arguments.only_phv else ["phv", "bcftools", "freebayes"]
    require(*callers[1:])
    folder = arguments.folder.resolve() / f"seed{arguments.seed}"
    folder.mkdir(parents=True, exist_ok=True)
    rows = (
        [
            f"`{pair.benchmark.name}`",
            pair.name,
            sum(pair.mutations.values()),
            *(cell_of(each, pair, folder) for each in callers),
        ]
        for pair in pairs_in(folder, arguments.seed)
    )
    print_table(["Set", "Pair", "Mutations", *(f"{caller}: missed + false" for caller in callers)], rows)


if __name__ == "__main__":
    run_script(main)
