"""How deep reads are kept for minor alleles, and the tiles in which so many can be held."""

from dataclasses import replace
from math import ceil

from phv.io.downsample import MAX_DEPTH
from phv.pipeline.dataset import Dataset
from phv.pipeline.grid import SHORT_READ_GRID, Grid

ALLELE_READS = 100  # that an allele of the lowest share keeps, which gives its share to a tenth
DEEPEST = 30_000
TILE_BASES, SMALLEST_TILE = 1 << 25, 1024


def for_fraction(dataset: Dataset, min_fraction: float) -> Dataset:
    depth = min(max(ceil(ALLELE_READS / min_fraction), MAX_DEPTH), DEEPEST)
    size = max(1 << (TILE_BASES // depth).bit_length() - 1, SMALLEST_TILE)
    return replace(dataset, max_depth=depth, grid=Grid(min(size, SHORT_READ_GRID.size), SHORT_READ_GRID.halo))
