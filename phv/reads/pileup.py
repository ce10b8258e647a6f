"""Events: the positions where reads, as mapped and as far as they count, differ from the reference."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from phv.base.arrays import Bytes, N, Table
from phv.base.motifs import LONGER, SHORTER, end_bin, grade_of, motif_at, run_around, run_motif
from phv.base.reads import CLIP, DELETION, INSERTION, MATCH, SKIP, Reads
from phv.base.repeats import PLAIN, context_of, gap_extent, unit_of
from phv.reads.cigars import cigar_of, unpack_operation
from phv_ssw.simd.integer_vectors import greatest
from phv_ssw.simd.jit import inline, kernel, macro
from phv_ssw.simd.vectors import loader

# Kinds of event. Gaps have their direction, LONGER or SHORTER, as their kind.
MISMATCH, CLIPPED_HEAD, CLIPPED_TAIL = 2, 3, 4

EVENT = np.dtype(
    [
        ("read", np.int32),
        ("offset", np.int32),  # of its first base in the read; for a clipped end, of the border with the rest
        ("position", np.int32),  # where the mapper put it
        ("start", np.int32),  # the stretch of reference over which it can slide
        ("end", np.int32),
        ("size", np.int32),
        ("unit", np.int32),  # the bases in one step of a gap
        ("grade", np.int16),  # for a mismatch, its quality
        ("motif", np.int16),  # for a gap, its run motif; for a mismatch, 4 times the motif read, and the true base
        ("read_end", np.uint8),  # the end bin of a mismatch
        ("context", np.uint8),  # for a mismatch, its base
        ("kind", np.uint8),
    ]
)

# An end counts as clipped if its bases score this much. Random bases gain 2 each, soft-clipped or aligned.
CLIP_SCORE = 6
CLIPPED_GAIN, MISMATCH_GAIN, MATCH_LOSS = 2, 3, 1
MAX_SCORE_DROP = 8  # the fall from the best score at which the read has plainly settled down
MIN_LEGIBLE_QUALITY = 10  # bases of lower quality are expected to be wrong

STRIDE = 16  # bases that are compared at once
load = loader(STRIDE)


class Pileup(NamedTuple):
    events: Table
    opened: NDArray[np.int32]  # by position and strand, the aligned stretches that start at or before it
    closed: NDArray[np.int32]  # and those that end at or before it


class Read(NamedTuple):
    number: int
    bases: Bytes
    qualities: Bytes
    reverse: Any  # 0 or 1


@macro
def read_of(reads: Reads, number: int) -> Read:
    first, stop = reads.base_offsets[number], reads.base_offsets[number + 1]
    return Read(number, reads.bases[first:stop], reads.qualities[first:stop], np.int64(reads.reverse[number]))


@inline
def strand_depth(pileup: Pileup, strand: int, start: int, end: int) -> int:
    """The reads that cover all of [start, end), if none is shorter than that."""
    return max(0, pileup.opened[max(start, 0), strand] - pileup.closed[min(end, len(pileup.closed)) - 1, strand])


@inline
def depth_over(pileup: Pileup, start: int, end: int) -> int:
    return strand_depth(pileup, 0, start, end) + strand_depth(pileup, 1, start, end)


@inline
def depth_near_ends(pileup: Pileup, position: int, reach: int) -> int:
    return depth_over(pileup, position, position + 1) - depth_over(pileup, position - reach, position + reach + 1)


@inline
def add_event(events: Table, count: int, kind: int, read: Read, offset: int, position: int, size: int) -> Any:
    event = events[min(count, len(events) - 1)]
    event.kind, event.read, event.offset, event.size = kind, read.number, offset, size
    event.position, event.start, event.end = position, position, position + 1
    event.unit, event.grade, event.context, event.motif, event.read_end = 1, 0, PLAIN, 0, 0
    return event


@inline
def next_difference(bases: Bytes, against: Bytes, step: int) -> int:
    while step + STRIDE <= len(against) and greatest(load(bases, step) - load(against, step)) == 0:
        step += STRIDE
    while step < len(against) and bases[np.uint64(step)] == against[np.uint64(step)]:
        step += 1
    return step


@inline
def add_mismatches(events: Table, count: int, read: Read, offset: int, position: int, against: Bytes) -> int:
    bases = read.bases[offset:]
    step = next_difference(bases, against, 0)
    while step < len(against):
        if bases[step] != N and against[step] != N:
            event = add_event(events, count, MISMATCH, read, offset + step, position + step, 1)
            event.grade, event.context = read.qualities[offset + step], bases[step]
            true = against[step] ^ 3 * read.reverse
            event.motif = 4 * motif_at(read.bases, offset + step, offset + step + 1, read.reverse) + true
            event.read_end = end_bin(offset + step, len(read.bases), read.reverse)
            count += 1
        step = next_difference(bases, against, step + 1)
    return count


@inline
def describe_gap(event: Any, read: Read, reference: Bytes) -> None:
    source, first = (read.bases, event.offset) if event.kind == LONGER else (reference, event.position)
    gap = source[first : first + event.size]
    event.start, event.end = gap_extent(reference, event.position, gap)
    unit = unit_of(gap)
    event.context = context_of(unit, event.end - event.start)
    event.unit = 1 if event.context == PLAIN else unit
    base = max(event.start - (event.end == event.start), 0)  # an insertion belongs to the base before it
    event.motif = run_motif(reference, base, event.end, event.context, read.reverse)
    # The base that tells of a deletion is the last before it, once it has slid to the right.
    telling = event.offset if event.kind == LONGER else event.offset + event.end - event.position - event.size - 1
    run = run_around(read.bases, read.qualities, min(max(telling, 0), len(read.bases) - 1))
    event.grade = grade_of(read.qualities, run, event.kind)


@inline
def clipped_length(read: Read, reference: Bytes, diagonal: int, aligned: tuple[int, int], step: int) -> int:
    """How many bases, from the read's head (step 1) or tail (step -1), do not follow its outer aligned block."""
    index = 0 if step > 0 else len(read.bases) - 1
    score = best = length = walked = 0
    while (index < aligned[1] if step > 0 else index >= aligned[0]) and score > best - MAX_SCORE_DROP:
        legible = read.qualities[index] >= MIN_LEGIBLE_QUALITY and read.bases[index] != N
        if not aligned[0] <= index < aligned[1]:
            score, length = score + CLIPPED_GAIN * legible, walked + 1
        elif not 0 <= diagonal + index < len(reference) or reference[diagonal + index] == N:
            break
        elif read.bases[index] == reference[diagonal + index]:
            score -= MATCH_LOSS
        else:
            score += MISMATCH_GAIN * legible
        index, walked = index + step, walked + 1
        if score > best:
            best, length = score, walked
    return length if best >= CLIP_SCORE else 0


@inline
def add_clipped_ends(events: Table, count: int, reads: Reads, read: Read, reference: Bytes) -> int:
    cigar = cigar_of(reads, read.number)
    for step in (1, -1):
        clipped = operation = size = 0
        for index in range(len(cigar)):
            operation, size = unpack_operation(cigar[index if step > 0 else -1 - index])
            if operation != CLIP and operation != INSERTION:
                break
            clipped += size
        if operation != MATCH:
            continue
        first = clipped if step > 0 else len(read.bases) - clipped - size
        diagonal = (reads.start[read.number] if step > 0 else reads.end[read.number] - size) - first
        length = clipped_length(read, reference, diagonal, (first, first + size), step)
        border = length if step > 0 else len(read.bases) - length
        low, high = reads.counted[read.number, 0], reads.counted[read.number, 1]
        if length and max(low, 0) < diagonal + border < min(high, len(reference)):
            add_event(
                events, count, CLIPPED_HEAD if step > 0 else CLIPPED_TAIL, read, border, diagonal + border, length
            )
            count += 1
    return count


@inline
def cover(pileup: Pileup, strand: int, start: int, end: int) -> None:
    last = len(pileup.opened) - 1
    pileup.opened[min(max(start, 0), last), strand] += 1
    pileup.closed[min(max(start, end, 0), last), strand] += 1


@inline
def add_read(pileup: Pileup, count: int, reads: Reads, read: Read, reference: Bytes) -> int:
    events, offset = pileup.events, 0
    position, low, high = reads.start[read.number], reads.counted[read.number, 0], reads.counted[read.number, 1]
    covered_from = position
    for packed in cigar_of(reads, read.number):
        operation, size = unpack_operation(packed)
        advance = 0 if operation in (INSERTION, CLIP) else size
        if operation == MATCH:
            start, end = max(position, low, 0), max(min(position + size, high), 0)
            count = add_mismatches(events, count, read, offset + start - position, start, reference[start:end])
        elif operation == SKIP:
            cover(pileup, read.reverse, max(covered_from, low), min(position, high))
            covered_from = position + size
        elif operation != CLIP and 0 <= position < len(reference) - advance + (operation == DELETION):
            kind = LONGER if operation == INSERTION else SHORTER
            event = add_event(events, count, kind, read, offset, position, size)
            describe_gap(event, read, reference)
            count += event.end >= low + (kind == SHORTER) and event.start <= high - (kind == SHORTER)
        position += advance
        offset += 0 if operation in (DELETION, SKIP) else size
    cover(pileup, read.reverse, max(covered_from, low), min(position, high))
    return add_clipped_ends(events, count, reads, read, reference)


@kernel
def fill_pileup(pileup: Pileup, reads: Reads, reference: Bytes) -> int:
    count = 0
    for position in range(len(pileup.opened)):
        for strand in range(2):
            pileup.opened[position, strand] = pileup.closed[position, strand] = 0
    for number in range(len(reads.start)):
        count = add_read(pileup, count, reads, read_of(reads, number), reference)
    for position in range(1, len(pileup.opened)):
        for strand in range(2):
            pileup.opened[position, strand] += pileup.opened[position - 1, strand]
            pileup.closed[position, strand] += pileup.closed[position - 1, strand]
    return count


def filled_table(dtype: np.dtype, guess: int, fill: Callable[[Table], int]) -> Table:
    """Run a kernel that counts the rows that it needs and writes those that fit; again if some did not.

    The table ends with a spare row, in which the kernel can try one out.
    """
    table = np.empty(guess + 1, dtype)
    count = fill(table)
    if count >= len(table):
        fill(table := np.empty(count + 1, dtype))
    return table[:count]


def pile_up(reads: Reads, reference: Bytes) -> Pileup:
    opened, closed = np.empty((2, len(reference) + 1, 2), np.int32)
    guess = len(reads.cigar) + len(reads.bases) // 32
    events = filled_table(EVENT, guess, lambda table: fill_pileup(Pileup(table, opened, closed), reads, reference))
    return Pileup(events, opened, closed)
