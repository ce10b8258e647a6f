#!/usr/bin/env python3
"""Make a larger set for measuring speed and memory: a set that lies on one contig, repeated as several contigs."""

from pathlib import Path

import pysam
from benchmark_set import BenchmarkSet, check_derived_name
from command_line import BenchError, parser_for, positive, run_script

MARGIN = 50_000
LINE_LENGTH = 60


def write_reference(path: Path, names: list[str], sequence: str) -> None:
    lines = "".join(f"{sequence[at : at + LINE_LENGTH]}\n" for at in range(0, len(sequence), LINE_LENGTH))
    path.write_text("".join(f">{name}\n{lines}" for name in names))
    pysam.faidx(str(path))


def write_bed(path: Path, names: list[str], rows: list[list[str]], offset: int) -> None:
    """`rows` are a BED's columns after the contig."""
    moved = ["\t".join([str(int(start) - offset), str(int(end) - offset), *rest]) for start, end, *rest in rows]
    path.write_text("".join(f"{name}\t{row}\n" for name in names for row in moved))


def copy_truth(source: Path, path: Path, names: list[str], contig: str, window: range) -> None:
    with pysam.VariantFile(str(source)) as vcf, path.open("w") as out:
        rows = [str(record).split("\t", 2) for record in vcf if record.chrom == contig and record.start in window]
        contigs = "".join(f"##contig=<ID={name}>\n" for name in names)
        out.write(str(vcf.header).replace("#CHROM", f"{contigs}#CHROM"))
        out.writelines(
            f"{name}\t{int(position) - window.start}\t{rest}" for name in names for _, position, rest in rows
        )
    pysam.tabix_index(str(path), preset="vcf", force=True)


def copy_reads(reads: list[pysam.AlignedSegment], path: Path, names: list[str], window: range) -> None:
    header = reads[0].header.to_dict() | {"SQ": [{"SN": name, "LN": len(window)} for name in names]}
    rows = [read.to_string().split("\t", 8) for read in reads]
    with pysam.AlignmentFile(str(path), "wb", header=header, threads=2) as out:
        for name in names:
            for query, flag, _, position, mapq, cigar, mate_contig, mate_position, rest in rows:
                has_mate_here = mate_contig == "="
                mate_at = min(max(int(mate_position) - window.start, int(has_mate_here)), len(window))
                own = f"{query}:{name}", flag, name, int(position) - window.start, mapq, cigar
                line = "\t".join(map(str, (*own, "=" if has_mate_here else "*", mate_at, rest)))
                out.write(pysam.AlignedSegment.fromstring(line, out.header))
    pysam.index(str(path))


def tile(source: BenchmarkSet, copies: int, target: Path) -> None:
    check_derived_name(source, target)
    contig, spans = source.only_contig()
    truth, first, last = source.truth, spans[0][0], spans[-1][1]
    with source.open_reads() as bam:
        reads = [read for read in bam.fetch(contig, max(first - MARGIN, 0), last + MARGIN) if not read.is_unmapped]
    if not reads:
        raise BenchError(f"{source.reads} has no reads near confident.bed")
    first, last = min(first, reads[0].reference_start), max(last, *(read.reference_end or 0 for read in reads))
    window = range(max(first - MARGIN, 0), min(last + MARGIN, source.lengths[contig]))
    names = [f"copy{number + 1}" for number in range(copies)]
    target.mkdir(parents=True, exist_ok=True)
    with pysam.FastaFile(str(source.reference)) as fasta:
        write_reference(target / "ref.fa", names, fasta.fetch(contig, window.start, window.stop))
    write_bed(target / "confident.bed", names, [[str(start), str(end)] for start, end in spans], window.start)
    if source.primers:
        rows = [line.split("\t") for line in source.primers.read_text().splitlines()]
        near = [row[1:] for row in rows if row[0] == contig and int(row[1]) in window]
        write_bed(target / "primers.bed", names, near, window.start)
    copy_truth(truth, target / "truth.vcf", names, contig, window)
    copy_reads(reads, target / "reads.bam", names, window)


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("source", type=Path, metavar="SET")
    parser.add_argument("copies", type=positive, metavar="COPIES")
    parser.add_argument("target", type=Path, metavar="NEW_SET")
    arguments = parser.parse_args()
    tile(BenchmarkSet(arguments.source), arguments.copies, arguments.target)


if __name__ == "__main__":
    run_script(main)
