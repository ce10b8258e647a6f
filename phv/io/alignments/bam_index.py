"""BAI and CSI indexes. pysam reads them too, but shows neither offsets nor sizes."""

import gzip
import struct
import zlib
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from phv.base.arrays import Ints
from phv.io.files import GZIP_MAGIC
from phv.io.stamp import Stamp, unchanged
from phv_ssw.simd.jit import inline, kernel

BAI_SHIFT, BAI_DEPTH = 14, 5  # the smallest bins have 2**14 bases, and five levels lie below the root
BAI_HEAD_WORDS = 2  # the magic, and the number of contigs
MAX_BIN_SHIFT = 48
TYPICAL_COMPRESSION = 4

# The columns of a table of chunks: the bases of the chunk's bin, then virtual offsets.
START, END, BEGIN_OFFSET, END_OFFSET, FLOOR = range(5)

Words = NDArray[np.uint32]


class DamagedIndexError(Exception):
    pass


class Extents(NamedTuple):
    """Stretches of a contig outside which there is no read, and about how many bytes of file each takes."""

    starts: Ints
    ends: Ints
    sizes: Ints


class Binning(NamedTuple):
    shift: int
    depth: int
    is_csi: bool  # CSI has a floor in each bin; BAI has a linear index after the bins


class BamIndex:
    """A plain BAI is read again for each use, so that a cohort's indexes hold neither memory nor descriptors."""

    def __init__(self, path: Path) -> None:
        self.stamp = Stamp.of(path)
        self.binning, contigs, words, is_plain = load(path)
        self.words = None if is_plain else words
        self.contigs: dict[int, tuple[slice, int]] = {}  # for each contig with reads: its words, and how many chunks
        at, no_table = 0, np.empty((0, FLOOR + 1), np.int64)
        for contig in range(contigs):
            after, chunks = walk_contig(words, at, self.binning, no_table)
            if after < 0:
                raise DamagedIndexError
            if chunks:
                self.contigs[contig] = slice(at, after), chunks
            at = after

    def chunks(self, contig: int) -> Ints:
        span, count = self.contigs.get(contig, (slice(0), 0))
        table = np.empty((count, FLOOR + 1), np.int64)
        if count:
            walk_contig(self.words_in(span), 0, self.binning, table)
        return table

    def words_in(self, span: slice) -> Words:
        if self.words is not None:
            return self.words[span]
        with unchanged(self.stamp), self.stamp.path.open("rb") as file:
            file.seek(4 * (BAI_HEAD_WORDS + span.start))
            return np.frombuffer(file.read(4 * (span.stop - span.start)), np.uint32)

    def offsets(self, contig: int, start: int = 0) -> tuple[int, int] | None:
        """The virtual offsets between which lie all the contig's reads that end after `start`."""
        table = self.chunks(contig)
        floor = table[table[:, START] <= start, FLOOR].max(initial=0)
        live = table[(table[:, END] > start) & (table[:, END_OFFSET] > floor)]
        if not len(live):
            return None
        return int(max(floor, live[:, BEGIN_OFFSET].min())), int(table[:, END_OFFSET].max())

    def extents(self, contig: int) -> Extents:
        table = self.chunks(contig)
        offsets = table[:, BEGIN_OFFSET : END_OFFSET + 1]
        addresses = (offsets >> 16) + (offsets & 0xFFFF) // TYPICAL_COMPRESSION
        return Extents(table[:, START], table[:, END], np.maximum(addresses[:, 1] - addresses[:, 0], 1))


def load(path: Path) -> tuple[Binning, int, Words, bool]:
    """An index's scheme of bins, its number of contigs, all that follows, and whether it is a plain BAI."""
    raw = path.read_bytes()
    try:
        data = memoryview(gzip.decompress(raw) if raw.startswith(GZIP_MAGIC) else raw)
        if data[:4] == b"BAI\1":
            binning, body = Binning(BAI_SHIFT, BAI_DEPTH, False), data[4:]
        else:
            magic, shift, depth, extra = struct.unpack_from("<4s3I", data)
            if magic != b"CSI\1" or shift + 3 * depth > MAX_BIN_SHIFT:
                raise DamagedIndexError
            binning, body = Binning(shift, depth, True), memoryview(bytes(data[16 + extra :]))
        words = np.frombuffer(body, np.uint32, len(body) // 4)
        return binning, int(words[0]), words[1:], raw.startswith(b"BAI\1")
    except (ValueError, IndexError, EOFError, gzip.BadGzipFile, struct.error, zlib.error):
        raise DamagedIndexError from None


@inline
def offset_at(words: Words, at: int) -> int:
    return np.int64(words[at]) | np.int64(words[at + 1] & 0x7FFFFFFF) << 32  # type: ignore[return-value]


@inline
def bin_span(number: int, binning: Binning) -> tuple[int, int]:
    """The bases of a bin; none for the pseudo-bin that holds counts."""
    for level in range(binning.depth + 1):
        if number < 1 << 3 * level:
            shift = binning.shift + 3 * (binning.depth - level)
            return number << shift, (number + 1) << shift
        number -= 1 << 3 * level
    return 0, 0


@kernel
def walk_contig(words: Words, at: int, binning: Binning, table: Ints) -> tuple[int, int]:
    """Fill `table`, if it has rows, with a contig's chunks. Returns the next contig's word (-1 if damaged) and a count.

    No read that ends after a chunk's START lies before its FLOOR.
    """
    if at >= len(words):
        return -1, 0
    bins, count, head = words[at], 0, 4 if binning.is_csi else 2
    at += 1
    for _ in range(bins):
        if at + head > len(words) or at + head + 4 * words[at + head - 1] > len(words):
            return -1, 0
        start, end = bin_span(words[at] + 0, binning)
        floor = offset_at(words, at + 1) if binning.is_csi else 0
        at += head
        for _ in range(words[at - 1]):
            if start < end and len(table):
                table[count, START], table[count, END], table[count, FLOOR] = start, end, floor
                table[count, BEGIN_OFFSET], table[count, END_OFFSET] = offset_at(words, at), offset_at(words, at + 2)
            count += start < end
            at += 4
    if binning.is_csi:
        return at, count
    if at >= len(words) or at + 1 + 2 * words[at] > len(words):
        return -1, 0
    for row in range(len(table)):
        window = table[row, START] >> BAI_SHIFT
        if window < words[at]:
            table[row, FLOOR] = offset_at(words, at + 1 + 2 * window)
    return at + 1 + 2 * words[at], count
