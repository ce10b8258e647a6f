"""The changes to a backbone that reads' Viterbi paths spell, each left-aligned so that a repeat counts it once."""

from typing import NamedTuple

import numpy as np

from phv.base.arrays import Bytes, Ints, N, Singles, Table
from phv.candidates.spelling import EDIT_FIELDS
from phv.hmm.lanes import LANES, Batches
from phv.hmm.viterbi import OFF_PATH
from phv_ssw.simd.jit import inline, subroutine

CHANGE = np.dtype(
    [*EDIT_FIELDS, ("support", np.float64), ("score", np.float64), ("fraction", np.float64)]  # the last two come later
)


class Findings(NamedTuple):
    changes: Table  # each puts bases[first:stop] in place of the backbone's [start, end)
    bases: Bytes
    seen: Ints  # for each read, the changes on its path; -1 after the last


@inline
def base_in(batches: Batches, read: int, row: int) -> int:
    odds, lane = batches.rows[np.uint64(read // LANES), np.uint64(row)], np.uint64(read % LANES)
    a, c, g, t = odds[0, lane], odds[1, lane], odds[2, lane], odds[3, lane]
    is_late = max(g, t) > max(a, c)
    first, second = (g, t) if is_late else (a, c)
    return N if first == second else 2 * is_late + (second > first)


@inline
def index_of(findings: Findings, count: int, start: int, end: int, first: int, stop: int) -> int:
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
def note(
    findings: Findings, seen: Ints, counts: tuple[int, int], start: int, first: int, sizes: tuple[int, int]
) -> tuple[int, int]:
    """Add a change, of `sizes` in the backbone and the read. `counts` are of all changes and of the read's own."""
    known, own = counts
    seen[own] = index_of(findings, known, start, start + sizes[0], first, first + sizes[1])
    return max(known, seen[own] + 1), own + 1


@inline
def follow_path(findings: Findings, count: int, backbone: Bytes, path: Ints, offset: int, seen: Ints) -> int:
    """Note the changes on one read's path, given its bases at `offset` in the findings.

    The walk goes leftwards and takes each gap along as far as it can slide. So gaps join again that training has
    split: a profile fits an insertion better as several, each with a distribution of bases to itself.
    """
    bases, counts = findings.bases, (count, 0)
    start = first = -1  # where the gap in hand lies, in the backbone and in the bases
    deleted = inserted = 0
    for row in range(len(path) - 1, -1, -1):
        if path[row] == OFF_PATH or path[row] & 1:
            continue
        column, here = path[row] // 2, offset + row
        if start >= 0:
            if (deleted and first > here + 1) or (inserted and start > column):
                counts, deleted, inserted = note(findings, seen, counts, start, first, (deleted, inserted)), 0, 0
            deleted, inserted = deleted + start - column, inserted + first - here - 1
        start, first = column - 1, here
        is_match = bases[first] == backbone[start]
        if (deleted or inserted) and not (is_match and backbone[start + deleted] == bases[first + inserted]):
            counts, deleted, inserted = note(findings, seen, counts, start + 1, first + 1, (deleted, inserted)), 0, 0
        if not is_match and backbone[start] != N:
            counts = note(findings, seen, counts, start, first, (1, 1))
    if deleted or inserted:
        counts = note(findings, seen, counts, start, first, (deleted, inserted))
    return counts[0]


@subroutine
def follow_paths(paths: Ints, batches: Batches, backbone: Bytes, weights: Singles) -> Findings:
    reads, height = paths.shape
    findings = Findings(
        np.empty(2 * paths.size + 1, CHANGE),
        np.empty(paths.size, np.uint8),
        np.full((reads, 2 * height + 1), -1, np.int32),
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
