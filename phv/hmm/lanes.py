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


class Batches(NamedTuple):
    """Read i is in lane i % LANES of batch i // LANES."""

    rows: Singles  # by batch, row, field and lane
    extents: Ints  # for each batch: its rows, and the lowest and highest reference position of row 0
    reads: int
    forward: int  # those of the forward strand, which come first


class Band(NamedTuple):
    """Cell k of row r lies in column `first + r + k`."""

    first: int
    width: int
    height: int


@inline
def lay_band(batches: Batches, batch: int, shifts: tuple[int, int]) -> Band:
    """The band for a backbone whose bases lie between `shifts` from their places in the reference."""
    height, lowest, highest = batches.extents[batch]
    return Band(1 + lowest + shifts[0] - MARGIN, highest - lowest + shifts[1] - shifts[0] + 2 * MARGIN + 1, height)


@inline
def widest_band(batches: Batches, shifts: tuple[int, int]) -> int:
    width = 0
    for batch in range(len(batches.extents)):
        width = max(width, lay_band(batches, batch, shifts).width)
    return width


@inline
def live_cells(band: Band, row: int, columns: int) -> tuple[int, int]:
    """The cells of a row that lie within the profile."""
    start = min(max(0, -band.first - row), band.width)
    return start, max(start, min(band.width, columns - band.first - row))
