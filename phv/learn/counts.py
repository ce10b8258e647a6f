"""The counts that an error model is learnt from."""

from typing import Any, NamedTuple

import numpy as np

from phv.base.arrays import Bytes, Floats, Ints, N
from phv.base.error_model import GRADES, LONGER, QUALITIES, SHORTER, grade_of, run_around
from phv.base.reads import CLIP, DELETION, INSERTION, MATCH, SKIP, Reads
from phv.base.repeats import CONTEXTS, MAX_UNIT, PLAIN, find_tracts
from phv.scan.pileup import MISMATCH, Pileup, depth_over, pile_up, read_of, unpack_operation
from phv_ssw.simd.jit import inline, kernel

SUBSTITUTIONS = CONTEXTS  # the context of a place at which mismatches are counted
STRIDE = 5  # sound bases are so many that a sample of them will do
ANCHOR = 5  # a mapper shows a gap in a tract only if the read goes on this far to each side
FIELD_BITS = 10  # a place is packed into one number, so that equal places can be counted together
MAX_DEPTH = (1 << FIELD_BITS) - 1
MISMATCH_ROW, PLAIN_ROW, ROWS = range(MAX_UNIT, MAX_UNIT + 3)  # places at one position; tracts have a row for each unit


class Counts(NamedTuple):
    """A *place* is a base or a tract, known only by its context, its depth and its events in each direction."""

    places: Ints  # each distinct place, packed
    place_counts: Ints
    event_places: Ints  # for each mismatch and gap, its place
    event_kinds: Bytes
    event_grades: Ints
    event_steps: Ints  # a gap's length, in units
    copies: int  # insertions outside tracts that repeat a lone base
    ragged_ends: int
    bases: Floats  # aligned bases by quality
    runs: Floats  # homopolymer runs by direction and grade


NONE = np.zeros(0, np.int64)
EMPTY = Counts(NONE, NONE, NONE, np.zeros(0, np.uint8), NONE, NONE, 0, 0, np.zeros(QUALITIES), np.zeros((2, GRADES)))


def unpack(places: Ints) -> tuple[Ints, Ints, Ints]:
    """The context, the depth, and the events by direction. Mismatches count as LONGER."""
    events = np.array([places >> FIELD_BITS & MAX_DEPTH, places & MAX_DEPTH])
    return places >> 3 * FIELD_BITS, places >> 2 * FIELD_BITS & MAX_DEPTH, events


@inline
def pack(context: int, depth: int, events: Ints) -> int:
    longer, shorter = events[LONGER], events[SHORTER]
    depth = max(depth, longer, shorter)
    if depth > MAX_DEPTH:
        depth, longer, shorter = MAX_DEPTH, longer * MAX_DEPTH // depth, shorter * MAX_DEPTH // depth
    return ((context << FIELD_BITS | depth) << FIELD_BITS | longer) << FIELD_BITS | shorter


@inline
def row_of(event: Any) -> int:
    return MISMATCH_ROW if event.kind == MISMATCH else PLAIN_ROW if event.context == PLAIN else event.unit - 1


@kernel
def list_places(pileup: Pileup, reference: Bytes, tracts: Ints) -> tuple[Ints, Ints]:
    """All places by row and position, and the place of each event. A depth of 0 marks what is no place."""
    tally = np.zeros((ROWS, len(reference), 2), np.int32)
    for event in pileup.events:
        if event.kind <= MISMATCH:
            tally[row_of(event), event.start, int(event.kind == SHORTER)] += 1
    places = np.zeros((ROWS, len(reference)), np.int64)
    for position in range(len(reference)):
        depth = depth_over(pileup, position, position + 1) * (reference[position] != N)
        places[MISMATCH_ROW, position] = pack(SUBSTITUTIONS, depth, tally[MISMATCH_ROW, position])
        places[PLAIN_ROW, position] = pack(PLAIN, depth, tally[PLAIN_ROW, position])
    for start, end, unit, context in tracts:
        places[unit - 1, start] = pack(
            context, depth_over(pileup, start - ANCHOR, end + ANCHOR), tally[unit - 1, start]
        )
        for position in range(start, end if unit == 1 else start):
            places[PLAIN_ROW, position] = 0  # its gaps are mostly counted as slips
    event_places = np.zeros(len(pileup.events), np.int64)
    for index, event in enumerate(pileup.events):
        if event.kind <= MISMATCH:
            event_places[index] = places[row_of(event), event.start]
    return places, event_places


@kernel
def count_bases(reads: Reads, reference: Bytes, bases: Floats, runs: Floats) -> None:
    for number in range(len(reads.start)):
        read, position, offset = read_of(reads, number), reads.start[number], 0
        for packed in reads.cigar[reads.cigar_offsets[number] : reads.cigar_offsets[number + 1]]:
            operation, size = unpack_operation(packed)
            if operation == MATCH:
                start = max(position, 0)
                for at in range(start + (number - start) % STRIDE, min(position + size, len(reference)), STRIDE):
                    index = offset + at - position
                    if reference[at] != N and read.bases[index] != N:
                        bases[read.qualities[index]] += STRIDE
                        run = run_around(read.bases, read.qualities, index)
                        for direction in (LONGER, SHORTER):
                            runs[direction, grade_of(read.qualities, run, direction)] += STRIDE / (run[1] - run[0])
            position += 0 if operation in (INSERTION, CLIP) else size
            offset += 0 if operation in (DELETION, SKIP) else size


def count_errors(reads: Reads, reference: Bytes) -> Counts:
    pileup = pile_up(reads, reference)
    places, event_places = list_places(pileup, reference, find_tracts(reference))
    distinct, tally = np.unique(places[places >> 2 * FIELD_BITS & MAX_DEPTH > 0], return_counts=True)
    events = pileup.events[event_places > 0]
    bases, runs = np.zeros(QUALITIES), np.zeros((2, GRADES))
    count_bases(reads, reference, bases, runs)
    is_copy = (events["kind"] == LONGER) & (events["context"] == PLAIN) & (events["end"] > events["start"])
    return Counts(
        places=distinct,
        place_counts=tally,
        event_places=event_places[event_places > 0],
        event_kinds=events["kind"].copy(),
        event_grades=events["grade"].copy(),
        event_steps=events["size"] // events["unit"],
        copies=int(is_copy.sum()),
        ragged_ends=int(np.sum(pileup.events["kind"] > MISMATCH)),
        bases=bases,
        runs=runs,
    )


def merge(tile_counts: list[Counts]) -> Counts:
    def joined(field: str) -> Any:
        return np.concatenate([getattr(counts, field) for counts in tile_counts])

    def summed(field: str) -> Any:
        return sum(getattr(counts, field) for counts in tile_counts)

    distinct, index = np.unique(joined("places"), return_inverse=True)
    tally = np.bincount(index, joined("place_counts")).astype(np.int64)
    others = {field: (joined if field.startswith("event_") else summed)(field) for field in Counts._fields[2:]}
    return Counts(distinct, tally, **others)
