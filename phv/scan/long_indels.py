"""Long-indel candidates, found before training since they decide how far a region and its bands reach."""

from collections import Counter
from collections.abc import Iterator
from itertools import groupby, islice
from typing import NamedTuple

from phv.base.arrays import Bytes, N, Table
from phv.base.edits import Edit
from phv.base.motifs import LONGER, SHORTER
from phv.base.reads import Reads
from phv.base.settings import Settings
from phv.error_model.model import ErrorModel
from phv.reads.pileup import MISMATCH
from phv.scan.assemble import assemble
from phv.scan.breakpoints import Breakpoint, breakpoint_of
from phv.scan.clipped_ends import (
    MAX_TAIL,
    ClippedEnd,
    by_breakpoint,
    clipped_ends,
    clusters,
    have_shared_word,
    joined_sites,
    without_adapters,
)
from phv.scan.realign_clips import realign
from phv.scan.structural_gaps import LONG_GAP, NEARBY

MAX_VERSIONS = 4
MAX_REALIGNED = 3  # of the clipped ends at a position, the longest tell as much as all
ANCHOR = 36  # aligned bases kept beside a clipped end; more when a longer gap must be paid for
GAP_FIELDS = ["kind", "read", "offset", "position", "start", "end", "size"]


def shared_prefix(a: bytes, b: bytes) -> int:
    """As numbers, two sequences first differ in the highest bit of their exclusive or."""
    size = min(len(a), len(b))
    differences = int.from_bytes(a[:size]) ^ int.from_bytes(b[:size])
    return size - (differences.bit_length() + 7) // 8


def over_its_slide(reference: bytes, edit: Edit, reach: int) -> Edit:
    """The same change, spelt over the whole stretch in which it can slide, up to `reach` to each side."""
    start, end = max(edit.start - reach, 0), min(edit.end + reach, len(reference))
    old, new = reference[start:end], reference[start : edit.start] + edit.bases + reference[edit.end : end]
    prefix, suffix = shared_prefix(old, new), shared_prefix(old[::-1], new[::-1])
    shorter = min(len(old), len(new))
    prefix, suffix = min(prefix, shorter - suffix), min(suffix, shorter - prefix)
    return Edit(start + prefix, end - suffix, new[prefix : len(new) - suffix])


def spelt_gaps(events: Table, reads: Reads, reference: bytes) -> Iterator[Edit]:
    """Each over the stretch in which it can slide."""
    for kind, read, offset, position, start, end, size in events[GAP_FIELDS].tolist():
        first = reads.base_offsets[read] + offset
        inserted = reads.bases[first : first + size].tobytes() if kind == LONGER else b""
        yield Edit(
            start, end, reference[start:position] + inserted + reference[position + size * (kind == SHORTER) : end]
        )


def mapped_gaps(events: Table, reads: Reads, reference: bytes) -> Iterator[Edit]:
    """The commonest long gaps of each site, as the mapper showed them."""
    is_long = (events["size"] >= LONG_GAP) | (events["start"] == 0) | (events["end"] == len(reference))
    for cluster in clusters(events[(events["kind"] <= SHORTER) & is_long], NEARBY):
        gaps = list(spelt_gaps(cluster, reads, reference))
        counts, lengths = Counter(gaps), Counter(gap.growth for gap in gaps)
        yield from sorted(counts, key=lambda gap: (-counts[gap], -lengths[gap.growth], -abs(gap.growth)))[:MAX_VERSIONS]


class LongIndels(NamedTuple):
    gaps: list[Edit]
    breakpoints: list[Breakpoint]


def realigned_gaps(ends: list[ClippedEnd], reference: bytes, max_gap: int) -> tuple[list[Edit], bool]:
    """And whether each end was taken in whole, by one gap: several may be chance matches. The ends are in order."""
    chosen = [end for _, group in groupby(ends, key=lambda end: end[:2]) for end in islice(group, MAX_REALIGNED)]
    reaches = ((end, len(end.bases) + max_gap) for end in chosen)
    queries = [(end.bases, max(end.position - near, 0), end.position + near) for end, near in reaches]
    found = list(realign(queries, reference)) if queries else []
    return [gap for gaps, _ in found for gap in gaps], all(is_whole and len(gaps) <= 1 for gaps, is_whole in found)


def hidden_gaps(ends: list[ClippedEnd], reference: bytes, reach: int, settings: Settings) -> LongIndels:
    """The gaps that would explain nearby ends. A breakpoint is only assembled: with cheap gaps, anything aligns."""
    breakpoints, others = [], []
    for group in by_breakpoint(ends):
        if breakpoint := breakpoint_of(group, reference, settings.max_gap):
            breakpoints.append(breakpoint)
        else:
            others += group
    gaps, is_explained = realigned_gaps(others, reference, settings.max_gap) if settings.realignment else ([], False)
    if settings.assembly and (breakpoints or not is_explained) and have_shared_word(ends):
        start, stop = min(end.position for end in ends) - reach, max(end.position for end in ends) + reach
        assembled = assemble([end.bases for end in ends], reference, max(start, 0), stop)
        gaps += [gap for gap in assembled if not any(breakpoint.is_cut_short_by(gap) for breakpoint in breakpoints)]
    return LongIndels(gaps, breakpoints)


def is_long(edit: Edit) -> bool:
    """A block that is replaced by as many bases counts too, since its reads are clipped like those of a gap."""
    return bool(edit.growth) or len(edit.bases) >= LONG_GAP


def find_long_indels(
    events: Table, reads: Reads, reference: Bytes, model: ErrorModel, settings: Settings
) -> LongIndels:
    """The long indels that a read set's signal suggests, and the breakpoints among its clipped ends."""
    sequence, anchor = reference.tobytes(), ANCHOR + settings.max_gap // 10
    nearby = clusters(events[events["kind"] > MISMATCH], min(settings.max_gap, MAX_TAIL))
    sites = without_adapters([list(clipped_ends(cluster, reads, model, anchor)) for cluster in nearby], sequence)
    reach = settings.max_gap + anchor + MAX_TAIL
    found = [hidden_gaps(ends, sequence, reach, settings) for ends in joined_sites(sites, settings.max_gap)]
    hidden = dict.fromkeys(gap for each in found for gap in each.gaps if N not in gap.bases)
    gaps = [*mapped_gaps(events, reads, sequence), *(over_its_slide(sequence, gap, MAX_TAIL) for gap in hidden)]
    return LongIndels(
        [gap for gap in gaps if abs(gap.growth) <= settings.max_gap and is_long(gap)],
        [breakpoint for each in found for breakpoint in each.breakpoints],
    )
