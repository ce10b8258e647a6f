"""Gathering a window's reads from streams of raw records, and downsampling them where they are deep.

A read is kept if the hash of its name, as a fraction, is under the limit over the read set's depth at its middle.
So the reads of a deep locus share one chance whatever their allele, even those that a deletion carries past its
edge, and a shallow neighbour keeps its own. Depths only grow as reads come in, so what fails early would fail at the
end too: downsampling along the way bounds the memory and does not change the result.
"""

import numpy as np
from numpy.typing import NDArray

from phv.base.arrays import Bytes, Ints
from phv.base.reads import SKIP
from phv.io.alignments.bam_records import POSITION, RawReads, Row, Rows, int32_at, operation_at, takes_reference
from phv_ssw.simd.jit import inline, kernel

HELD_BYTES = 1 << 25  # of raw records, before any are dropped
HASH_BITS = 24  # of a name's hash, that make its fraction

Steps = NDArray[np.int32]


class Gatherer:
    def __init__(self, start: int, end: int, max_depth: int) -> None:
        self.start, self.end, self.max_depth = start, end, max_depth
        self.dropped: dict[int, Steps] = {}  # by read set, how the depth of its lost reads changes at each base
        self.held: list[RawReads] = []
        self.held_bytes, self.limit = 0, HELD_BYTES

    def add(self, data: Bytes, rows: Rows) -> None:
        """Hold some of the rows, in their order."""
        if len(rows):
            part = data[rows["at"][0] : rows["at"][-1] + rows["size"][-1]]
            part = part.copy() if 2 * len(part) < len(data) else part  # or it keeps all alive
            self.held.append(RawReads(part, rows))
            self.held_bytes += len(part)
        if self.held_bytes > self.limit:
            data, kept = self.downsampled()
            rows = np.concatenate(list(kept.values()))
            self.held = [pack(RawReads(data, rows))] if len(rows) else []
            self.held_bytes = int(rows["size"].sum())
            self.limit = max(HELD_BYTES, 2 * self.held_bytes)

    def by_read_set(self) -> dict[int, RawReads]:
        """The reads of each read set that has any."""
        data, kept = self.downsampled() if self.held else (np.empty(0, np.uint8), {})
        return {read_set: RawReads(data, rows) for read_set, rows in kept.items() if len(rows)}

    def downsampled(self) -> tuple[Bytes, dict[int, Rows]]:
        """Ties of start go by name, so that no file's order matters."""
        data, rows = join(self.held)
        keys = rows["read_set"].astype(np.int64) << 47 | rows["start"] << 16 | rows["name"] & 0xFFFF
        rows = rows.take(np.argsort(keys, kind="stable"))
        parts = np.split(rows, np.flatnonzero(np.diff(rows["read_set"])) + 1)
        return data, {int(part["read_set"][0]): self.downsample(data, part) for part in parts}

    def downsample(self, data: Bytes, rows: Rows) -> Rows:
        """Those that stay of one read set's rows."""
        read_set, steps = int(rows["read_set"][0]), np.zeros(self.end - self.start + 1, np.int32)
        middles = cover(data, rows, self.start, steps)
        depths = (steps + self.dropped.get(read_set, 0)).cumsum(dtype=np.int32)[middles]
        fractions = rows["name"] >> 32 & (1 << HASH_BITS) - 1
        stays = (middles >= 0) & (fractions * depths < self.max_depth << HASH_BITS)
        if stays.all():
            return rows
        cover(data, rows.compress(~stays), self.start, self.dropped.setdefault(read_set, np.zeros_like(steps)))
        return rows.compress(stays)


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
def cover(data: Bytes, rows: Rows, origin: int, steps: Steps) -> Ints:
    """Add the rows to the depths, and find the middle of each."""
    middles = np.empty(len(rows), np.int64)
    for index in range(len(rows)):
        middles[index] = cover_read(data, rows[index], origin, steps)
    return middles


@inline
def cover_read(data: Bytes, row: Row, origin: int, steps: Steps) -> int:
    """Returns the middle of the read's longest unspliced piece in the window, or -1 if it has none there."""
    low, high = max(row["start"] - origin, 0), min(row["end"] - origin, len(steps) - 1)
    begin = position = int32_at(data, row["at"] + POSITION) - origin
    operations = row["cigar_count"] if row["is_spliced"] else 0
    middle, longest = -1, 0
    for index in range(operations + 1):
        operation, length = SKIP, 0  # one more, after the last, closes the last piece
        if index < operations:
            operation, length = operation_at(data, row, index)
        else:
            position = high
        if operation == SKIP:
            left, right = max(begin, low), min(position, high)
            if left < right:
                steps[left] += 1
                steps[right] -= 1
            if right - left > longest:
                middle, longest = (left + right) // 2, right - left
            begin = position + length
        position += length * takes_reference(operation)
    return middle
