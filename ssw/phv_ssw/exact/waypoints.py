"""Paths that stray far from the diagonal, where a band would be as wide as the matrix.

The vector kernel finds waypoints, which are cells that every best path goes through. Between them, bands are short.
"""

from collections.abc import Iterator
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from phv_ssw.exact.alignment import CIGAR_RUN
from phv_ssw.exact.boxes import GLOBAL, Array, Box, Problem, Weights
from phv_ssw.exact.paths import GIVEN_UP, banded_cigars
from phv_ssw.exact.striped import CELL_TYPES, STRIP_BYTES, lay_rules, new_stripes, sweep
from phv_ssw.simd.jit import kernel

MOST_ROWS = 64  # that are kept, to look for waypoints in


class Waypoint(NamedTuple):
    row: int
    column: int
    score: int  # of the path up to it


def find_cigars(problem: Problem, boxes: Array) -> list[str]:
    """The CIGAR of each box, whose `edits` it sets."""
    cigars = banded_cigars(problem, boxes, patient=False)
    if GIVEN_UP not in cigars:
        return cigars
    return [
        cigar_in_legs(problem, box) if cigar == GIVEN_UP else cigar for box, cigar in zip(boxes, cigars, strict=True)
    ]


def cigar_in_legs(problem: Problem, box: Box) -> str:
    query = problem.queries.codes[problem.queries.offsets[box["query"]] : problem.queries.offsets[box["query"] + 1]]
    target = problem.targets.codes[problem.targets.offsets[box["target"]] :][box["target_start"] : box["target_end"]]
    stops = list(waypoints(query[box["query_start"] : box["query_end"]], target, problem.weights, box["score"]))[::-1]
    legs = np.full(len(stops) - 1, box)
    for leg, (start, end) in zip(legs, pairwise(stops), strict=True):
        leg["query_start"], leg["query_end"] = box["query_start"] + start.row, box["query_start"] + end.row
        leg["target_start"], leg["target_end"] = box["target_start"] + start.column, box["target_start"] + end.column
        leg["score"] = end.score - start.score
    runs = [run for run in CIGAR_RUN.findall("".join(banded_cigars(problem, legs, patient=True))) if run[1] != "S"]
    joined = [(sum(int(length) for length, _ in same), step) for step, same in groupby(runs, lambda run: run[1])]
    box["edits"] = legs["edits"].sum()
    clipped = [(box["query_start"], "S"), *joined, (len(query) - box["query_end"], "S")]
    return "".join(f"{length}{step}" for length, step in clipped if length)


def waypoints(query: Array, target: Array, weights: Weights, score: int) -> Iterator[Waypoint]:
    """From the far corner back to the near one."""
    yield (latest := Waypoint(len(query), len(target), score))
    rows, scores = global_rows(query, target, weights, MOST_ROWS)
    kept, stride = len(rows) - 2, 1
    while kept >= 0:
        if found := sole_crossing(query, target, weights, int(rows[kept]), scores[kept], latest):
            yield (latest := found)
        stride = 1 if found else 2 * stride  # each failure makes the next try dearer
        kept -= stride
    yield Waypoint(0, 0, 0)


def sole_crossing(
    query: Array, target: Array, weights: Weights, row: int, scores: Array, goal: Waypoint
) -> Waypoint | None:
    """The one cell of a row, whose scores from column 1 on are given, that the best paths to the goal go through."""
    # A gap that crosses the row opens twice in the sum of the scores before and after.
    least = goal.score - (weights.gap_open - weights.gap_extend)
    height, widths = goal.row - row, np.arange(goal.column - 1, 0, -1)
    at_most = weights.best * np.minimum(height, widths) - weights.gap_extend * abs(height - widths)
    possible = np.flatnonzero(scores[: len(widths)] + at_most >= least)
    if len(possible) == 0:
        return None
    first = possible[0]
    _, [after] = global_rows(backwards(query[row : goal.row]), backwards(target[first + 1 : goal.column]), weights, 1)
    totals = scores[first : len(widths)] + after[::-1]
    if np.count_nonzero(totals >= least) != 1 or totals.max() != goal.score:
        return None
    at = int(first + totals.argmax())
    return Waypoint(row, at + 1, int(scores[at]))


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


def backwards(codes: Array) -> Array:
    return np.frombuffer(codes[::-1].tobytes(), np.uint8)
