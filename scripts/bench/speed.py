#!/usr/bin/env python3
"""Time `phv call` beside bcftools, as whole processes, and print the figures as Markdown.

A set needs ref.fa, reads.bam and, if only a part is to be called, confident.bed.
Each figure is the median of some runs, with a warm compile cache. Use a quiet machine.
"""

import random
import re
import shlex
import sys
import tempfile
from pathlib import Path

import pysam
from benchmark_set import BenchmarkSet
from command_line import parser_for, positive, run_script
from markdown_table import print_table
from processes import PHV, Cost, in_turns, require, run

CHECKOUT = Path(__file__).resolve().parents[2]
COHORTS, JOINT_COHORTS, CALLED_GVCFS = (1, 10, 30, 100), (10, 100, 300, 1000), 10


def set_row(benchmark: BenchmarkSet, threads: int, repeats: int) -> list[str]:
    megabases = sum(end - start for start, end in benchmark.called_spans.values()) / 1e6
    phv = benchmark.command("phv")
    run(phv, benchmark.folder)  # compiles what this set needs, and brings its files into memory
    one, many, peer = in_turns([phv, f"{phv} -t {threads}", benchmark.command("bcftools")], benchmark.folder, repeats)
    figures = (f"{each:.1f}" for each in (megabases, one.cpu, peer.cpu, peer.cpu / one.cpu, one.wall, many.wall))
    return [f"`{benchmark.name}`", *figures, f"{one.wall / many.wall:.2f}", f"{one.megabytes:.0f}"]


def print_sets(sets: list[BenchmarkSet], threads: int, repeats: int) -> None:
    require("bcftools")
    cpu_heads = ["phv CPU, s", "bcftools CPU, s", "Times faster"]
    wall_heads = ["phv wall, s", f"With `-t {threads}`", "Speed-up"]
    print_table(["Set", "Mb", *cpu_heads, *wall_heads, "Peak MB"], (set_row(each, threads, repeats) for each in sets))


def print_start_up(repeats: int) -> None:
    with tempfile.TemporaryDirectory() as cache:
        demo = f"PHV_CACHE_DIR={shlex.quote(cache)} {PHV} call ref.fa reads.bam"
        cold = run(demo, CHECKOUT / "data")
        usage, warm = in_turns([f"{PHV} --help", demo], CHECKOUT / "data", repeats)
    rows = [["`phv --help`", f"{usage.wall:.2f}"], ["The demo", f"{warm.wall:.2f}"]]
    print_table(["Start-up", "Wall, s"], [*rows, ["The demo's first run", f"{cold.wall:.0f}"]])


def make_samples(folder: Path, count: int) -> None:
    """Of 60 kb at 20x, each with its own draw of the population's variants."""
    sys.path.insert(0, str(CHECKOUT / "tests"))
    from kit.simulation import random_bases, scatter_variants, sequence_reads
    from kit.writers import write_alignments, write_fasta

    genome, chance = {"chr1": random_bases(60_000)}, random.Random(0)
    population = scatter_variants(genome, spacing=500)
    write_fasta(folder / "ref.fa", genome)
    for sample in range(count):
        own = [each._replace(genotype=(chance.random() < 0.3, chance.random() < 0.3)) for each in population]
        reads = sequence_reads(genome, own, length=150, seed=sample, group="1")
        write_alignments(folder / f"{sample}.bam", genome, reads, groups=[f"ID:1\tSM:{sample}"])


def print_costs(head: str, sizes: tuple[int, ...], costs: list[Cost]) -> None:
    rows = ([size, f"{cost.cpu:.1f}", f"{cost.megabytes:.0f}"] for size, cost in zip(sizes, costs, strict=True))
    print_table([head, "CPU, s", "Peak MB"], rows)


def print_cohorts(repeats: int) -> None:
    with tempfile.TemporaryDirectory() as name:
        make_samples(Path(name), max(COHORTS))
        commands = [f"{PHV} call ref.fa {{0..{size - 1}}}.bam" for size in COHORTS]
        print_costs("Samples", COHORTS, in_turns(commands, Path(name), repeats))


def print_joint(repeats: int) -> None:
    """Ten made-up samples are called, and copied under other names."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        make_samples(folder, CALLED_GVCFS)
        for sample in range(CALLED_GVCFS):
            run(f"{PHV} call ref.fa {sample}.bam --gvcf -o {sample}.vcf", folder)
        for copy in range(max(JOINT_COHORTS)):
            text = (folder / f"{copy % CALLED_GVCFS}.vcf").read_text()
            (folder / f"copy{copy}.vcf").write_text(re.sub("\tFORMAT\t.*", f"\tFORMAT\tcopy{copy}", text))
            pysam.tabix_index(str(folder / f"copy{copy}.vcf"), preset="vcf")
        commands = [f"{PHV} genotype ref.fa copy{{0..{size - 1}}}.vcf.gz" for size in JOINT_COHORTS]
        print_costs("gVCFs", JOINT_COHORTS, in_turns(commands, folder, repeats))


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("sets", type=Path, nargs="*", metavar="SET")
    parser.add_argument("--threads", type=positive, default=2)
    parser.add_argument("--repeats", type=positive, default=3)
    parser.add_argument("--start-up", action="store_true", help="also time --help, the demo and the first run")
    parser.add_argument(
        "--cohorts", action="store_true", help="also time many samples called together, and genotyped jointly"
    )
    arguments = parser.parse_args()
    if not (arguments.sets or arguments.cohorts or arguments.start_up):
        parser.error("name a set, --cohorts or --start-up")
    if arguments.sets:
        print_sets([BenchmarkSet(folder) for folder in arguments.sets], arguments.threads, arguments.repeats)
    if arguments.cohorts:
        print_cohorts(arguments.repeats)
        print_joint(arguments.repeats)
    if arguments.start_up:
        print_start_up(arguments.repeats)


if __name__ == "__main__":
    run_script(main)
