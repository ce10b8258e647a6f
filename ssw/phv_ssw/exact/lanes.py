"""Local scores of many pairs at once, one pair to a lane.

Lanes never meet, so there is no scan and no work at the end of a column. These kernels give only scores;
the striped kernel then finds positions where they are wanted.

Cells are signed, and count from a floor just high enough that no penalty wraps them round. So they need no
saturating arithmetic, which CPUs do at half the rate. A cell that wraps at the top only loses score, and
the peak before it gives that away.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from phv_ssw.exact.boxes import PADDING, Array, Problem, Sequences, Weights, sequence
from phv_ssw.simd.integer_vectors import look_up
from phv_ssw.simd.jit import inline, kernel
from phv_ssw.simd.vectors import REGISTER_BYTES, Vector, aligned_empty, load, maximum, splat, store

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


class Costs(NamedTuple):
    opening: Vector
    extension: Vector
    floor: Vector  # a new gap scores no less, and so neither does a cell that it reaches


Recurrence: TypeAlias = Callable[[Cell, Front, Vector, Costs], tuple[Cell, Front]]


def lane_count(cell_type: Array) -> int:
    return REGISTER_BYTES // cell_type.itemsize


@inline
def floor_of(cells: Array, weights: Weights) -> int:
    return np.iinfo(cells.dtype).min + max(weights.worst, weights.gap_open) + weights.gap_open


@kernel
def capacity(cell_type: Array, weights: Weights) -> int:
    """The highest peak that is certain to be exact."""
    return np.iinfo(cell_type.dtype).max - weights.best - floor_of(cell_type, weights)


@inline
def costs_of(column: Array, weights: Weights) -> Costs:
    opening, extension = splat(column, weights.gap_open), splat(column, weights.gap_extend)
    return Costs(opening, extension, splat(column, floor_of(column, weights)))


@inline
def clear(column: Array, floor: Vector) -> None:
    for row in range(len(column)):
        store(column, (row, CELLS), floor)
        store(column, (row, GAPS), floor)


@inline
def with_two_gaps(left: Cell, above: Front, scores: Vector, costs: Costs) -> tuple[Cell, Front]:
    score = maximum(above.diagonal + scores, left.horizontal)
    # Gaps open before the vertical gap is in the score, so a row waits on only two instructions of the last.
    opened = maximum(score - costs.opening, costs.floor)
    horizontal, vertical = left.horizontal - costs.extension, above.vertical - costs.extension
    cell = Cell(maximum(score, above.vertical), maximum(horizontal, opened), maximum(left.peak, score))
    return cell, Front(left.score, maximum(vertical, opened))


@inline
def with_one_gap(left: Cell, above: Front, scores: Vector, costs: Costs) -> tuple[Cell, Front]:
    """Two instructions fewer, by letting a gap turn a corner.

    That changes no score if a mismatch costs no more than two extensions, since it then cuts the corner as cheaply.
    """
    matched, gap = above.diagonal + scores, maximum(left.horizontal, above.vertical)
    opened = maximum(matched - costs.opening, costs.floor)
    score, leaving = maximum(matched, gap), maximum(opened, gap - costs.extension)
    return Cell(score, leaving, maximum(left.peak, score)), Front(left.score, leaving)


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
    peak = floor = costs.floor
    # A column's gaps hold the next column up too, so every other one can do without the floor.
    floorless = Costs(costs.opening, costs.extension, splat(column, np.iinfo(column.dtype).min))
    for at in range(0, len(letters) - 3, 4):
        first = second = third = fourth = Front(floor, floor)
        a, b, c, d = letters[at], letters[at + 1], letters[at + 2], letters[at + 3]
        for row in range(len(column)):
            cell, first = step(take_cell(column, row, peak), first, load(profile, (a, row)), costs)
            cell, second = step(cell, second, load(profile, (b, row)), floorless)
            cell, third = step(cell, third, load(profile, (c, row)), costs)
            cell, fourth = step(cell, fourth, load(profile, (d, row)), floorless)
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

    The queries come longest last. A peak over the cells' capacity may be too low, and so may those within its reach.
    """
    weights, letters = problem.weights, sequence(problem.targets, target)
    rows, lanes = len(sequence(problem.queries, queries[-1])), REGISTER_BYTES // cell_type.itemsize
    profile = aligned_empty(weights.letters * rows * lanes, cell_type).reshape(weights.letters, rows, lanes)
    for lane in range(lanes):
        query = sequence(problem.queries, queries[min(lane, len(queries) - 1)])
        for letter in range(weights.letters):
            for row in range(rows):
                profile[letter, row, lane] = weights.matrix[letter, query[row] if row < len(query) else PADDING]

    column = aligned_empty(rows * 2 * lanes, cell_type).reshape(rows, 2, lanes)
    peaks = np.empty(((len(letters) + BLOCK - 1) // BLOCK, lanes), cell_type.dtype)
    costs = costs_of(column, weights)
    clear(column, costs.floor)
    for block in range(len(peaks)):
        part = letters[block * BLOCK : (block + 1) * BLOCK]
        if weights.worst <= 2 * weights.gap_extend:
            peak = fill_block(column, profile, part, costs, with_one_gap)
        else:
            peak = fill_block(column, profile, part, costs, with_two_gaps)
        store(peaks, block, peak - costs.floor)  # which reads as unsigned
    return peaks


@kernel
def score_targets(problem: Problem, query_index: int, targets: Array, scores: Array, cell_type: Array) -> None:
    """One target to a lane: set `scores[target]` wherever it fits the cells.

    The targets come shortest first. Once most of a group overflow, the longer ones are left too.
    """
    weights, query = problem.weights, sequence(problem.queries, query_index)
    lanes = REGISTER_BYTES // cell_type.itemsize
    letters = np.empty((len(sequence(problem.targets, targets[-1])), lanes), cell_type.dtype)
    profile = aligned_empty((weights.letters + 1) * lanes, cell_type).reshape(-1, lanes)
    column = aligned_empty(len(query) * 2 * lanes, cell_type).reshape(-1, 2, lanes)
    costs = costs_of(column, weights)
    for first in range(0, len(targets), lanes):
        group = targets[first : first + lanes]
        clear(column, costs.floor)
        peak = costs.floor
        for position in range(interleave(problem.targets, group, letters)):
            for letter in range(weights.letters):
                store(profile, letter, look_up(weights.transposed, letter, load(letters, position)))
            front = Front(costs.floor, costs.floor)
            for row in range(len(query)):
                cell, front = with_two_gaps(take_cell(column, row, peak), front, load(profile, query[row]), costs)
                peak = put_cell(column, row, cell)

        store(profile, weights.letters, peak)
        overflows = 0
        for lane in range(len(group)):
            best = profile[weights.letters, lane] - floor_of(column, weights)
            if best > capacity(cell_type, weights):
                overflows += 1
            else:
                scores[group[lane]] = best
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
