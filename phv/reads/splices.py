"""Mending splices that a mapper put a few bases off, and paid for with gaps or mismatches."""

import numpy as np

from phv.base.arrays import Bytes, Cigar, Ints
from phv.base.reads import DELETION, INSERTION, MATCH, SKIP, Reads
from phv.reads.cigars import cigar_of, unpack_operation
from phv_ssw.simd.jit import inline, kernel

MAX_SHIFT = 6
INTRON_ENDS = (0b10_11_00_10, 0b01_11_00_01)  # GT..AG, and its reverse complement


@inline
def move_gaps(cigar: Cigar) -> None:
    """Let each intron take up the gaps beside it. A deletion is left with a length of 0."""
    for index in range(len(cigar)):
        for step in (-1, 1):
            other, bases = index + step, 0
            while cigar[index] & 15 == SKIP and 0 < other < len(cigar) - 1 and bases <= MAX_SHIFT:
                (operation, size), intron = unpack_operation(cigar[other]), unpack_operation(cigar[index])[1]
                if operation == DELETION:
                    cigar[index], cigar[other] = intron + size << 4 | SKIP, DELETION
                elif operation == INSERTION and size <= MAX_SHIFT < intron:
                    cigar[index], cigar[other] = intron - size << 4 | SKIP, size << 4 | MATCH
                elif operation == MATCH:
                    bases += size
                else:
                    break
                other += step


@kernel
def join_gaps(offsets: Ints, cigar: Cigar) -> None:
    """In place; `offsets` follow."""
    count = first = 0
    for read in range(len(offsets) - 1):
        move_gaps(cigar[first : offsets[read + 1]])
        for packed in cigar[first : offsets[read + 1]]:
            if count > offsets[read] and cigar[count - 1] & 15 == packed & 15:
                cigar[count - 1] += packed >> 4 << 4
            elif packed >> 4:
                cigar[count], count = packed, count + 1
        first, offsets[read + 1] = offsets[read + 1], count


@inline
def is_canonical(reference: Bytes, start: int, end: int) -> bool:
    ends = reference[start] << 6 | reference[start + 1] << 4 | reference[end - 2] << 2 | reference[end - 1]
    return ends == INTRON_ENDS[0] or ends == INTRON_ENDS[1]


@inline
def best_shift(bases: Bytes, offset: int, reference: Bytes, start: int, end: int, shifts: range) -> int:
    """How far to move the intron [start, end): to canonical ends, which are worth one mismatch but not two."""
    best, most = 0, 0 if is_canonical(reference, start, end) else -2
    for shift in shifts:
        gain = 0
        for step in range(min(shift, 0), max(shift, 0)):
            base = bases[offset + step]
            gain += (int(base == reference[start + step]) - int(base == reference[end + step])) * np.sign(shift)
        if gain > most and is_canonical(reference, start + shift, end + shift):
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
    join_gaps(offsets, cigar)
    mended = reads._replace(cigar_offsets=offsets, cigar=cigar[: offsets[-1]])
    shift_introns(mended, reference)
    return mended
