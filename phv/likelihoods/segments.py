"""Read segments: the part of each read that lies over an active region."""

from typing import Any, NamedTuple

import numpy as np

from phv.base.arrays import Ints, Table
from phv.base.reads import CLIP, DELETION, INSERTION, MATCH, SKIP, Reads
from phv.base.settings import Settings, longest_gap
from phv.reads.cigars import cigar_of, unpack_operation
from phv.reads.pileup import filled_table
from phv.scan.active_regions import CALLABLE_FLANK, FLANK, ActiveRegion
from phv_ssw.simd.jit import inline, kernel

MIN_DRIFT = 12  # errors can add up to less, and then a band must have all its room

SEGMENT = np.dtype(
    [
        ("region", np.int32),
        ("read", np.int32),
        ("fragment", np.int32),  # its row among the fragments of the region
        ("first", np.int32),  # its bases in the read
        ("stop", np.int32),
        ("head", np.int32),  # of those, how many lie in a clipped end, at each side
        ("tail", np.int32),
        ("start", np.int32),  # where it lies on the reference, clips included
        ("end", np.int32),
        ("counted_start", np.int32),  # see `Reads.counted`
        ("counted_end", np.int32),
        ("lowest", np.int32),  # the range of its diagonals: a base's position less its index in the segment
        ("highest", np.int32),
        ("drift", np.int32),  # its last diagonal less its first, if it is anchored in both flanks; else 0
        ("to_end", np.int32),  # from the middle of the active region to the nearer end of the read
        ("read_start", np.int32),  # where the whole read would lie, if it had no gaps beyond the segment's stretch
        ("read_end", np.int32),
        ("starts", np.int32),  # the positions at which a read of its length would touch the active region
        ("clip_kind", np.int16, 2),
        ("error_scale", np.float32),
        ("mapq", np.int16),
        ("reverse", np.int8),
        ("is_f2r1", np.int8),
    ]
)


class Stretch(NamedTuple):
    """Bases of a read that no splice or oversized gap interrupts, and those of them that are not clipped."""

    first: int
    stop: int
    aligned_first: int
    aligned_stop: int


@inline
def first_at(values: Ints, first: int, stop: int, value: int) -> int:
    """The first index in a sorted range whose entry is at least `value`."""
    while first < stop:
        middle = (first + stop) // 2
        first, stop = (middle + 1, stop) if values[middle] < value else (first, middle)
    return first


@inline
def to_nearer_end(part: Any, position: int) -> int:
    """Of the read of a segment or a fragment."""
    return min(position - part.read_start, part.read_end - 1 - position)


@inline
def place_segment(segment: Any, positions: Ints, stretch: Stretch, length: int, region: Ints) -> None:
    start, end, insertion, _, reach = region
    first = first_at(positions, stretch.first, stretch.stop, start - FLANK)
    stop = first_at(positions, first, stretch.stop, end + FLANK)
    # Clipped bases may be an insertion, and then reach less far than they seem to.
    segment.first = max(first - insertion, stretch.first) if first < stretch.aligned_first else first
    segment.stop = min(stop + insertion, stretch.stop) if stop > stretch.aligned_stop else stop
    segment.start, segment.end = positions[segment.first], positions[max(segment.stop - 1, segment.first)] + 1
    lowest = highest = positions[segment.first]
    for index, position in enumerate(positions[segment.first : segment.stop]):
        lowest, highest = min(lowest, position - index), max(highest, position - index)
    segment.lowest, segment.highest = lowest, highest
    is_anchored = segment.start < start - CALLABLE_FLANK and segment.end > end + CALLABLE_FLANK
    is_anchored &= stretch.aligned_first <= first and stop <= stretch.aligned_stop
    drift = segment.end - segment.start - (segment.stop - segment.first)
    segment.drift = drift if is_anchored and abs(drift) >= MIN_DRIFT else 0
    segment.starts = stretch.stop - stretch.first + end - start
    segment.read_start = positions[stretch.first] - stretch.first
    segment.read_end = positions[stretch.stop - 1] + 1 + length - stretch.stop
    middle, own = (start + end) // 2, (segment.read_start + segment.read_end) // 2
    segment.to_end = to_nearer_end(segment, min(max(own, middle - reach), middle + reach))


@inline
def cut_stretch(
    segments: Table, count: int, reads: Reads, read: int, positions: Ints, stretch: Stretch, regions: Ints
) -> int:
    if stretch.aligned_first >= stretch.aligned_stop:
        return count
    for region in range(first_at(regions[:, 1], 0, len(regions), positions[stretch.first] + 1), len(regions)):
        if regions[region, 0] > positions[stretch.stop - 1]:
            break
        segment = segments[min(count, len(segments) - 1)]
        place_segment(
            segment, positions, stretch, reads.base_offsets[read + 1] - reads.base_offsets[read], regions[region]
        )
        segment.region, segment.read = region, read
        segment.mapq, segment.reverse, segment.is_f2r1 = reads.mapq[read], reads.reverse[read], reads.is_f2r1[read]
        segment.counted_start, segment.counted_end = reads.counted[read, 0], reads.counted[read, 1]
        if segment.counted_start < regions[region, 1] and regions[region, 0] < segment.counted_end:
            count += min(segment.stop, stretch.aligned_stop) > max(segment.first, stretch.aligned_first)
    return count


@inline
def is_oversized(size: int, position: int, regions: Ints, max_gap: int) -> bool:
    """Unless its region has a candidate of such a length, a longer gap would only widen the band of its batch."""
    if size <= max_gap:
        return False
    region = first_at(regions[:, 1], 0, len(regions), position)
    return region == len(regions) or position < regions[region, 0] or size > regions[region, 3]


@inline
def cut_read(segments: Table, count: int, reads: Reads, read: int, positions: Ints, regions: Ints, max_gap: int) -> int:
    position = reads.start[read]
    offset = first = aligned_first = aligned_stop = 0
    for packed in cigar_of(reads, read):
        operation, size = unpack_operation(packed)
        if operation == SKIP or (operation in (INSERTION, DELETION) and is_oversized(size, position, regions, max_gap)):
            stretch = Stretch(first, offset, aligned_first, aligned_stop)
            count = cut_stretch(segments, count, reads, read, positions, stretch, regions)
            position, offset = (position, offset + size) if operation == INSERTION else (position + size, offset)
            first = aligned_first = aligned_stop = offset
        elif operation == DELETION:
            position += size
        else:
            is_head = operation == CLIP and offset == 0
            placed, begins, step = positions[offset : offset + size], position - size * is_head, operation != INSERTION
            for index in range(len(placed)):
                placed[index] = begins + index * step
            position, offset = position + size * (operation == MATCH), offset + size
            aligned_first = offset if is_head else aligned_first
            aligned_stop = aligned_stop if operation == CLIP else offset
    return cut_stretch(
        segments, count, reads, read, positions, Stretch(first, offset, aligned_first, aligned_stop), regions
    )


@kernel
def cut_reads(segments: Table, reads: Reads, notes: Table, positions: Ints, regions: Ints, max_gap: int) -> int:
    count = 0
    for read in range(len(reads.start)):
        size = reads.base_offsets[read + 1] - reads.base_offsets[read]
        region = first_at(regions[:, 1], 0, len(regions), reads.start[read] - size)
        if region < len(regions) and regions[region, 0] < reads.end[read] + size and not notes[read].is_stray:
            count = cut_read(segments, count, reads, read, positions, regions, max_gap)
    return count


@kernel
def copy_notes(segments: Table, reads: Reads, notes: Table) -> None:
    for segment in segments:
        note, size = notes[segment.read], segment.stop - segment.first
        length = reads.base_offsets[segment.read + 1] - reads.base_offsets[segment.read]
        segment.head = min(max(note.head - segment.first, 0), size)
        segment.tail = min(max(segment.stop - length + note.tail, 0), size)
        segment.drift *= not (segment.head or segment.tail)
        segment.clip_kind[0], segment.clip_kind[1] = note.clip_kind[0], note.clip_kind[1]
        segment.error_scale = note.error_scale


def extent_of(region: ActiveRegion, max_gap: int) -> tuple[int, ...]:
    """Its start and end, its longest inserted candidate, the longest gap that their reads may have, and its reach.

    That is from its middle. The reads of a long allele show it at its edges, and must not seem to do so at their ends.
    """
    growths = [0, *(indel.growth for indel in region.long_indels)]
    has_long = any(not 0 < abs(growth) < 2 * FLANK for growth in growths[1:])
    reach = (region.end - region.start) // 2 * has_long
    return region.start, region.end, max(growths), min(longest_gap(max(map(abs, growths))), max_gap), reach


def cut_segments(reads: Reads, notes: Table, regions: list[ActiveRegion], max_gap: int) -> tuple[Table, Ints]:
    """The segments of each region in turn, forward ones first, and the borders between the regions."""
    extents = np.array([extent_of(each, max_gap) for each in regions])
    max_gap = min(max_gap, Settings().max_gap)
    positions = np.empty(np.diff(reads.base_offsets).max(initial=0), np.int64)
    guess = int(
        np.sum(np.searchsorted(extents[:, 0], reads.end + 50) - np.searchsorted(extents[:, 1], reads.start - 50))
    )
    segments = filled_table(SEGMENT, guess, lambda table: cut_reads(table, reads, notes, positions, extents, max_gap))
    copy_notes(segments, reads, notes)
    # Reads of like drift share a narrow band, also in the batch where the strands meet.
    strands = 2 * segments["region"].astype(np.int64) + segments["reverse"]
    drifts = segments["drift"] * (1 - 2 * segments["reverse"])
    segments = segments.take(np.argsort((strands << 32) + drifts, kind="stable"))
    return segments, np.searchsorted(segments["region"], np.arange(len(regions) + 1))
