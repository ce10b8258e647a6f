"""What a sweep's peaks tell: the scores of other loci, and how the best alignment must end."""

import numpy as np

from phv_ssw.exact.boxes import Array, Weights, gap_cost
from phv_ssw.exact.striped import LARGEST_BYTE, Rules, Stripes
from phv_ssw.simd.jit import inline

COMPETITOR_DISTANCE = 10  # nearer than this, another diagonal is the same locus with a gap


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
def competitor_score(peaks: Array, last_row: Array, weights: Weights, rows: int, best: int, end: int) -> int:
    """The best score of another locus. One that overlaps the best is seen only if both reach the query's end."""
    first, last = max(0, end - rows), min(len(peaks), end + rows + 1)
    competitor = max(greatest_between(peaks, 0, first), greatest_between(peaks, last, len(peaks)))
    if end >= 0 and last_row[end] == best:
        for column in range(first, last):
            distance, value = abs(column - end), last_row[np.uint64(column)]
            shadow = best - gap_cost(weights, distance)  # what the best alignment itself can reach, by a gap
            competitor = max(competitor, value if distance > COMPETITOR_DISTANCE and value > shadow else 0)
    return competitor


@inline
def certain_tail(query: Array, target: Array, peaks: Array, weights: Weights, score: int) -> int:
    """How many pairs of letters must end every best local alignment, given the letters up to its end.

    A pair is certain if the peaks show that no gap can reach its score. The search for the beginning can skip these.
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
