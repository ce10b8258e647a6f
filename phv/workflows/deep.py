"""Deep reads, for minor alleles: how many are kept, in what tiles, and what is learnt from them."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import islice
from math import ceil

import numpy as np

from phv.base.arrays import Ints
from phv.base.repeats import COPIES, PLAIN
from phv.base.shares import Excess
from phv.error_model.excess import Places, fit_excess, survey
from phv.error_model.learner import Learner
from phv.error_model.model import ErrorModel
from phv.reads.downsample import MAX_DEPTH
from phv.reads.trim import trim_tile
from phv.tiles.dataset import Dataset
from phv.tiles.grid import SHORT_READ_GRID, Grid
from phv.tiles.sampling import sample_windows
from phv.tiles.tile_reader import TileReader

ALLELE_READS = 100  # that an allele of the lowest share keeps, which gives its share to a tenth
DEEPEST = 30_000
TILE_BASES, SMALLEST_TILE = 1 << 25, 1024
MAX_DEEP_WINDOWS = 8

Alleles = dict[tuple[str, int], Ints]  # by the contig and start of a window, where its minor alleles start


def for_fraction(dataset: Dataset, min_fraction: float) -> Dataset:
    depth = min(max(ceil(ALLELE_READS / min_fraction), MAX_DEPTH), DEEPEST)
    size = max(1 << (TILE_BASES // depth).bit_length() - 1, SMALLEST_TILE)
    return replace(dataset, max_depth=depth, grid=Grid(min(size, SHORT_READ_GRID.size), SHORT_READ_GRID.halo))


def with_usual_stutters(model: ErrorModel) -> ErrorModel:
    """A small genome may have one tract of a longer unit, whose allele a first fit takes for the rate of its kind."""
    gap = model.gap.copy()
    gap[:, COPIES:] = np.minimum(gap, Learner().model().gap + gap[:, [PLAIN]])[:, COPIES:]
    return model._replace(gap=gap)


def deep_look(dataset: Dataset, models: Sequence[ErrorModel]) -> list[tuple[Excess, Alleles]]:
    surveys: list[dict[tuple[str, int], Places]] = [{} for _ in models]
    with TileReader(dataset) as reader:
        for tile in islice(sample_windows(reader), MAX_DEEP_WINDOWS):
            for own, reads, model in zip(surveys, trim_tile(tile).reads, models, strict=True):
                if len(reads.bases):
                    own[tile.contig, tile.start] = survey(tile.reference, reads, model)
    fits = (fit_excess(list(own.values()), model) for own, model in zip(surveys, models, strict=True))
    return [(excess, dict(zip(own, starts, strict=True))) for own, (excess, starts) in zip(surveys, fits, strict=True)]
