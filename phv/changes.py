"""The changes to a backbone that reads' Viterbi paths spell, each left-aligned so that a repeat counts it once."""

from typing import NamedTuple

import numpy as np

from phv.arrays import Bytes, Ints, N, Singles, Table
from phv.hmm.lanes import LANES, Batches
from phv.hmm.viterbi import OFF_PATH
from phv_ssw.jit import inline, subroutine

CHANGE = np.dtype(
    [("start", np.int32), ("end", np.int32), ("first", np.int32), ("stop", np.int32), ("support", np.float64)]
)


class Findings(NamedTuple):
    changes: Table  # each puts bases[first:stop] in place of the backbone's [start, end)
    bases: Bytes
    seen: Ints  # for each read, the changes on its path; -1 after the last


@inline
def base_in(batches: Batches, read: int, row: int) -> int:
    odds = batches.rows[read // LANES, row, :4, read % LANES]
    best = 0
    for base in range(1, 4):
        best = base if odds[base] > odds[best] else best
    return N if odds[best] == odds[best ^ 1] else best


@inline
def note(findings: Findings, count: int, start: int, end: int, first: int, stop: int) -> int:
    """The index of a change among the `count` so far; `count` itself if it is new."""
    for index in range(count):
        change = findings.changes[index]
        if change.start == start and change.end == end and change.stop - change.first == stop - first:
            same = True
            for step in range(stop - first):
                same &= findings.bases[change.first + step] == findings.bases[first + step]
            if same:
                return index
    change = findings.changes[count]
    change.start, change.end, change.first, change.stop, change.support = start, end, first, stop, 0.0
    return count


@inline
def follow_path(findings: Findings, count: int, backbone: Bytes, path: Ints, offset: int, seen: Ints) -> int:
    """Note the changes on one read's path, given its bases at `offset` in the findings."""
    bases, found, matched, last_row, last_column = findings.bases, 0, 0, -1, 0
    for row, state in enumerate(path):
        if state == OFF_PATH or state & 1:
            continue
        column, here = state // 2, offset + row
        if last_row >= 0 and column - last_column != row - last_row:
            start, end, first, stop = last_column, column - 1, offset + last_row + 1, here
            for _ in range(matched):
                if backbone[start - 1] != (backbone[end - 1] if end > start else bases[stop - 1]):
                    break
                start, end, first, stop = start - 1, end - 1, first - 1, stop - 1
            seen[found] = note(findings, count, start, end, first, stop)
            count, found, matched = max(count, seen[found] + 1), found + 1, 0
        if bases[here] == backbone[column - 1]:
            matched += 1
        elif backbone[column - 1] == N:
            matched = 0
        else:
            seen[found] = note(findings, count, column - 1, column, here, here + 1)
            count, found, matched = max(count, seen[found] + 1), found + 1, 0
        last_row, last_column = row, column
    return count


@subroutine
def follow_paths(paths: Ints, batches: Batches, backbone: Bytes, weights: Singles) -> Findings:
    reads, height = paths.shape
    findings = Findings(
        np.empty(2 * paths.size + 1, CHANGE), np.empty(paths.size, np.uint8), np.full((reads, 2 * height + 1), -1)
    )
    count = 0
    for read in range(reads):
        for row in range(height):
            findings.bases[read * height + row] = base_in(batches, read, row)
        count = follow_path(findings, count, backbone, paths[read], read * height, findings.seen[read])
        for index in findings.seen[read]:
            if index < 0:
                break
            findings.changes[index].support += weights[read]
    return Findings(findings.changes[:count], findings.bases, findings.seen)
