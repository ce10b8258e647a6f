"""Mending splices that a mapper put a few bases off, and paid for with a deletion or with mismatches."""

import numpy as np

from phv.base.arrays import Bytes, Cigar, Ints
from phv.base.reads import DELETION, MATCH, SKIP, Reads
from phv.scan.pileup import cigar_of, unpack_operation
from phv_ssw.simd.jit import inline, kernel

MAX_SHIFT = 6
INTRON_ENDS = (0b10_11_00_10, 0b01_11_00_01)  # GT..AG, and its reverse complement


@inline
def is_short_match(packed: np.uint32) -> bool:
    return unpack_operation(packed)[0] == MATCH and unpack_operation(packed)[1] <= MAX_SHIFT


@inline
def move_deletions(cigar: Cigar) -> None:
    """Give each intron the deletions beside it. They are left with a length of 0."""
    for index, packed in enumerate(cigar):
        for step in (-1, 1):
            other = index + step
            while packed & 15 == SKIP and 0 < other < len(cigar) - 1:
                if cigar[other] & 15 == DELETION:
                    cigar[index], cigar[other] = cigar[index] + (cigar[other] >> 4 << 4), DELETION
                elif not is_short_match(cigar[other]):
                    break
                other += step


@kernel
def join_deletions(offsets: Ints, cigar: Cigar) -> None:
    """In place; `offsets` follow."""
    count = first = 0
    for read in range(len(offsets) - 1):
        move_deletions(cigar[first : offsets[read + 1]])
        for packed in cigar[first : offsets[read + 1]]:
            if count > offsets[read] and cigar[count - 1] & 15 == packed & 15:
                cigar[count - 1] += packed >> 4 << 4
            elif packed >> 4:
                cigar[count], count = packed, count + 1
        first, offsets[read + 1] = offsets[read + 1], count


@inline
def best_shift(bases: Bytes, offset: int, reference: Bytes, start: int, end: int, shifts: range) -> int:
    """How far to move the intron [start, end), to a place that has an intron's ends and leaves fewer mismatches."""
    best, most = 0, 0
    for shift in shifts:
        left, right, gain = reference[start + shift :], reference[end + shift - 2 :], 0
        for step in range(min(shift, 0), max(shift, 0)):
            base = bases[offset + step]
            gain += (int(base == reference[start + step]) - int(base == reference[end + step])) * np.sign(shift)
        ends = left[0] << 6 | left[1] << 4 | right[0] << 2 | right[1]
        if gain > most and (ends == INTRON_ENDS[0] or ends == INTRON_ENDS[1]):
            best, most = shift, gain
    return best


@kernel
def shift_introns(reads: Reads, reference: Bytes) -> None:
    """In place."""
    for read, position in enumerate(reads.start):
        cigar, offset = cigar_of(reads, read), reads.base_offsets[read]
        for index in range(len(cigar)):
            operation, size = unpack_operation(cigar[index])
            is_inside = MAX_SHIFT + 2 <= position < len(reference) - size - MAX_SHIFT - 2
            is_between = 0 < index < len(cigar) - 1 and cigar[index - 1] & 15 == cigar[index + 1] & 15 == MATCH
            if operation == SKIP and is_inside and is_between:
                before, after = unpack_operation(cigar[index - 1])[1], unpack_operation(cigar[index + 1])[1]
                shifts = range(-min(before - 1, MAX_SHIFT), min(after - 1, MAX_SHIFT) + 1)
                shift = best_shift(reads.bases, offset, reference, position, position + size, shifts)
                cigar[index - 1], cigar[index + 1] = before + shift << 4, after - shift << 4
                position, offset = position + shift, offset + shift
            position += size * (operation in (MATCH, DELETION, SKIP))
            offset += size * (operation not in (DELETION, SKIP))


def mend_splices(reads: Reads, reference: Bytes) -> Reads:
    if not np.any(reads.cigar & 15 == SKIP):
        return reads
    offsets, cigar = reads.cigar_offsets.copy(), reads.cigar.copy()
    join_deletions(offsets, cigar)
    mended = reads._replace(cigar_offsets=offsets, cigar=cigar[: offsets[-1]])
    shift_introns(mended, reference)
    return mended
