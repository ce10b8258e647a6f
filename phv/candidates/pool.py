"""The candidate haplotypes of many active regions, in flat arrays.

A region has its reference, and then each distinct change to it that has been offered. A haplotype keeps its number.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from phv.base.arrays import Bytes, Ints, N, Table
from phv.base.edits import Edit
from phv.base.parts import Parts, byte_parts, copy_into, list_of
from phv.base.priors import Priors
from phv.candidates.haplotypes import Candidates, Haplotype, allow_two_events
from phv.candidates.spelling import EDIT_FIELDS, compare, edit_growth
from phv.candidates.variant_priors import find_variants
from phv.hmm.lanes import Shifts
from phv_ssw.simd.jit import hot_kernel, inline, macro, subroutine

MAX_SLIDE = 5  # out of the callable interval, for a gap in a repeat; the reads cannot genotype one that slides further
NONE = -1

REGION = np.dtype(
    [
        ("start", np.int64),  # of its callable interval, in its reference
        ("end", np.int64),
        ("reference", np.int64),  # the numbers of its first haplotype and of the last that was offered
        ("last", np.int64),
        ("count", np.int64),  # of those that were admitted
        ("budget", np.int64),  # what is left of it; a haplotype costs 1
        ("is_bounded", np.bool_),  # whether it lacked the budget for something
    ]
)
HAPLOTYPE = np.dtype(
    [
        ("first", np.int64),  # its bases
        ("stop", np.int64),
        ("first_variant", np.int64),
        ("stop_variant", np.int64),
        ("lowest", np.int64),  # its shifts
        ("highest", np.int64),
        ("growth", np.int64),
        ("region", np.int64),
        ("previous", np.int64),  # of its region
        ("is_admitted", np.bool_),
    ]
)
VARIANT = np.dtype([*EDIT_FIELDS, ("prior", np.float64), ("rarity", np.float64), ("change_class", np.int64)])


class Pool(NamedTuple):
    regions: Table
    haplotypes: Table
    variants: Table  # those of each haplotype in turn, in order
    bases: Bytes


def empty_pool(intervals: Ints, budgets: Ints) -> Pool:
    """The first sequence that a region is offered is its reference, and is free."""
    regions = np.zeros(len(budgets), REGION)
    regions["start"], regions["end"] = intervals.T
    regions["budget"], regions["last"] = budgets + 1, NONE
    return Pool(regions, np.empty(0, HAPLOTYPE), np.empty(0, VARIANT), np.empty(0, np.uint8))


@macro
def bases_of(pool: Pool, number: int) -> Bytes:
    return pool.bases[pool.haplotypes[number].first : pool.haplotypes[number].stop]


@inline
def shifts_of(haplotype: Any) -> Shifts:
    return haplotype.lowest, haplotype.highest, haplotype.growth


@inline
def affords(region: Any, cost: int) -> bool:
    """Spend it, if there is so much left."""
    if cost > region.budget:
        region.is_bounded = True
        return False
    region.budget -= cost
    return True


@subroutine
def members_of(haplotypes: Table, region: Any) -> Ints:
    """The numbers of a region's admitted haplotypes, in order."""
    members, count, number = np.empty(region.count, np.int64), region.count, region.last
    while count:
        if haplotypes[number].is_admitted:
            count -= 1
            members[count] = number
        number = haplotypes[number].previous
    return members


@inline
def is_offered(pool: Pool, region: Any, sequence: Bytes) -> bool:
    number = region.last
    while number != NONE:
        haplotype, same = pool.haplotypes[number], 0
        if haplotype.stop - haplotype.first == len(sequence):
            while same < len(sequence) and pool.bases[haplotype.first + same] == sequence[same]:
                same += 1
            if same == len(sequence):
                return True
        number = haplotype.previous
    return False


@inline
def has_n(bases: Bytes) -> bool:
    count = 0
    for base in bases:
        count += base == N
    return count > 0


@subroutine
def describe(pool: Pool, number: int, priors: Priors, max_gap: int) -> None:
    """Find its variants and shifts. One that changes an N, has too long a gap or leaves the interval is rejected."""
    haplotype = pool.haplotypes[number]
    region = pool.regions[haplotype.region]
    reference, sequence = bases_of(pool, region.reference), bases_of(pool, number)
    stretches, chances, reach = find_variants(reference, sequence, priors)
    haplotype.stop_variant = haplotype.first_variant + len(stretches)
    haplotype.lowest, haplotype.highest, haplotype.growth = 0, 0, len(sequence) - len(reference)
    haplotype.is_admitted = reach <= region.end + MAX_SLIDE
    for index, (start, end, first, stop) in enumerate(stretches):
        variant = pool.variants[haplotype.stop_variant - 1 - index]
        variant.start, variant.end = start, end
        variant.first, variant.stop = haplotype.first + first, haplotype.first + stop
        variant.prior, variant.rarity, variant.change_class = chances[index, 0], chances[index, 1], chances[index, 2]
        haplotype.lowest, haplotype.highest = min(haplotype.lowest, stop - end), max(haplotype.highest, stop - end)
        if has_n(sequence[first:stop]) or has_n(reference[start:end]) or abs(edit_growth(variant)) > max_gap:
            haplotype.is_admitted = False
        if start > region.end or end < region.start - MAX_SLIDE:
            haplotype.is_admitted = False


@subroutine
def extended(values: Any, room: int) -> Any:
    longer = np.empty(len(values) + room, values.dtype)
    copy_into(longer, 0, values)
    return longer


@hot_kernel
def offered(before: Pool, offers: Parts, priors: Priors, max_gap: int) -> Pool:
    """The pool with those of some sequences that are new to their regions, as far as the budgets go."""
    count, variants, bases = len(before.haplotypes), len(before.variants), len(before.bases)
    pool = Pool(
        before.regions.copy(),
        extended(before.haplotypes, len(offers.rows)),
        extended(before.variants, len(offers.rows) + len(offers.values)),
        extended(before.bases, len(offers.values)),
    )
    for owner, first, stop in offers.rows:
        region, sequence = pool.regions[owner], offers.values[first:stop]
        if not is_offered(pool, region, sequence) and affords(region, 1):
            haplotype = pool.haplotypes[count]
            haplotype.region, haplotype.previous, haplotype.first_variant = owner, region.last, variants
            haplotype.first, haplotype.stop = bases, copy_into(pool.bases, bases, sequence)
            region.reference, region.last = count if region.last == NONE else region.reference, count
            describe(pool, count, priors, max_gap)
            region.count += haplotype.is_admitted
            count, variants, bases = count + 1, haplotype.stop_variant, haplotype.stop
    return Pool(pool.regions, pool.haplotypes[:count], pool.variants[:variants], pool.bases[:bases])


@hot_kernel
def candidates_of(pool: Pool, members: Ints, priors: Priors) -> tuple[Candidates, Ints]:
    """Of some haplotypes of one region; and a row of the pool's variants for each of theirs."""
    offsets, listed = np.zeros(len(members) + 1, np.int64), 0
    for index, member in enumerate(members):
        haplotype = pool.haplotypes[member]
        offsets[index + 1] = offsets[index] + haplotype.stop - haplotype.first
        listed += haplotype.stop_variant - haplotype.first_variant
    bases, rows = np.empty(offsets[-1], np.uint8), np.empty(listed, np.int64)
    cells, count = list_of((0, 0)), 0
    for index, member in enumerate(members):
        copy_into(bases, offsets[index], bases_of(pool, member))
        for row in range(pool.haplotypes[member].first_variant, pool.haplotypes[member].stop_variant):
            rows[count], variant = row, 0
            while compare(pool.variants[rows[variant]], pool.variants[row], pool.bases):
                variant += 1
            cells.append((index, variant))
            count = max(count, variant + 1)
    carries = np.zeros((len(members), count), np.bool_)
    for cell in cells:
        carries[cell] = True
    starts, classes = np.empty(count, np.int64), np.empty(count, np.int64)
    candidates = Candidates(bases, offsets, carries, np.empty(count), starts, priors, np.empty(count), classes)
    for index in range(count):
        own = pool.variants[rows[index]]
        candidates.priors[index], candidates.rarities[index], classes[index] = own.prior, own.rarity, own.change_class
        starts[index] = own.start if own.start == own.end or own.first == own.stop else -1
    if count > 1:
        allow_two_events(candidates)
    return candidates, rows[:count]


def pool_of(sequences: Sequence[bytes], interval: tuple[int, int], priors: Priors, max_gap: int) -> Pool:
    """For one region, whose reference is the first."""
    pool = empty_pool(np.array([interval]), np.array([len(sequences)]))
    return offered(pool, byte_parts([(0, each) for each in sequences]), priors, max_gap)


def haplotypes_from(pool: Pool, number: int) -> list[Haplotype]:
    """As objects, those from a number on."""
    rows, bases = pool.haplotypes[number:].tolist(), pool.bases.tobytes()
    skipped = rows[0][2] if rows else len(pool.variants)
    edits = [Edit(start, end, bases[first:stop]) for start, end, first, stop, *_ in pool.variants[skipped:].tolist()]
    return [
        Haplotype(bases[row[0] : row[1]], tuple(edits[row[2] - skipped : row[3] - skipped]), row[4:7]) for row in rows
    ]
