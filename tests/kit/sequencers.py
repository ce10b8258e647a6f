"""Sequencers that insert, delete and slip, and a mapper that opens no gaps."""

import random
from itertools import accumulate, groupby
from typing import NamedTuple

from kit.simulation import Read, align, haplotype, other_base
from kit.tiles import CONTIG, REVERSE, operations_of

SLIPPERY = 6  # the homopolymer length from which a sequencer slips
MISMATCH_PENALTY, CLIP_PENALTY = 4, 5  # against 1 for a match, as in BWA


class Sequencer(NamedTuple):
    mismatch: dict[int, float]  # the true rate at each quality that it states
    insertion: float = 0.0
    deletion: float = 0.0
    longer: float = 0.0  # in a slippery run
    shorter: float = 0.0

    def gapped(self, piece, chance):
        for base, run in groupby(piece, key=lambda pair: pair[0]):
            run = list(run)
            if len(run) >= SLIPPERY:
                versions = [[(base, None), *run], run[1:], run]
                yield from chance.choices(versions, [self.longer, self.shorter, 1 - self.longer - self.shorter])[0]
                continue
            for pair in run:
                if chance.random() >= self.deletion:
                    yield pair
                if chance.random() < self.insertion:
                    yield chance.choice("ACGT"), None

    def read(self, name, piece, chance):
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
        return [self.read(str(number), piece, chance) for number, piece in enumerate(pieces)]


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
