"""Tandem repeats, events and variants, against twins that try everything."""

import random
from itertools import pairwise

import numpy as np
import pytest

from kit.callees import for_python
from kit.odd_reads import odd_read, odd_sequence
from kit.simulation import Read, other_base, random_bases
from kit.tiles import flatten, operations_of
from phv.base.arrays import decode, encode
from phv.base.motifs import LONGER, SHORTER
from phv.base.repeats import COPIES, MAX_UNIT, MIN_OVERLAP, find_repeats
from phv.candidates.variant_priors import find_variants
from phv.error_model.learner import Learner
from phv.reads.pileup import CLIPPED_HEAD, CLIPPED_TAIL, MISMATCH, pile_up

SEEDS = pytest.mark.parametrize("seed", range(10))
FIND_VARIANTS = for_python(find_variants)
PRIORS = Learner().fit().model.priors


def plain_repeats(sequence):
    def repeats(start, end, unit):
        bases = sequence[start:end]
        return start >= 0 and end <= len(sequence) and "N" not in bases and bases[unit:] == bases[:-unit]

    for unit in range(1, MAX_UNIT + 1):
        for start in range(len(sequence)):
            word = sequence[start : start + unit]
            is_primitive = word not in (word + word)[1:-1]
            for end in range(start + (2 if unit == 1 else unit + max(unit, MIN_OVERLAP)), len(sequence) + 1):
                is_maximal = not repeats(start - 1, end, unit) and not repeats(start, end + 1, unit)
                if is_primitive and is_maximal and repeats(start, end, unit):
                    yield [start, end, unit, (unit - 1) * COPIES + min((end - start) // unit, COPIES - 1)]


@SEEDS
def test_tandem_repeats_are_maximal(seed):
    chance = random.Random(seed)
    sequence = odd_sequence(chance, 100) + "".join(chance.choices("AC", k=40)) + "T" * chance.choice([1, 40])
    repeats = find_repeats(encode(sequence.encode())).tolist()
    assert sorted(repeats) == sorted(plain_repeats(sequence))
    assert repeats == sorted(repeats, key=lambda repeat: repeat[1])


def test_a_short_sequence_can_have_more_repeats_than_a_random_one():
    """Fibonacci words are close to the densest in repeats."""
    shorter, word = "C", "A"
    while len(word) < 100:
        shorter, word = word, word + shorter
    assert sorted(find_repeats(encode(word.encode())).tolist()) == sorted(plain_repeats(word))


def slide(reference, position, deleted, inserted):
    """The stretch that holds every placing of a gap that gives the same sequence."""
    changed = reference[:position] + inserted + reference[position + deleted :]
    starts = [
        at
        for at in range(len(reference) - deleted + 1)
        if reference[:at] + changed[at : at + len(inserted)] + reference[at + deleted :] == changed
    ]
    return min(starts), max(starts) + deleted


def plain_events(reference, number, read):
    """Rows of (read, kind, offset, position, size, start, end)."""
    offset, position = 0, read.start
    for operation, size in operations_of(read):
        bases = read.bases[offset : offset + size]
        if operation == "M":
            for step, base in enumerate(bases):
                if base not in (reference[at := position + step], "N"):
                    yield number, MISMATCH, offset + step, at, 1, at, at + 1
        elif operation == "I" and position < len(reference):
            yield number, LONGER, offset, position, size, *slide(reference, position, 0, bases)
        elif operation == "D":
            yield number, SHORTER, offset, position, size, *slide(reference, position, size, "")
        offset, position = offset + size * (operation in "MIS"), position + size * (operation in "MDN")


def plain_depths(reference, reads):
    depths = np.zeros(len(reference), int)
    for read in reads:
        position = read.start
        for operation, size in operations_of(read):
            depths[position : position + size] += operation in "MD"
            position += size * (operation in "MDN")
    return depths


@SEEDS
def test_events_and_depths_are_those_of_the_cigars(seed):
    chance = random.Random(seed)
    reference = odd_sequence(chance, 200).replace("N", "A")
    reads = sorted((odd_read(chance, reference) for _ in range(40)), key=lambda read: read.start)
    reads = [read._replace(qualities="?" * len(read.bases)) for read in reads]
    pileup = pile_up(flatten(reads), encode(reference.encode()))
    events = pileup.events[pileup.events["kind"] <= MISMATCH]
    expected = [event for number, read in enumerate(reads) for event in plain_events(reference, number, read)]
    assert events[["read", "kind", "offset", "position", "size", "start", "end"]].tolist() == expected
    assert (pileup.opened - pileup.closed).sum(axis=1)[:-1].tolist() == plain_depths(reference, reads).tolist()


@pytest.mark.parametrize(
    ("start", "cigar", "wrong", "quality", "expected"),
    [
        (20, "40M10S", range(40, 50), "?", [(CLIPPED_TAIL, 60, 10)]),
        (20, "50M", range(40, 50), "?", [(CLIPPED_TAIL, 60, 10)]),
        (30, "10S40M", range(10), "?", [(CLIPPED_HEAD, 30, 10)]),
        (20, "50M", range(10), "?", [(CLIPPED_HEAD, 30, 10)]),
        (20, "50M", [25, 49], "?", []),
        (20, "40M10S", range(40, 50), "#", []),
    ],
)
def test_an_end_counts_as_clipped_if_good_bases_leave_the_reference(start, cigar, wrong, quality, expected):
    reference = random_bases(100)
    bases = "".join(other_base(base, int(at in wrong)) for at, base in enumerate(reference[20:70]))
    events = pile_up(flatten([Read("", "", start, cigar, bases, quality * 50)]), encode(reference.encode())).events
    assert events[events["kind"] > MISMATCH][["kind", "position", "size"]].tolist() == expected


def mutated(chance, sequence, changes):
    for _ in range(changes):
        at, size = chance.randint(0, len(sequence)), chance.choice([1, 1, 2, 3, 10])
        novel, copied = "".join(chance.choices("ACGT", k=size)), sequence[at : at + size]
        deleted, inserted = chance.choice([(size, novel), (size, ""), (0, novel), (0, copied)])
        sequence = sequence[:at] + inserted + sequence[at + deleted :]
    return sequence


def variants_between(reference, haplotype):
    codes = encode(haplotype.encode())
    stretches, priors, _ = FIND_VARIANTS(encode(reference.encode()), codes, PRIORS)
    assert np.all((priors[:, 0] > 0) & (priors[:, 0] < 1))
    return [(start, end, decode(codes[first:stop])) for start, end, first, stop in stretches.tolist()[::-1]]


def changed_pairs(seed, changes):
    chance = random.Random(seed)
    for _ in range(200):
        reference = odd_sequence(chance, chance.randint(1, 60)).replace("N", "A")
        yield reference, mutated(chance, reference, chance.choice(changes))


@SEEDS
def test_variants_lie_apart_and_spell_the_haplotype(seed):
    for reference, haplotype in changed_pairs(seed, changes=range(5)):
        variants, spelt = variants_between(reference, haplotype), reference
        for start, end, bases in reversed(variants):
            spelt = spelt[:start] + bases + spelt[end:]
        assert spelt == haplotype
        assert all(before[1] < after[0] for before, after in pairwise(variants))


@SEEDS
def test_no_indel_can_slide_left_unless_it_would_touch_the_variant_before(seed):
    for reference, haplotype in changed_pairs(seed, changes=range(1, 4)):
        free_from = 0
        for start, end, bases in variants_between(reference, haplotype):
            if start == end or not bases:
                assert start <= max(slide(reference, start, end - start, bases)[0], free_from), (reference, haplotype)
            free_from = end + 1
