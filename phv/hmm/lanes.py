"""Reads side by side in vector lanes, and the band of diagonals that they share."""

from typing import NamedTuple

from phv.base.arrays import Ints, Singles
from phv_ssw.simd.jit import inline
from phv_ssw.simd.vectors import loader, splatter

LANES = 8  # on every CPU, since the reads that share a band can change the last digits of a likelihood
load, splat = loader(4 * LANES), splatter(4 * LANES)

# A row holds one base of each read: how much likelier it is from each of A, C, G and T than at random;
# the odds of a gap by direction; and the weights of beginning and of ending there.
GAP_ODDS = 4
BEGIN, END = 6, 7
FIELDS = 8

MARGIN = 2  # diagonals to each side of those that the reads' paths and the backbone's indels reach

# How far a backbone's bases lie from their positions in the reference: at the least, at the most, and at its end.
Shifts = tuple[int, int, int]
UNSHIFTED = (0, 0, 0)

Spans = Ints  # for each row of a band, and one more: the start and stop of the cells that are computed


class Batches(NamedTuple):
    """Read i is in lane i % LANES of batch i // LANES."""

    rows: Singles  # by batch, row, field and lane
    heights: Ints  # the rows of each batch
    paths: Ints  # for each read: the lowest and highest reference position of row 0, and its drift
    forward: int  # the reads of the forward strand, which come first


class Band(NamedTuple):
    """Cell k of row r lies in column `first + r + k`."""

    first: int
    width: int
    height: int


@inline
def lay_band(batches: Batches, batch: int, shifts: Shifts) -> Band:
    """The diagonals that a batch's reads need on a backbone. A gap that a read shares with it needs no room."""
    lowest, highest = 1 << 30, -1 << 30
    for read in range(batch * LANES, min((batch + 1) * LANES, len(batches.paths))):
        drift = batches.paths[read, 2]
        shared = max(min(abs(drift), abs(shifts[2])) - 2 * MARGIN, 0) if drift * shifts[2] < 0 else 0
        lowest = min(lowest, batches.paths[read, 0] + shifts[0] + shared)
        highest = max(highest, batches.paths[read, 1] + shifts[1] - shared)
    return Band(1 + lowest - MARGIN, highest - lowest + 2 * MARGIN + 1, batches.heights[batch])


@inline
def widest_band(batches: Batches, shifts: Shifts) -> int:
    width = 0
    for batch in range(len(batches.heights)):
        width = max(width, lay_band(batches, batch, shifts).width)
    return width


@inline
def fill_spans(spans: Spans, band: Band, columns: int) -> None:
    """With the cells of a band that lie within a profile."""
    for row in range(band.height + 1):
        start = min(max(0, -band.first - row), band.width)
        spans[row, 0], spans[row, 1] = start, max(start, min(band.width, columns - band.first - row))
