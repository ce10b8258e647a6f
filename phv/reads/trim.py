"""Cutting off the ends of reads that are not the sample's sequence at this position, whatever its genotype.

Two kinds of clip are aligned instead: one that a tool made, and one that a mapper made at the end of a contig.
"""

import numpy as np

from phv.base.arrays import Bytes, Flags, Ints, N
from phv.base.parts import copy_into
from phv.base.reads import CLIP, DELETION, INSERTION, MATCH, SKIP, Reads
from phv.base.tile import Tile
from phv.reads.cigars import cigar_of, unpack_operation
from phv.reads.splices import mend_splices
from phv_ssw.simd.jit import inline, kernel, subroutine

MISMATCH_PENALTY = 4  # against 1 for a match, as in mappers
MIN_EXTENSION = 8  # a score that no mapper would leave in a clip
ANCHOR = 12  # the bases of a masked clip that are kept, to hold the read in place
MATE_SLACK = 8  # bases of adapter that a mapper may align by chance
MAX_OVERHANG = 12  # and bases of the next exon that it may lay in an intron


@inline
def clips_of(reads: Reads, read: int) -> tuple[int, int]:
    first, head = unpack_operation(reads.cigar[reads.cigar_offsets[read]])
    last, tail = unpack_operation(reads.cigar[reads.cigar_offsets[read + 1] - 1])
    return head * (first == CLIP), tail * (last == CLIP)


@inline
def was_masked(bases: Bytes, first: int, size: int, reference: Bytes, position: int, step: int) -> bool:
    """Whether a clip follows the reference. No mapper clips such bases: a tool did, as it does with primers."""
    score = 0
    for walked in range(size):
        at = position + step * walked
        if not 0 <= at < len(reference) or reference[at] == N:
            return False
        score += 1 if bases[first + step * walked] == reference[at] else -MISMATCH_PENALTY
        if not -2 * MISMATCH_PENALTY <= score < MIN_EXTENSION:
            return score > 0
    return score > 0


@inline
def ends_contig(bases: Bytes, first: int, size: int, reference: Bytes, position: int, step: int) -> int:
    """How many bases of a clip that overhangs the contig lie on it, if they resemble it.

    A mapper would not clip them if the reference went on, as that of a plasmid does past its origin.
    """
    room, mismatches = len(reference) - position if step > 0 else position + 1, 0
    if not 0 < room < size:
        return 0
    for walked in range(room):
        mismatches += bases[first + step * walked] != reference[position + step * walked]
    return room if mismatches <= 1 + room // MISMATCH_PENALTY else 0


@inline
def unclip(reads: Reads, read: int, head: int, tail: int) -> None:
    """Align so many bases of each clip."""
    first, last = reads.cigar_offsets[read], reads.cigar_offsets[read + 1] - 1
    for clip, match, size in ((first, first + 1, head), (last, last - 1, tail)):
        if size:
            reads.cigar[clip] -= size << 4
            reads.cigar[match] += size << 4
    reads.start[read] -= head
    reads.end[read] += tail


@subroutine
def find_introns(reads: Reads, length: int) -> Flags:
    """By position, whether an intron of some read starts there, and whether one ends."""
    edges = np.zeros((2, length + 1), np.bool_)
    for read, position in enumerate(reads.start):
        for packed in cigar_of(reads, read):
            operation, size = unpack_operation(packed)
            for side, edge in enumerate((position, position + size)):
                if operation == SKIP and 0 <= edge <= length:
                    edges[side, edge] = True
            position += size * (operation in (MATCH, DELETION, SKIP))
    return edges


@inline
def splice_near(edges: Flags, position: int, step: int, unclipped: int) -> int:
    """Where a read whose alignment ends at `position` may be spliced; `unclipped` if nowhere."""
    for at in range(position - step * MAX_OVERHANG, position + step * MAX_OVERHANG, step):
        if 0 <= at < len(edges) and edges[at] and step * at < step * unclipped:
            return at
    return unclipped


@inline
def bases_to_align(reads: Reads, read: int, side: int, reference: Bytes) -> int:
    """Of the clip at a read's head (0) or tail (1). Masked bases are told that they do not count."""
    size, edge, step = clips_of(reads, read)[side], reads.end[read] if side else reads.start[read], 2 * side - 1
    first, position = reads.base_offsets[read + side] - step * size + side - 1, edge + side - 1
    if not was_masked(reads.bases, first, size, reference, position, step):
        return ends_contig(reads.bases, first, size, reference, position, step)
    reads.counted[read, side] = step * min(step * reads.counted[read, side], step * edge)
    return min(size, ANCHOR, len(reference) - edge if side else edge)


@kernel
def find_limits(reads: Reads, reference: Bytes) -> Ints:
    """The stretch of reference that each read may cover, clips included. Clips are aligned in place."""
    limits, introns = np.empty((len(reads.start), 2), np.int64), find_introns(reads, len(reference))
    is_spliced, aligned = introns.any(), np.empty_like(limits)
    for read, own in enumerate(limits):
        (head, tail), start, end = clips_of(reads, read), reads.start[read], reads.end[read]
        for side in range(2):
            aligned[read, side] = bases_to_align(reads, read, side, reference)
        own[0], own[1] = start - (aligned[read, 0] or head), end + (aligned[read, 1] or tail)
        if is_spliced:
            own[0], own[1] = splice_near(introns[1], start, -1, own[0]), splice_near(introns[0], end, 1, own[1])
    # A read that runs past the first base of its mate has left the fragment, for the adapter.
    for read, mate in enumerate(reads.fragment):
        if reads.reverse[read] != reads.reverse[mate]:
            forward, reverse = (mate, read) if reads.reverse[read] else (read, mate)
            if reads.start[forward] < reads.end[reverse] and reads.start[reverse] < reads.end[forward]:
                if not clips_of(reads, reverse)[1] and reads.end[reverse] <= reads.end[forward] + MATE_SLACK:
                    limits[forward, 1] = min(limits[forward, 1], reads.end[reverse])
                if not clips_of(reads, forward)[0] and reads.start[forward] >= reads.start[reverse] - MATE_SLACK:
                    limits[reverse, 0] = max(limits[reverse, 0], reads.start[forward])
    for read, (low, high) in enumerate(limits):
        if is_aligned_within(reads, read, low, high):
            unclip(reads, read, aligned[read, 0], aligned[read, 1])
    return limits


@kernel
def go_beyond(reads: Reads, limits: Ints) -> bool:
    for read, (low, high) in enumerate(limits):
        head, tail = clips_of(reads, read)
        if low > reads.start[read] - head or high < reads.end[read] + tail:
            return True
    return False


@inline
def keep_within(reads: Reads, read: int, low: int, high: int, kept: Reads) -> tuple[int, int]:
    """Copy the operations that lie in [low, high), which must hold an aligned base. Gives the bases that they take."""
    position, offset = reads.start[read] - clips_of(reads, read)[0], reads.base_offsets[read]
    count, first, stop, is_aligned = kept.cigar_offsets[read], -1, -1, False
    for packed in cigar_of(reads, read):
        operation, size = unpack_operation(packed)
        left, right = max(position, low), min(position + size, high)
        if operation in (MATCH, CLIP) and left < right:
            first, stop = offset + left - position if first < 0 else first, offset + right - position
            if operation == MATCH:
                kept.start[read], kept.end[read], is_aligned = kept.start[read] if is_aligned else left, right, True
            kept.cigar[count], count = (right - left) << 4 | operation, count + 1
            kept.cigar_offsets[read + 1] = count
        elif operation not in (MATCH, CLIP) and (is_aligned or (first >= 0 and operation == INSERTION)):
            kept.cigar[count], count = packed, count + 1
        position += size * (operation != INSERTION)
        offset += size * (operation not in (DELETION, SKIP))
    return first, stop


@inline
def keep_whole(reads: Reads, read: int, kept: Reads) -> tuple[int, int]:
    kept.start[read], kept.end[read] = reads.start[read], reads.end[read]
    kept.cigar_offsets[read + 1] = kept.cigar_offsets[read] + len(cigar_of(reads, read))
    copy_into(kept.cigar, kept.cigar_offsets[read], cigar_of(reads, read))
    return reads.base_offsets[read], reads.base_offsets[read + 1]


@inline
def is_aligned_within(reads: Reads, read: int, low: int, high: int) -> bool:
    position = reads.start[read]
    for packed in cigar_of(reads, read):
        operation, size = unpack_operation(packed)
        if operation == MATCH and max(position, low) < min(position + size, high):
            return True
        position += size * (operation in (MATCH, DELETION, SKIP))
    return False


@kernel
def copy_reads(reads: Reads, limits: Ints, kept: Reads) -> None:
    for read, (low, high) in enumerate(limits):
        is_cut = is_aligned_within(reads, read, low, high)
        first, stop = keep_within(reads, read, low, high, kept) if is_cut else keep_whole(reads, read, kept)
        kept.base_offsets[read + 1] = kept.base_offsets[read] + stop - first
        copy_into(kept.bases, kept.base_offsets[read], reads.bases[first:stop])
        copy_into(kept.qualities, kept.base_offsets[read], reads.qualities[first:stop])


def cut_to(reads: Reads, limits: Ints) -> Reads:
    changed = ("start", "end", "base_offsets", "bases", "qualities", "cigar_offsets", "cigar")
    kept = reads._replace(**{field: np.zeros_like(getattr(reads, field)) for field in changed})
    copy_reads(reads, limits, kept)
    bases, operations = kept.base_offsets[-1], kept.cigar_offsets[-1]
    return kept._replace(bases=kept.bases[:bases], qualities=kept.qualities[:bases], cigar=kept.cigar[:operations])


def trim_ends(reads: Reads, reference: Bytes) -> Reads:
    """The same reads without adapters, and what may lie beyond a splice."""
    mended = mend_splices(reads, reference)
    own = mended._replace(**{field: getattr(mended, field).copy() for field in ("start", "end", "counted", "cigar")})
    limits = find_limits(own, reference)
    return cut_to(own, limits) if go_beyond(mended, limits) or np.any(own.cigar != mended.cigar) else own


def counted_parts(reads: Reads) -> Reads:
    """The same reads without the ends that only anchor them."""
    return cut_to(reads, reads.counted) if go_beyond(reads, reads.counted) else reads


def trim_tile(tile: Tile) -> Tile:
    return tile._replace(reads=tuple(trim_ends(reads, tile.reference) for reads in tile.reads))
