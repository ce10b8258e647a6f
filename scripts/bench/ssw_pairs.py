#!/usr/bin/env python3
"""How fast and how right `phv ssw` places pairs on a chromosome, with each index, beside bwa mem.

    scripts/bench/ssw_pairs.py chr20.fa                            # placement and time
    scripts/bench/ssw_pairs.py chr20.fa --set SET --set OTHER      # from a set's reads to its variants

The reference needs a bwa index beside it. Times are CPU seconds of whole processes, on one core.
"""

import random
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

from benchmark_set import BenchmarkSet
from command_line import parser_for, positive, run_script
from markdown_table import print_table
from processes import PHV, quoted, require, run
from scoring import describe, score
from ssw_search import CONFIDENT_MAPQ, TOLERANCE, diverge
from ssw_speed import PHV_SSW, read_reference

from phv_ssw.exact.batch import reverse_complement

READ_LENGTH, INSERT, INSERT_DEVIATION = 100, 400, 50
DIVERGENCES = (0.02, 0.05, 0.10)


def write_pairs(
    draw: Callable[[random.Random, int], tuple[int, str]], count: int, divergence: float, stem: Path
) -> str:
    """Write two FASTQ files, and give them as words of a command. `draw` gives a fragment's position and bases.

    A pair's name holds where its first and its second mate begin, counted from 1.
    """
    rng, paths = random.Random(f"pairs at {divergence}"), [Path(f"{stem}.{mate}.fq") for mate in (1, 2)]
    with paths[0].open("w") as firsts, paths[1].open("w") as seconds:
        for number in range(count):
            fragment = "N"
            while "N" in fragment:
                start, fragment = draw(rng, max(2 * READ_LENGTH, round(rng.gauss(INSERT, INSERT_DEVIATION))))
            ends = (start + 1, fragment), (start + 1 + len(fragment) - READ_LENGTH, reverse_complement(fragment))
            (here, first), (there, second) = rng.sample(ends, 2)
            for file, source in (firsts, first), (seconds, second):
                read = diverge(rng, source[: 2 * READ_LENGTH], divergence)[:READ_LENGTH]
                file.write(f"@{number}_{here}_{there}\n{read}\n+\n{'I' * len(read)}\n")
    return " ".join(map(quoted, paths))


def placement(sam: Path, offsets: dict[str, int] | None = None) -> list[str]:
    """The fraction of reads that are placed rightly, and how many confident ones are not."""
    reads = right = confident = misplaced = 0
    with sam.open() as lines:
        for name, flag, target, position, mapq, cigar, _ in (line.split("\t", 6) for line in lines if line[0] != "@"):
            if not int(flag) & 0x900:
                clip = cigar.partition("S")[0]
                start = (offsets or {}).get(target, 0) + int(position) - (int(clip) if clip.isdigit() else 0)
                origin = int(name.split("_")[2 if int(flag) & 0x80 else 1])
                is_right, is_confident = (
                    not int(flag) & 4 and abs(start - origin) <= TOLERANCE,
                    int(mapq) >= CONFIDENT_MAPQ,
                )
                reads, right = reads + 1, right + is_right
                confident, misplaced = confident + is_confident, misplaced + (is_confident and not is_right)
    return [f"{right / reads:.2%}", f"{misplaced:,} of {confident:,}"]


def race(reference: Path, mappers: dict[str, str], pairs: int, folder: Path) -> Iterator[list[str]]:
    bases, sam = read_reference(reference), folder / "out.sam"

    def draw(rng: random.Random, length: int) -> tuple[int, str]:
        start = rng.randrange(len(bases) - length)
        return start, bases[start : start + length]

    few = write_pairs(draw, 200, DIVERGENCES[-1], folder / "few")
    for command in mappers.values():  # to compile the kernels, and to bring the files into memory
        run(f"{command} {few}")
    for divergence in DIVERGENCES:
        files = write_pairs(draw, pairs, divergence, folder / "reads")
        for name, command in mappers.items():
            cost = run(f"{command} {files}", output=sam)
            yield [f"{divergence:.0%}", name, *placement(sam), f"{cost.cpu:.1f}"]


def calls(reference: Path, mappers: dict[str, str], benchmark: BenchmarkSet, folder: Path) -> Iterator[list[str]]:
    run(f"samtools collate -O {quoted(benchmark.reads)} | samtools fastq -1 1.fq -2 2.fq -s /dev/null", folder)
    for name, command in mappers.items():
        run(f"{command} 1.fq 2.fq | samtools sort | {PHV} call {quoted(reference)} -", folder, folder / "calls.vcf")
        yield [name, describe(score(benchmark, folder / "calls.vcf"))]


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("reference", type=Path, help="FASTA with one chromosome")
    parser.add_argument("--pairs", type=positive, default=50_000)
    parser.add_argument("--set", type=Path, action="append", help="a set of paired reads on this chromosome")
    options = parser.parse_args()
    require("bwa", "samtools")
    with tempfile.TemporaryDirectory() as name:
        folder, reference = Path(name), quoted(options.reference)
        index = folder / "reference.phvi"
        cost = run(f"{PHV} index {reference} -o {quoted(index)}")
        print(f"phv index: {cost.cpu:.1f} s, {cost.megabytes:,.0f} MB, {index.stat().st_size:,} bytes on disk\n")
        mappers = {
            "`phv ssw --index`": f"{PHV_SSW} -sh --index {quoted(index)} {reference}",
            "`phv ssw --fast`": f"{PHV_SSW} -sh --fast {reference}",
            "`bwa mem`": f"bwa mem {reference}",
        }
        for path in options.set or []:
            print_table([path.name, "Calls"], calls(options.reference, mappers, BenchmarkSet(path), folder))
        if not options.set:
            heads = ["Divergence", "Mapper", "Placed rightly", "Misplaced at MAPQ 30 or more", "CPU, s"]
            print_table(heads, race(options.reference, mappers, options.pairs, folder))


if __name__ == "__main__":
    run_script(main)
