"""Gathering a window's reads from streams of raw records, and downsampling them where they are deep.

A read counts at a position if the hash of its name, as a fraction, is under the cap over the read set's depth there.
So every position keeps its reads up to the cap, and gives them all one chance, whatever their allele. A read that
counts anywhere is kept whole. But one that only goes on where the others are clipped gains nothing by that, since the
clips may be an allele.

Depths only grow as reads come in, so what fails early would fail at the end too: downsampling along the way bounds the
memory and does not change the result.
"""

import numpy as np

from phv.base.arrays import Bytes, Flags, Ints, Table
from phv.base.reads import SKIP
from phv.io.alignments.bam_records import POSITION, RawReads, Row, Rows, int32_at, operation_at, takes_reference
from phv_ssw.simd.jit import inline, kernel

HELD_BYTES = 1 << 25  # of raw records, before any are dropped
HASH_BITS = 24  # of a name's hash, that make its fraction
CLIP_REACH = 100  # the rest of a longer clip is from elsewhere
ALIGNED, WITH_CLIPS = range(2)

# A part of a read that no splice interrupts, as far as it counts and lies in the window.
PIECE = np.dtype([("row", np.int32), ("start", np.int32, 2), ("end", np.int32, 2)])


class Gatherer:
    def __init__(self, start: int, end: int, max_depth: int) -> None:
        self.start, self.end, self.max_depth = start, end, max_depth
        self.dropped: dict[int, Ints] = {}  # by read set, the depths of its lost reads
        self.held: list[RawReads] = []
        self.held_bytes, self.limit = 0, HELD_BYTES
        self.is_deep = False  # whether any position is over the cap

    def add(self, data: Bytes, rows: Rows) -> None:
        """Hold some of the rows, in their order."""
        if len(rows):
            part = data[rows["at"][0] : rows["at"][-1] + rows["size"][-1]]
            part = part.copy() if 2 * len(part) < len(data) else part  # or it keeps all alive
            self.held.append(RawReads(part, rows))
            self.held_bytes += len(part)
        if self.held_bytes > self.limit:
            data, parts = self.sorted_parts()
            rows = np.concatenate([part.compress(self.downsample(data, part.copy())) for part in parts])
            self.held = [pack(RawReads(data, rows))] if len(rows) else []
            self.held_bytes = int(rows["size"].sum())
            self.limit = max(HELD_BYTES, 2 * self.held_bytes)

    def by_read_set(self) -> dict[int, RawReads]:
        data, parts = self.sorted_parts() if self.held else (np.empty(0, np.uint8), [])
        return {int(part["read_set"][0]): RawReads(data, part.compress(self.downsample(data, part))) for part in parts}

    def sorted_parts(self) -> tuple[Bytes, list[Rows]]:
        """The rows of each read set. Ties of start go by name, so that no file's order matters."""
        data, rows = join(self.held)
        keys = rows["read_set"].astype(np.int64) << 47 | rows["start"] << 16 | rows["name"] & 0xFFFF
        rows = rows.take(np.argsort(keys, kind="stable"))
        return data, np.split(rows, np.flatnonzero(np.diff(rows["read_set"])) + 1)

    def downsample(self, data: Bytes, rows: Rows) -> Flags:
        """Which of one read set's rows stay. Each is told where it counts."""
        read_set, length = int(rows["read_set"][0]), self.end - self.start
        pieces = find_pieces(data, rows, self.start, length)
        depths = depths_of(pieces, length) + self.dropped.get(read_set, 0)
        self.is_deep |= bool(depths.max() > self.max_depth)
        stays = sample(rows, pieces, depths, self.start, self.max_depth)
        if len(lost := pieces.compress(~stays[pieces["row"]])):
            self.dropped[read_set] = depths_of(lost, length) + self.dropped.get(read_set, 0)
        return stays


def join(raw_reads: list[RawReads]) -> RawReads:
    """One buffer from several, each of whose data begins with its first row."""
    rows = np.frombuffer(bytearray().join([raw.rows.view(np.uint8).data for raw in raw_reads]), raw_reads[0].rows.dtype)
    first = offset = 0
    for data, some in raw_reads:
        rows["at"][first : first + len(some)] += offset - some["at"][0]
        first, offset = first + len(some), offset + len(data)
    return RawReads(np.concatenate([raw.data for raw in raw_reads]), rows)


def pack(raw: RawReads) -> RawReads:
    """The same reads without the bytes that no row uses."""
    packed = np.empty(raw.rows["size"].sum(), np.uint8)
    move_records(raw.data, raw.rows, packed)
    return RawReads(packed, raw.rows)


@kernel
def move_records(data: Bytes, rows: Rows, packed: Bytes) -> None:
    at = 0
    for row in rows:
        source, row["at"] = row["at"], at
        for byte in range(row["size"]):
            packed[np.uint64(at + byte)] = data[np.uint64(source + byte)]
        at += row["size"]


@kernel
def find_pieces(data: Bytes, rows: Rows, origin: int, length: int) -> Table:
    most = 0
    for row in rows:
        most += 1 + row["cigar_count"] * row["is_spliced"]
    pieces, count = np.empty(most, PIECE), 0
    for number, row in enumerate(rows):
        low, high = max(row["counted_start"], origin), min(row["counted_end"], origin + length)
        start, position, head = row["start"], int32_at(data, row["at"] + POSITION), min(row["head"], CLIP_REACH)
        for index in range(row["cigar_count"] * row["is_spliced"] + 1):
            end, tail, after = row["end"], min(row["tail"], CLIP_REACH), row["end"]
            if index < row["cigar_count"] * row["is_spliced"]:
                operation, size = operation_at(data, row, index)
                end, tail, after = min(position, end), 0, position + size
                position += size * takes_reference(operation)
                if operation != SKIP:
                    continue
            if max(start, low) < min(end, high):
                piece, count = pieces[count], count + 1
                piece.row = number
                for kind in (ALIGNED, WITH_CLIPS):
                    piece.start[kind] = max(start - head * kind, low) - origin
                    piece.end[kind] = min(end + tail * kind, high) - origin
            start, head = max(after, start), 0
    return pieces[:count]


@kernel
def depths_of(pieces: Table, length: int) -> Ints:
    """By position: ALIGNED, and WITH_CLIPS."""
    depths = np.zeros((length + 1, 2), np.int64)
    for kind in (ALIGNED, WITH_CLIPS):
        for piece in pieces:
            depths[piece.start[kind], kind] += 1
            depths[piece.end[kind], kind] -= 1
        for position in range(length):
            depths[position + 1, kind] += depths[position, kind]
    return depths


@inline
def first_sampled(row: Row, depths: Ints, kind: int, positions: range, max_depth: int) -> int:
    """The first of the positions at which a read is among those kept, or -1."""
    fraction = row["name"] >> 32 & (1 << HASH_BITS) - 1
    for position in positions:
        if fraction * depths[position, kind] < max_depth << HASH_BITS:
            return position
    return -1


@kernel
def sample(rows: Rows, pieces: Table, depths: Ints, origin: int, max_depth: int) -> Flags:
    """Which rows stay. Those that some positions do without count from the first that keeps them to the last."""
    stays, firsts, lasts = np.zeros(len(rows), np.bool_), np.full(len(rows), -1), np.full(len(rows), -1)
    starts, ends = np.full(len(rows), len(depths)), np.zeros(len(rows), np.int64)
    for piece in pieces:
        number, start, end = piece.row, np.int64(piece.start[ALIGNED]), np.int64(piece.end[ALIGNED])
        row, starts[number], ends[number] = rows[number], min(starts[number], start), end
        stays[number] |= first_sampled(row, depths, WITH_CLIPS, range(start, end, 1), max_depth) >= 0
        if firsts[number] < 0:
            firsts[number] = first_sampled(row, depths, ALIGNED, range(start, end, 1), max_depth)
        if firsts[number] >= 0:
            last = first_sampled(row, depths, ALIGNED, range(end - 1, start - 1, -1), max_depth)
            lasts[number] = max(lasts[number], last)
    for number, row in enumerate(rows):
        if firsts[number] > starts[number]:
            row["counted_start"] = origin + firsts[number]
        if lasts[number] + 1 < ends[number]:
            row["counted_end"] = origin + lasts[number] + 1
    return stays
