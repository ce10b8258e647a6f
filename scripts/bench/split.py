#!/usr/bin/env python3
"""Deal a set's fragments into several samples of lower depth, each a set of its own with the same truth.

Alone, the parts show how a caller fares at low depth. Together they are samples with every artefact of the run in
common. As a trio they have no de novo mutation, and as a tumour and its normal no somatic one.
The parts are FOLDER/SET_1ofPARTS and so on. Parts that are already there are kept.
"""

import hashlib
from contextlib import ExitStack
from pathlib import Path

import pysam
from benchmark_set import BenchmarkSet
from command_line import BenchError, parser_for, positive, run_script


def part_names(name: str, parts: int) -> list[str]:
    return [f"{name}_{number}of{parts}" for number in range(1, parts + 1)]


def sample_names(parts: int) -> list[str]:
    return [f"part{number}" for number in range(1, parts + 1)]


def part_of(read_name: str | None, parts: int, seed: int) -> int:
    """By the name, so that mates and supplementary records stay together."""
    return int.from_bytes(hashlib.blake2b(f"{seed} {read_name}".encode(), digest_size=4).digest()) % parts


def link_all_but_reads(source: Path, target: Path) -> None:
    target.mkdir(parents=True, exist_ok=True)
    for path in source.iterdir():
        if not path.name.startswith("reads.") and not (target / path.name).exists():
            (target / path.name).symlink_to(path.resolve())


def split(source: BenchmarkSet, parts: int, target: Path, seed: int = 1) -> list[Path]:
    folders, samples = [target / name for name in part_names(source.name, parts)], sample_names(parts)
    if (folders[-1] / "reads.bam.bai").exists():  # written last
        return folders
    with source.open_reads() as reads, ExitStack() as stack:
        header, outputs = reads.header.to_dict(), []
        groups = header.get("RG", [])
        if len({group["SM"] for group in groups if "SM" in group}) > 1:
            raise BenchError(f"{source.name} has several samples, which its parts would mix")
        platform = next(({"PL": group["PL"]} for group in groups if "PL" in group), {})
        for folder, sample in zip(folders, samples, strict=True):
            link_all_but_reads(source.folder, folder)
            own = header | {"RG": [{"ID": sample, "SM": sample, **platform}]}
            outputs.append(stack.enter_context(pysam.AlignmentFile(str(folder / "reads.bam"), "wb", header=own)))
        for read in reads:
            part = part_of(read.query_name, parts, seed)
            read.set_tag("RG", samples[part])
            outputs[part].write(read)
    for folder in folders:
        pysam.index(str(folder / "reads.bam"))
    return folders


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("source", type=Path, metavar="SET")
    parser.add_argument("parts", type=positive, metavar="PARTS")
    parser.add_argument("target", type=Path, metavar="FOLDER")
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    print(*split(BenchmarkSet(arguments.source), arguments.parts, arguments.target, arguments.seed), sep="\n")


if __name__ == "__main__":
    run_script(main)
