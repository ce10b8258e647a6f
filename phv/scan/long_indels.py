"""Long-indel candidates, found before training since they decide how far a region and its bands reach."""

from collections import Counter
from collections.abc import Iterator
from itertools import chain, groupby, islice
from typing import NamedTuple

import numpy as np

from phv.base.arrays import Bytes, N, Table, words_of
from phv.base.edits import Edit
from phv.base.error_model import LONGER, SHORTER, ErrorModel
from phv.base.reads import Reads
from phv.base.settings import Settings
from phv.scan.assemble import assemble
from phv.scan.pileup import MISMATCH, RAGGED_TAIL
from phv.scan.realign_clips import realign

LONG_GAP = 8  # training finds shorter gaps by itself, but for those at the edge of a contig
NEARBY = 30  # gaps so close are taken for versions of one allele
MAX_VERSIONS = 4
MAX_REALIGNED = 3  # of the ragged ends at a place, the longest tell as much as all
MAX_ASSEMBLED = 40
MAX_GUIDE_ERROR = 0.1  # a base that errs so often is no guide to a new allele
WORD, RECURRENT = 16, 3  # a word of this length, at this many places in a tile, is no accident
MAX_TAIL = 150
ANCHOR = 36  # sound bases kept beside a ragged end; more when a longer gap must be paid for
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


def clusters(events: Table, distance: int) -> list[Table]:
    events = events[np.argsort(events["start"], kind="stable")]
    return np.split(events, np.flatnonzero(np.diff(events["start"]) > distance) + 1) if len(events) else []


def spelt_gaps(events: Table, reads: Reads, reference: bytes) -> Iterator[Edit]:
    """Each over the stretch in which it can slide."""
    for kind, read, offset, position, start, end, size in events[GAP_FIELDS].tolist():
        first = reads.base_offsets[read] + offset
        inserted = reads.bases[first : first + size].tobytes() if kind == LONGER else b""
        yield Edit(
            start, end, reference[start:position] + inserted + reference[position + size * (kind == SHORTER) : end]
        )


def mapped_gaps(events: Table, reads: Reads, reference: bytes) -> Iterator[Edit]:
    """The commonest long gaps of each place, as the mapper showed them."""
    is_long = (events["size"] >= LONG_GAP) | (events["start"] == 0) | (events["end"] == len(reference))
    for cluster in clusters(events[(events["kind"] <= SHORTER) & is_long], NEARBY):
        gaps = list(spelt_gaps(cluster, reads, reference))
        counts, lengths = Counter(gaps), Counter(gap.growth for gap in gaps)
        yield from sorted(counts, key=lambda gap: (-counts[gap], -lengths[gap.growth], -abs(gap.growth)))[:MAX_VERSIONS]


class RaggedEnd(NamedTuple):
    kind: int
    position: int
    bases: bytes  # with their anchor
    words: set[bytes]  # of the ragged part alone


def ragged_ends(events: Table, reads: Reads, model: ErrorModel, anchor: int) -> Iterator[RaggedEnd]:
    """Longest first."""
    longest = events[np.argsort(-events["size"], kind="stable")[:MAX_ASSEMBLED]]
    for kind, read, border, position in longest[["kind", "read", "offset", "position"]].tolist():
        first, stop = reads.base_offsets[read : read + 2].tolist()
        before, after = (anchor, MAX_TAIL) if kind == RAGGED_TAIL else (MAX_TAIL, anchor)
        part = slice(first + max(border - before, 0), min(first + border + after, stop))
        bases = np.where(model.mismatch[reads.qualities[part]] < MAX_GUIDE_ERROR, reads.bases[part], N).tobytes()
        ragged = bases[min(border, before) :] if kind == RAGGED_TAIL else bases[: min(border, before)]
        yield RaggedEnd(kind, position, bases, set(words_of(ragged, WORD)))


def without_adapters(places: list[list[RaggedEnd]], reference: bytes) -> list[list[RaggedEnd]]:
    """A foreign word that turns up at unrelated places is from an adapter or a linker, not from an allele."""
    counts = Counter(chain.from_iterable(set().union(*(end.words for end in ends)) for ends in places))
    adapters = {
        word for word, count in counts.items() if count >= RECURRENT and N not in word and word not in reference
    }
    return [kept for ends in places if (kept := [end for end in ends if end.words.isdisjoint(adapters)])]


def have_shared_word(ends: list[RaggedEnd]) -> bool:
    """Junk is different in every read, and the reads of an allele overlap."""
    seen: set[bytes] = set()
    for end in ends:
        if not seen.isdisjoint(end.words):
            return True
        seen |= end.words
    return False


def hidden_gaps(events: Table, reads: Reads, reference: bytes, model: ErrorModel, settings: Settings) -> Iterator[Edit]:
    """The gaps that would explain ragged ends."""
    anchor = ANCHOR + settings.max_gap // 10
    reach = settings.max_gap + anchor + MAX_TAIL
    nearby = clusters(events[events["kind"] > MISMATCH], settings.max_gap)
    for ends in without_adapters([list(ragged_ends(cluster, reads, model, anchor)) for cluster in nearby], reference):
        is_explained = settings.realignment
        if settings.realignment:
            for _, group in groupby(sorted(ends, key=lambda end: end[:2]), key=lambda end: end[:2]):
                for _, position, bases, _ in islice(group, MAX_REALIGNED):
                    near = len(bases) + settings.max_gap
                    gaps, is_whole = realign(bases, reference, max(position - near, 0), position + near)
                    is_explained &= is_whole
                    yield from gaps
        if settings.assembly and not is_explained and have_shared_word(ends):
            positions = [end.position for end in ends]
            yield from assemble(
                [end.bases for end in ends], reference, max(min(positions) - reach, 0), max(positions) + reach
            )


def is_long(edit: Edit) -> bool:
    """A block that is replaced by as many bases counts too, since its reads are clipped like those of a gap."""
    return bool(edit.growth) or len(edit.bases) >= LONG_GAP


def find_long_indels(
    events: Table, reads: Reads, reference: Bytes, model: ErrorModel, settings: Settings
) -> list[Edit]:
    """The long indels that a read set's signal suggests."""
    sequence = reference.tobytes()
    hidden = dict.fromkeys(hidden_gaps(events, reads, sequence, model, settings))
    long_indels = [
        *mapped_gaps(events, reads, sequence),
        *(over_its_slide(sequence, gap, MAX_TAIL) for gap in hidden if N not in gap.bases),
    ]
    return [
        long_indel for long_indel in long_indels if abs(long_indel.growth) <= settings.max_gap and is_long(long_indel)
    ]
