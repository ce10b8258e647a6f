"""Local scores of many pairs at once, one pair to a lane.

Lanes never meet, so there is no scan and no work at the end of a column. These kernels give only scores;
the striped kernel then finds positions where they are wanted.

Cells are signed and count from the type's least value, so one saturating addition both adds a score
and stops at the floor.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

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


class Cell(NamedTuple):
    """What one column hands to the next in a row: a score, the gap that leaves it, and the best score so far."""

    score: Vector
    horizontal: Vector
    peak: Vector


Costs: TypeAlias = tuple[Vector, Vector]  # of opening a gap, and of extending one
Recurrence: TypeAlias = Callable[[Cell, Front, Vector, Costs], tuple[Cell, Front]]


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
def with_two_gaps(left: Cell, above: Front, scores: Vector, costs: Costs) -> tuple[Cell, Front]:
    opening, extension = costs
    score = maximum(plus(above.diagonal, scores), left.horizontal)
    # Gaps open before the vertical gap is in the score, so a row waits on only two instructions of the last.
    opened = minus(score, opening)
    horizontal, vertical = minus(left.horizontal, extension), minus(above.vertical, extension)
    cell = Cell(maximum(score, above.vertical), maximum(horizontal, opened), maximum(left.peak, score))
    return cell, Front(left.score, maximum(vertical, opened))


@inline
def with_one_gap(left: Cell, above: Front, scores: Vector, costs: Costs) -> tuple[Cell, Front]:
    """Seven instructions in place of nine, by letting a gap turn a corner.

    That changes no score if a mismatch costs no more than two extensions, since it then cuts the corner as cheaply.
    """
    opening, extension = costs
    matched, gap = plus(above.diagonal, scores), maximum(left.horizontal, above.vertical)
    score, leaving = maximum(matched, gap), maximum(minus(matched, opening), minus(gap, extension))
    return Cell(score, leaving, maximum(left.peak, score)), Front(left.score, leaving)


@inline
def costs_of(column: Array, weights: Weights) -> Costs:
    return splat(column, weights.gap_open), splat(column, weights.gap_extend)


@inline
def take_cell(column: Array, row: int, peak: Vector) -> Cell:
    return Cell(load(column, (row, CELLS)), load(column, (row, GAPS)), peak)


@inline
def put_cell(column: Array, row: int, cell: Cell) -> Vector:
    store(column, (row, CELLS), cell.score)
    store(column, (row, GAPS), cell.horizontal)
    return cell.peak


@inline
def fill_block(column: Array, profile: Array, letters: Array, costs: Costs, step: Recurrence) -> Vector:
    """Gives the peak. Stores would limit the speed of one column at a time, so four go through registers together."""
    peak = floor = splat(column, floor_of(column))
    for at in range(0, len(letters) - 3, 4):
        first = second = third = fourth = Front(floor, floor)
        a, b, c, d = letters[at], letters[at + 1], letters[at + 2], letters[at + 3]
        for row in range(len(column)):
            cell, first = step(take_cell(column, row, peak), first, load(profile, (a, row)), costs)
            cell, second = step(cell, second, load(profile, (b, row)), costs)
            cell, third = step(cell, third, load(profile, (c, row)), costs)
            cell, fourth = step(cell, fourth, load(profile, (d, row)), costs)
            peak = put_cell(column, row, cell)
    for letter in letters[len(letters) // 4 * 4 :]:
        front = Front(floor, floor)
        for row in range(len(column)):
            cell, front = step(take_cell(column, row, peak), front, load(profile, (letter, row)), costs)
            peak = put_cell(column, row, cell)
    return peak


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
    floor, costs = splat(column, floor_of(column)), costs_of(column, weights)
    clear(column)
    for block in range(len(peaks)):
        part = letters[block * BLOCK : (block + 1) * BLOCK]
        if weights.worst <= 2 * weights.gap_extend:
            peak = fill_block(column, profile, part, costs, with_one_gap)
        else:
            peak = fill_block(column, profile, part, costs, with_two_gaps)
        store(peaks, block, peak - floor)  # which reads as unsigned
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
    floor, costs = splat(column, floor_of(column)), costs_of(column, weights)
    for first in range(0, len(targets), lanes):
        group = targets[first : first + lanes]
        clear(column)
        peak = floor
        for position in range(interleave(problem.targets, group, letters)):
            for letter in range(weights.letters):
                store(profile, letter, look_up(weights.transposed, letter, load(letters, position)))
            front = Front(floor, floor)
            for row in range(len(query)):
                cell, front = with_two_gaps(take_cell(column, row, peak), front, load(profile, query[row]), costs)
                peak = put_cell(column, row, cell)

        store(profile, weights.letters, peak)
        overflows = 0
        for lane in range(len(group)):
            best = profile[weights.letters, lane]
            if best == ~floor_of(column):
                overflows += 1
            else:
                scores[group[lane]] = best - floor_of(column)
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
