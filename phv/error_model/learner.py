"""Gathering the windows of a read set that its error model is learnt from, and leaving out the outliers."""

from itertools import compress

import numpy as np

from phv.base.arrays import Bytes, Ints
from phv.base.reads import Reads
from phv.error_model.counts import EMPTY, count_errors, merge
from phv.error_model.fit import fit
from phv.error_model.model import NOISY, ErrorModel
from phv.error_model.refit import PlaceCaller, Window, refit
from phv.error_model.shrinkage import PRIOR_ERRORS
from phv.reads.pileup import MISMATCH
from phv.reads.trim import trim_ends

ENOUGH_BASES = 10_000_000  # in ordinary windows
MAX_BASES = 15_000_000  # in all, which bounds the memory
SECOND_LOOK_BASES = 5_000_000
MIN_WINDOWS = 8  # so that outliers can be recognised
WRONG_REFERENCE = 0.5  # the fraction of bases that mismatch; unrelated sequences give 0.75
MAX_DEPTH_RATIO = 3.0  # to the usual window's, beyond which a repeat has collapsed
MIN_MAPQ_RATIO = 0.7
RARE_WINDOWS = 0.01
CONFIDENT_QUANTILE = 0.9
MAX_MISMATCH_FRACTION = 0.9  # of noisy reads' errors; with fewer gaps, the mapper's alignments need no second look
TELLING_DEPTH = 3.0  # fewer reads cannot tell an error from a variant


def ordinary(windows: list[Window]) -> list[Window]:
    """Low-depth windows do not set the usual depth, or those off an exome's targets would shut the targets out.

    But a rare deep window among them is a repeat, since the targets of a small panel come without the rest.
    """
    deep = [each.depth for each in windows if each.depth >= TELLING_DEPTH]
    if not deep:
        return windows
    is_rare = len(deep) < RARE_WINDOWS * len(windows)
    highest = MAX_DEPTH_RATIO * (TELLING_DEPTH if is_rare else np.quantile(deep, 0.5, method="lower"))
    mapqs = np.array([each.mapqs.mean() for each in windows])
    is_confident = mapqs >= MIN_MAPQ_RATIO * np.median(mapqs)
    return [each for each in compress(windows, is_confident) if each.depth <= highest] or windows


def enough_of(windows: list[Window]) -> list[Window]:
    """Many windows can turn ordinary at once, when the usual depth shifts. A fit needs only the first."""
    bases = np.cumsum([each.counts.aligned_bases for each in windows])
    return windows[: max(int(np.searchsorted(bases, ENOUGH_BASES)) + 1, MIN_WINDOWS)]


class Learner:
    """Gathers windows of one read set, and gives its error model."""

    def __init__(self) -> None:
        self.windows: list[Window] = []
        self.bases = 0
        self.ploidy = 0
        self.satisfied = False

    def observe(self, reference: Bytes, reads: Reads, ploidy: int = 2, alleles: Ints | None = None) -> None:
        counts = count_errors(trim_ends(reads, reference), reference, alleles)
        if len(counts.bases):
            depths, weights = counts.places["depths"].sum(axis=1), counts.places["weight"].astype(float)
            depth = np.sum(weights * depths * depths) / max(np.sum(weights * depths), 1)
            may_be_noisy = len(counts.errors) >= NOISY / 2 * counts.aligned_bases
            data = (reference, reads) if may_be_noisy and self.bases < SECOND_LOOK_BASES else None
            self.windows.append(Window(counts, depth, reads.mapq, data))
            self.bases += counts.aligned_bases
            self.ploidy = max(self.ploidy, ploidy)
        if self.bases >= ENOUGH_BASES and len(self.windows) >= MIN_WINDOWS:
            usable = sum(each.counts.aligned_bases for each in ordinary(self.windows))
            self.satisfied = usable >= ENOUGH_BASES or self.bases >= MAX_BASES

    @property
    def disagrees(self) -> bool:
        mismatches = sum(np.count_nonzero(each.counts.errors["kind"] == MISMATCH) for each in self.windows)
        return bool(mismatches > WRONG_REFERENCE * self.bases + PRIOR_ERRORS)

    @property
    def is_shallow(self) -> bool:
        return bool(self.windows) and all(each.depth < TELLING_DEPTH for each in ordinary(self.windows))

    def model(self, call_places: PlaceCaller | None = None) -> ErrorModel:
        windows, ploidy = enough_of(ordinary(self.windows)), self.ploidy or 2
        first = fit(merge([each.counts for each in windows] or [EMPTY]), ploidy)
        if windows:
            usual = np.quantile(np.concatenate([each.mapqs for each in windows]), CONFIDENT_QUANTILE)
            first = first._replace(
                model=first.model._replace(confident_mapq=min(float(usual), first.model.confident_mapq))
            )
        has_gaps = first.model.mean_mismatch < MAX_MISMATCH_FRACTION * first.model.noise
        if call_places and windows and first.model.is_noisy and has_gaps:
            return refit(first, windows, ploidy, call_places)
        return first.model
