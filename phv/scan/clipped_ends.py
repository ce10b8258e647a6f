"""The clipped ends of reads as sequences: which are adapters, which overlap, and which break off together.

An end counts as clipped if it does not follow the reference, whether the mapper soft-clipped it or left it mismatched.
"""

from collections import Counter
from collections.abc import Iterator
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np

from phv.base.arrays import N, Table, words_of
from phv.base.reads import Reads
from phv.error_model.model import ErrorModel
from phv.reads.pileup import CLIPPED_TAIL

MAX_ASSEMBLED = 40
MAX_GUIDE_ERROR = 0.1  # a base that errs so often is no guide to a new allele
WORD, RECURRENT = 16, 3  # a k-mer of this length, at this many sites in a tile, is no accident
MAX_TAIL = 150
SCATTER = 12  # between the positions at which the reads of one breakpoint break off


def clusters(events: Table, distance: int) -> list[Table]:
    events = events[np.argsort(events["start"], kind="stable")]
    return np.split(events, np.flatnonzero(np.diff(events["start"]) > distance) + 1) if len(events) else []


class ClippedEnd(NamedTuple):
    kind: int
    position: int
    bases: bytes  # with their anchor
    border: int  # between the two
    words: list[bytes]  # of the clipped part alone, from the border outwards
    is_reverse: bool


def clipped_ends(events: Table, reads: Reads, model: ErrorModel, anchor: int) -> Iterator[ClippedEnd]:
    """Longest first."""
    longest = events[np.argsort(-events["size"], kind="stable")[:MAX_ASSEMBLED]]
    masks = (model.mismatch >= MAX_GUIDE_ERROR) * np.uint8(N)  # by quality
    for kind, read, border, position in longest[["kind", "read", "offset", "position"]].tolist():
        first, stop = reads.base_offsets[read : read + 2].tolist()
        before, after = (anchor, MAX_TAIL) if kind == CLIPPED_TAIL else (MAX_TAIL, anchor)
        part = slice(first + max(border - before, 0), min(first + border + after, stop))
        bases = np.maximum(reads.bases[part], masks.take(reads.qualities[part])).tobytes()
        border = min(border, before)
        words = words_of(bases[border:] if kind == CLIPPED_TAIL else bases[:border], WORD)
        outwards = words if kind == CLIPPED_TAIL else words[::-1]
        yield ClippedEnd(kind, position, bases, border, outwards, bool(reads.reverse[read]))


def adapter_words(sites: list[set[bytes]], reference: bytes) -> set[bytes]:
    """A non-reference k-mer that turns up at unrelated sites is from an adapter or a linker, not from an allele."""
    counts = Counter(chain.from_iterable(sites))
    return {word for word, count in counts.items() if count >= RECURRENT and N not in word and word not in reference}


def without_adapters(sites: list[list[ClippedEnd]], reference: bytes) -> list[list[ClippedEnd]]:
    adapters = adapter_words([set().union(*(end.words for end in ends)) for ends in sites], reference)
    return [kept for ends in sites if (kept := [end for end in ends if adapters.isdisjoint(end.words)])]


def joined_sites(sites: list[list[ClippedEnd]], distance: int) -> list[list[ClippedEnd]]:
    """Those that may be the two sides of one gap are taken together."""
    joined: list[list[ClippedEnd]] = []
    for ends in sites:
        if not joined or min(end.position for end in ends) - max(end.position for end in joined[-1]) > distance:
            joined.append([])
        joined[-1] += ends
    return joined


def have_shared_word(ends: list[ClippedEnd]) -> bool:
    """Junk is different in every read, and the reads of an allele overlap."""
    seen: set[bytes] = set()
    for end in ends:
        if not seen.isdisjoint(end.words):
            return True
        seen.update(end.words)
    return False


def by_breakpoint(ends: list[ClippedEnd]) -> list[list[ClippedEnd]]:
    ends = sorted(ends, key=lambda end: end[:2])
    cuts = (
        number
        for number, (before, after) in enumerate(pairwise(ends), 1)
        if before.kind != after.kind or after.position - before.position > SCATTER
    )
    return [ends[first:stop] for first, stop in pairwise([0, *cuts, len(ends)])]
