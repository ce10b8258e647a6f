#!/usr/bin/env python3
"""The time and memory that `phv index` and `phv ssw --index` take on a made-up genome with repeats.

    scripts/bench/ssw_genome.py                     # a billion bases; it needs 6 GB of memory, and 2 GB in TMPDIR
    scripts/bench/ssw_genome.py --megabases 50

About a third of the genome is repeats, of roughly the kinds and ages that a human's are.
"""

import random
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

import numpy as np
from command_line import parser_for, positive, run_script
from markdown_table import print_table
from processes import PHV, Cost, run
from ssw_pairs import placement, write_pairs
from ssw_speed import PHV_SSW

from phv_ssw.files.index_file import open_index

MEGABASE, CHROMOSOME, LINE = 1_000_000, 50_000_000, 100
DIVERGENCE = 0.02
LETTERS = np.frombuffer(b"ACGT", np.uint8)


class Repeat(NamedTuple):
    fraction: float  # of the genome
    unit: int  # the length of what is copied, in tandem if a copy is longer; 0 copies any stretch of the genome
    lengths: tuple[int, int]  # of a copy
    divergences: tuple[float, float]


REPEATS = {
    "L1": Repeat(0.15, 6000, (300, 3000), (0.02, 0.2)),
    "Alu": Repeat(0.10, 300, (280, 300), (0.02, 0.15)),
    "satellite": Repeat(0.02, 171, (10_000, 100_000), (0.02, 0.2)),
    "microsatellite": Repeat(0.005, 2, (20, 80), (0, 0.05)),
    "duplication": Repeat(0.04, 0, (2000, 50_000), (0, 0.05)),
}


def make_genome(bases: int) -> np.ndarray:
    rng = np.random.default_rng(1)
    genome = rng.integers(4, size=bases, dtype=np.uint8)
    for fraction, unit, lengths, divergences in REPEATS.values():
        source = np.resize(rng.permutation(np.arange(unit) % 4), max(unit, lengths[1])) if unit else genome
        for length in rng.integers(*lengths, size=round(2 * fraction * bases / sum(lengths))).tolist():
            origin, start = rng.integers(len(source) - length + 1), rng.integers(bases - length)
            copy = source[origin : origin + length].astype(np.uint8)
            changed = rng.integers(length, size=round(length * rng.uniform(*divergences)))
            copy[changed] ^= rng.integers(1, 4, len(changed), np.uint8)
            genome[start : start + length] = copy if rng.random() < 0.5 else 3 - copy[::-1]
    return genome


def write_inputs(bases: int, pairs: int, folder: Path) -> tuple[str, str]:
    """Gives the files of a few pairs, and of all."""
    genome = make_genome(bases)
    with (folder / "genome.fa").open("wb") as fasta:
        for start in range(0, bases, CHROMOSOME):
            lines = LETTERS[genome[start : start + CHROMOSOME]].reshape(-1, LINE)
            fasta.write(b">%d\n" % start + np.insert(lines, LINE, ord("\n"), axis=1).tobytes())

    def draw(rng: random.Random, length: int) -> tuple[int, str]:
        start = rng.randrange(bases - length)
        return start, LETTERS[genome[start : start + length]].tobytes().decode()

    return write_pairs(draw, 100, DIVERGENCE, folder / "few"), write_pairs(draw, pairs, DIVERGENCE, folder / "all")


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--megabases", type=positive, default=1000)
    parser.add_argument("--pairs", type=positive, default=50_000)
    options = parser.parse_args()
    bases = options.megabases * MEGABASE

    def row(work: str, cost: Cost) -> list[str]:
        return [work, f"{cost.cpu:.1f}", f"{cost.megabytes:,.0f}", f"{cost.megabytes / options.megabases:.1f}"]

    with tempfile.TemporaryDirectory() as name:
        folder, command = Path(name), f"{PHV_SSW} -sh --index genome.phvi genome.fa"
        with ProcessPoolExecutor(1) as pool:  # this process's peak of memory would count as its children's
            few, files = pool.submit(write_inputs, bases, options.pairs, folder).result()
        rows = [row("`phv index`", run(f"{PHV} index genome.fa -o genome.phvi", folder))]
        run(f"{command} {few}", folder)  # to compile the kernels
        rows.append(row("100 pairs", run(f"{command} {few}", folder)))
        rows.append(row(f"{options.pairs:,} pairs", run(f"{command} {files}", folder, folder / "out.sam")))
        print_table([f"{bases:,} bases", "CPU, s", "Memory, MB", "Bytes a base"], rows)

        began = time.perf_counter()
        open_index(str(folder / "genome.phvi"), colour=False)
        seconds, size = time.perf_counter() - began, (folder / "genome.phvi").stat().st_size
        right, misplaced = placement(folder / "out.sam", {str(start): start for start in range(0, bases, CHROMOSOME)})
        print(f"The index takes {size / bases:.3f} bytes a base, and opens in {seconds:.2f} s.")
        print(f"At {DIVERGENCE:.0%} divergence {right} are placed rightly; {misplaced} at MAPQ 30 or more are not.")


if __name__ == "__main__":
    run_script(main)
