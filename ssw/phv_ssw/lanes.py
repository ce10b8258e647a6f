"""Local scores of many pairs at once, one pair to a lane.

Lanes never meet, so there is no scan and no work at the end of a column. These kernels give only scores;
the striped kernel then finds positions where they are wanted.

Cells are signed and count from the type's least value, so one saturating addition both adds a score
and stops at the floor.
"""

from typing import NamedTuple

import numpy as np

from phv_ssw.boxes import PADDING, Array, Problem, Sequences, Weights, sequence
from phv_ssw.integer_vectors import look_up, minus, plus
from phv_ssw.jit import inline, kernel
from phv_ssw.vectors import REGISTER_BYTES, Vector, load, maximum, splat, store

BYTES, WORDS = np.empty(0, np.int8), np.empty(0, np.int16)  # kernels take a type by example
BLOCK = 256  # columns that share a peak: few enough to search again cheaply, and enough to take little memory
UNKNOWN = -1
CELLS, GAPS = range(2)


class Front(NamedTuple):
    """What one row of a column hands to the next."""

    diagonal: Vector
    vertical: Vector
    peak: Vector


def lane_count(cell_type: Array) -> int:
    return REGISTER_BYTES // cell_type.itemsize


@inline
def floor_of(cells: Array) -> int:
    return -(1 << (8 * cells.itemsize - 1))


@inline
def clear(column: Array) -> None:
    for row in range(len(column)):
        store(column, (row, CELLS), splat(column, floor_of(column)))
        store(column, (row, GAPS), splat(column, floor_of(column)))


@inline
def next_cell(
    left: Vector, horizontal: Vector, scores: Vector, front: Front, costs: tuple[Vector, Vector]
) -> tuple[Vector, Vector, Front]:
    """From the cell to the left and the gap that leaves it: this cell, the gap that leaves this, and the new front."""
    opening, extension = costs
    cell = maximum(plus(front.diagonal, scores), horizontal)
    # Gaps open from `cell`, before the vertical gap is in it, so a row waits on only two instructions of the last.
    opened = minus(cell, opening)
    below = Front(left, maximum(minus(front.vertical, extension), opened), maximum(front.peak, cell))
    return maximum(cell, front.vertical), maximum(minus(horizontal, extension), opened), below


@inline
def fill_cell(column: Array, row: int, scores: Vector, front: Front, weights: Weights) -> Front:
    costs = splat(column, weights.gap_open), splat(column, weights.gap_extend)
    cell, gap, front = next_cell(load(column, (row, CELLS)), load(column, (row, GAPS)), scores, front, costs)
    store(column, (row, CELLS), cell)
    store(column, (row, GAPS), gap)
    return front


@inline
def fill_two_columns(column: Array, profile: Array, letters: tuple[int, int], peak: Vector, weights: Weights) -> Vector:
    """Stores limit the speed of one column at a time. Here the first of two stays in registers."""
    costs = splat(column, weights.gap_open), splat(column, weights.gap_extend)
    floor = splat(column, floor_of(column))
    first, second = Front(floor, floor, peak), Front(floor, floor, floor)
    for row in range(len(column)):
        cell, gap = load(column, (row, CELLS)), load(column, (row, GAPS))
        cell, gap, first = next_cell(cell, gap, load(profile, (letters[0], row)), first, costs)
        cell, gap, second = next_cell(cell, gap, load(profile, (letters[1], row)), second, costs)
        store(column, (row, CELLS), cell)
        store(column, (row, GAPS), gap)
    return maximum(first.peak, second.peak)


@kernel
def block_peaks(problem: Problem, queries: Array, target: int, cell_type: Array) -> Array:
    """One query to a lane: the best cell that each has in each block of the target's columns.

    The queries come longest last, and their scores must fit the cells.
    """
    weights, letters = problem.weights, sequence(problem.targets, target)
    rows, lanes = len(sequence(problem.queries, queries[-1])), REGISTER_BYTES // cell_type.itemsize
    profile = np.empty((weights.letters, rows, lanes), cell_type.dtype)
    for lane in range(lanes):
        query = sequence(problem.queries, queries[min(lane, len(queries) - 1)])
        for letter in range(weights.letters):
            for row in range(rows):
                profile[letter, row, lane] = weights.matrix[letter, query[row] if row < len(query) else PADDING]

    column = np.empty((rows, 2, lanes), cell_type.dtype)
    peaks = np.empty(((len(letters) + BLOCK - 1) // BLOCK, lanes), cell_type.dtype)
    floor = splat(column, floor_of(column))
    clear(column)
    for block in range(len(peaks)):
        peak, end = floor, min(len(letters), (block + 1) * BLOCK)
        for position in range(block * BLOCK, end - 1, 2):
            peak = fill_two_columns(column, profile, (letters[position], letters[position + 1]), peak, weights)
        front = Front(floor, floor, peak)
        for row in range(rows if end % 2 else 0):
            front = fill_cell(column, row, load(profile, (letters[end - 1], row)), front, weights)
        store(peaks, block, front.peak - floor)  # which reads as unsigned
    return peaks


@kernel
def score_targets(problem: Problem, query_index: int, targets: Array, scores: Array, cell_type: Array) -> None:
    """One target to a lane: set `scores[target]` wherever it fits the cells.

    The targets come shortest first. Once most of a group overflow, the longer ones are left too.
    """
    weights, query = problem.weights, sequence(problem.queries, query_index)
    lanes = REGISTER_BYTES // cell_type.itemsize
    letters = np.empty((len(sequence(problem.targets, targets[-1])), lanes), cell_type.dtype)
    profile = np.empty((weights.letters + 1, lanes), cell_type.dtype)
    column = np.empty((len(query), 2, lanes), cell_type.dtype)
    floor = splat(column, floor_of(column))
    for first in range(0, len(targets), lanes):
        group = targets[first : first + lanes]
        clear(column)
        front = Front(floor, floor, floor)
        for position in range(interleave(problem.targets, group, letters)):
            for letter in range(weights.letters):
                store(profile, letter, look_up(weights.transposed, letter, load(letters, position)))
            front = Front(floor, floor, front.peak)
            for row in range(len(query)):
                front = fill_cell(column, row, load(profile, query[row]), front, weights)

        store(profile, weights.letters, front.peak)
        overflows = 0
        for lane in range(len(group)):
            peak = profile[weights.letters, lane]
            if peak == ~floor_of(column):
                overflows += 1
            else:
                scores[group[lane]] = peak - floor_of(column)
        if 2 * overflows > lanes:
            return


@inline
def interleave(targets: Sequences, group: Array, letters: Array) -> int:
    """Lay each target down a lane of `letters`. Gives the greatest length."""
    longest = len(sequence(targets, group[-1]))
    for position in range(longest):
        store(letters, position, splat(letters, PADDING))
    for lane in range(len(group)):
        target = sequence(targets, group[lane])
        for position in range(len(target)):
            letters[position, lane] = target[position]
    return longest
