#!/usr/bin/env python3
"""Make the sample in data/: a made-up genome, 30x of paired reads from a diploid, and its true variants."""

import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT / "tests"))

from kit.simulation import Variant, random_bases, scatter_variants, sequence_reads  # noqa: E402
from kit.writers import write_alignments, write_fasta  # noqa: E402

LENGTHS = {"chr1": 24_000, "chr2": 8_000}
SAMPLE = "demo"


def write_truth(path: Path, variants: list[Variant]) -> None:
    lines = [
        "##fileformat=VCFv4.2",
        *(f"##contig=<ID={contig},length={length}>" for contig, length in LENGTHS.items()),
        '##FORMAT=<ID=GT,Number=1,Type=String,Description="Genotype">',
        f"#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\t{SAMPLE}",
    ]
    for contig, position, ref, alt, (first, second) in variants:
        lines.append(f"{contig}\t{position}\t.\t{ref}\t{alt}\t.\tPASS\t.\tGT\t{first}|{second}")
    path.write_text("\n".join(lines) + "\n")


def main() -> None:
    genome = {contig: random_bases(length, seed=length) for contig, length in LENGTHS.items()}
    variants = scatter_variants(genome, spacing=500, longest_indel=30)
    reads = sequence_reads(genome, variants, depth=30, length=150, error=0.005, group="1")
    write_fasta(ROOT / "data/ref.fa", genome)
    write_alignments(ROOT / "data/reads.bam", genome, reads, groups=[f"ID:1\tSM:{SAMPLE}"])
    write_truth(ROOT / "data/truth.vcf", variants)


if __name__ == "__main__":
    main()
