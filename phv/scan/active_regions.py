"""Active regions: the stretches of a tile that are worth training on."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from phv.base.arrays import Flags, Ints, Table
from phv.base.edits import Edit
from phv.reads.pileup import MISMATCH
from phv_ssw.simd.jit import kernel

FLANK = 10  # quiet bases that anchor a read on each side of an active region
CALLABLE_FLANK = 4  # of those, the ones in which it may still have variants
MAX_LENGTH = 80  # a longer chain of signal is split at its longest quiet stretch; the less quiet, the longer it may be
MAX_UNBROKEN = 700  # and signal with no quiet base is cut here, so that an active region fits in a halo
LONG_REPEAT = 6  # a tandem repeat so long makes no anchor, and an active region that touches it takes all of it
MAX_COPIES = 3  # of the longest gap, in an active region: its own and one to each side
MAX_SLACK = 25  # reads place a long gap differently; an active region gives it half its length to each side, up to this


class ActiveRegion(NamedTuple):
    start: int
    end: int
    interval: tuple[int, int]  # callable: its variants must touch this, which is itself and a part of the flanks
    long_indels: list[Edit]  # gaps that a band around the reads' own paths might not find


@kernel
def mark_events(marks: Flags, events: Table) -> None:
    for event in events:
        if event.kind <= MISMATCH:
            slack = 0 if event.kind == MISMATCH else 1 + min(event.size // 2, MAX_SLACK)
            for position in range(max(event.start - slack, 0), min(event.end + slack, len(marks))):
                marks[position] = True


def with_slack(edit: Edit) -> tuple[int, int]:
    slack = 1 + min(abs(edit.growth) // 2, MAX_SLACK)
    return max(edit.start - slack, 0), edit.end + slack


def mark_long_indels(marks: Flags, long_indels: Sequence[Edit]) -> None:
    for long_indel in long_indels:
        marks[slice(*with_slack(long_indel))] = True


@kernel
def with_touched_repeats(marks: Flags, repeats: Ints) -> Flags:
    widened = marks.copy()
    for start, end, _, _ in repeats:
        touched = False
        for position in range(
            max(start - CALLABLE_FLANK, 0), min(end + CALLABLE_FLANK, len(marks)) if end - start >= LONG_REPEAT else 0
        ):
            touched |= marks[position]
        for position in range(start, end if touched else start):
            widened[position] = True
    return widened


def split(starts: list[int], ends: list[int]) -> Iterator[tuple[int, int]]:
    """Cut a chain of marked stretches. Only nearby stretches decide a cut, so neighbouring tiles agree."""
    chains = [(0, len(starts))]
    while chains:
        first, stop = chains.pop()
        start, end = starts[first], ends[stop - 1]
        quiet, cut = max(((starts[index] - ends[index - 1], index) for index in range(first + 1, stop)), default=(0, 0))
        if quiet * (end - start) > FLANK * MAX_LENGTH or (quiet and end - start > MAX_UNBROKEN):
            chains += (cut, stop), (first, cut)
        else:
            yield from ((cut, min(cut + MAX_UNBROKEN, end)) for cut in range(start, end, MAX_UNBROKEN))


def uncut(extents: list[tuple[int, int]], long_indels: Sequence[Edit], longest: int) -> list[tuple[int, int]]:
    """Join again what was cut within a long indel."""
    joined = extents[:1]
    for start, end in extents[1:]:
        if (
            start == joined[-1][1]
            and end - joined[-1][0] <= longest
            and any(first < start < stop for first, stop in map(with_slack, long_indels))
        ):
            joined[-1] = joined[-1][0], end
        else:
            joined.append((start, end))
    return joined


def region_at(regions: Sequence[ActiveRegion], position: int) -> int:
    """The index of the last active region that starts at or before a position."""
    return bisect_right(regions, position, key=lambda region: region.start) - 1


def find_regions(marks: Flags, repeats: Ints, long_indels: Sequence[Edit], max_gap: int) -> list[ActiveRegion]:
    edges = np.flatnonzero(np.diff(with_touched_repeats(marks, repeats), prepend=False, append=False))
    starts, ends = edges[::2].tolist(), edges[1::2].tolist()
    extents: list[tuple[int, int]] = []
    first = 0
    for stop in range(1, len(starts) + 1):
        if stop == len(starts) or starts[stop] - ends[stop - 1] >= FLANK:
            extents += split(starts[first:stop], ends[first:stop])
            first = stop
    extents = uncut(extents, long_indels, MAX_COPIES * max_gap)
    borders = [0, *((before[1] + after[0]) // 2 for before, after in pairwise(extents)), len(marks)]
    regions = [
        ActiveRegion(start, end, (max(start - CALLABLE_FLANK, left), min(end + CALLABLE_FLANK, right)), [])
        for (start, end), (left, right) in zip(extents, pairwise(borders), strict=False)
    ]
    for long_indel in dict.fromkeys(long_indels):
        region = regions[region_at(regions, long_indel.start)]
        if long_indel.end <= region.end:
            region.long_indels.append(long_indel)
    return regions
