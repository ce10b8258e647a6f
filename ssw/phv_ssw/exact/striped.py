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
STRIP_BYTES = 8192  # of one column; a sweep reads and writes three
SHORTEST_WITH_SECOND_SCORE = 30  # SSW's rule
RIVAL_DISTANCE = 10  # nearer than this, another diagonal is the same place with a gap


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


def find_ends(problem: Problem, boxes: Array, longest_query: int, longest_target: int) -> None:
    """Give each box its scores, and pull its far corner in to the end of its best alignment."""
    in_bytes = fits_bytes(problem, longest_query) or (
        problem.mode == LOCAL and longest_target >= COLUMNS_WORTH_A_GAMBLE
    )
    widen_until_done(problem, boxes, FORWARD, CELL_TYPES if in_bytes else CELL_TYPES[1:])


def find_starts(problem: Problem, boxes: Array, longest_query: int) -> None:
    """Pull each box's near corner in to the latest beginning that gives its score."""
    if problem.mode != GLOBAL:
        widen_until_done(problem, boxes, BACKWARD, CELL_TYPES if fits_bytes(problem, longest_query) else CELL_TYPES[1:])


def fits_bytes(problem: Problem, rows: int) -> bool:
    weights = problem.weights
    return problem.mode == LOCAL and (rows + 1) * weights.best + max(weights.worst, weights.gap_open) <= LARGEST_BYTE


def widen_until_done(problem: Problem, boxes: Array, direction: int, cell_types: list[Array]) -> None:
    for cell_type in cell_types:
        if shrink_boxes(unnamed(problem), boxes, direction, cell_type, STRIP_BYTES):
            return
    raise InputError("these sequences are too long for these weights: their scores could pass 32 bits")


@kernel
def shrink_boxes(parts: Unnamed, boxes: Array, direction: int, cell_type: Array, strip_bytes: int) -> bool:
    """Make a pass over each box that awaits it. False if some need wider cells."""
    problem, done = named(parts), True
    for index in range(len(boxes)):
        box = boxes[index]
        if box.passes == direction:
            if shrink(problem, box, direction == BACKWARD, cell_type, strip_bytes):
                box.passes += 1
            else:
                done = False
    return done


@subroutine
def shrink(problem: Problem, box: Box, backward: bool, cell_type: Array, strip_bytes: int) -> bool:
    queries, targets, weights, mode = problem
    rows, columns = box.query_end - box.query_start, box.target_end - box.target_start
    if rows == 0 or columns <= 0:
        return True
    if backward:
        columns = min(columns, rows + (weights.best * rows - box.score) // weights.gap_extend)
    query_end = queries.offsets[box.query] + box.query_end
    target_end = targets.offsets[box.target] + box.target_end
    step = -1 if backward else 1
    query = queries.codes[query_end - rows : query_end][::step]
    target = targets.codes[target_end - columns : target_end][::step]

    rules = lay_rules(weights, mode, rows, columns, cell_type, backward, box.score)
    if backward and box.tail:  # go on from where the tail begins, with its score
        rows, columns, gained = rows - box.tail, columns - box.tail, score_of_pairs(query, target, weights, box.tail)
        query, target = query[box.tail :], target[box.tail :]
        rules = Rules(rows, rules.bias, gained, rules.top, rules.goal, True, True)
    if rules.origin > rules.top:
        return False
    stripes = new_stripes(rows, columns, weights, cell_type, strip_bytes)
    value, target_length, query_length = sweep_strips(stripes, query, target, weights, rules)
    if value == OVERFLOW:
        return False
    if backward:
        only_inserted = box.score == -gap_cost(weights, rows)
        box.query_start = box.query_end - box.tail - query_length
        box.target_start = box.target_end - box.tail - (0 if only_inserted else target_length)
    elif mode == GLOBAL:
        box.score = stripes.last_row[columns - 1] - rules.origin
    else:
        box.score = value - rules.origin
        second = max(box.second_score, second_score(stripes, weights, rules, value, target_length - 1))
        box.second_score = second if rows >= SHORTEST_WITH_SECOND_SCORE else 0
        box.rival_score = (
            rival_score(stripes.peaks, stripes.last_row, weights, rows, value, target_length - 1) - rules.origin
        )
        if rules.local:
            box.tail = sure_tail(query[:query_length], target[:target_length], stripes.peaks, weights, value)
        box.query_end, box.target_end = box.query_start + query_length, box.target_start + target_length
    return True


@inline
def sure_tail(query: Array, target: Array, peaks: Array, weights: Weights, score: int) -> int:
    """How many pairs of letters surely end every best local alignment, given the letters up to its end.

    A pair is sure if the peaks show that no gap can reach its score. The search for the beginning can skip these.
    """
    length, before = 0, score
    while before > 0 and length < min(len(query), len(target)):
        length += 1
        before -= weights.matrix[target[np.uint64(len(target) - length)], query[np.uint64(len(query) - length)]]
    tail, gap = 0, greatest_between(peaks, 0, len(target) - length) - weights.gap_open
    for back in range(length, 0, -1):
        column, row = np.uint64(len(target) - back), np.uint64(len(query) - back)
        after, opened = before + weights.matrix[target[column], query[row]], peaks[column] - weights.gap_open
        tail = tail + 1 if before > 0 and max(gap, opened) < after else 0
        gap, before = max(gap - weights.gap_extend, opened), after
    return tail


@inline
def score_of_pairs(query: Array, target: Array, weights: Weights, length: int) -> int:
    score = 0
    for position in range(length):
        score += weights.matrix[target[position], query[position]]
    return score


def global_rows(query: Array, target: Array, weights: Weights, most: int) -> tuple[Array, Array]:
    """Some rows of the global matrix, evenly spread and ending with the last: their numbers, and their scores."""
    return keep_rows(query, target, weights, most, CELL_TYPES[-1], STRIP_BYTES)


@kernel
def keep_rows(
    query: Array, target: Array, weights: Weights, most: int, cell_type: Array, strip_bytes: int
) -> tuple[Array, Array]:
    """There are none if the scores do not fit the cells."""
    rules = lay_rules(weights, GLOBAL, len(query), len(target), cell_type, False, 0)
    stripes = new_stripes(len(query), len(target), weights, cell_type, strip_bytes)
    strips = -(-len(query) // stripes.size) if rules.origin <= rules.top else 0
    rows, scores = np.empty(min(most, strips), np.int64), np.empty((min(most, strips), len(target)), np.int64)
    for strip in range(strips):
        sweep(stripes, query[::1], target[::1], weights, rules, strip * stripes.size)
        kept = strip * len(rows) // strips
        rows[kept] = min(len(query), (strip + 1) * stripes.size)
        for column in range(len(target)):
            scores[kept, column] = stripes.last_row[column] - rules.origin
    return rows, scores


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
            edge, falling = np.int64(stripes.last_row[column]), np.int64(stripes.below[column])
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
