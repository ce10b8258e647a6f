"""Farrar's striped Smith-Waterman, with a prefix scan in place of the lazy-F loop.

Row `lane * segments + segment` of a column lies in that lane of vector `segment`, so each lane works down its own
stripe of the query. A vertical gap that crosses from one stripe into the next is found by a scan over
the lanes at the end of the column, and applied as the next column reads this one. Horizontal gaps need
no such repair: a vertical gap followed by a horizontal one scores the same as the two swapped.

A long query is swept a strip of rows at a time, so that its columns stay in the nearest cache. Each strip leaves
its last row, and the vertical gaps below that, for the next.

Cells are unsigned and saturate at 0, which is the floor of a local alignment. The other modes count
from an origin so high that the floor acts as minus infinity.
"""

from typing import NamedTuple

import numpy as np

from phv_ssw.exact.boxes import GLOBAL, LOCAL, PADDING, Array, Weights, gap_cost
from phv_ssw.simd.integer_vectors import decaying_maximum, first_equal, greatest, lane, look_up, minus, shift_in
from phv_ssw.simd.jit import inline, subroutine
from phv_ssw.simd.vectors import REGISTER_BYTES, Vector, aligned_empty, load, maximum, splat, store

CELL_TYPES = [np.empty(0, cell) for cell in (np.uint8, np.uint16, np.uint32)]  # kernels take a type by example
LARGEST_BYTE, OVERFLOW = 255, -1
STRIP_BYTES = 8192  # of one column; a sweep reads and writes three


class Stripes(NamedTuple):
    """Columns of vectors, flat, so that one offset steps through them all."""

    vectors: Array  # the columns named below
    size: int  # of one column
    lanes: int
    peaks: Array  # the greatest cell of each column of the matrix
    last_row: Array
    below: Array  # the vertical gap that leaves each column of a strip


# Two columns of cells take turns, so that the best so far need not be copied. Each target letter has a column of
# the profile: its scores against the query, plus the bias.
GAPS, CELLS, OTHER_CELLS, PROFILE = range(4)


class Turn(NamedTuple):
    """Where one column's vectors begin."""

    scores: int
    source: int
    destination: int


class Rules(NamedTuple):
    """How one sweep begins and ends. Values are in cells, that is, counted from the floor."""

    rows: int
    bias: int
    origin: int  # the value in the corner
    top: int  # the greatest value that a cell can hold
    goal: int  # stop once a column reaches this
    anchored: bool  # the alignment begins in the first column
    local: bool


@subroutine
def new_stripes(rows: int, columns: int, weights: Weights, cell_type: Array, strip_bytes: int) -> Stripes:
    """Room for one of the fewest strips of equal height that hold the rows."""
    lanes, strips = REGISTER_BYTES // cell_type.itemsize, -(-rows * cell_type.itemsize // strip_bytes)
    size = -(-rows // (strips * lanes)) * lanes
    end = (PROFILE + weights.letters) * size
    memory = aligned_empty(end + 3 * columns, cell_type)
    return Stripes(
        memory[:end], size, lanes, memory[end : end + columns], memory[end + columns : -columns], memory[-columns:]
    )


@inline
def lay_rules(
    weights: Weights, mode: int, rows: int, columns: int, cell_type: Array, backward: bool, score: int
) -> Rules:
    """A sweep backwards stops at the score."""
    local, largest = mode == LOCAL, (1 << (8 * cell_type.itemsize)) - 1
    bias = -weights.matrix[0, PADDING]
    origin, top = 0, largest - bias - weights.best
    if not local:
        gain = weights.best * min(rows, columns)
        loss = gap_cost(weights, rows) + (gap_cost(weights, columns) if mode == GLOBAL else 0)
        origin = gain + loss + 1  # no path that starts from the floor can catch up with a real one
        top = top if origin + gain <= top else 0
    goal = origin + score if backward else largest + 1
    return Rules(rows, bias, origin, top, goal, not local and (backward or mode == GLOBAL), local)


@inline
def prepare(stripes: Stripes, query: Array, weights: Weights, rules: Rules) -> None:
    vectors, size, lanes = stripes.vectors, stripes.size, stripes.lanes
    segments, codes = size // lanes, OTHER_CELLS * size
    for offset in range(0, size, lanes):
        store(vectors, GAPS * size + offset, splat(vectors, 0))
        store(vectors, CELLS * size + offset, splat(vectors, 0))
        store(vectors, codes + offset, splat(vectors, PADDING))
    offset = 0
    for row in range(len(query)):
        vectors[np.uint64(codes + offset)] = query[row]
        offset += lanes if offset + lanes < size else 1 - (segments - 1) * lanes
    for offset in range(0, size, lanes):
        letters = load(vectors, codes + offset)
        for letter in range(weights.letters):
            scores = look_up(weights.matrix, letter, letters) + splat(vectors, rules.bias)
            store(vectors, (PROFILE + letter) * size + offset, scores)


@subroutine
def sweep_strips(stripes: Stripes, query: Array, target: Array, weights: Weights, rules: Rules) -> tuple[int, int, int]:
    """Fill the matrix. Gives the best value, and how many columns and rows lead up to it."""
    if rules.origin > rules.top:
        return OVERFLOW, 0, 0
    best, best_columns, best_rows = 0, 0, rules.rows
    for top in range(0, rules.rows, stripes.size):
        wanted = best_columns if best >= rules.goal else len(target)
        value, columns, rows = sweep(stripes, query, target[:wanted], weights, rules, top)
        if value == OVERFLOW:
            return OVERFLOW, 0, 0
        if value > best or (value == best and columns < best_columns):
            best, best_columns, best_rows = value, columns, rows
    return best, best_columns, best_rows


@subroutine
def sweep(
    stripes: Stripes, query: Array, target: Array, weights: Weights, rules: Rules, top: int
) -> tuple[int, int, int]:
    """Fill the strip under so many rows. Unless the alignment is local, only the last strip has a best cell."""
    vectors, size, lanes = stripes.vectors, stripes.size, stripes.lanes
    rows, segments, is_last = min(size, rules.rows - top), size // lanes, top + size >= rules.rows
    last_lane, last_segment = divmod(rows - 1, segments)
    prepare(stripes, query[top : top + rows], weights, rules)
    # A cost past what a cell can hold must empty the cell, not wrap round.
    stripe_cost = splat(vectors, min(segments * weights.gap_extend, rules.top))
    to_bottom = splat(vectors, min((segments - 1) * weights.gap_extend, rules.top))
    to_last_row = splat(vectors, min(last_segment * weights.gap_extend, rules.top))

    best = best_length = 0
    cells = next_cells = best_cells = CELLS * size
    # The cell above the column, the gap that falls from it, and in the first strip what the next such cell loses.
    edge, falling = max(0, rules.origin - gap_cost(weights, top)), max(0, rules.origin - gap_cost(weights, top + 1))
    edge_loss = weights.gap_open
    entering = decaying_maximum(shift_in(splat(vectors, 0), falling), stripe_cost)
    for column in range(len(target)):
        diagonal = shift_in(maximum(load(vectors, cells + size - lanes), minus(entering, to_bottom)), edge)
        turn = Turn((PROFILE + target[column]) * size, cells, next_cells)
        peak, leaving = fill_column(stripes, turn, diagonal, entering, weights, rules.bias)
        cells = next_cells
        if top:
            edge, falling = stripes.last_row[column], stripes.below[column]
        elif rules.anchored:
            edge, edge_loss = max(0, edge - edge_loss), weights.gap_extend
            falling = max(0, edge - weights.gap_open)
        entering = decaying_maximum(shift_in(leaving, falling), stripe_cost)
        if not is_last:
            stripes.below[column] = lane(maximum(leaving, minus(entering, stripe_cost)), lanes - 1)

        last = lane(maximum(load(vectors, cells + last_segment * lanes), minus(entering, to_last_row)), last_lane)
        value = greatest(peak) if rules.local else last * is_last
        stripes.peaks[column], stripes.last_row[column] = max(value, stripes.peaks[column]) if top else value, last
        if value > best:
            if value > rules.top:
                return OVERFLOW, 0, 0
            best, best_length, best_cells = value, column + 1, cells
            next_cells = (CELLS + OTHER_CELLS) * size - cells
            if value >= rules.goal:
                break
    return best, best_length, top + first_row_with(stripes, best_cells, best) + 1 if rules.local else rules.rows


@inline
def fill_column(
    stripes: Stripes, turn: Turn, diagonal: Vector, entering: Vector, weights: Weights, bias: int
) -> tuple[Vector, Vector]:
    """Gives each stripe's greatest cell, and the vertical gap that leaves it.

    `entering` holds the vertical gaps that entered the stripes of the column before.
    """
    vectors = stripes.vectors
    opening, extension = splat(vectors, weights.gap_open), splat(vectors, weights.gap_extend)
    peak = vertical = splat(vectors, 0)
    offset = 0
    while True:  # LLVM would unroll a range, and a short query would spend most of its time on the remainder
        horizontal = load(vectors, GAPS * stripes.size + offset)
        cell = maximum(minus(diagonal + load(vectors, turn.scores + offset), splat(vectors, bias)), horizontal)
        diagonal = maximum(load(vectors, turn.source + offset), entering)
        entering = minus(entering, extension)
        store(vectors, turn.destination + offset, maximum(cell, vertical))
        peak, opened = maximum(peak, cell), minus(cell, opening)
        store(vectors, GAPS * stripes.size + offset, maximum(minus(horizontal, extension), opened))
        vertical = maximum(minus(vertical, extension), opened)
        offset += stripes.lanes
        if offset >= stripes.size:
            return peak, vertical


@inline
def first_row_with(stripes: Stripes, cells: int, value: int) -> int:
    segments, row = stripes.size // stripes.lanes, stripes.size
    for segment in range(segments):
        stripe = first_equal(load(stripes.vectors, cells + segment * stripes.lanes), splat(stripes.vectors, value))
        row = min(row, stripe * segments + segment)
    return row
