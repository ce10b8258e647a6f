"""Read segments laid out in vector lanes, with what the error model says of each base."""

from typing import Any

import numpy as np

from phv.base.arrays import N, Singles, Table
from phv.base.motifs import LONGER, SHORTER, end_bin, grade_of, motif_at, run_around
from phv.base.reads import Reads
from phv.error_model.model import ErrorModel
from phv.hmm.lanes import BEGIN, END, FIELDS, GAP_ODDS, LANES, Batches
from phv.reads.pileup import Read, read_of
from phv.scan.read_notes import BREAKPOINT
from phv_ssw.simd.jit import hot_kernel, inline

MAX_MISMATCH = 0.75
SHARED_CLIP_RATE = 0.5  # the chance of a clipped end where other reads have theirs


@inline
def fill_emissions(
    row: Singles, lane: int, read: Read, index: int, scale: float, model: ErrorModel, is_evidence: bool
) -> None:
    flip, motif = 3 * read.reverse, motif_at(read.bases, index, index + 1, read.reverse)
    base, end = motif >> 2 & 3, end_bin(index, len(read.bases), read.reverse)
    rate = scale * model.mismatch[read.qualities[index]]
    if not is_evidence or read.bases[index] == N or rate >= MAX_MISMATCH:
        for true in range(4):
            row[true, lane] = 1.0
        return
    misread, damaged = model.substitution[np.uint64(motif)], model.damage[np.uint64(end), np.uint64(base)]
    for true in range(4):
        row[np.uint64(true ^ flip), lane] = 4 * min(rate * misread[true] + damaged[true], 0.5)
    row[np.uint64(base ^ flip), lane] = 4 * (1 - min(rate * misread[base] + damaged[base], MAX_MISMATCH))


@inline
def fill_lane(rows: Singles, lane: int, segment: Any, reads: Reads, model: ErrorModel) -> None:
    read = read_of(reads, segment.read)
    run = (0, 0, read.qualities[0])
    # The bases past a breakpoint must not count for a haplotype that happens to spell the first few of them.
    first = segment.first + segment.head * (segment.clip_kind[0] == BREAKPOINT)
    stop = segment.stop - segment.tail * (segment.clip_kind[1] == BREAKPOINT)
    for index in range(segment.first, segment.stop):
        row = rows[index - segment.first]
        fill_emissions(row, lane, read, index, segment.error_scale, model, first <= index < stop)
        if index >= run[1]:
            run = run_around(read.bases, read.qualities, index)
        for direction in (LONGER, SHORTER):
            odds = model.gap_odds[direction, grade_of(read.qualities, run, direction)]
            row[GAP_ODDS + direction, lane] = odds * segment.error_scale
    # A clipped end is junk as a whole, or else the haplotype must explain all of it.
    last = segment.stop - segment.first - 1
    rows[min(segment.head, last), BEGIN, lane] = SHARED_CLIP_RATE if segment.clip_kind[0] else model.clip_rate
    rows[last - min(segment.tail, last), END, lane] = SHARED_CLIP_RATE if segment.clip_kind[1] else model.clip_rate
    rows[0, BEGIN, lane] = rows[last, END, lane] = 1.0


@inline
def middle_diagonal(segment: Any) -> int:
    return (segment.lowest + segment.highest) // 2


@hot_kernel
def lay_out(segments: Table, reads: Reads, model: ErrorModel, origin: int) -> Batches:
    """Give each segment a lane, starting in the row that puts its path in the middle of the batch's band."""
    heights, paths = np.zeros((len(segments) + LANES - 1) // LANES, np.int64), np.empty((len(segments), 3), np.int64)
    first_rows, tallest = np.empty(len(segments), np.int64), 0
    for batch in range(len(heights)):
        members = range(batch * LANES, min((batch + 1) * LANES, len(segments)))
        middle = middle_diagonal(segments[members.start])
        for index in members:
            middle = min(middle, middle_diagonal(segments[index]))
        for index in members:
            segment, path = segments[index], paths[index]
            row = first_rows[index] = middle_diagonal(segment) - middle
            heights[batch] = max(heights[batch], row + segment.stop - segment.first)
            path[0], path[1], path[2] = segment.lowest - row - origin, segment.highest - row - origin, segment.drift
        tallest = max(tallest, heights[batch])
    rows = np.zeros((len(heights), tallest, FIELDS, LANES), np.float32)
    forward = 0
    for index in range(len(segments)):
        forward += not segments[index].reverse
        fill_lane(rows[index // LANES, first_rows[index] :], index % LANES, segments[index], reads, model)
    return Batches(rows, heights, paths, forward)
