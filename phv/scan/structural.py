"""Signs of a structural allele: many reads that leave the reference together. Calling may explain them, or not."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from phv.base.arrays import Ints
from phv.base.reads import Reads
from phv.reads.pileup import Pileup
from phv.scan.clipped_ends import WORD, ClippedEnd
from phv.scan.signal import LOWEST_FRACTION

STRUCTURAL = 50  # bases, from which the field calls a variant so
CHIMERIC = 0.03  # of the reads at a site that is prone to it, those that leave the reference for no allele
MIN_LOG_ODDS = 5.0


class Sign(NamedTuple):
    """Of one read set."""

    kind: str  # the symbolic allele that would stand for it
    start: int  # the bases of the tile that it deletes, replaces or may lie among
    end: int
    showing: Ints  # by strand, its reads
    passing: Ints  # and the others
    growth: int | None = None  # of the gaps that show it
    ends: Sequence[ClippedEnd] = ()

    @property
    def is_replaced_block(self) -> bool:
        return self.growth is None and not self.ends


def allele_log_odds(showing: Any, passing: Any, ploidy: int, fraction: float = 0.0) -> Any:
    """For an allele of at least this fraction, against chimeric and mismapped reads."""
    fraction = max(fraction, LOWEST_FRACTION / max(ploidy, 2))
    return showing * np.log(fraction / CHIMERIC) + passing * np.log((1 - fraction) / (1 - CHIMERIC))


def is_allele(sign: Sign, ploidy: int) -> bool:
    """Junk and hairpins befall one strand, so neither may speak much against the fraction that both give."""
    showing, passing = sign.showing.sum(), sign.passing.sum()
    strands = allele_log_odds(sign.showing, sign.passing, ploidy, showing / (showing + passing + 1))
    return bool(allele_log_odds(showing, passing, ploidy) > MIN_LOG_ODDS and strands.min() > -MIN_LOG_ODDS / 2)


def with_ends(sign: Sign, kept: Sequence[ClippedEnd]) -> Sign:
    """As if only some of its ends, which are a sample of its reads, had shown it."""
    before, after = (np.bincount([end.is_reverse for end in each], minlength=2) for each in (sign.ends, kept))
    return sign._replace(showing=sign.showing * after // np.maximum(before, 1), ends=kept)


def depths_across(pileup: Pileup, positions: Any) -> Ints:
    """By position and strand, the reads that go on far enough to each side to show that they do not leave there."""
    first, last = np.maximum(positions - WORD, 0), np.minimum(positions + WORD, len(pileup.closed) - 1) - 1
    return np.maximum(pileup.opened[first] - pileup.closed[last], 0)


def strand_counts(pileup: Pileup, reads: Reads, showing: Ints, position: int) -> tuple[Ints, Ints]:
    """Of some reads, and of the others that cross a position."""
    showing = np.unique(showing)
    crossing = showing[(reads.start[showing] <= position - WORD) & (reads.end[showing] >= position + WORD)]
    own, counted = (np.bincount(reads.reverse[each], minlength=2) for each in (showing, crossing))
    return own, np.maximum(depths_across(pileup, position) - counted, 0)
