"""The path between the corners of a box, by Gotoh's recurrence in a band.

The band doubles until it holds a path with the known score. Where its moves would not fit in memory,
they are kept for one block of rows at a time, and each block is filled again from a checkpoint.
"""

from typing import NamedTuple

import numpy as np

from phv_ssw.exact.boxes import Array, Box, Problem, Unnamed, Weights, gap_cost, named, unnamed
from phv_ssw.simd.jit import inline, kernel, subroutine

MOVES_IN_MEMORY = 1 << 26
UNREACHABLE, ENDLESS = -(1 << 60), 1 << 60
LONGEST_WITH_ANY_BAND = 4096  # rows; a longer box has room for waypoints
VECTOR_GAIN = 32  # the vector kernel fills all columns sooner than bands double up to one part in this many
CLIPS_AND_END = 24  # room for two clips of ten digits, and a separator

MATCH, MISMATCH, INSERTION, DELETION, CLIP, SEPARATOR, ZERO, NO_PATH = b"=XIDS 0*"
GIVEN_UP = chr(NO_PATH)

# A move is a byte of flags: where a cell's best path comes from, and whether its gaps open there.
BY_GAP, BY_INSERTION, OPENS_INSERTION, OPENS_DELETION = 1, 2, 4, 8


class Band(NamedTuple):
    query: Array
    target: Array
    radius: int
    width: int  # the most cells in a row
    block_rows: int
    cells: Array  # the latest row, by column
    insertions: Array
    checkpoints: Array  # for each block, the band's part of those two rows
    moves: Array  # for one block


def banded_cigars(problem: Problem, boxes: Array, patient: bool) -> list[str]:
    """The CIGAR of each box, whose `edits` it sets. Unless patient, it gives up on long, wide bands."""
    patience = ENDLESS if patient else LONGEST_WITH_ANY_BAND
    return write_cigars(unnamed(problem), boxes, MOVES_IN_MEMORY, patience).tobytes().decode().split()


@kernel
def write_cigars(parts: Unnamed, boxes: Array, moves_in_memory: int, patience: int) -> Array:
    queries, targets, weights, _ = named(parts)
    text, used = np.empty(cigar_room(boxes), np.uint8), 0
    for index in range(len(boxes)):
        box = boxes[index]
        query_offset, target_offset = queries.offsets[box.query], targets.offsets[box.target]
        query = queries.codes[query_offset + box.query_start : query_offset + box.query_end]
        target = targets.codes[target_offset + box.target_start : target_offset + box.target_end]
        steps = find_steps(query, target, weights, box.score, moves_in_memory, len(query) <= patience)
        if len(steps):
            used = write_cigar(text, used, box, steps, queries.offsets[box.query + 1] - query_offset)
        else:
            text[used], text[used + 1] = NO_PATH, SEPARATOR
            used += 2
    return text[:used]


@inline
def cigar_room(boxes: Array) -> int:
    room = 0
    for index in range(len(boxes)):
        box = boxes[index]
        room += 2 * (box.query_end - box.query_start + box.target_end - box.target_start) + CLIPS_AND_END
    return room


@inline
def write_cigar(text: Array, used: int, box: Box, steps: Array, query_length: int) -> int:
    """Add a CIGAR and a separator to the text, and set the box's `edits`. Gives how much of the text is used."""
    used = write_run(text, used, box.query_start, CLIP)
    run = box.edits = 0
    for position in range(len(steps)):
        run += 1
        box.edits += steps[position] != MATCH
        if position + 1 == len(steps) or steps[position + 1] != steps[position]:
            used, run = write_run(text, used, run, steps[position]), 0
    used = write_run(text, used, query_length - box.query_end, CLIP)
    text[used] = SEPARATOR
    return used + 1


@inline
def write_run(text: Array, used: int, length: int, operation: int) -> int:
    if length == 0:
        return used
    end, rest = used, length
    while rest:
        end, rest = end + 1, rest // 10
    for position in range(end - 1, used - 1, -1):
        text[position], length = ZERO + length % 10, length // 10
    text[end] = operation
    return end + 1


@subroutine
def find_steps(query: Array, target: Array, weights: Weights, score: int, moves_in_memory: int, patient: bool) -> Array:
    """A CIGAR letter for each column of the alignment, or none if it gives up."""
    rows, columns = len(query), len(target)
    steps = np.empty(rows + columns, np.uint8)
    if rows == columns and follow_diagonal(query, target, weights, steps) == score:
        return steps[:rows]
    radius = abs(rows - columns) + 1
    while True:
        width = min(2 * radius + 1, columns) + 1
        if not patient and width * VECTOR_GAIN > columns:
            return steps[:0]
        # A checkpoint takes 16 bytes a cell, so blocks of 4 sqrt(rows) take the least memory in all.
        block_rows = min(rows, max(moves_in_memory // width, int(4 * rows**0.5)))
        blocks = (rows + block_rows - 1) // block_rows
        length = columns + width
        scores, moves = np.empty(2 * (length + blocks * width), np.int64), np.empty(block_rows * width, np.uint8)
        cells, insertions, checkpoints = scores[:length], scores[length : 2 * length], scores[2 * length :]
        band = Band(query, target, radius, width, block_rows, cells, insertions, checkpoints, moves)
        for column in range(length):
            cells[column], insertions[column] = -gap_cost(weights, column), UNREACHABLE
        for block in range(blocks):
            checkpoint(band, block, False)
            fill_block(band, weights, block)
        if cells[columns] >= score or radius >= max(rows, columns):
            return steps[walk_back(band, weights, steps) :]
        radius *= 2


@inline
def follow_diagonal(query: Array, target: Array, weights: Weights, steps: Array) -> int:
    score = 0
    for row in range(len(query)):
        score += weights.matrix[target[row], query[row]]
        steps[row] = MATCH if query[row] == target[row] else MISMATCH
    return score


@inline
def first_column(band: Band, row: int) -> int:
    return max(1, row - band.radius)


@inline
def checkpoint(band: Band, block: int, restore: bool) -> None:
    """Save the row before a block, or bring it back."""
    left = first_column(band, block * band.block_rows + 1) - 1
    for offset in range(band.width):
        column, saved = left + offset, 2 * (block * band.width + offset)
        if restore:
            band.cells[column], band.insertions[column] = band.checkpoints[saved], band.checkpoints[saved + 1]
        else:
            band.checkpoints[saved], band.checkpoints[saved + 1] = band.cells[column], band.insertions[column]


@subroutine
def fill_block(band: Band, weights: Weights, block: int) -> None:
    first_row = block * band.block_rows + 1
    for row in range(first_row, min(first_row + band.block_rows, len(band.query) + 1)):
        fill_row(band, weights, row, (row - first_row) * band.width)


@inline
def fill_row(band: Band, weights: Weights, row: int, moves_start: int) -> None:
    cells, insertions, letter = band.cells, band.insertions, band.query[row - 1]
    first, last = first_column(band, row), min(len(band.target), row + band.radius)
    if last == row + band.radius:
        cells[last] = insertions[last] = UNREACHABLE
    diagonal, deletion = cells[first - 1], UNREACHABLE
    cell = cells[first - 1] = -gap_cost(weights, row) if row <= band.radius else UNREACHABLE
    for offset in range(last + 1 - first):
        column = np.uint64(first + offset)  # unsigned, or numba would test each index for wrapping
        opened, extended = cells[column] - weights.gap_open, insertions[column] - weights.gap_extend
        insertion, move = max(opened, extended), OPENS_INSERTION * (opened > extended)
        opened, extended = cell - weights.gap_open, deletion - weights.gap_extend
        deletion, move = max(opened, extended), move + OPENS_DELETION * (opened > extended)
        paired = diagonal + weights.matrix[band.target[np.uint64(first + offset - 1)], letter]
        gapped = max(insertion, deletion)
        # Walking back, a tie goes to the diagonal, which leaves gaps as far left as they can be.
        move += BY_GAP * (gapped > paired) + BY_INSERTION * (insertion > deletion)
        cell, diagonal = max(paired, gapped), cells[column]
        cells[column], insertions[column], band.moves[np.uint64(moves_start + offset)] = cell, insertion, move


@inline
def walk_back(band: Band, weights: Weights, steps: Array) -> int:
    """Write the steps at the end of `steps`. Gives where they begin."""
    row, column, position = len(band.query), len(band.target), len(steps)
    block, gap = (row - 1) // band.block_rows, 0
    while row or column:
        if row and column:
            if row <= block * band.block_rows:
                block -= 1
                checkpoint(band, block, True)
                fill_block(band, weights, block)
            move = band.moves[(row - 1 - block * band.block_rows) * band.width + column - first_column(band, row)]
            if not gap and move & BY_GAP:
                gap = INSERTION if move & BY_INSERTION else DELETION
            step = gap or (MATCH if band.query[row - 1] == band.target[column - 1] else MISMATCH)
            if move & (OPENS_INSERTION if gap == INSERTION else OPENS_DELETION):
                gap = 0
        else:
            step = INSERTION if row else DELETION
        row, column, position = row - (step != DELETION), column - (step != INSERTION), position - 1
        steps[position] = step
    return position
