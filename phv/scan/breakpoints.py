"""Breakpoints: clipped ends that leave the reference for good, into a long insertion, or to another locus."""

from collections import Counter
from typing import NamedTuple

from phv.base.arrays import N, words_of
from phv.base.edits import Edit
from phv.reads.pileup import CLIPPED_TAIL
from phv.scan.clipped_ends import SCATTER, WORD, ClippedEnd

RETURNING_WORD = 12  # one that is found near its position in the reference seldom is so by chance
MIN_AGREED = 24  # words; fewer may be of a short insertion, and have had no room to come back


class Breakpoint(NamedTuple):
    kind: int
    positions: list[int]  # at which its reads break off
    tip: list[bytes]  # its outermost words: enough of them that one has no base that is back on the reference

    def is_cut_short_by(self, gap: Edit) -> bool:
        """Whether an assembled allele follows it only part of the way, and so was joined by a chance match."""
        is_there = gap.start - SCATTER <= self.positions[0] <= gap.end + SCATTER
        return is_there and set(self.tip).isdisjoint(words_of(gap.bases, WORD))


def agreed_words(ends: list[ClippedEnd]) -> list[bytes]:
    """The high-quality k-mers that several ends have, from the border outwards."""
    counts = Counter(word for end in ends for word in set(end.words))
    depths = {word: depth for end in ends for depth, word in enumerate(end.words) if counts[word] > 1 and N not in word}
    return sorted(depths, key=depths.__getitem__)


def comes_back(end: ClippedEnd, reference: bytes, max_gap: int) -> bool:
    """Whether some of the clipped part follows the reference again, after a gap of no more than `max_gap`."""
    part = range(end.border, len(end.bases)) if end.kind == CLIPPED_TAIL else range(end.border)
    for offset in part[: 1 - RETURNING_WORD]:
        position, word = end.position + offset - end.border, end.bases[offset : offset + RETURNING_WORD]
        if reference.find(word, max(position - max_gap, 0), max(position + max_gap + RETURNING_WORD, 0)) >= 0:
            return True
    return False


def room_beyond(end: ClippedEnd, reference: bytes) -> int:
    return len(reference) - end.position if end.kind == CLIPPED_TAIL else end.position


def breakpoint_of(ends: list[ClippedEnd], reference: bytes, max_gap: int) -> Breakpoint | None:
    """The ends are those of one breakpoint. Those that run off a circular contig have no room to come back."""
    if len(ends) < 2 or all(room_beyond(end, reference) < RETURNING_WORD for end in ends):
        return None
    words = agreed_words(ends)
    if len(words) < MIN_AGREED or any(comes_back(end, reference, max_gap) for end in ends):
        return None
    return Breakpoint(ends[0].kind, [end.position for end in ends], words[-RETURNING_WORD:])
