"""Read segments laid out in vector lanes, with what the error model says of each base."""

from typing import Any

import numpy as np

from phv.base.arrays import N, Singles, Table
from phv.base.motifs import LONGER, SHORTER, end_bin, grade_of, motif_of, run_around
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
    rows: Singles, lane: int, read: Read, first: int, stop: int, scale: float, model: ErrorModel
) -> None:
    """Those of the bases from `first` to `stop`, in the rows from 0 on. Unsigned indexes spare numba a test."""
    bases, flip, last = read.bases, 3 * read.reverse, len(read.bases) - 1
    left, own = bases[max(first - 1, 0)], bases[min(first, last)]
    for row in range(stop - first):
        index = np.uint64(first + row)
        right, rate = bases[np.uint64(min(first + row + 1, last))], scale * model.mismatch[read.qualities[index]]
        if own != N and rate < MAX_MISMATCH:
            motif, base = np.uint64(motif_of(left, own, right, read.reverse)), np.uint64(own ^ flip)
            misread, damaged = (
                model.substitution[motif],
                model.damage[np.uint64(end_bin(first + row, last + 1, read.reverse)), base],
            )
            for true in range(4):
                rows[row, np.uint64(true ^ flip), lane] = 4 * min(rate * misread[true] + damaged[true], 0.5)
            rows[row, own, lane] = 4 * (1 - min(rate * misread[base] + damaged[base], MAX_MISMATCH))
        left, own = own, right


@inline
def fill_gap_odds(rows: Singles, lane: int, read: Read, first: int, stop: int, scale: float, model: ErrorModel) -> None:
    """All the bases of a homopolymer run have the same."""
    index = first
    while index < stop:
        run = run_around(read.bases, read.qualities, index)
        longer = scale * model.gap_odds[LONGER, np.uint64(grade_of(read.qualities, run, LONGER))]
        shorter = scale * model.gap_odds[SHORTER, np.uint64(grade_of(read.qualities, run, SHORTER))]
        while index < min(run[1], stop):
            row, index = np.uint64(index - first), index + 1
            rows[row, GAP_ODDS + LONGER, lane], rows[row, GAP_ODDS + SHORTER, lane] = longer, shorter


@inline
def fill_lane(rows: Singles, lane: Any, segment: Any, reads: Reads, model: ErrorModel) -> None:
    read, scale = read_of(reads, segment.read), segment.error_scale
    for row in range(segment.stop - segment.first):
        for true in range(4):
            rows[row, true, lane] = 1.0  # a base that says nothing
    # The bases past a breakpoint must not count for a haplotype that happens to spell the first few of them.
    first = segment.first + segment.head * (segment.clip_kind[0] == BREAKPOINT)
    stop = segment.stop - segment.tail * (segment.clip_kind[1] == BREAKPOINT)
    fill_emissions(rows[first - segment.first :], lane, read, first, stop, scale, model)
    fill_gap_odds(rows, lane, read, segment.first, segment.stop, scale, model)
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
        fill_lane(rows[index // LANES, first_rows[index] :], np.uint64(index % LANES), segments[index], reads, model)
    return Batches(rows, heights, paths, forward)
