"""Pulling the corners of boxes in to their best alignments, by striped sweeps in the narrowest cells that do."""

from phv_ssw.errors import InputError
from phv_ssw.exact.boxes import GLOBAL, LOCAL, Array, Box, Problem, Unnamed, Weights, gap_cost, named, sequence, unnamed
from phv_ssw.exact.peaks import certain_tail, competitor_score, second_score
from phv_ssw.exact.striped import (
    CELL_TYPES,
    LARGEST_BYTE,
    OVERFLOW,
    STRIP_BYTES,
    Rules,
    lay_rules,
    new_stripes,
    sweep_strips,
)
from phv_ssw.simd.jit import inline, kernel, subroutine

FORWARD, BACKWARD = range(2)
# An 8-bit attempt that may overflow pays only if it has many columns to be quick in.
COLUMNS_WORTH_A_GAMBLE = 4096
SHORTEST_WITH_SECOND_SCORE = 30  # SSW's rule


def find_ends(problem: Problem, boxes: Array, longest_query: int, longest_target: int) -> None:
    """Give each box its scores, and pull its far corner in to the end of its best alignment."""
    gambles = problem.mode == LOCAL and longest_target >= COLUMNS_WORTH_A_GAMBLE
    in_bytes = gambles or fits_bytes(problem, longest_query)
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
        if box.passes != direction:
            continue
        if box.query_end == box.query_start or box.target_end <= box.target_start:
            fitted = True
        elif direction == FORWARD:
            fitted = find_end(problem, box, cell_type, strip_bytes)
        else:
            fitted = find_start(problem, box, cell_type, strip_bytes)
        box.passes, done = box.passes + fitted, done and fitted
    return done


@subroutine
def find_end(problem: Problem, box: Box, cell_type: Array, strip_bytes: int) -> bool:
    # With a step, these have the type of reversed slices, so one compiled sweep serves both directions.
    query = sequence(problem.queries, box.query)[box.query_start : box.query_end : 1]
    target = sequence(problem.targets, box.target)[box.target_start : box.target_end : 1]
    weights, rules = (
        problem.weights,
        lay_rules(problem.weights, problem.mode, len(query), len(target), cell_type, False, 0),
    )
    stripes = new_stripes(len(query), len(target), weights, cell_type, strip_bytes)
    value, columns, rows = sweep_strips(stripes, query, target, weights, rules)
    if value == OVERFLOW:
        return False
    if problem.mode == GLOBAL:
        box.score = stripes.last_row[len(target) - 1] - rules.origin
        return True
    second = max(box.second_score, second_score(stripes, weights, rules, value, columns - 1))
    competitor = competitor_score(stripes.peaks, stripes.last_row, weights, len(query), value, columns - 1)
    box.score, box.competitor_score = value - rules.origin, competitor - rules.origin
    box.second_score = second if len(query) >= SHORTEST_WITH_SECOND_SCORE else 0
    box.tail = certain_tail(query[:rows], target[:columns], stripes.peaks, weights, value) if rules.local else 0
    box.query_end, box.target_end = box.query_start + rows, box.target_start + columns
    return True


@subroutine
def find_start(problem: Problem, box: Box, cell_type: Array, strip_bytes: int) -> bool:
    weights, length, tail = problem.weights, box.query_end - box.query_start, box.tail
    widest = length + (weights.best * length - box.score) // weights.gap_extend
    query = sequence(problem.queries, box.query)[box.query_start : box.query_end][::-1]
    target = sequence(problem.targets, box.target)[box.target_start : box.target_end][::-1][:widest]
    rules = lay_rules(weights, problem.mode, length, len(target), cell_type, True, box.score)
    if tail:  # go on from where it begins, with its score
        gained = score_of_pairs(query, target, weights, tail)
        rules = Rules(length - tail, rules.bias, gained, rules.top, rules.goal, True, True)
    stripes = new_stripes(length - tail, len(target) - tail, weights, cell_type, strip_bytes)
    value, columns, rows = sweep_strips(stripes, query[tail:], target[tail:], weights, rules)
    if value == OVERFLOW:
        return False
    only_inserted = box.score == -gap_cost(weights, length)
    box.query_start, box.target_start = (
        box.query_end - tail - rows,
        box.target_end - tail - (0 if only_inserted else columns),
    )
    return True


@inline
def score_of_pairs(query: Array, target: Array, weights: Weights, length: int) -> int:
    score = 0
    for position in range(length):
        score += weights.matrix[target[position], query[position]]
    return score
