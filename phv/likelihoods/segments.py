"""Read segments: the part of each read that lies over an active region, laid out in vector lanes."""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from phv.base.arrays import Ints, N, Singles, Table
from phv.base.error_model import LONGER, SHORTER, ErrorModel, grade_of, run_around
from phv.base.reads import CLIP, DELETION, INSERTION, MATCH, SKIP, Reads
from phv.hmm.lanes import BEGIN, END, FIELDS, GAP_ODDS, LANES, Batches
from phv.scan.active_regions import FLANK, ActiveRegion
from phv.scan.pileup import filled_table, read_of, unpack_operation
from phv_ssw.simd.jit import hot_kernel, inline, kernel

SEGMENT = np.dtype(
    [
        ("region", np.int32),
        ("read", np.int32),
        ("fragment", np.int32),
        ("leader", np.int32),  # the segment of this active region that speaks for the fragment
        ("first", np.int32),  # its bases in the read
        ("stop", np.int32),
        ("head", np.int32),  # of those, how many are clipped at each end
        ("tail", np.int32),
        ("start", np.int32),  # where it lies on the reference, clips included; a leader's takes in its mates
        ("end", np.int32),
        ("lowest", np.int32),  # the range of its diagonals: a base's position less its index in the segment
        ("highest", np.int32),
        ("to_end", np.int32),  # from the middle of the active region to the nearer end of the read
        ("starts", np.int32),  # the places at which a read of its length would touch the active region
        ("mapq", np.int16),
        ("reverse", np.int16),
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
def place_segment(segment: Any, positions: Ints, stretch: Stretch, region: Ints) -> None:
    start, end, insertion = region
    first = first_at(positions, stretch.first, stretch.stop, start - FLANK)
    stop = first_at(positions, first, stretch.stop, end + FLANK)
    # Clipped bases may be an insertion, and then reach less far than they seem to.
    segment.first = max(first - insertion, stretch.first) if first < stretch.aligned_first else first
    segment.stop = min(stop + insertion, stretch.stop) if stop > stretch.aligned_stop else stop
    size = segment.stop - segment.first
    segment.head = min(max(stretch.aligned_first - segment.first, 0), size)
    segment.tail = min(max(segment.stop - stretch.aligned_stop, 0), size)
    segment.start, segment.end = positions[segment.first], positions[max(segment.stop - 1, segment.first)] + 1
    lowest = highest = positions[segment.first]
    for index, position in enumerate(positions[segment.first : segment.stop]):
        lowest, highest = min(lowest, position - index), max(highest, position - index)
    segment.lowest, segment.highest = lowest, highest
    segment.starts = stretch.stop - stretch.first + end - start
    middle = (start + end) // 2
    segment.to_end = min(middle - positions[stretch.first], positions[stretch.stop - 1] - middle)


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
        place_segment(segment, positions, stretch, regions[region])
        segment.region, segment.read, segment.fragment = region, read, reads.fragment[read]
        segment.mapq, segment.reverse = reads.mapq[read], reads.reverse[read]
        count += segment.stop > segment.first
    return count


@inline
def cut_read(segments: Table, count: int, reads: Reads, read: int, positions: Ints, regions: Ints, max_gap: int) -> int:
    position = reads.start[read]
    offset = first = aligned_first = aligned_stop = 0
    for packed in reads.cigar[reads.cigar_offsets[read] : reads.cigar_offsets[read + 1]]:
        operation, size = unpack_operation(packed)
        if operation == SKIP or (operation in (INSERTION, DELETION) and size > max_gap):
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
def cut_reads(segments: Table, reads: Reads, positions: Ints, regions: Ints, max_gap: int) -> int:
    count = 0
    for read in range(len(reads.start)):
        size = reads.base_offsets[read + 1] - reads.base_offsets[read]
        region = first_at(regions[:, 1], 0, len(regions), reads.start[read] - size)
        if region < len(regions) and regions[region, 0] < reads.end[read] + size:
            count = cut_read(segments, count, reads, read, positions, regions, max_gap)
    return count + 1  # the last row is room to try a segment in


@kernel
def choose_leaders(segments: Table, borders: Ints, reads: int) -> None:
    """Of a fragment's segments in an active region, the one farthest from its read's end leads."""
    leaders = np.full(reads, -1, np.int64)
    for region in range(len(borders) - 1):
        for index in range(borders[region], borders[region + 1]):
            leader = leaders[segments[index].fragment]
            if leader < borders[region] or segments[index].to_end > segments[leader].to_end:
                leaders[segments[index].fragment] = index
        for segment in segments[borders[region] : borders[region + 1]]:
            leader = segments[leaders[segment.fragment]]
            leader.start, leader.end = min(leader.start, segment.start), max(leader.end, segment.end)
            segment.leader = leaders[segment.fragment] - borders[region]


def cut_segments(reads: Reads, regions: list[ActiveRegion], max_gap: int, first_fragment: int) -> list[Table]:
    """The segments of each active region."""
    extents = np.array(
        [
            (start, end, max([0, *(long_indel.growth for long_indel in long_indels)]))
            for start, end, _, long_indels in regions
        ]
    )
    positions = np.empty(np.diff(reads.base_offsets).max(initial=0), np.int64)
    guess = int(
        np.sum(np.searchsorted(extents[:, 0], reads.end + 50) - np.searchsorted(extents[:, 1], reads.start - 50))
    )
    segments = filled_table(SEGMENT, guess, lambda table: cut_reads(table, reads, positions, extents, max_gap))[:-1]
    segments = segments.take(np.argsort(segments["region"], kind="stable"))
    borders = np.searchsorted(segments["region"], np.arange(len(regions) + 1))
    choose_leaders(segments, borders, len(reads.start))
    segments["fragment"] += first_fragment
    return [segments[start:end] for start, end in pairwise(borders.tolist())]


@inline
def fill_lane(rows: Singles, lane: int, segment: Any, reads: Reads, model: ErrorModel) -> None:
    _, bases, qualities = read_of(reads, segment.read)
    run = (0, 0, qualities[0])
    for index in range(segment.first, segment.stop):
        row, base, error = rows[index - segment.first], bases[index], model.mismatch[qualities[index]]
        for true_base in range(4):
            row[true_base, lane] = 1.0 if base == N else 4 / 3 * error
        if base != N:
            row[base, lane] = 4 * (1 - error)
        if index >= run[1]:
            run = run_around(bases, qualities, index)
        for direction in (LONGER, SHORTER):
            row[GAP_ODDS + direction, lane] = model.gap_odds[direction, grade_of(qualities, run, direction)]
    # Clipped bases may be junk, from any point on.
    size = segment.stop - segment.first
    for skipped in range(min(segment.head, size - 1) + 1):
        rows[skipped, BEGIN, lane] = model.ragged if skipped else 1.0
    for skipped in range(min(segment.tail, size - 1) + 1):
        rows[size - 1 - skipped, END, lane] = model.ragged if skipped else 1.0


@hot_kernel
def lay_out(segments: Table, reads: Reads, model: ErrorModel, origin: int) -> Batches:
    """Give each segment a lane, starting in the row that puts its path in the middle of the batch's band."""
    extents = np.empty(((len(segments) + LANES - 1) // LANES, 3), np.int64)
    first_rows, tallest = np.empty(len(segments), np.int64), 0
    for batch in range(len(extents)):
        members = range(batch * LANES, min((batch + 1) * LANES, len(segments)))
        middle = lowest = highest = (segments[members.start].lowest + segments[members.start].highest) // 2
        for index in members:
            middle = lowest = highest = min(middle, (segments[index].lowest + segments[index].highest) // 2)
        height = 0
        for index in members:
            segment = segments[index]
            row = first_rows[index] = (segment.lowest + segment.highest) // 2 - middle
            height = max(height, row + segment.stop - segment.first)
            lowest, highest = min(lowest, segment.lowest - row), max(highest, segment.highest - row)
        extents[batch, 0], extents[batch, 1], extents[batch, 2] = height, lowest - origin, highest - origin
        tallest = max(tallest, height)
    rows = np.zeros((len(extents), tallest, FIELDS, LANES), np.float32)
    for index in range(len(segments)):
        fill_lane(rows[index // LANES, first_rows[index] :], index % LANES, segments[index], reads, model)
    return Batches(rows, extents, len(segments))
