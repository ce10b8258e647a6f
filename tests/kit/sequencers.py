"""Sequencers that insert, delete and stutter, their other faults, and a mapper that opens no gaps."""

import random
import re
from itertools import accumulate, groupby
from typing import NamedTuple

from kit.simulation import FIRST_OF_PAIR, SECOND_OF_PAIR, Read, align, haplotype, link, other_base
from kit.tiles import CONTIG, REVERSE, operations_of

STUTTERING = 6  # the homopolymer length from which a sequencer stutters
MISMATCH_PENALTY, CLIP_PENALTY = 4, 5  # against 1 for a match, as in BWA
ADAPTER = "AGATCGGAAGAGCACACGTCTGAACTCCAGTCACATCTCGTATGCCGTCTTCTGCTTG" + "A" * 100
COMPLEMENTS = str.maketrans("ACGT", "TGCA")
DAMAGE_DECAY = 0.6  # from one base to the next, inwards


def reverse_complement(bases):
    return bases[::-1].translate(COMPLEMENTS)


def turned(piece):
    return [(base.translate(COMPLEMENTS), position) for base, position in reversed(piece)]


def spelt(piece):
    return "".join(base for base, _ in piece)


# A fault is called with a piece of a haplotype as it is sequenced, whether that is the reverse strand, and a generator.


class Misreading(NamedTuple):
    """The base that a pattern matches is read as another."""

    pattern: str
    read_as: str
    rate: float

    def __call__(self, piece, is_reverse, chance):
        wrong = {match.start() for match in re.finditer(self.pattern, spelt(piece)) if chance.random() < self.rate}
        return [(self.read_as if at in wrong else base, position) for at, (base, position) in enumerate(piece)]


class Stuttering(NamedTuple):
    """Long homopolymers of one base lose a base. On the other strand, the same run is of another."""

    base: str
    rate: float

    def __call__(self, piece, is_reverse, chance):
        runs = re.finditer(f"{self.base}{{{STUTTERING},}}", spelt(piece))
        lost = {run.start() for run in runs if chance.random() < self.rate}
        return [pair for at, pair in enumerate(piece) if at not in lost]


class WeakPlaces(NamedTuple):
    """Each site has its own rate on each strand, at which it is lost or else misread in one way."""

    rates: dict[tuple[int, bool], float]  # by position and whether the strand is the reverse
    is_gap: bool = True

    def __call__(self, piece, is_reverse, chance):
        wrong = {position for _, position in piece if chance.random() < self.rates.get((position, is_reverse), 0)}
        if self.is_gap:
            return [(base, position) for base, position in piece if position not in wrong]
        return [(other_base(base, 2) if position in wrong else base, position) for base, position in piece]


class Damage(NamedTuple):
    """As in ancient DNA: C is read as T near the first base, and G as A near the last."""

    rate: float  # at those very bases

    def __call__(self, piece, is_reverse, chance):
        piece = list(piece)
        for distance in range(min(len(piece), 12)):
            for at, old, new in ((distance, "C", "T"), (-1 - distance, "G", "A")):
                if piece[at][0] == old and chance.random() < self.rate * DAMAGE_DECAY**distance:
                    piece[at] = new, piece[at][1]
        return piece


class UnevenReads(NamedTuple):
    """Each read has its own rate of mismatches, from a gamma distribution."""

    mean: float
    shape: float

    def __call__(self, piece, is_reverse, chance):
        rate = chance.gammavariate(self.shape, self.mean / self.shape)
        return [(other_base(base, chance.randint(1, 3)) if chance.random() < rate else base, at) for base, at in piece]


class Sequencer(NamedTuple):
    mismatch: dict[int, float]  # the true rate at each quality that it states
    insertion: float = 0.0
    deletion: float = 0.0
    longer: float = 0.0  # in a homopolymer that stutters
    shorter: float = 0.0
    faults: tuple = ()

    def gapped(self, piece, chance):
        for base, run in groupby(piece, key=lambda pair: pair[0]):
            run = list(run)
            if len(run) >= STUTTERING:
                versions = [[(base, None), *run], run[1:], run]
                yield from chance.choices(versions, [self.longer, self.shorter, 1 - self.longer - self.shorter])[0]
                continue
            for pair in run:
                if chance.random() >= self.deletion:
                    yield pair
                if chance.random() < self.insertion:
                    yield chance.choice("ACGT"), None

    def read(self, name, piece, chance):
        if not self.faults:
            return self.read_evenly(name, piece, chance)
        is_reverse = chance.random() < 0.5
        piece = turned(piece) if is_reverse else piece
        for fault in self.faults:
            piece = fault(piece, is_reverse, chance)
        return self.read_evenly(name, turned(piece) if is_reverse else piece, chance)._replace(
            flag=REVERSE * is_reverse
        )

    def read_evenly(self, name, piece, chance):
        piece = list(self.gapped(piece, chance))
        qualities = chance.choices(list(self.mismatch), k=len(piece))
        bases = "".join(
            other_base(base, chance.randint(1, 3)) if chance.random() < self.mismatch[quality] else base
            for (base, _), quality in zip(piece, qualities, strict=True)
        )
        stated = "".join(chr(33 + quality) for quality in qualities)
        return Read(name, CONTIG, *align(piece), bases, stated, chance.choice([0, REVERSE]))

    def sequence(self, sequence, variants=(), depth=20, length=500, seed=0):
        """Reads of the two haplotypes in turn, evenly spaced."""
        chance = random.Random(seed)
        copies = [haplotype(sequence, [variant for variant in variants if variant.genotype[copy]]) for copy in (0, 1)]
        pieces = [
            copies[number % 2][max(start, 0) : start + length]
            for number, start in enumerate(range(-length // 2, len(sequence) - length // 2, length // depth))
        ]
        return [self.read(str(number), piece, chance) for number, piece in enumerate(pieces) if piece]


def reach(bases, reference):
    """How many bases a mapper aligns before it would rather clip."""
    gains = (1 if base == other else -MISMATCH_PENALTY for base, other in zip(bases, reference, strict=False))
    scores = [0, *accumulate(gains)]
    return len(scores) - 1 if scores[-1] > max(scores) - CLIP_PENALTY else scores.index(max(scores))


def without_gaps(read, sequence):
    """The read on the diagonal of its longest block, so that an indel shows only as mismatches and clips."""
    blocks, offset, position = [], 0, read.start
    for operation, size in operations_of(read):
        if operation == "M":
            blocks.append((size, offset, position))
        offset, position = offset + size * (operation != "D"), position + size * (operation in "MD")
    size, offset, position = max(blocks)
    left = reach(read.bases[:offset][::-1], sequence[:position][::-1])
    right = reach(read.bases[offset + size :], sequence[position + size :])
    sizes = offset - left, left + size + right, len(read.bases) - offset - size - right
    cigar = "".join(f"{size}{operation}" for size, operation in zip(sizes, "SMS", strict=True) if size)
    return read._replace(start=position - left, cigar=cigar)


def read_through(name, fragment, length, sequence):
    """Mates that are longer than their fragment, and go on into the adapter. The mapper clips what it must."""
    extra, (start, _) = ADAPTER[: length - len(fragment)], align(fragment)
    mates = [
        Read(name, CONTIG, start, f"{len(fragment)}M{len(extra)}S", spelt(fragment) + extra, flag=FIRST_OF_PAIR),
        Read(
            name,
            CONTIG,
            start,
            f"{len(extra)}S{len(fragment)}M",
            reverse_complement(extra) + spelt(fragment),
            flag=SECOND_OF_PAIR,
        ),
    ]
    return link(*(without_gaps(mate._replace(qualities="?" * length), sequence) for mate in mates), len(fragment))
