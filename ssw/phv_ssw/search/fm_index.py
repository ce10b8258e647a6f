"""An FM-index, as in Bowtie: the Burrows-Wheeler transform of a text, with ranks and a sample of its suffix array.

Row r stands for the r-th smallest suffix, the empty one first, and its letter is the one before that suffix. Each
step reads one block of rows, which is one cache line. Kernels take many steps side by side, and ask for each block
ahead of time, so that they seldom wait for memory.
"""

from typing import NamedTuple

import numpy as np

from phv_ssw.exact.boxes import Array
from phv_ssw.simd.integer_vectors import count_ones, prefetch
from phv_ssw.simd.jit import inline, kernel

# A block is eight words. The first two hold, for each letter, the row that its next occurrence steps to. Then come
# three planes of a bit for each row: the letter's low bit, its high bit, and whether the suffix is sampled.
BLOCK_WORDS, BLOCK_BITS = 8, 7
BLOCK_ROWS = 1 << BLOCK_BITS
LOW, HIGH, SAMPLED = 2, 4, 6
SAMPLING = 9  # every ninth suffix of the text is sampled: as many as leave the index under a byte a base
LEAD = 16  # how many steps ahead memory is asked for


class Part(NamedTuple):
    """The index of a stretch of the targets."""

    blocks: Array  # int64, flat
    samples_before: Array  # for each block, how many samples the earlier ones have
    samples: Array  # where each sampled suffix begins, in the order of the rows
    rows: int
    whole_row: int  # of the whole text, before which there is no letter; an A stands there
    offset: int  # where the stretch begins in the targets


@inline
def block_of(row: int) -> int:
    return (row >> BLOCK_BITS) * BLOCK_WORDS


@inline
def word(part: Part, index: int) -> int:
    return part.blocks[np.uint64(index)]


@inline
def bit(part: Part, plane: int, row: int) -> int:
    return word(part, block_of(row) + plane + (row >> 6 & 1)) >> (row & 63) & 1


@inline
def ones_before(row: int, first_word: int, second_word: int) -> int:
    """How many of a block's earlier rows have their bit set."""
    in_second, below = -(row >> 6 & 1), (1 << (row & 63)) - 1
    return count_ones(first_word & (below | in_second)) + count_ones(second_word & below & in_second)


@inline
def step_back(part: Part, letter: int, row: int) -> int:
    """The first row whose suffix is no smaller than the letter followed by this row's."""
    block, flip_low, flip_high = block_of(row), (letter & 1) - 1, (letter >> 1) - 1
    first = (word(part, block + LOW) ^ flip_low) & (word(part, block + HIGH) ^ flip_high)
    second = (word(part, block + LOW + 1) ^ flip_low) & (word(part, block + HIGH + 1) ^ flip_high)
    rank = word(part, block + (letter >> 1)) >> 32 * (letter & 1) & 0xFFFFFFFF
    return rank + ones_before(row, first, second) - ((letter == 0) & (row > part.whole_row))


@kernel
def locate(part: Part, rows: Array) -> None:
    """Turn each row into its suffix's position in the targets, by stepping back to a sample."""
    waiting, count = np.empty(len(rows) + LEAD, np.int64), len(rows)
    for turn in range(len(waiting)):
        waiting[turn] = min(turn, count - 1)
    for steps in range(SAMPLING):
        kept = 0
        for turn in range(count):
            prefetch(part.blocks, block_of(rows[waiting[turn + LEAD]]))
            prefetch(part.samples_before, rows[waiting[turn + LEAD]] >> BLOCK_BITS)
            index = waiting[turn]
            row, block = rows[index], block_of(rows[index])
            if bit(part, SAMPLED, row):
                earlier = ones_before(row, word(part, block + SAMPLED), word(part, block + SAMPLED + 1))
                rows[index] = (part.samples_before[row >> BLOCK_BITS] + earlier) * SAMPLING + steps
            else:
                rows[index] = step_back(part, bit(part, LOW, row) + 2 * bit(part, HIGH, row), row)
                waiting[kept] = index
                kept += 1
        count = kept
    for index in range(len(rows)):  # in a loop of their own, these reads overlap
        rows[index] = part.offset + part.samples[rows[index] // SAMPLING] + rows[index] % SAMPLING
