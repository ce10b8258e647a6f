"""How far phase can carry in a tile: only between active regions that some fragment lies over."""

from bisect import bisect_left
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from phv.likelihoods.region_reads import RegionReads


class Reach(NamedTuple):
    """Two regions are in reach of each other if a fragment goes from the first, or before, to the second, or beyond."""

    lasts: list[int]  # by region

    @classmethod
    def of(cls, regions: Sequence[RegionReads], fragments: int) -> Self:
        """`fragments` counts those of the tile."""
        lasts, last_of_fragment = np.arange(len(regions)), np.zeros(fragments, np.int64)
        parts = [
            (number, each.fragments["number"])
            for number, region in enumerate(regions)
            for read_sets in region.samples.values()
            for each in read_sets
        ]
        if parts:
            numbers, members = zip(*parts, strict=True)
            owners, joined = np.repeat(numbers, list(map(len, members))), np.concatenate(members)
            np.maximum.at(last_of_fragment, joined, owners)
            np.maximum.at(lasts, owners, last_of_fragment[joined])
        return cls(np.maximum.accumulate(lasts).tolist())

    def around(self, region: int) -> range:
        return range(bisect_left(self.lasts, region), self.lasts[region] + 1)
