"""Tandem repeats, which set the rates of stutter in reads and of indels in genomes.

Only perfect repeats of a unit of up to six bases count, homopolymers among them. A gap's *context* is one small
number for the unit and copies of the repeat that it lengthens or shortens, or PLAIN if there is none.
"""

import numpy as np

from phv.base.arrays import Bytes, Ints, N
from phv_ssw.simd.jit import inline, kernel, subroutine

MAX_UNIT = 6
COPIES = 32  # repeats with more copies share the last context
CONTEXTS = MAX_UNIT * COPIES
PLAIN = 0
MIN_OVERLAP = 4  # a repeat of a longer unit matches itself over this many bases; less is common by chance


@inline
def shortest_repeat(unit: int) -> int:
    return 2 if unit == 1 else unit + max(unit, MIN_OVERLAP)


@inline
def context_of(unit: int, length: int) -> int:
    if unit > MAX_UNIT or length < shortest_repeat(unit):
        return PLAIN
    return (unit - 1) * COPIES + min(length // unit, COPIES - 1)


@inline
def unit_of(bases: Bytes) -> int:
    """The length of the shortest unit that makes up `bases`; all of them if that is longer than MAX_UNIT."""
    for unit in range(1, min(len(bases) // 2, MAX_UNIT) + 1):
        matched = unit
        while matched < len(bases) and bases[matched] == bases[matched - unit]:
            matched += 1
        if matched == len(bases) and matched % unit == 0:
            return unit
    return len(bases)


@inline
def gap_extent(sequence: Bytes, position: int, gap: Bytes) -> tuple[int, int]:
    """The stretch over which a gap can slide, given the bases that it inserts or deletes at `position`."""
    start, index = position, len(gap) - 1
    while start > 0 and sequence[start - 1] == gap[index] != N:
        start, index = start - 1, (index or len(gap)) - 1
    end, index = position, 0
    while end < len(sequence) and sequence[end] == gap[index] != N:
        end, index = end + 1, index + 1 if index + 1 < len(gap) else 0
    return start, end


@subroutine
def ending_units(sequence: Bytes) -> Bytes:
    """By position, a bit set of the units whose repeats end there. LLVM vectorises each of these loops."""
    goes_on, ends = np.zeros(MAX_UNIT + len(sequence) + 1, np.uint8), np.empty(len(sequence) + 1, np.uint8)
    for unit in range(1, min(MAX_UNIT, len(sequence)) + 1):
        later, bits, bit = sequence[unit:], goes_on[MAX_UNIT + unit :], np.uint8(1 << unit)
        for index in range(len(later)):
            bits[index] |= bit if (later[index] == sequence[index]) & (later[index] != N) else np.uint8(0)
    for index in range(len(ends)):
        ends[index] = ~goes_on[MAX_UNIT + index]
    for back in range(1, MAX_UNIT + 1):
        earlier, long_enough = goes_on[MAX_UNIT - back :], np.uint8(0)
        for unit in range(1, MAX_UNIT + 1):
            long_enough = np.uint8(long_enough | (1 << unit if unit + back > shortest_repeat(unit) else 0))
        for index in range(len(ends)):
            ends[index] &= earlier[index] | long_enough
    return ends


@kernel
def find_repeats(sequence: Bytes) -> Ints:
    """Rows of (start, end, unit, context), in order of their ends."""
    repeats, count = np.empty((len(sequence), 4), np.int64), 0
    for end, units in enumerate(ending_units(sequence)):
        unit = 1
        while units >> unit:
            if units >> unit & 1 and (unit == 1 or unit_of(sequence[end - unit : end]) == unit):
                start = end - shortest_repeat(unit)
                while start and sequence[start - 1] == sequence[start - 1 + unit]:
                    start -= 1
                repeat, count = repeats[count], count + 1
                repeat[0], repeat[1], repeat[2], repeat[3] = start, end, unit, context_of(unit, end - start)
            unit += 1
    return repeats[:count]
