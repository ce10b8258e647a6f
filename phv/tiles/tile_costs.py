"""What the indexes tell of each tile."""

from collections.abc import Iterable

import numpy as np

from phv.base.arrays import Ints
from phv.tiles.grid import Grid
from phv.tiles.tile_reader import TileReader


def tile_bytes(reader: TileReader, contig: str, grid: Grid, files: Iterable[int] | None = None) -> Ints:
    """About how many bytes of the files each tile of a contig takes: 0 only if its window has no reads."""
    count = grid.count(reader.dataset.reference.lengths[contig])
    steps = np.zeros(count + 1, np.int64)
    for file in reader.having(contig, files):
        starts, ends, sizes = reader.files[file].extents(contig)
        first = np.minimum(np.maximum(starts - grid.halo, 0) // grid.size, count)
        stop = np.minimum((ends + grid.halo - 1) // grid.size + 1, count)
        per_tile = sizes // np.maximum(stop - first, 1) + 1
        np.add.at(steps, first, per_tile)
        np.subtract.at(steps, stop, per_tile)
    return steps.cumsum()[:count]
