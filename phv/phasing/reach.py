"""How far phase can carry in a tile: only between active regions that some fragment lies over."""

from bisect import bisect_left
from typing import NamedTuple, Self

import numpy as np

from phv.likelihoods.region_reads import GatheredReads


class Reach(NamedTuple):
    """Two regions are in reach of each other if a fragment goes from the first, or before, to the second, or beyond."""

    lasts: list[int]  # by region

    @classmethod
    def of(cls, gathered: GatheredReads, fragments: int) -> Self:
        """`fragments` counts those of the tile."""
        lasts, last_of_fragment = np.arange(len(gathered)), np.zeros(fragments, np.int64)
        for pile in (each.pile for own in gathered.samples.values() for each in own):
            owners = np.repeat(np.arange(len(gathered)), np.diff(pile.fragment_borders))
            np.maximum.at(last_of_fragment, pile.fragments["number"], owners)
            np.maximum.at(lasts, owners, last_of_fragment[pile.fragments["number"]])
        return cls(np.maximum.accumulate(lasts).tolist())

    def around(self, region: int) -> range:
        return range(bisect_left(self.lasts, region), self.lasts[region] + 1)
