"""Farrar's striped Smith-Waterman, with a prefix scan in place of the lazy-F loop.

Row `lane * segments + segment` of a column lies in that lane of vector `segment`, so each lane works down its own
stripe of the query. A vertical gap that crosses from one stripe into the next is found by a scan over
the lanes at the end of the column, and applied as the next column reads this one. Horizontal gaps need
no such repair: a vertical gap followed by a horizontal one scores the same as the two swapped.

Cells are unsigned and saturate at 0, which is the floor of a local alignment. The other modes count
from an origin so high that the floor acts as minus infinity.
"""

from typing import NamedTuple

import numpy as np

from phv_ssw.errors import InputError
from phv_ssw.exact.boxes import GLOBAL, LOCAL, PADDING, Array, Box, Problem, Unnamed, Weights, gap_cost, named, unnamed
from phv_ssw.simd.integer_vectors import decaying_maximum, first_equal, greatest, lane, look_up, minus, shift_in
from phv_ssw.simd.jit import inline, kernel, subroutine
from phv_ssw.simd.vectors import REGISTER_BYTES, Vector, aligned_empty, load, maximum, splat, store

FORWARD, BACKWARD = range(2)
CELL_TYPES = [np.empty(0, cell) for cell in (np.uint8, np.uint16, np.uint32)]  # kernels take a type by example
LARGEST_BYTE, OVERFLOW = 255, -1

# An 8-bit attempt that may overflow pays only if it has many columns to be quick in.
COLUMNS_WORTH_A_GAMBLE = 4096
SHORTEST_WITH_SECOND_SCORE = 30  # SSW's rule
RIVAL_DISTANCE = 10  # nearer than this, another diagonal is the same place with a gap


class Stripes(NamedTuple):
    """Columns of vectors, flat, so that one offset steps through them all."""

    vectors: Array  # the columns named below
    size: int  # of one column
    lanes: int
    peaks: Array  # the greatest cell of each column of the matrix
    last_row: Array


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
    origin: int  # a score of 0
    top: int  # the greatest value that a cell can hold
    goal: int  # stop once a column reaches this
    anchored: bool  # the alignment begins in the first column
    local: bool


def find_ends(problem: Problem, boxes: Array, longest_query: int, longest_target: int) -> None:
    """Give each box its scores, and pull its far corner in to the end of its best alignment."""
    weights = problem.weights
    fits = (longest_query + 1) * weights.best + max(weights.worst, weights.gap_open) <= LARGEST_BYTE
    in_bytes = problem.mode == LOCAL and (fits or longest_target >= COLUMNS_WORTH_A_GAMBLE)
    widen_until_done(problem, boxes, FORWARD, CELL_TYPES if in_bytes else CELL_TYPES[1:])


def find_starts(problem: Problem, boxes: Array) -> None:
    """Pull each box's near corner in to the latest beginning that gives its score."""
    if problem.mode != GLOBAL:
        widen_until_done(problem, boxes, BACKWARD, CELL_TYPES[1:])


def widen_until_done(problem: Problem, boxes: Array, direction: int, cell_types: list[Array]) -> None:
    for cell_type in cell_types:
        if shrink_boxes(unnamed(problem), boxes, direction, cell_type):
            return
    raise InputError("these sequences are too long for these weights: their scores could pass 32 bits")


@kernel
def shrink_boxes(parts: Unnamed, boxes: Array, direction: int, cell_type: Array) -> bool:
    """Make a pass over each box that awaits it. False if some need wider cells."""
    problem, done = named(parts), True
    for index in range(len(boxes)):
        box = boxes[index]
        if box.passes == direction:
            if shrink(problem, box, direction == BACKWARD, cell_type):
                box.passes += 1
            else:
                done = False
    return done


@subroutine
def shrink(problem: Problem, box: Box, backward: bool, cell_type: Array) -> bool:
    queries, targets, weights, mode = problem
    rows, columns = box.query_end - box.query_start, box.target_end - box.target_start
    if rows == 0 or columns <= 0:
        return True
    if backward:
        columns = min(columns, weights.reach * rows + max(0, -box.score) // weights.gap_extend)
    query_end = queries.offsets[box.query] + box.query_end
    target_end = targets.offsets[box.target] + box.target_end
    step = -1 if backward else 1
    query = queries.codes[query_end - rows : query_end][::step]
    target = targets.codes[target_end - columns : target_end][::step]

    rules = lay_rules(problem, box, backward, (1 << (8 * cell_type.itemsize)) - 1)
    if rules.origin > rules.top:
        return False
    lanes = REGISTER_BYTES // cell_type.itemsize
    size = (rows + lanes - 1) // lanes * lanes
    vectors_end = (PROFILE + weights.letters) * size
    memory = aligned_empty(vectors_end + 2 * columns, cell_type)
    stripes = Stripes(memory[:vectors_end], size, lanes, memory[vectors_end:-columns], memory[-columns:])
    prepare(stripes, query, weights, rules)

    value, target_length, best_cells = sweep(stripes, target, weights, rules)
    if value == OVERFLOW:
        return False
    query_length = first_row_with(stripes, best_cells, value) + 1 if rules.local and value else rows
    if backward:
        only_inserted = box.score == -gap_cost(weights, rows)
        box.query_start = box.query_end - query_length
        box.target_start = box.target_end - (0 if only_inserted else target_length)
    elif mode == GLOBAL:
        box.score = stripes.last_row[columns - 1] - rules.origin
    else:
        box.score = value - rules.origin
        second = max(box.second_score, second_score(stripes, weights, rules, value, target_length - 1))
        box.second_score = second if rows >= SHORTEST_WITH_SECOND_SCORE else 0
        box.rival_score = (
            rival_score(stripes.peaks, stripes.last_row, weights, rows, value, target_length - 1) - rules.origin
        )
        box.query_end, box.target_end = box.query_start + query_length, box.target_start + target_length
    return True


@inline
def lay_rules(problem: Problem, box: Box, backward: bool, largest: int) -> Rules:
    weights, local = problem.weights, problem.mode == LOCAL
    rows, columns = box.query_end - box.query_start, box.target_end - box.target_start
    bias = -weights.matrix[0, PADDING]
    origin, top = 0, largest - bias - weights.best
    if not local:
        gain = weights.best * min(rows, columns)
        loss = gap_cost(weights, rows) + (gap_cost(weights, columns) if problem.mode == GLOBAL else 0)
        origin = gain + loss + 1  # no path that starts from the floor can catch up with a real one
        top = top if origin + gain <= top else 0
    goal = origin + box.score if backward else largest + 1
    return Rules(rows, bias, origin, top, goal, not local and (backward or problem.mode == GLOBAL), local)


@inline
def prepare(stripes: Stripes, query: Array, weights: Weights, rules: Rules) -> None:
    vectors, size, lanes = stripes.vectors, stripes.size, stripes.lanes
    segments, codes = size // lanes, OTHER_CELLS * size
    for offset in range(0, size, lanes):
        store(vectors, GAPS * size + offset, splat(vectors, 0))
        store(vectors, CELLS * size + offset, splat(vectors, 0))
        store(vectors, codes + offset, splat(vectors, PADDING))
    offset = 0
    for row in range(rules.rows):
        vectors[np.uint64(codes + offset)] = query[row]
        offset += lanes if offset + lanes < size else 1 - (segments - 1) * lanes
    for offset in range(0, size, lanes):
        letters = load(vectors, codes + offset)
        for letter in range(weights.letters):
            scores = look_up(weights.matrix, letter, letters) + splat(vectors, rules.bias)
            store(vectors, (PROFILE + letter) * size + offset, scores)


@subroutine
def sweep(stripes: Stripes, target: Array, weights: Weights, rules: Rules) -> tuple[int, int, int]:
    """Fill the matrix. Gives the best value, how many columns it took, and where the cells of the last of those are."""
    vectors, size, lanes = stripes.vectors, stripes.size, stripes.lanes
    segments = size // lanes
    last_lane, last_segment = divmod(rules.rows - 1, segments)
    # A cost past what a cell can hold must empty the cell, not wrap round.
    stripe_cost = splat(vectors, min(segments * weights.gap_extend, rules.top))
    to_bottom = splat(vectors, min((segments - 1) * weights.gap_extend, rules.top))
    to_last_row = splat(vectors, min(last_segment * weights.gap_extend, rules.top))

    best = best_length = 0
    cells = next_cells = best_cells = CELLS * size
    edge, edge_loss = rules.origin, weights.gap_open  # the cell above the column, and what the next one loses
    entering = decaying_maximum(shift_in(splat(vectors, 0), max(0, edge - weights.gap_open)), stripe_cost)
    for column in range(len(target)):
        diagonal = shift_in(maximum(load(vectors, cells + size - lanes), minus(entering, to_bottom)), edge)
        turn = Turn((PROFILE + target[column]) * size, cells, next_cells)
        peak, leaving = fill_column(stripes, turn, diagonal, entering, weights, rules.bias)
        cells = next_cells
        if rules.anchored:
            edge, edge_loss = max(0, edge - edge_loss), weights.gap_extend
        entering = decaying_maximum(shift_in(leaving, max(0, edge - weights.gap_open)), stripe_cost)

        last = lane(maximum(load(vectors, cells + last_segment * lanes), minus(entering, to_last_row)), last_lane)
        value = greatest(peak) if rules.local else last
        stripes.peaks[column], stripes.last_row[column] = value, last
        if value > best:
            if value > rules.top:
                return OVERFLOW, 0, 0
            best, best_length, best_cells = value, column + 1, cells
            next_cells = (CELLS + OTHER_CELLS) * size - cells
            if value >= rules.goal:
                break
    return best, best_length, best_cells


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


@inline
def greatest_between(values: Array, start: int, end: int) -> int:
    best = 0
    for index in range(max(0, start), min(end, len(values))):
        best = max(best, values[np.uint64(index)])
    return best


@inline
def second_score(stripes: Stripes, weights: Weights, rules: Rules, best: int, end: int) -> int:
    """SSW's second score, with the traces that SSW's own registers leave on it."""
    columns, mask = len(stripes.peaks), rules.rows // 2
    ssw_uses_words = rules.local and best + weights.worst >= LARGEST_BYTE
    right = end + mask + (0 if ssw_uses_words else 1)
    second = max(greatest_between(stripes.peaks, 0, end - mask), greatest_between(stripes.peaks, right, columns))
    if rules.local and right < columns:
        # SSW pads the query with rows that score 0. They carry the last row on, a column for each.
        padding = -rules.rows % (8 if ssw_uses_words else 16)
        second = max(second, greatest_between(stripes.last_row, right - padding, right))
    return second - rules.origin


@inline
def rival_score(peaks: Array, last_row: Array, weights: Weights, rows: int, best: int, end: int) -> int:
    """The best score of another place. One that overlaps the best is seen only if both reach the query's end."""
    first, last = max(0, end - rows), min(len(peaks), end + rows + 1)
    rival = max(greatest_between(peaks, 0, first), greatest_between(peaks, last, len(peaks)))
    if end >= 0 and last_row[end] == best:
        for column in range(first, last):
            distance, value = abs(column - end), last_row[np.uint64(column)]
            shadow = best - gap_cost(weights, distance)  # what the best alignment itself can reach, by a gap
            rival = max(rival, value if distance > RIVAL_DISTANCE and value > shadow else 0)
    return rival
