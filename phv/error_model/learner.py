"""Gathering the windows of a read set that its error model is learnt from, and leaving out the outliers."""

from itertools import compress
from typing import NamedTuple

import numpy as np

from phv.base.arrays import Bytes
from phv.base.reads import Reads
from phv.error_model.counts import EMPTY, Counts, count_errors, merge
from phv.error_model.fit import fit
from phv.error_model.model import NOISY
from phv.error_model.shrinkage import PRIOR_ERRORS
from phv.error_model.site_fit import Fit
from phv.error_model.site_model import REVERSE
from phv.reads.pileup import MISMATCH
from phv.reads.trim import counted_parts, trim_ends

ENOUGH_BASES = 10_000_000  # in ordinary windows
MAX_BASES = 15_000_000  # in all, which bounds the memory
MAX_DEEP_BASES = 60_000_000  # likewise, where reads are so deep that a few windows hold more
CALLED_BASES = 5_000_000  # that are kept for calling
MIN_WINDOWS = 8  # so that outliers can be recognised
WRONG_REFERENCE = 0.5  # the fraction of bases that mismatch; unrelated sequences give 0.75
MAX_DEPTH_RATIO = 3.0  # to the usual window's, beyond which a repeat has collapsed
MIN_MAPQ_RATIO = 0.7
RARE_WINDOWS = 0.01
TELLING_DEPTH = 3.0  # fewer reads cannot tell an error from a variant


class Window(NamedTuple):
    counts: Counts
    depth: float  # at the average aligned base
    mapq: float
    data: tuple[Bytes, Reads] | None  # its reference and reads, if it may be called


def ordinary(windows: list[Window]) -> list[Window]:
    """Low-depth windows do not set the usual depth, or those off an exome's targets would shut the targets out.

    But a rare deep window among them is a repeat, since the targets of a small panel come without the rest.
    """
    deep = [each.depth for each in windows if each.depth >= TELLING_DEPTH]
    if not deep:
        return windows
    is_rare = len(deep) < RARE_WINDOWS * len(windows)
    highest = MAX_DEPTH_RATIO * (TELLING_DEPTH if is_rare else np.quantile(deep, 0.5, method="lower"))
    mapqs = np.array([each.mapq for each in windows])
    is_confident = mapqs >= MIN_MAPQ_RATIO * np.median(mapqs)
    return [each for each in compress(windows, is_confident) if each.depth <= highest] or windows


def enough_of(windows: list[Window]) -> list[Window]:
    """Many windows can turn ordinary at once, when the usual depth shifts. A fit needs only the first."""
    bases = np.cumsum([each.counts.aligned_bases for each in windows])
    return windows[: max(int(np.searchsorted(bases, ENOUGH_BASES)) + 1, MIN_WINDOWS)]


class Learner:
    """Gathers windows of one read set, and gives its error model."""

    def __init__(self, min_fraction: float | None = None) -> None:
        self.min_fraction = min_fraction
        self.windows: list[Window] = []
        self.bases = 0
        self.ploidy = 0
        self.satisfied = False

    def observe(self, reference: Bytes, reads: Reads, ploidy: int = 2) -> None:
        counts = count_errors(counted_parts(trim_ends(reads, reference)), reference, self.min_fraction)
        if len(counts.bases):
            sites = counts.listed.sites
            depths, weights = sites["depths"][:, : REVERSE + 1].sum(axis=1), sites["weight"].astype(float)
            depth = np.sum(weights * depths * depths) / max(np.sum(weights * depths), 1)
            may_be_noisy = len(counts.listed.changes) >= NOISY / 2 * counts.aligned_bases
            data = (reference, reads) if may_be_noisy and self.bases < CALLED_BASES else None
            self.windows.append(Window(counts, depth, reads.mapq.mean(), data))
            self.bases += counts.aligned_bases
            self.ploidy = max(self.ploidy, ploidy)
        has_windows = len(self.windows) >= MIN_WINDOWS or self.bases >= MAX_DEEP_BASES
        if self.bases >= ENOUGH_BASES and has_windows:
            usable = sum(each.counts.aligned_bases for each in ordinary(self.windows))
            self.satisfied = usable >= ENOUGH_BASES or self.bases >= MAX_BASES

    @property
    def disagrees(self) -> bool:
        mismatches = sum(np.count_nonzero(each.counts.listed.changes["kind"] == MISMATCH) for each in self.windows)
        return bool(mismatches > WRONG_REFERENCE * self.bases + PRIOR_ERRORS)

    @property
    def is_shallow(self) -> bool:
        return bool(self.windows) and all(each.depth < TELLING_DEPTH for each in ordinary(self.windows))

    @property
    def chosen(self) -> list[Window]:
        return enough_of(ordinary(self.windows))

    def fit(self) -> Fit:
        return fit(merge([each.counts for each in self.chosen] or [EMPTY]), self.ploidy or 2, self.min_fraction)
