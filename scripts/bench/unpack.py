#!/usr/bin/env python3
"""Lay a packed set out for use: a copy of its folder, with ref.fa.gz unpacked and indexed."""

import gzip
import shutil
from pathlib import Path

import pysam
from command_line import BenchError, parser_for, run_script

INDEX_SUFFIXES = (".bai", ".crai", ".csi", ".tbi")


def unpack(source: Path, target: Path) -> Path:
    if (target / "ref.fa.fai").exists():  # written last
        return target
    packed = source / "ref.fa.gz"
    if not packed.exists():
        raise BenchError(f"{source} has no {packed.name}")
    target.mkdir(parents=True, exist_ok=True)
    files = [file for file in source.iterdir() if file.is_file() and file != packed]
    for file in sorted(files, key=lambda file: file.suffix in INDEX_SUFFIXES):  # an index must be the newer
        shutil.copyfile(file, target / file.name)
    with gzip.open(packed) as bases, (target / "ref.fa").open("wb") as reference:
        try:
            shutil.copyfileobj(bases, reference)
        except EOFError:
            raise BenchError(f"{packed} is cut short") from None
    pysam.faidx(str(target / "ref.fa"))
    return target


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("source", type=Path, metavar="PACKED_SET")
    parser.add_argument("target", type=Path, metavar="NEW_SET")
    arguments = parser.parse_args()
    print(unpack(arguments.source, arguments.target))


if __name__ == "__main__":
    run_script(main)
