"""Pieces: the part of each read that lies over a span, laid out in vector lanes."""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from phv.base.arrays import Ints, N, Singles, Table
from phv.base.error_model import LONGER, SHORTER, ErrorModel, grade_of, run_around
from phv.base.reads import CLIP, DELETION, INSERTION, MATCH, SKIP, Reads
from phv.hmm.lanes import BEGIN, END, FIELDS, GAP_ODDS, LANES, Batches
from phv.scan.active_regions import FLANK, Span
from phv.scan.pileup import filled_table, read_of, unpack_operation
from phv_ssw.simd.jit import hot_kernel, inline, kernel

PIECE = np.dtype(
    [
        ("span", np.int32),
        ("read", np.int32),
        ("fragment", np.int32),
        ("leader", np.int32),  # the piece of this span that speaks for the fragment
        ("first", np.int32),  # its bases in the read
        ("stop", np.int32),
        ("head", np.int32),  # of those, how many are clipped at each end
        ("tail", np.int32),
        ("start", np.int32),  # where it lies on the reference, clips included; a leader's takes in its mates
        ("end", np.int32),
        ("lowest", np.int32),  # the range of its diagonals: a base's position less its index in the piece
        ("highest", np.int32),
        ("to_end", np.int32),  # from the middle of the span to the nearer end of the read
        ("starts", np.int32),  # the places at which a read of its length would touch the span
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
def place_piece(piece: Any, positions: Ints, stretch: Stretch, span: Ints) -> None:
    start, end, insertion = span
    first = first_at(positions, stretch.first, stretch.stop, start - FLANK)
    stop = first_at(positions, first, stretch.stop, end + FLANK)
    # Clipped bases may be an insertion, and then reach less far than they seem to.
    piece.first = max(first - insertion, stretch.first) if first < stretch.aligned_first else first
    piece.stop = min(stop + insertion, stretch.stop) if stop > stretch.aligned_stop else stop
    size = piece.stop - piece.first
    piece.head = min(max(stretch.aligned_first - piece.first, 0), size)
    piece.tail = min(max(piece.stop - stretch.aligned_stop, 0), size)
    piece.start, piece.end = positions[piece.first], positions[max(piece.stop - 1, piece.first)] + 1
    lowest = highest = positions[piece.first]
    for index, position in enumerate(positions[piece.first : piece.stop]):
        lowest, highest = min(lowest, position - index), max(highest, position - index)
    piece.lowest, piece.highest = lowest, highest
    piece.starts = stretch.stop - stretch.first + end - start
    middle = (start + end) // 2
    piece.to_end = min(middle - positions[stretch.first], positions[stretch.stop - 1] - middle)


@inline
def cut_stretch(
    pieces: Table, count: int, reads: Reads, read: int, positions: Ints, stretch: Stretch, spans: Ints
) -> int:
    if stretch.aligned_first >= stretch.aligned_stop:
        return count
    for span in range(first_at(spans[:, 1], 0, len(spans), positions[stretch.first] + 1), len(spans)):
        if spans[span, 0] > positions[stretch.stop - 1]:
            break
        piece = pieces[min(count, len(pieces) - 1)]
        place_piece(piece, positions, stretch, spans[span])
        piece.span, piece.read, piece.fragment = span, read, reads.fragment[read]
        piece.mapq, piece.reverse = reads.mapq[read], reads.reverse[read]
        count += piece.stop > piece.first
    return count


@inline
def cut_read(pieces: Table, count: int, reads: Reads, read: int, positions: Ints, spans: Ints, max_gap: int) -> int:
    position = reads.start[read]
    offset = first = aligned_first = aligned_stop = 0
    for packed in reads.cigar[reads.cigar_offsets[read] : reads.cigar_offsets[read + 1]]:
        operation, size = unpack_operation(packed)
        if operation == SKIP or (operation in (INSERTION, DELETION) and size > max_gap):
            stretch = Stretch(first, offset, aligned_first, aligned_stop)
            count = cut_stretch(pieces, count, reads, read, positions, stretch, spans)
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
        pieces, count, reads, read, positions, Stretch(first, offset, aligned_first, aligned_stop), spans
    )


@kernel
def cut_reads(pieces: Table, reads: Reads, positions: Ints, spans: Ints, max_gap: int) -> int:
    count = 0
    for read in range(len(reads.start)):
        size = reads.base_offsets[read + 1] - reads.base_offsets[read]
        span = first_at(spans[:, 1], 0, len(spans), reads.start[read] - size)
        if span < len(spans) and spans[span, 0] < reads.end[read] + size:
            count = cut_read(pieces, count, reads, read, positions, spans, max_gap)
    return count + 1  # the last row is room to try a piece in


@kernel
def choose_leaders(pieces: Table, borders: Ints, reads: int) -> None:
    """Of a fragment's pieces in a span, the one farthest from its read's end leads."""
    leaders = np.full(reads, -1, np.int64)
    for span in range(len(borders) - 1):
        for index in range(borders[span], borders[span + 1]):
            leader = leaders[pieces[index].fragment]
            if leader < borders[span] or pieces[index].to_end > pieces[leader].to_end:
                leaders[pieces[index].fragment] = index
        for piece in pieces[borders[span] : borders[span + 1]]:
            leader = pieces[leaders[piece.fragment]]
            leader.start, leader.end = min(leader.start, piece.start), max(leader.end, piece.end)
            piece.leader = leaders[piece.fragment] - borders[span]


def cut_pieces(reads: Reads, spans: list[Span], max_gap: int, first_fragment: int) -> list[Table]:
    """The pieces of each span."""
    extents = np.array([(start, end, max([0, *(seed.growth for seed in seeds)])) for start, end, _, seeds in spans])
    positions = np.empty(np.diff(reads.base_offsets).max(initial=0), np.int64)
    guess = int(
        np.sum(np.searchsorted(extents[:, 0], reads.end + 50) - np.searchsorted(extents[:, 1], reads.start - 50))
    )
    pieces = filled_table(PIECE, guess, lambda table: cut_reads(table, reads, positions, extents, max_gap))[:-1]
    pieces = pieces.take(np.argsort(pieces["span"], kind="stable"))
    borders = np.searchsorted(pieces["span"], np.arange(len(spans) + 1))
    choose_leaders(pieces, borders, len(reads.start))
    pieces["fragment"] += first_fragment
    return [pieces[start:end] for start, end in pairwise(borders.tolist())]


@inline
def fill_lane(rows: Singles, lane: int, piece: Any, reads: Reads, model: ErrorModel) -> None:
    _, bases, qualities = read_of(reads, piece.read)
    run = (0, 0, qualities[0])
    for index in range(piece.first, piece.stop):
        row, base, error = rows[index - piece.first], bases[index], model.mismatch[qualities[index]]
        for true_base in range(4):
            row[true_base, lane] = 1.0 if base == N else 4 / 3 * error
        if base != N:
            row[base, lane] = 4 * (1 - error)
        if index >= run[1]:
            run = run_around(bases, qualities, index)
        for direction in (LONGER, SHORTER):
            row[GAP_ODDS + direction, lane] = model.gap_odds[direction, grade_of(qualities, run, direction)]
    # Clipped bases may be junk, from any point on.
    size = piece.stop - piece.first
    for skipped in range(min(piece.head, size - 1) + 1):
        rows[skipped, BEGIN, lane] = model.ragged if skipped else 1.0
    for skipped in range(min(piece.tail, size - 1) + 1):
        rows[size - 1 - skipped, END, lane] = model.ragged if skipped else 1.0


@hot_kernel
def lay_out(pieces: Table, reads: Reads, model: ErrorModel, origin: int) -> Batches:
    """Give each piece a lane, starting in the row that puts its path in the middle of the batch's band."""
    extents = np.empty(((len(pieces) + LANES - 1) // LANES, 3), np.int64)
    first_rows, tallest = np.empty(len(pieces), np.int64), 0
    for batch in range(len(extents)):
        members = range(batch * LANES, min((batch + 1) * LANES, len(pieces)))
        middle = lowest = highest = (pieces[members.start].lowest + pieces[members.start].highest) // 2
        for index in members:
            middle = lowest = highest = min(middle, (pieces[index].lowest + pieces[index].highest) // 2)
        height = 0
        for index in members:
            piece = pieces[index]
            row = first_rows[index] = (piece.lowest + piece.highest) // 2 - middle
            height = max(height, row + piece.stop - piece.first)
            lowest, highest = min(lowest, piece.lowest - row), max(highest, piece.highest - row)
        extents[batch, 0], extents[batch, 1], extents[batch, 2] = height, lowest - origin, highest - origin
        tallest = max(tallest, height)
    rows = np.zeros((len(extents), tallest, FIELDS, LANES), np.float32)
    for index in range(len(pieces)):
        fill_lane(rows[index // LANES, first_rows[index] :], index % LANES, pieces[index], reads, model)
    return Batches(rows, extents, len(pieces))
