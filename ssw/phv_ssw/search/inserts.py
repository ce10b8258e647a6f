"""How the mates of a pair lie to each other, learnt from pairs that can be placed one mate at a time.

A pair's size runs from the 5' end of its first mate to that of its second, in the first mate's direction. So it is
negative where mates face away from each other.
"""

from collections import Counter
from collections.abc import Sequence
from math import log
from typing import NamedTuple

import numpy as np

from phv_ssw.exact.alignment import Alignment
from phv_ssw.exact.boxes import Array

CONFIDENT_MAPQ = 20
LONGEST_INSERT = 50_000  # mates that lie further apart teach nothing
FEWEST_PAIRS = 20
FENCE = 3  # Tukey's, for far outliers: how many interquartile ranges a proper size may lie outside the quartiles
MIN_IQR = 10  # even amplicons of one length differ by their indels
FEWEST_OF_AMPLICON = 5  # pairs of nearly one size that make it proper, even outside the fences
LONGEST_AMPLICON = 1000  # so far outside them, a common size is rather of a deletion or a repeat


class Layout(NamedTuple):
    opposite: bool  # the mates are on opposite strands
    size: int
    is_confident: bool = True  # both mates are; else one may be on the wrong copy of a repeat


class Inserts(NamedTuple):
    opposite: bool
    median: float
    iqr: float  # the interquartile range
    low: int  # the bounds of a proper pair's size
    high: int
    improper_fraction: float
    flat_fraction: float = 0.0  # of the proper pairs: those of lesser amplicons, which may have any size in the bounds

    def density(self, sizes: Array) -> Array:
        """The peak is logistic, as its tails suit skewed libraries better than the normal's do."""
        scale = self.iqr / (2 * log(3))
        tail = np.exp(-np.abs(sizes - self.median) / scale)
        peak, flat = tail / (scale * (1 + tail) ** 2), 1 / (self.high - self.low + 1)
        return (1 - self.improper_fraction) * ((1 - self.flat_fraction) * peak + self.flat_fraction * flat)

    def __str__(self) -> str:
        facing = "face each other" if self.median > 0 else "face away from each other"
        low, high = sorted((abs(self.low), abs(self.high)))
        return f"mates {facing if self.opposite else 'lie on one strand'}, with inserts of {low:,} to {high:,} bases"


USUAL_INSERTS = Inserts(opposite=True, median=400, iqr=200, low=1, high=1000, improper_fraction=0.02)


def layouts_of(found: Sequence[Alignment | None]) -> list[Layout]:
    """The layout of each pair that has a confidently mapped mate. Mates take turns in `found`."""
    layouts = []
    for first, second in zip(found[::2], found[1::2], strict=True):
        if first and second and max(first.mapq or 0, second.mapq or 0) >= CONFIDENT_MAPQ:
            size = (five_prime_end(second) - five_prime_end(first)) * (1 if first.strand == "+" else -1)
            together = first.target_index == second.target_index
            is_confident = min(first.mapq or 0, second.mapq or 0) >= CONFIDENT_MAPQ
            layouts.append(
                Layout(first.strand != second.strand, size if together else LONGEST_INSERT + 1, is_confident)
            )
    return layouts


def five_prime_end(found: Alignment) -> int:
    """Reckoned from the alignment's end, as it is for loci whose beginnings are not yet known."""
    return found.target_end - found.query_end + (len(found.query) if found.strand == "-" else 0)


def amplicon_sizes(sizes: Array, low: int, high: int) -> Array:
    """Those outside the bounds that several pairs share."""
    is_outside = (sizes < low) | (sizes > high)
    outside = np.sort(sizes[is_outside & (low - LONGEST_AMPLICON <= sizes) & (sizes <= high + LONGEST_AMPLICON)])
    alike = np.searchsorted(outside, outside + MIN_IQR // 2, "right") - np.searchsorted(outside, outside - MIN_IQR // 2)
    return outside[alike >= FEWEST_OF_AMPLICON]


def learn_inserts(layouts: Sequence[Layout]) -> Inserts | None:
    """Fit the commonest of the four orientations. None if too few pairs have it."""
    near = [layout for layout in layouts if abs(layout.size) <= LONGEST_INSERT]
    orientations = Counter((opposite, size > 0) for opposite, size, is_confident in near if is_confident)
    if max(orientations.values(), default=0) < FEWEST_PAIRS:
        return None
    [((opposite, ahead), _)] = orientations.most_common(1)
    oriented = [layout for layout in near if (layout.opposite, layout.size > 0) == (opposite, ahead)]
    sizes = np.array([layout.size for layout in oriented if layout.is_confident])
    lower, median, upper = np.quantile(sizes, [0.25, 0.5, 0.75]).tolist()
    iqr = max(upper - lower, MIN_IQR)
    low, high = round(lower - FENCE * iqr), round(upper + FENCE * iqr)
    others = amplicon_sizes(np.array([layout.size for layout in oriented]), low, high)
    low, high = int(np.min(others - FENCE * MIN_IQR, initial=low)), int(np.max(others + FENCE * MIN_IQR, initial=high))
    low, high = (max(low, 1), high) if ahead else (low, min(high, 0))
    confident = sum(layout.is_confident for layout in layouts)
    improper = confident - int(np.count_nonzero((low <= sizes) & (sizes <= high)))
    return Inserts(opposite, median, iqr, low, high, (improper + 1) / (confident + 2), len(others) / len(oriented))
