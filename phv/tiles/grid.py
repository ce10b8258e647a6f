"""Tiles lie on a fixed grid, so that no call depends on the regions asked for or on how the work is shared."""

from typing import NamedTuple


class Grid(NamedTuple):
    size: int
    halo: int  # read on either side of a tile, so that its edge cuts no evidence

    def count(self, length: int) -> int:
        return -(-length // self.size)

    def holding(self, max_indel: int) -> "Grid":
        """With room in the halo for the active region of such an indel, which takes in its tandem copies."""
        return self._replace(halo=max(self.halo, 4 * max_indel))

    def window(self, number: int, length: int) -> tuple[int, int]:
        """A tile with its halo, on a contig of this length."""
        return max(number * self.size - self.halo, 0), min((number + 1) * self.size + self.halo, length)

    def touching(self, start: int, end: int, among: range) -> range:
        """The tiles whose windows overlap [start, end)."""
        return range(max((start - self.halo) // self.size, among.start), min(self.count(end + self.halo), among.stop))


SHORT_READ_GRID = Grid(32_768, 1_000)
LONG_READ_GRID = Grid(131_072, 8_000)
TILE_BASES, SMALLEST_TILE = 1 << 25, 1024


def grid_for_depth(depth: int) -> Grid:
    """Reads that are kept deep for their minor alleles come in smaller tiles, which bounds the memory."""
    return Grid(
        min(max(1 << (TILE_BASES // depth).bit_length() - 1, SMALLEST_TILE), SHORT_READ_GRID.size), SHORT_READ_GRID.halo
    )
