"""A pile: the segments and fragments of one or more read sets over all of a tile's active regions."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from phv.base.arrays import Flags, Ints, Table
from phv_ssw.simd.jit import inline


class Pile(NamedTuple):
    """Its rows go by region, and within one by read set. A segment's `fragment` counts from its region's first."""

    segments: Table
    fragments: Table
    segment_borders: Ints  # before each read set of each region, and after the last
    fragment_borders: Ints
    has_signal: Flags  # by region and read set

    @property
    def depths(self) -> Ints:
        """By region and read set, the segments."""
        return np.diff(self.segment_borders).reshape(self.has_signal.shape)

    @property
    def is_active(self) -> Flags:
        """By region, whether some read set has signal."""
        return self.has_signal.sum(axis=1) > 0


@inline
def segment_rows(pile: Pile, region: int) -> tuple[int, int]:
    read_sets = pile.has_signal.shape[1]
    return pile.segment_borders[region * read_sets], pile.segment_borders[(region + 1) * read_sets]


@inline
def read_set_rows(pile: Pile, region: int, read_set: int) -> tuple[int, int]:
    index = region * pile.has_signal.shape[1] + read_set
    return pile.segment_borders[index], pile.segment_borders[index + 1]


def interleaved(tables: list[Table], counts: Ints) -> tuple[Table, Ints]:
    """Their rows by region, and the borders. `counts` are by region and table."""
    regions = np.concatenate([np.repeat(np.arange(len(counts)), own) for own in counts.T])
    return np.concatenate(tables)[np.argsort(regions, kind="stable")], np.append(0, np.cumsum(counts))


def merged(piles: Sequence[Pile]) -> Pile:
    """Of the piles of single read sets."""
    if len(piles) == 1:
        return piles[0]
    depths = np.hstack([each.depths for each in piles])
    sizes = np.column_stack([np.diff(each.fragment_borders) for each in piles])
    segments, segment_borders = interleaved([each.segments for each in piles], depths)
    fragments, fragment_borders = interleaved([each.fragments for each in piles], sizes)
    segments["fragment"] += np.repeat(np.cumsum(sizes, axis=1) - sizes, depths.ravel())
    return Pile(segments, fragments, segment_borders, fragment_borders, np.hstack([each.has_signal for each in piles]))
