"""What a genomic VCF says of one sample in a window."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from phv.base.arrays import Floats, Ints
from phv.base.records import Call, Unresolved


class Variant(NamedTuple):
    """An allele as VCF spells it, with no base more than it needs. So it is the same in every sample's file."""

    start: int  # POS, counted from 0
    ref: str
    alt: str

    @property
    def end(self) -> int:
        return self.start + len(self.ref)

    @property
    def as_other_allele(self) -> int:
        return GROWTH * (len(self.alt) - len(self.ref)) or ord(self.alt[0])


class Entry(NamedTuple):
    """A record that is no block."""

    start: int
    end: int
    variants: tuple[Variant | None, ...]  # for each ALT but the unseen one; None for `*`
    call: Call
    mapping_quality: float | None
    quality_by_depth: float | None
    rank_sums: tuple[float, float] | None
    is_bounded: bool
    is_mixed: bool


# ADF, ADR, F1R2, ADE, AQ and OA. That is 0 for none, the code of a letter, or a change of length times GROWTH.
REF_FORWARD, OTHER_FORWARD, REF_REVERSE, OTHER_REVERSE, REF_F1R2, OTHER_F1R2, REF_ENDS, OTHER_ENDS = range(8)
OTHER_QUALITY, OTHER_ALLELE, STRAND_COLUMNS = range(8, 11)
DEPTH, LIKELIHOODS = STRAND_COLUMNS, STRAND_COLUMNS + 1  # where a block's figures are one row, they follow those
GROWTH = 256


class Blocks(NamedTuple):
    starts: Ints
    ends: Ints
    depths: NDArray[np.int32]  # the lowest in each
    likelihoods: NDArray[np.int32]  # PL by block and copies of another allele; negative beyond the ploidy
    strands: NDArray[np.int32]  # by block, the columns above


class SiteErrors(NamedTuple):
    """What was learnt of the reads of a file."""

    platform: str
    priors: Floats  # by class and shape


class Genomic(NamedTuple):
    entries: list[Entry]
    blocks: Blocks
    unresolved: list[Unresolved]


def trimmed(start: int, ref: str, alt: str) -> Variant:
    while len(ref) > 1 < len(alt) and ref[-1] == alt[-1]:
        ref, alt = ref[:-1], alt[:-1]
    while len(ref) > 1 < len(alt) and ref[0] == alt[0]:
        start, ref, alt = start + 1, ref[1:], alt[1:]
    return Variant(start, ref, alt)
