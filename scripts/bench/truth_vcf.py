"""Writing the truth of a made-up set."""

from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple


class TruthRecord(NamedTuple):
    start: int
    ref: str
    alts: str
    genotype: str


def write_truth(path: Path, contig: str, length: int, records: Iterable[TruthRecord]) -> None:
    with path.open("w") as out:
        out.write(f"##fileformat=VCFv4.2\n##contig=<ID={contig},length={length}>\n")
        out.write('##FORMAT=<ID=GT,Number=1,Type=String,Description="Genotype">\n')
        out.write("#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\ttruth\n")
        for start, ref, alts, genotype in records:
            out.write(f"{contig}\t{start + 1}\t.\t{ref}\t{alts}\t.\tPASS\t.\tGT\t{genotype}\n")
