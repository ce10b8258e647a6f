"""From a person's two haplotypes to mapped reads, for each platform.

Public simulators make the reads, except where errors must grow with a homopolymer's length, or belong to sites,
strands and the ends of molecules.
"""

import random
import shlex
from collections.abc import Iterator
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

from faults import FAULTS, reverse_complement, write_pairs
from person import repeats
from processes import quoted

FLOW_ORDER = "TACGTACGTCTGAGCATCGATCGATGTACAGC"
PCR_COPIES = 40
PROGRAMS = {
    "illumina": ("art_illumina", "bwa"),
    "iontorrent": ("dwgsim", "bwa"),
    "pacbio": ("pbsim", "minimap2"),
    "ls454": ("bwa",),
    "ont": ("minimap2",),
}


class Recipe(NamedTuple):
    platform: str
    depth: int
    length: int
    read_length: int
    divergence: float = 0.0
    fault: str | None = None  # of FAULTS


class RunErrors(NamedTuple):
    """A homopolymer of n bases is miscalled with probability `single` * n ** `growth`, up to a half."""

    substitution: float
    single: float
    growth: float
    shorter: float  # the fraction of miscalled homopolymers that come out too short


RUN_ERRORS = {"ls454": RunErrors(0.001, 0.002, 2.4, 0.5), "ont": RunErrors(0.015, 0.018, 1.6, 0.65)}


def amplified(haplotype: str, rng: random.Random) -> Iterator[str]:
    """Copies of a haplotype with PCR stutter, which is commoner in longer tandem repeats."""
    sites = list(repeats(haplotype))
    for _ in range(PCR_COPIES):
        parts: list[str] = []
        position = 0
        for start, unit, copies in sites:
            if rng.random() < min(0.15, 0.0003 * copies**2):
                parts += haplotype[position:start], unit * (2 if rng.random() < 0.3 else 0)
                position = start + len(unit)
        yield "".join(parts) + haplotype[position:]


def misread(molecule: str, errors: RunErrors, rng: random.Random) -> tuple[str, str]:
    """Bases and qualities. A run's quality tends to be lower where it was misread."""
    bases, qualities = [], []
    for base, members in groupby(molecule):
        run = true_run = "".join(members)
        if rng.random() < min(0.5, errors.single * len(run) ** errors.growth):
            step = 2 if len(run) > 5 and rng.random() < 0.25 else 1
            if rng.random() < errors.shorter:
                run = run[step:]
            else:
                run += base * step if len(run) > 1 else rng.choice("ACGT")
        if run and rng.random() < errors.substitution * len(run):
            at = rng.randrange(len(run))
            run = run[:at] + rng.choice("ACGT".replace(base, "")) + run[at + 1 :]
        quality = round(rng.gauss(24 if run == true_run else 12, 6)) - min(len(run), 8)
        bases.append(run)
        qualities.append(chr(33 + max(3, quality)) * len(run))
    return "".join(bases), "".join(qualities)


def write_reads(path: Path, molecules: list[str], recipe: Recipe, rng: random.Random) -> None:
    with path.open("w") as out:
        for number in range(recipe.depth * recipe.length // recipe.read_length):
            molecule, size = rng.choice(molecules), round(recipe.read_length * rng.uniform(0.5, 1.5))
            start = rng.randrange(len(molecule) - size)
            piece = molecule[start : start + size]
            if rng.random() < 0.5:
                piece = reverse_complement(piece)
            bases, qualities = misread(piece, RUN_ERRORS[recipe.platform], rng)
            out.write(f"@r{number}\n{bases}\n+\n{qualities}\n")


def sequencing_command(recipe: Recipe, reference: Path, sample: str, seed: int) -> str:
    """The shell commands that turn genome.fa, or our own reads, into SAM on standard output."""
    group = "-R " + shlex.quote(rf"@RG\tID:1\tSM:{sample}\tPL:{recipe.platform.upper()}")
    bwa = f"bwa mem -t2 -K 10000000 {group} {quoted(reference)}"  # with -K, the threads do not matter
    if recipe.fault:
        return f"{bwa} r1.fq r2.fq"
    size, depth = recipe.read_length, recipe.depth
    return {
        "illumina": f"art_illumina -ss HS25 -i genome.fa -p -l {size} -f {depth / 2 / PCR_COPIES} -m {size * 2 + 80}"
        f" -s 70 -qs -3 -qs2 -4 -rs {seed} -na -o r >&2; {bwa} r1.fq r2.fq",
        "iontorrent": f"dwgsim -c 2 -f {FLOW_ORDER} -B -e 0.02 -1 {size} -2 0 -C {depth / 2} -r 0 -y 0 -z {seed}"
        f" genome.fa r >&2; {bwa} r.bwa.read1.fastq.gz",
        "pacbio": f"pbsim --data-type CLR --depth {depth / 2} --length-mean {size} --accuracy-mean 0.90 --seed {seed}"
        f" --model_qc /usr/share/pbsim/models/model_qc_clr genome.fa >&2;"
        f" minimap2 -t2 -ax map-pb {group} {quoted(reference)} sd_*.fastq",
        "ls454": f"{bwa} r.fq",
        "ont": f"minimap2 -t2 -ax map-ont {group} {quoted(reference)} r.fq",
    }[recipe.platform]


def write_inputs(folder: Path, molecules: list[str], recipe: Recipe, rng: random.Random) -> None:
    """The files that `sequencing_command` reads."""
    if recipe.fault:
        library = FAULTS[recipe.fault]
        write_pairs(folder, molecules, library, recipe.depth * recipe.length, recipe.read_length, rng)
        return
    if recipe.platform == "illumina":
        molecules = [copy for molecule in molecules for copy in amplified(molecule, rng)]
    (folder / "genome.fa").write_text("".join(f">m{number}\n{bases}\n" for number, bases in enumerate(molecules)))
    if recipe.platform in RUN_ERRORS:
        write_reads(folder / "r.fq", molecules, recipe, rng)
