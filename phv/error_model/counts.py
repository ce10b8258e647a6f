"""The counts that an error model is learnt from."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from phv.base.arrays import Bytes, Ints, N, Table
from phv.base.motifs import LONGER, MOTIFS, SHORTER, end_bin, grade_of, motif_at, motif_of, run_around
from phv.base.reads import CLIP, DELETION, INSERTION, MATCH, SKIP, Reads
from phv.base.repeats import CONTEXTS, COPIES, MAX_UNIT, PLAIN, find_repeats
from phv.base.spread import NEAR_END, gap_class, substitution_class
from phv.reads.cigars import cigar_of, unpack_operation
from phv.reads.pileup import MISMATCH, Pileup, depth_near_ends, pile_up, read_of, strand_depth
from phv_ssw.simd.jit import inline, kernel

CONFIDENT_MAPQ, SURE_SHARE = 45, 0.75  # or, for a mapper that states less, this share of its highest
STRIDE = 7  # sound bases are so many that a sample of them will do
ANCHOR = 5  # a mapper shows a gap in a tract only if the read goes on this far to each side

# Places that show nothing, or too little for a variant, are many and alike. One stands for so many others.
BLANK_WEIGHT, DULL_WEIGHT, SHORT_REPEAT_WEIGHT = 512, 16, 64
DULL_SHARE = 0.125
RARE_REPEAT = 6  # bases; such tracts are all kept

# The changes at a position: to each base; then a gap in each direction, outside tracts and in one of each unit.
GAP_ROWS, ROWS = 4, 4 + 2 * (1 + MAX_UNIT)
CELLS = COPIES * MOTIFS + CONTEXTS  # gaps are counted by context and, but for units of several bases, by motif

# A place is a base or a tract, with one change that it could show. Fields of two are by strand.
PLACE = np.dtype(
    [
        ("position", np.int32),
        ("weight", np.int16),
        ("kind", np.uint8),  # of event
        ("artefact_class", np.uint8),
        ("context", np.int16),
        ("cells", np.int16, 2),
        ("depths", np.int32, 2),
        ("near_ends", np.int32),  # the reads that end nearby
    ]
)
ERROR = np.dtype(
    [
        ("read", np.int32),
        ("place", np.int32),  # its row among the places, or DULL if that was left out
        ("steps", np.int32),  # a gap's length, in units
        ("cell", np.int16),  # for a mismatch, its event's motif
        ("grade", np.int16),
        ("kind", np.uint8),
        ("reverse", np.uint8),
        ("read_end", np.uint8),
        ("is_doubted", np.bool_),  # by the mapper, so that the caller would not take it at its word either
        ("is_near_end", np.bool_),
        ("is_copy", np.bool_),  # an insertion outside tracts that repeats a lone base
    ]
)
DULL, NO_PLACE = -1, -2
Slots = NDArray[np.int32]  # by position and change, the row of its place
BASE = np.dtype(
    [
        ("read", np.int32),
        ("grades", np.int16, 2),  # by direction
        ("run", np.uint8),
        ("quality", np.uint8),
        ("motif", np.uint8),  # of the true base between the read's neighbours
        ("read_end", np.uint8),
    ]
)


class Counts(NamedTuple):
    places: Table
    errors: Table  # the mismatches and gaps, whether of errors or of variants
    bases: Table  # one aligned base in STRIDE
    gap_trials: Table  # by cell: the reads over its places, and the places
    reads: int
    clipped_ends: int

    @property
    def aligned_bases(self) -> int:
        return STRIDE * len(self.bases)


EMPTY = Counts(np.empty(0, PLACE), np.empty(0, ERROR), np.empty(0, BASE), np.zeros((2, CELLS)), 0, 0)


@inline
def cell_of(context: int, motif: int) -> int:
    return context * MOTIFS + motif if context < COPIES else COPIES * MOTIFS + context


@inline
def slot_of(event: Any) -> tuple[Any, Any]:
    """The position and the row of the change that an event shows. An insertion belongs to the base before it."""
    if event.kind == MISMATCH:
        return event.start, np.int64(event.context)
    row = GAP_ROWS + event.kind + (0 if event.context == PLAIN else 2 * event.unit)
    return max(event.start - (event.end == event.start), 0), np.int64(row)


@inline
def weight_of(events: int, depth: int, repeat: int, lot: int) -> int:
    if repeat >= RARE_REPEAT or events >= max(DULL_SHARE * depth, min(depth, 2)):
        return 1
    weight = DULL_WEIGHT if events else SHORT_REPEAT_WEIGHT if repeat > 0 else BLANK_WEIGHT
    return weight * ((lot * 0x9E3779B1 >> 20) % weight == 0)


@inline
def claim(
    places: Table, count: int, slots: Slots, position: int, row: int, pileup: Pileup, extent: tuple[int, int]
) -> int:
    """Put a place's row in its slot, in place of the count of its events. Gives the count of places."""
    place, repeat = places[min(count, len(places) - 1)], extent[1] - extent[0] - 2 * ANCHOR
    forward, reverse = strand_depth(pileup, 0, extent[0], extent[1]), strand_depth(pileup, 1, extent[0], extent[1])
    weight = weight_of(-slots[position, row] + NO_PLACE, forward + reverse, repeat, position * ROWS + row)
    slots[position, row] = count if weight else DULL
    if weight:
        place.position, place.weight, place.depths[0], place.depths[1] = position, weight, forward, reverse
        place.near_ends = depth_near_ends(pileup, position, NEAR_END)
    return count + (weight > 0)


@inline
def add_substitutions(places: Table, count: int, slots: Slots, at: int, pileup: Pileup, reference: Bytes) -> int:
    left, right = reference[max(at - 1, 0)], reference[min(at + 1, len(reference) - 1)]
    for base in range(4):
        if base != reference[at]:
            place = places[min(count, len(places) - 1)]
            place.kind, place.context = MISMATCH, reference[at] ^ base
            place.artefact_class = substitution_class(left, reference[at], right, base)
            count = claim(places, count, slots, at, base, pileup, (at, at + 1))
    return count


@inline
def add_gaps(
    places: Table, count: int, slots: Slots, repeat: Any, pileup: Pileup, reference: Bytes, trials: Table
) -> int:
    start, end, unit, context = repeat
    extent = (start, end) if context == PLAIN else (start - ANCHOR, end + ANCHOR)
    depths = strand_depth(pileup, 0, extent[0], extent[1]), strand_depth(pileup, 1, extent[0], extent[1])
    cells = cell_of(context, motif_at(reference, start, end, 0)), cell_of(context, motif_at(reference, start, end, 1))
    for strand in range(2):
        trials[0, cells[strand]] += depths[strand]
        trials[1, cells[strand]] += depths[strand] > 0
    for direction in range(2 if depths[0] + depths[1] else 0):
        place = places[min(count, len(places) - 1)]
        place.kind, place.context, place.artefact_class = direction, context, gap_class(direction, context)
        place.cells[0], place.cells[1] = cells
        count = claim(places, count, slots, start, GAP_ROWS + direction + 2 * unit, pileup, extent)
    return count


@kernel
def list_places(places: Table, slots: Slots, trials: Table, pileup: Pileup, reference: Bytes, repeats: Ints) -> int:
    """Fill in the places, and by position and change the row of each."""
    for event in pileup.events:
        if event.kind <= MISMATCH:
            slots[slot_of(event)] -= 1
    count = 0
    for at, base in enumerate(reference):
        if base != N and pileup.opened[at, 0] + pileup.opened[at, 1] > pileup.closed[at, 0] + pileup.closed[at, 1]:
            count = add_substitutions(places, count, slots, at, pileup, reference)
            # The gaps of a homopolymer are mostly counted as its slips.
            if (at == 0 or reference[at - 1] != base) and (at + 1 == len(reference) or reference[at + 1] != base):
                count = add_gaps(places, count, slots, (at, at + 1, 0, PLAIN), pileup, reference, trials)
    for start, end, unit, context in repeats:
        count = add_gaps(places, count, slots, (start, end, unit, context), pileup, reference, trials)
    return count


@kernel
def list_errors(events: Table, slots: Slots, reads: Reads, best_mapq: int) -> Table:
    errors, count, sure = np.empty(len(events), ERROR), 0, min(CONFIDENT_MAPQ, SURE_SHARE * best_mapq)
    for event in events:
        if event.kind <= MISMATCH and slots[slot_of(event)] >= DULL:
            error, count = errors[count], count + 1
            error.read, error.place, error.steps = event.read, slots[slot_of(event)], event.size // event.unit
            error.cell = event.motif if event.kind == MISMATCH else cell_of(event.context, event.motif % MOTIFS)
            error.grade, error.kind, error.read_end = event.grade, event.kind, event.read_end
            error.reverse, error.is_doubted = reads.reverse[event.read], reads.mapq[event.read] < sure
            to_end = min(event.start - reads.start[event.read], reads.end[event.read] - 1 - event.start)
            error.is_near_end = to_end < NEAR_END
            error.is_copy = event.kind == LONGER and event.context == PLAIN and event.end > event.start
    return errors[:count]


@kernel
def sample_bases(reads: Reads, reference: Bytes) -> Table:
    sample, count = np.empty(len(reads.bases) // STRIDE + len(reads.start), BASE), 0
    for number in range(len(reads.start)):
        read, position, offset = read_of(reads, number), reads.start[number], 0
        bases, last = read.bases, len(read.bases) - 1
        for packed in cigar_of(reads, number):
            operation, size = unpack_operation(packed)
            first, stop = offset + max(-position, 0), offset + min(size, len(reference) - position)
            for index in range(first + (number - first) % STRIDE, stop if operation == MATCH else 0, STRIDE):
                true = reference[position + index - offset]
                if true != N and bases[index] != N:
                    base, count = sample[count], count + 1
                    run = run_around(bases, read.qualities, index)
                    base.read, base.quality, base.run = number, read.qualities[index], min(run[1] - run[0], 255)
                    base.grades[LONGER] = grade_of(read.qualities, run, LONGER)
                    base.grades[SHORTER] = grade_of(read.qualities, run, SHORTER)
                    base.motif = motif_of(bases[max(index - 1, 0)], true, bases[min(index + 1, last)], read.reverse)
                    base.read_end = end_bin(index, len(bases), read.reverse)
            position += 0 if operation in (INSERTION, CLIP) else size
            offset += 0 if operation in (DELETION, SKIP) else size
    return sample[:count]


def count_errors(reads: Reads, reference: Bytes, alleles: Ints | None = None) -> Counts:
    """What starts at one of `alleles` is known to be no error, and is left out."""
    pileup, repeats = pile_up(reads, reference), find_repeats(reference)
    if alleles is not None:
        pileup = pileup._replace(events=pileup.events.compress(~np.isin(pileup.events["start"], alleles)))
    places = np.empty(len(pileup.events) + len(repeats) * 2 + len(reference) * 5 + 1, PLACE)
    slots, trials = np.full((len(reference), ROWS), NO_PLACE, np.int32), np.zeros((2, CELLS), np.float32)
    count = list_places(places, slots, trials, pileup, reference, repeats)
    clipped_ends = np.count_nonzero(pileup.events["kind"] > MISMATCH)
    errors, bases = (
        list_errors(pileup.events, slots, reads, int(reads.mapq.max(initial=0))),
        sample_bases(reads, reference),
    )
    return Counts(places[:count].copy(), errors, bases, trials, len(reads.start), int(clipped_ends))


def joined(tables: Sequence[Table]) -> Table:
    """numpy would compare the tables' fields, and copy them one by one."""
    return np.concatenate([table.view(np.uint8) for table in tables]).view(tables[0].dtype)


def merge(parts: list[Counts]) -> Counts:
    places, errors, bases, trials, reads, clipped_ends = zip(*parts, strict=True)
    first_places, first_reads = (np.cumsum(sizes) - sizes for sizes in ([*map(len, places)], reads))
    merged = Counts(
        joined(places),
        joined(errors),
        joined(bases),
        np.sum(trials, axis=0, dtype=float),
        sum(reads),
        sum(clipped_ends),
    )
    merged.errors["place"] += np.repeat(first_places, [*map(len, errors)]) * (merged.errors["place"] >= 0)
    merged.errors["read"] += np.repeat(first_reads, [*map(len, errors)])
    merged.bases["read"] += np.repeat(first_reads, [*map(len, bases)])
    return merged
