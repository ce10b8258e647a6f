"""The lines of a window of a bgzipped VCF.

htslib would load the header and the whole index at each opening, and a cohort's are too many to hold. So each index
is read once, for a few offsets.
"""

import gzip
import struct
import zlib
from collections.abc import Container
from pathlib import Path

import numpy as np

from phv.base.arrays import Ints
from phv.io.alignments.bam_index import (
    BAI_DEPTH,
    BAI_SHIFT,
    BEGIN_OFFSET,
    FLOOR,
    MAX_BIN_SHIFT,
    START,
    Binning,
    DamagedIndexError,
    Words,
    offset_at,
    walk_contig,
)
from phv.io.bgzf import read_between
from phv.io.regions import Region
from phv_ssw.simd.jit import kernel

STEP = 1 << 15  # bases between the offsets that are kept
TABIX_FIELDS = 24  # bytes that describe the columns, before the contigs' names

Offsets = dict[str, Ints]  # by contig and step: no record that ends after that base lies before this virtual offset


@kernel
def linear_index(words: Words, at: int) -> Ints:
    """Every step of that of a sound tabix contig."""
    bins, at = words[at], at + 1
    for _ in range(bins):
        at += 2 + 4 * words[at + 1]
    return np.array([offset_at(words, at + 1 + 2 * window) for window in range(0, words[at], STEP >> BAI_SHIFT)])


def load_index(path: Path) -> tuple[Binning, list[str], Words]:
    try:
        data = gzip.decompress(path.read_bytes())
        magic, shift, depth = struct.unpack_from("<4s2I", data)
        is_csi = magic == b"CSI\1" and shift + 3 * depth <= MAX_BIN_SHIFT
        if not is_csi and magic != b"TBI\1":
            raise DamagedIndexError
        at = (16 if is_csi else 8) + TABIX_FIELDS + 4
        end = at + struct.unpack_from("<I", data, at - 4)[0]
        names, body = data[at:end].decode("utf-8", "surrogateescape").split("\0")[:-1], data[end + 4 * is_csi :]
        binning = Binning(shift, depth, True) if is_csi else Binning(BAI_SHIFT, BAI_DEPTH, False)
        return binning, names, np.frombuffer(body, np.uint32, len(body) // 4)
    except (OSError, ValueError, EOFError, struct.error, zlib.error):
        raise DamagedIndexError from None


def read_offsets(path: Path, wanted: Container[str]) -> Offsets:
    """From a tabix or CSI index."""
    (binning, names, words), at, offsets = load_index(path), 0, {}
    no_table = np.empty((0, FLOOR + 1), np.int64)
    for name in names:
        after, chunks = walk_contig(words, at, binning, no_table)
        if after < 0:
            raise DamagedIndexError
        if chunks and name in wanted:
            walk_contig(words, at, binning, table := np.empty((chunks, FLOOR + 1), np.int64))
            if binning.is_csi:
                steps = -(-np.minimum(table[:, START], 1 << 31) // STEP)
                np.maximum.at(floors := np.zeros(steps.max() + 1, np.int64), steps, table[:, FLOOR])
            else:
                floors = linear_index(words, at)
            offsets[name] = np.maximum.accumulate(np.append(table[:, BEGIN_OFFSET].min(), floors[1:]))
        at = after
    return offsets


def window_text(path: Path, offsets: Offsets, window: Region) -> bytes:
    """Whole lines of the contig, among which are all that overlap the window."""
    if (own := offsets.get(window.contig)) is None:
        return b""
    contig, pieces, rest = f"{window.contig}\t".encode("utf-8", "surrogateescape"), list[bytes](), b""
    with path.open("rb") as file:
        for data in read_between(file.fileno(), int(own[min(window.start // STEP, len(own) - 1)])):
            lines, line_end, rest = (rest + data).rpartition(b"\n")
            if not line_end:
                continue
            if not pieces and not lines.startswith(contig):
                raise DamagedIndexError
            last = lines[lines.rfind(b"\n") + 1 :]
            if not last.startswith(contig):
                lines = b"\n".join(line for line in lines.split(b"\n") if line.startswith(contig))
            pieces += [lines, line_end] if lines else []
            if not last.startswith(contig) or int(last[len(contig) :].partition(b"\t")[0]) > window.end:
                break
        else:
            pieces += [rest, b"\n"] if rest.startswith(contig) else []
    return b"".join(pieces)
