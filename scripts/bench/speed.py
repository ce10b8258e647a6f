#!/usr/bin/env python3
"""Time `phv call` beside bcftools, as whole processes, and print the figures as Markdown.

A set is a folder with ref.fa, reads.bam and, if only a part is to be called, confident.bed.
Each figure is the median of some runs, with a warm compile cache. Use a quiet machine.
"""

import argparse
import os
import random
import shlex
import subprocess
import sys
import tempfile
import time
from itertools import islice
from pathlib import Path
from statistics import mean, median
from typing import NamedTuple

import pysam

DATA = Path(__file__).resolve().parents[1] / "data"
PHV = f"{shlex.quote(sys.executable)} -m phv_cli"
DEMO = f"{PHV} call ref.fa reads.bam"
COHORTS = (1, 10, 30, 100)
LONG_READ, ACCURATE_QUALITY = 2000, 25


class Cost(NamedTuple):
    cpu: float
    wall: float
    megabytes: float  # the peak of the largest process


def run(command: str, folder: Path) -> Cost:
    with tempfile.TemporaryFile() as log:
        began = time.perf_counter()
        shell = subprocess.Popen(
            ["bash", "-o", "pipefail", "-c", command], cwd=folder, stdout=subprocess.DEVNULL, stderr=log
        )
        _, status, usage = os.wait4(shell.pid, 0)
        wall = time.perf_counter() - began
        if status:
            log.seek(0)
            sys.exit(f"`{command}` failed in {folder}:\n{log.read().decode(errors='replace')}")
    unit = 1 if sys.platform == "darwin" else 1024
    return Cost(usage.ru_utime + usage.ru_stime, wall, usage.ru_maxrss * unit / 1e6)


def in_turns(commands: list[str], folder: Path, repeats: int) -> list[Cost]:
    """The median cost of each command. They take turns, so that a change in the machine's speed hits all alike."""
    rounds = [[run(command, folder) for command in commands] for _ in range(repeats)]
    return [Cost(*map(median, zip(*costs, strict=True))) for costs in zip(*rounds, strict=True)]


def called_spans(folder: Path) -> dict[str, tuple[int, int]]:
    bed = folder / "confident.bed"
    if not bed.exists():
        with pysam.FastaFile(str(folder / "ref.fa")) as fasta:
            return {contig: (0, fasta.get_reference_length(contig)) for contig in fasta.references}
    edges: dict[str, list[int]] = {}
    for contig, start, end, *_ in map(str.split, bed.read_text().splitlines()):
        edges.setdefault(contig, []).extend((int(start), int(end)))
    return {contig: (min(found), max(found)) for contig, found in edges.items()}


def bcftools_preset(folder: Path) -> str:
    with pysam.AlignmentFile(str(folder / "reads.bam")) as bam:
        long = [read for read in islice(bam, 100) if read.query_length > LONG_READ]
    if not long:
        return ""
    return "-X pacbio-ccs" if mean(long[0].query_qualities or [0]) > ACCURATE_QUALITY else "-X ont"


def set_row(folder: Path, threads: int, repeats: int) -> str:
    spans = called_spans(folder)
    regions = [f"{contig}:{start + 1}-{end}" for contig, (start, end) in spans.items()]
    megabases = sum(end - start for start, end in spans.values()) / 1e6
    phv = f"{PHV} call ref.fa reads.bam {shlex.join(regions)}"
    pileup = f"bcftools mpileup {bcftools_preset(folder)} -Ou -f ref.fa -r {shlex.quote(','.join(regions))} reads.bam"
    run(phv, folder)  # compiles what this set needs, and brings its files into memory
    one, many, peer = in_turns([phv, f"{phv} -t {threads}", f"{pileup} | bcftools call -mv"], folder, repeats)
    return (
        f"| `{folder.name}` | {megabases:.1f} | {one.cpu:.1f} | {peer.cpu:.1f} | {peer.cpu / one.cpu:.1f} "
        f"| {one.wall:.1f} | {many.wall:.1f} | {one.wall / many.wall:.2f} | {one.megabytes:.0f} |"
    )


def print_start_up(repeats: int) -> None:
    with tempfile.TemporaryDirectory() as cache:
        demo = f"PHV_CACHE_DIR={shlex.quote(cache)} {DEMO}"
        cold = run(demo, DATA)
        usage, warm = in_turns([f"{PHV} --help", demo], DATA, repeats)
    print("| Start-up | Wall, s |\n|---|---|")
    print(f"| `phv --help` | {usage.wall:.2f} |\n| The demo | {warm.wall:.2f} |")
    print(f"| The demo's first run | {cold.wall:.0f} |")


def print_cohorts(repeats: int) -> None:
    """Made-up samples of 60 kb at 20x, each with its own draw of the population's variants."""
    sys.path.insert(0, str(DATA.parent / "tests"))
    from kit.simulation import random_bases, scatter_variants, sequence_reads
    from kit.writers import write_alignments, write_fasta

    genome, chance = {"chr1": random_bases(60_000)}, random.Random(0)
    population = scatter_variants(genome, spacing=500)
    with tempfile.TemporaryDirectory() as name:
        write_fasta(Path(name) / "ref.fa", genome)
        for sample in range(max(COHORTS)):
            own = [each._replace(genotype=(chance.random() < 0.3, chance.random() < 0.3)) for each in population]
            reads = sequence_reads(genome, own, length=150, seed=sample, group="1")
            write_alignments(Path(name) / f"{sample}.bam", genome, reads, groups=[f"ID:1\tSM:{sample}"])
        commands = [f"{PHV} call ref.fa {' '.join(f'{sample}.bam' for sample in range(size))}" for size in COHORTS]
        costs = in_turns(commands, Path(name), repeats)
    print("| Samples | CPU, s | Peak MB |\n|---|---|---|")
    for size, cost in zip(COHORTS, costs, strict=True):
        print(f"| {size} | {cost.cpu:.1f} | {cost.megabytes:.0f} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("sets", type=Path, nargs="*", metavar="SET")
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--start-up", action="store_true", help="also time --help, the demo and the first run")
    parser.add_argument("--cohorts", action="store_true", help="also time 1 to 100 samples called together")
    arguments = parser.parse_args()
    if arguments.sets:
        print(
            "| Set | Mb | phv CPU, s | bcftools CPU, s | Times faster "
            f"| phv wall, s | With `-t {arguments.threads}` | Speed-up | Peak MB |\n{'|---' * 9}|"
        )
        for folder in arguments.sets:
            print(set_row(folder.resolve(), arguments.threads, arguments.repeats), flush=True)
        print()
    if arguments.cohorts:
        print_cohorts(arguments.repeats)
    if arguments.start_up:
        print_start_up(arguments.repeats)


if __name__ == "__main__":
    main()
