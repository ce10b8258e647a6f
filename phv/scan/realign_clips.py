"""Realign a clipped end by Smith-Waterman, to find the gap that its mapper would not pay for."""

import re
from collections.abc import Iterator, Sequence

from phv.base.arrays import TO_LETTERS
from phv.base.edits import Edit
from phv.scan.clipped_ends import WORD
from phv_ssw import Aligner, Alignment, Scoring, align_pairs

# Gaps are cheap to extend, so that a short tail can pay for a long one.
MATCH = 10
SCORING = Scoring.dna(match=MATCH, mismatch=15, gap_open=30, gap_extend=1)
STRICT_SCORING = Scoring.dna(match=2, mismatch=4, gap_open=4, gap_extend=2)
OPERATION = re.compile(r"(\d+)([=XID])")
MIN_FIT = 0.6  # of a perfect score; junk aligns somehow too, but not so well
MIN_BLOCK = 6  # aligned bases on each side of a gap; fewer match somewhere by chance


def realign(queries: Sequence[tuple[bytes, int, int]], reference: bytes) -> Iterator[tuple[list[Edit], bool]]:
    """`gaps_of` each of some bases, in their best alignment to a stretch of the reference."""
    targets = [reference[start:end].translate(TO_LETTERS) for _, start, end in queries]
    alignments = align_pairs(targets, [bases.translate(TO_LETTERS) for bases, _, _ in queries], SCORING)
    return (gaps_of(own, bases, start) for own, (bases, start, _) in zip(alignments, queries, strict=True))


def gaps_of(alignment: Alignment | None, bases: bytes, start: int) -> tuple[list[Edit], bool]:
    """The gaps in an alignment of `bases` to the reference from `start`, and whether it takes them all in."""
    if alignment is None or alignment.score < MIN_FIT * MATCH * len(bases):
        return [], False
    gaps, position, offset = [], start + alignment.target_start, alignment.query_start
    for digits, operation in OPERATION.findall(alignment.cigar):
        size = int(digits)
        deleted, inserted = size * (operation != "I"), size * (operation != "D")
        if (
            operation in "ID"
            and alignment.query_start + MIN_BLOCK <= offset <= alignment.query_end - inserted - MIN_BLOCK
        ):
            gaps.append(Edit(position, position + deleted, bases[offset : offset + inserted]))
        position, offset = position + deleted, offset + inserted
    return gaps, alignment.query_end - alignment.query_start > len(bases) - MIN_BLOCK


def follows(bases: bytes, haplotype: bytes) -> bool:
    """Whether a haplotype has all of some bases, but for errors and small variants."""
    alignment = Aligner(haplotype.translate(TO_LETTERS), STRICT_SCORING).align(bases.translate(TO_LETTERS))
    if alignment is None:
        return False
    gaps = (int(digits) for digits, operation in OPERATION.findall(alignment.cigar) if operation in "ID")
    return max(alignment.query_start, len(bases) - alignment.query_end, *gaps) < WORD
