"""Gathering a window's reads from streams of raw records, and thinning them where they are deep.

A read is kept if the hash of its name, as a fraction, is under MAX_DEPTH / the read set's depth at the read's middle.
So the reads of a deep locus share one chance whatever their allele, even those that a deletion carries past its
edge, and a shallow neighbour keeps its own. Depths only grow as reads come in, so what fails early would fail at the
end too: thinning along the way bounds the memory and does not change the result.
"""

import numpy as np
from numpy.typing import NDArray

from phv.base.arrays import Bytes, Ints
from phv.base.reads import SKIP
from phv.io.bam_records import POSITION, RawReads, Row, Rows, int32_at, operation_at, takes_reference
from phv_ssw.simd.jit import inline, kernel

MAX_DEPTH = 250
HELD_BYTES = 1 << 25  # of raw records, before any are thinned out
HASH_BITS = 24  # of a name's hash, that make its fraction

Steps = NDArray[np.int32]


class Gatherer:
    def __init__(self, start: int, end: int, read_sets: int) -> None:
        self.start, self.end = start, end
        self.shape = (read_sets, end - start + 1)
        self.steps: Steps | None = None  # for each read set and base, how the depth changes there
        self.held: list[RawReads] = []
        self.counted = 0  # of the rows held, those that `steps` has seen
        self.held_bytes, self.limit = 0, HELD_BYTES

    def add(self, data: Bytes, rows: Rows) -> None:
        """Hold some of the rows, in their order."""
        if len(rows):
            self.held.append(RawReads(data[rows["at"][0] : rows["at"][-1] + rows["size"][-1]], rows))
            self.held_bytes += len(data)  # a part of it keeps the whole alive
        if self.held_bytes > self.limit:
            self.held = [pack(self.thinned())]
            self.counted, self.held_bytes = len(self.held[0].rows), len(self.held[0].data)
            self.limit = max(HELD_BYTES, 2 * self.held_bytes)
            self.held = self.held if self.counted else []

    def by_read_set(self) -> dict[int, RawReads]:
        """The reads of each read set that has any. Ties of start go by name, so that no file's order matters."""
        if not self.held:
            return {}
        data, rows = self.thinned()
        keys = rows["read_set"].astype(np.int64) << 47 | rows["start"] << 16 | rows["name"] & 0xFFFF
        rows = rows.take(np.argsort(keys, kind="stable"))
        edges = np.searchsorted(rows["read_set"], np.arange(self.shape[0] + 1)).tolist()
        read_sets = (read_set for read_set in range(self.shape[0]) if edges[read_set] < edges[read_set + 1])
        return {read_set: RawReads(data, rows[edges[read_set] : edges[read_set + 1]]) for read_set in read_sets}

    def thinned(self) -> RawReads:
        data, rows = join(self.held)
        if self.steps is None:
            self.steps = np.zeros(self.shape, np.int32)
        middles = np.empty(len(rows), np.int64)
        cover(data, rows, self.counted, self.start, self.steps, middles)
        depths = self.steps.cumsum(axis=1, dtype=np.int32)[rows["read_set"], middles]
        fractions = rows["name"] >> 32 & (1 << HASH_BITS) - 1
        return RawReads(data, rows.compress((middles >= 0) & (fractions * depths < MAX_DEPTH << HASH_BITS)))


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
def cover(data: Bytes, rows: Rows, counted: int, origin: int, steps: Steps, middles: Ints) -> None:
    """Add the rows after the first `counted` to the depths, and find the middle of each."""
    for index in range(len(rows)):
        middles[index] = cover_read(data, rows[index], origin, steps, 1 if index >= counted else 0)


@inline
def cover_read(data: Bytes, row: Row, origin: int, steps: Steps, weight: int) -> int:
    """Returns the middle of the read's longest unspliced piece in the window, or -1 if it has none there."""
    low, high = max(row["start"] - origin, 0), min(row["end"] - origin, steps.shape[1] - 1)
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
                steps[row["read_set"], left] += weight
                steps[row["read_set"], right] -= weight
            if right - left > longest:
                middle, longest = (left + right) // 2, right - left
            begin = position + length
        position += length * takes_reference(operation)
    return middle
