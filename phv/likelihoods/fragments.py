"""Fragments: the segments of one molecule in one region, which count as one piece of evidence."""

import numpy as np

from phv.base.arrays import Floats, Ints, Table
from phv.error_model.site_model import groups_of
from phv.scan.active_regions import FLANK
from phv_ssw.simd.jit import kernel

# Its extent takes in all its segments. The rest is that of the segment farthest from its read's end.
FRAGMENT = np.dtype(
    [
        ("number", np.int32),  # in the tile
        ("start", np.int32),
        ("end", np.int32),
        ("counted_start", np.int32),  # where some segment counts
        ("counted_end", np.int32),
        ("overlap_start", np.int32),  # where mates have read on both strands
        ("overlap_end", np.int32),
        ("read_start", np.int32),
        ("read_end", np.int32),
        ("starts", np.int32),
        ("stray", np.float32),  # its chance of being from anywhere else
        ("mapq", np.int16),
        ("reverse", np.int8),
        ("groups", np.uint8),  # the bit set of those that a site error may befall
    ]
)


@kernel
def collapse_mates(
    segments: Table, borders: Ints, fragment_of_read: Ints, strays: Floats, first_number: int
) -> tuple[Table, Ints]:
    """The fragments of all regions and the borders between regions. Each segment is told its fragment's row."""
    fragments, fragment_borders = np.empty(len(segments), FRAGMENT), np.zeros(len(borders), np.int64)
    leaders, count = np.full(len(fragment_of_read), -1, np.int64), 0
    for region in range(len(borders) - 1):
        members = range(borders[region], borders[region + 1])
        for index in members:
            number, segments[index].fragment = fragment_of_read[segments[index].read], -1
            if leaders[number] < members.start or segments[index].to_end > segments[leaders[number]].to_end:
                leaders[number] = index
        for segment in segments[members.start : members.stop]:
            leader = segments[leaders[fragment_of_read[segment.read]]]
            if leader.fragment < 0:
                fragment = fragments[count]
                fragment.number = first_number + fragment_of_read[leader.read]
                fragment.start, fragment.end = leader.start, leader.end
                fragment.counted_start, fragment.counted_end = leader.counted_start, leader.counted_end
                fragment.overlap_start = fragment.overlap_end = 0
                fragment.starts, fragment.mapq, fragment.reverse = leader.starts, leader.mapq, leader.reverse
                fragment.read_start, fragment.read_end = leader.read_start, leader.read_end
                fragment.stray = strays[leader.read]
                fragment.groups = groups_of(leader.reverse, leader.is_f2r1, leader.to_end)
                leader.fragment, count = count - fragment_borders[region], count + 1
            segment.fragment = leader.fragment
            fragment = fragments[fragment_borders[region] + segment.fragment]
            fragment.start, fragment.end = min(fragment.start, segment.start), max(fragment.end, segment.end)
            fragment.counted_start = min(fragment.counted_start, segment.counted_start)
            fragment.counted_end = max(fragment.counted_end, segment.counted_end)
            if segment.reverse != leader.reverse:
                fragment.overlap_start = max(segment.start, leader.start)
                fragment.overlap_end = min(segment.end, leader.end)
            # What both mates show is no one strand's error, so such fragments are dealt out at random.
            if segment.reverse != leader.reverse and (
                segment.to_end >= FLANK or max(segment.start - leader.start, leader.end - segment.end) <= FLANK
            ):
                fragment.groups = groups_of(segment.fragment * 0x9E3779B1 >> 20 & 1, leader.is_f2r1, leader.to_end)
        fragment_borders[region + 1] = count
    return fragments[:count], fragment_borders
