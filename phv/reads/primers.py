"""Amplicon primers. Their bases were made in a lab, so they anchor a read but say nothing of the sample.

A primer belongs to a read only if the read's fragment ends in it. Where amplicons overlap, the reads of one
run across the primers of the next, and keep those bases: they are the only evidence there.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from phv.base.arrays import Bytes, Ints
from phv.base.errors import PhvError
from phv.io.alignments.bam_records import (
    FAR,
    FLAG,
    MATE_POSITION,
    POSITION,
    PROPER_PAIR,
    REVERSE,
    TEMPLATE_LENGTH,
    RawReads,
    Rows,
    int32_at,
    uint16_at,
)
from phv.io.regions import ContigNames, Region, read_bed
from phv.io.text import Line
from phv_ssw.simd.jit import kernel

SLACK = 5  # bases of adapter beyond a primer that a mapper may align by chance
SIDE_WORDS = ({"LEFT": "+", "RIGHT": "-"}, {"F": "+", "R": "-"})  # a letter may also be the name of a gene
MAX_PRIMER_LENGTH = 100  # anything longer is an amplicon


class Side(NamedTuple):
    """One side's primers, with positions negated for the right side, so that both read alike."""

    outer_edges: Ints  # sorted
    inner_edges: Ints  # the furthest so far

    @classmethod
    def of(cls, edges: list[tuple[int, int]]) -> "Side":
        outer, inner = np.array(sorted([(-FAR, -FAR), *edges])).T
        return cls(outer - SLACK, np.maximum.accumulate(inner))

    def cuts(self, fragment_edges: Ints) -> Ints:
        """The inner edge of the last primer that begins at each fragment's edge or outside it."""
        return self.inner_edges[np.searchsorted(self.outer_edges, fragment_edges, side="right") - 1]


class Primers(NamedTuple):
    """Those of one contig."""

    left: Side
    right: Side

    def mask(self, raw: RawReads) -> RawReads:
        """Reads count only between their primers. Those with no aligned base there are dropped."""
        data, rows = raw
        starts, ends = np.empty(len(rows), np.int64), np.empty(len(rows), np.int64)
        find_fragments(data, rows, starts, ends)
        rows["counted_start"], rows["counted_end"] = lows, highs = self.left.cuts(starts), -self.right.cuts(-ends)
        return RawReads(data, rows.compress(np.maximum(rows["start"], lows) < np.minimum(rows["end"], highs)))


def read_primers(file: str, names: ContigNames) -> dict[str, Primers]:
    edges: dict[str, tuple[list[tuple[int, int]], list[tuple[int, int]]]] = defaultdict(lambda: ([], []))
    for primer, line in read_bed(file, names):
        strands = strands_of(primer, line)
        if "+" in strands:
            edges[primer.contig][0].append((primer.start, primer.end))
        if "-" in strands:
            edges[primer.contig][1].append((-primer.end, -primer.start))
    if not edges:
        raise PhvError(f"{file} lists no primers; give a BED file with a line for each")
    return {contig: Primers(Side.of(left), Side.of(right)) for contig, (left, right) in edges.items()}


def strands_of(primer: Region, line: Line) -> str:
    """By the strand column, or else by the last word of the name that tells. Otherwise it may be on either side."""
    if primer.end - primer.start > MAX_PRIMER_LENGTH:
        raise line.error(f"a primer has at most {MAX_PRIMER_LENGTH} bases; list the primers, not the amplicons")
    extras = line.fields(3)[3:]
    for strand in "+-":
        if strand in extras:
            return strand
    words = extras[0].upper().split("_")[:0:-1] if extras else []
    return next((sides[word] for sides in SIDE_WORDS for word in words if word in sides), "+-")


@kernel
def find_fragments(data: Bytes, rows: Rows, starts: Ints, ends: Ints) -> None:
    """A fragment reaches to the far end of a proper mate. Without one, it is the read."""
    for index in range(len(rows)):
        at = rows[index]["at"]
        flag, length = uint16_at(data, at + FLAG), int32_at(data, at + TEMPLATE_LENGTH)
        starts[index], ends[index] = rows[index]["start"], rows[index]["end"]
        if flag & PROPER_PAIR and flag & REVERSE and length < 0:
            starts[index] = int32_at(data, at + MATE_POSITION)
        elif flag & PROPER_PAIR and not flag & REVERSE and length > 0:
            ends[index] = int32_at(data, at + POSITION) + length
