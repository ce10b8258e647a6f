"""Paired reads with the faults that public simulators lack: strand-specific site errors, damage, and adapters."""

import random
import re
from pathlib import Path
from typing import NamedTuple
from zlib import crc32

COMPLEMENTS = str.maketrans("ACGT", "TGCA")
ADAPTERS = "AGATCGGAAGAGCACACGTCTGAACTCCAGTCAC", "AGATCGGAAGAGCGTCGTGTAGGGAAAGAGTGT"  # then G, which is no signal
QUALITIES, QUALITY_FREQUENCIES = (37, 25, 11), (0.92, 0.06, 0.02)
MIN_FRAGMENT = 35
DAMAGE_DECAY, DAMAGE_REACH = 0.6, 12
CONTEXT = 16  # the bases that make a site error-prone, so that it is so on both haplotypes
MEAN_SITE_ERROR_RATE, MAX_SITE_ERROR_RATE = 0.2, 0.9
AFTER_GG, STUTTERS_OF_A, OTHER_STUTTERS = 0.03, 0.1, 0.01

SiteErrors = dict[int, tuple[str, float]]  # by position on a strand: what its base is read as, and how often


class Library(NamedTuple):
    fragment: int  # the mean length
    error_prone_sites: float = 0.0  # their fraction of the bases
    damage: float = 0.0  # at a fragment's outermost bases


FAULTS = {"sites": Library(380, error_prone_sites=1 / 2000), "damage": Library(70, damage=0.3)}


def reverse_complement(bases: str) -> str:
    return bases[::-1].translate(COMPLEMENTS)


def find_site_errors(strand: str, fraction: float, salt: int) -> SiteErrors:
    """The bases that were sequenced before a site decide how it errs."""
    found = {run.start(1): ("G", AFTER_GG) for run in re.finditer("GG(T)", strand)}
    for run in re.finditer(r"(.)\1{5,}", strand):
        found[run.start()] = "", STUTTERS_OF_A if run[1] == "A" else OTHER_STUTTERS
    for at in range(CONTEXT, len(strand)):
        if (key := crc32(strand[at - CONTEXT : at + 1].encode(), salt)) < fraction * 2**32:
            own = random.Random(key)
            wrong = own.choice(["", *"ACGT".replace(strand[at], "")])
            found[at] = wrong, min(own.expovariate(1 / MEAN_SITE_ERROR_RATE), MAX_SITE_ERROR_RATE)
    return found


def damaged(fragment: str, rate: float, rng: random.Random) -> str:
    bases = list(fragment)
    for distance in range(DAMAGE_REACH):
        for at, old, new in ((distance, "C", "T"), (-1 - distance, "G", "A")):
            if bases[at] == old and rng.random() < rate * DAMAGE_DECAY**distance:
                bases[at] = new
    return "".join(bases)


def with_site_errors(fragment: str, start: int, site_errors: SiteErrors, rng: random.Random) -> str:
    return "".join(
        site_errors[at][0] if at in site_errors and rng.random() < site_errors[at][1] else base
        for at, base in enumerate(fragment, start)
    )


def sequenced(template: str, size: int, rng: random.Random) -> tuple[str, str]:
    """Bases and qualities, with as many errors as the qualities state."""
    qualities = rng.choices(QUALITIES, QUALITY_FREQUENCIES, k=size)
    bases = [
        rng.choice("ACGT".replace(base, "")) if rng.random() < 10 ** (-quality / 10) else base
        for base, quality in zip(template.ljust(size, "G"), qualities, strict=False)
    ]
    return "".join(bases), "".join(chr(33 + quality) for quality in qualities)


def write_pairs(
    folder: Path, molecules: list[str], library: Library, bases: int, size: int, rng: random.Random
) -> None:
    """r1.fq and r2.fq, with so many bases of the molecules. Where mates overlap, a base counts once."""
    strands, salt = [(molecule, reverse_complement(molecule)) for molecule in molecules], rng.getrandbits(32)
    site_errors = [
        [
            find_site_errors(strand, library.error_prone_sites, salt) if library.error_prone_sites else {}
            for strand in both
        ]
        for both in strands
    ]
    with (folder / "r1.fq").open("w") as first, (folder / "r2.fq").open("w") as second:
        for number in range(bases // min(library.fragment, 2 * size)):
            copy, side = rng.randrange(len(molecules)), rng.randrange(2)
            length = max(round(rng.gauss(library.fragment, library.fragment / 5)), MIN_FRAGMENT)
            start = rng.randrange(len(molecules[copy]) - length)
            fragment = damaged(strands[copy][side][start : start + length], library.damage, rng)
            for out, adapter in zip((first, second), ADAPTERS, strict=True):
                template = with_site_errors(fragment, start, site_errors[copy][side], rng) + adapter
                out.write("@r{}\n{}\n+\n{}\n".format(number, *sequenced(template, size, rng)))
                fragment, side, start = reverse_complement(fragment), 1 - side, len(molecules[copy]) - start - length
