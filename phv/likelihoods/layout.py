"""Read segments laid out in vector lanes, with what the error model says of each base."""

from typing import Any

import numpy as np

from phv.base.arrays import N, Singles, Table
from phv.base.error_model import LONGER, SHORTER, ErrorModel, grade_of, run_around
from phv.base.reads import Reads
from phv.hmm.lanes import BEGIN, END, FIELDS, GAP_ODDS, LANES, Batches
from phv.scan.pileup import read_of
from phv_ssw.simd.jit import hot_kernel, inline


@inline
def fill_lane(rows: Singles, lane: int, segment: Any, reads: Reads, model: ErrorModel) -> None:
    _, bases, qualities = read_of(reads, segment.read)
    run = (0, 0, qualities[0])
    for index in range(segment.first, segment.stop):
        row, base, error = rows[index - segment.first], bases[index], model.mismatch[qualities[index]]
        for true_base in range(4):
            row[true_base, lane] = 1.0 if base == N else 4 / 3 * error
        if base != N:
            row[base, lane] = 4 * (1 - error)
        if index >= run[1]:
            run = run_around(bases, qualities, index)
        for direction in (LONGER, SHORTER):
            row[GAP_ODDS + direction, lane] = model.gap_odds[direction, grade_of(qualities, run, direction)]
    # Clipped bases may be junk, from any point on.
    size = segment.stop - segment.first
    for skipped in range(min(segment.head, size - 1) + 1):
        rows[skipped, BEGIN, lane] = model.ragged if skipped else 1.0
    for skipped in range(min(segment.tail, size - 1) + 1):
        rows[size - 1 - skipped, END, lane] = model.ragged if skipped else 1.0


@hot_kernel
def lay_out(segments: Table, reads: Reads, model: ErrorModel, origin: int) -> Batches:
    """Give each segment a lane, starting in the row that puts its path in the middle of the batch's band."""
    extents = np.empty(((len(segments) + LANES - 1) // LANES, 3), np.int64)
    first_rows, tallest = np.empty(len(segments), np.int64), 0
    for batch in range(len(extents)):
        members = range(batch * LANES, min((batch + 1) * LANES, len(segments)))
        middle = lowest = highest = (segments[members.start].lowest + segments[members.start].highest) // 2
        for index in members:
            middle = lowest = highest = min(middle, (segments[index].lowest + segments[index].highest) // 2)
        height = 0
        for index in members:
            segment = segments[index]
            row = first_rows[index] = (segment.lowest + segment.highest) // 2 - middle
            height = max(height, row + segment.stop - segment.first)
            lowest, highest = min(lowest, segment.lowest - row), max(highest, segment.highest - row)
        extents[batch, 0], extents[batch, 1], extents[batch, 2] = height, lowest - origin, highest - origin
        tallest = max(tallest, height)
    rows = np.zeros((len(extents), tallest, FIELDS, LANES), np.float32)
    for index in range(len(segments)):
        fill_lane(rows[index // LANES, first_rows[index] :], index % LANES, segments[index], reads, model)
    return Batches(rows, extents, len(segments))
