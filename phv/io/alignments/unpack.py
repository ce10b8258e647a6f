"""The second pass over raw BAM records: unpack the chosen ones into `Reads`."""

import numpy as np
from numpy.typing import NDArray

from phv.base.arrays import Bytes, Ints, N
from phv.base.reads import CLIP, DELETION, EVERYWHERE, INSERTION, MATCH, SKIP, Reads
from phv.io.alignments.bam_records import (
    CONTIG,
    FLAG,
    MATE_CONTIG,
    MATE_POSITION,
    NAME,
    NAME_LENGTH,
    PAIRED,
    POSITION,
    PROPER_PAIR,
    REVERSE,
    SECOND_OF_PAIR,
    SUPPLEMENTARY,
    RawReads,
    Row,
    Rows,
    bases_at,
    int32_at,
    mapq_at,
    molecules_of,
    operation_at,
    takes_bases,
    takes_reference,
    uint16_at,
)
from phv_ssw.simd.jit import inline, kernel

AS_REFERENCE = N + 1  # the code of "=" in SEQ, until it is resolved
MISSING_QUALITY, ASSUMED_QUALITY, MAX_QUALITY = 255, 20, 93
LONGEST_INSERT = 1000


def unpack(raw: RawReads, origin: int, length: int) -> Reads:
    """The reads, in its order, on a contig of this length. Bases may still be AS_REFERENCE."""
    data, rows = raw
    base_offsets = np.zeros(len(rows) + 1, np.int64)
    np.cumsum(rows["bases"], out=base_offsets[1:])
    reads = Reads(
        start=rows["start"] - origin,
        end=rows["end"] - origin,
        reverse=np.empty(len(rows), np.bool_),
        is_f2r1=np.empty(len(rows), np.bool_),
        is_discordant=np.empty(len(rows), np.bool_),
        is_supplementary=np.empty(len(rows), np.bool_),
        mapq=np.empty(len(rows), np.uint8),
        molecule=molecules_of(rows["name"], rows["group"], rows["file"]),
        fragment=np.empty(len(rows), np.int64),
        counted=(np.column_stack([rows["counted_start"], rows["counted_end"]]) - origin).clip(*EVERYWHERE),
        base_offsets=base_offsets,
        bases=np.empty(base_offsets[-1], np.uint8),
        qualities=np.empty(base_offsets[-1], np.uint8),
        cigar_offsets=np.zeros(len(rows) + 1, np.int64),
        cigar=np.empty(rows["cigar_count"].sum(), np.uint32),
    )
    fill_reads(data, rows, reads, np.full(2 << len(rows).bit_length(), -1), length)
    return reads._replace(cigar=reads.cigar[: reads.cigar_offsets[-1]])


def read_names(raw: RawReads) -> list[str]:
    data, rows = raw
    names = (data[at + NAME : at + NAME + int(data[at + NAME_LENGTH]) - 1] for at in rows["at"].tolist())
    return [name.tobytes().decode("utf-8", "surrogateescape") for name in names]


def resolve_equals(reads: Reads, reference: Bytes, origin: int) -> None:
    """Spell out each "=", by a reference that begins at `origin` in the reads' coordinates."""
    operations, lengths = reads.cigar & 15, (reads.cigar >> 4).astype(np.int64)
    on_reference = lengths * np.isin(operations, (MATCH, DELETION, SKIP))
    on_read = lengths * np.isin(operations, (MATCH, INSERTION, CLIP))
    positions, offsets = np.cumsum(on_reference) - on_reference, np.cumsum(on_read) - on_read
    positions += np.repeat(reads.start - origin - positions[reads.cigar_offsets[:-1]], np.diff(reads.cigar_offsets))
    unknown = np.flatnonzero(reads.bases == AS_REFERENCE)
    owners = np.searchsorted(offsets, unknown, side="right") - 1
    sites = positions[owners] + unknown - offsets[owners]
    is_known = (operations[owners] == MATCH) & (sites < len(reference))
    reads.bases[unknown] = N
    reads.bases[unknown[is_known]] = reference[sites[is_known]]


@kernel
def fill_reads(data: Bytes, rows: Rows, reads: Reads, seen: Ints, length: int) -> None:
    for index in range(len(rows)):
        row = rows[index]
        flag = uint16_at(data, row["at"] + FLAG)
        reads.reverse[index] = flag & REVERSE != 0
        reads.is_f2r1[index] = reads.reverse[index] != (flag & SECOND_OF_PAIR != 0)
        reads.is_discordant[index] = flag & (PAIRED | PROPER_PAIR) == PAIRED and not may_wrap(data, row["at"], length)
        reads.is_supplementary[index] = flag & SUPPLEMENTARY != 0
        reads.mapq[index] = mapq_at(data, row["at"])
        reads.fragment[index] = first_of_molecule(reads.molecule, index, seen)
        copy_bases(data, row, reads.bases, reads.base_offsets[index])
        copy_qualities(data, row, reads.qualities, reads.base_offsets[index])
        reads.cigar_offsets[index + 1] = copy_cigar(data, row, reads.cigar, reads.cigar_offsets[index])


@inline
def may_wrap(data: Bytes, at: int, length: int) -> bool:
    """Whether a pair may lie across the origin of a circular contig, which no mapper takes for proper."""
    is_on_one_contig = int32_at(data, at + CONTIG) == int32_at(data, at + MATE_CONTIG)
    own, mate = int32_at(data, at + POSITION), int32_at(data, at + MATE_POSITION)
    return is_on_one_contig and min(own, mate) < LONGEST_INSERT and max(own, mate) > length - LONGEST_INSERT


@inline
def first_of_molecule(molecules: Ints, index: int, seen: Ints) -> int:
    """`seen` is a hash table of reads, never over half full."""
    slot = molecules[index] & (len(seen) - 1)
    while seen[slot] >= 0:
        if molecules[seen[slot]] == molecules[index]:
            return seen[slot]
        slot = (slot + 1) & (len(seen) - 1)
    seen[slot] = index
    return index


def code_of(nibble: int) -> int:
    return {0: AS_REFERENCE, 1: 0, 2: 1, 4: 2, 8: 3}.get(nibble, N)


CODE_PAIRS = np.array([code_of(byte >> 4) | code_of(byte & 15) << 8 for byte in range(256)], np.uint16)


@inline
def copy_bases(data: Bytes, row: Row, bases: Bytes, offset: int) -> None:
    """SEQ has two bases in a byte. Unsigned indexes spare numba its test for negative ones."""
    source, count = bases_at(data, row["at"]), row["bases"]
    for pair in range(count // 2):
        codes = CODE_PAIRS[data[np.uint64(source + pair)]]
        bases[np.uint64(offset + 2 * pair)] = codes & 255
        bases[np.uint64(offset + 2 * pair + 1)] = codes >> 8
    if count & 1:
        bases[offset + count - 1] = CODE_PAIRS[data[source + count // 2]] & 255


@inline
def copy_qualities(data: Bytes, row: Row, qualities: Bytes, offset: int) -> None:
    source = bases_at(data, row["at"]) + (row["bases"] + 1) // 2
    ceiling = np.uint8(ASSUMED_QUALITY if data[source] == MISSING_QUALITY else MAX_QUALITY)
    for index in range(row["bases"]):
        quality = data[np.uint64(source + index)]
        qualities[np.uint64(offset + index)] = quality if quality < ceiling else ceiling


@inline
def copy_cigar(data: Bytes, row: Row, cigar: NDArray[np.uint32], first: int) -> int:
    """Copy the operations, merging like neighbours. Returns where they end.

    Outside the first and last aligned base, an insertion becomes a clip and a deletion is dropped.
    """
    position, end = int32_at(data, row["at"] + POSITION), first
    for index in range(row["cigar_count"]):
        operation, length = operation_at(data, row, index)
        is_inside = row["start"] < position < row["end"]
        position += length * takes_reference(operation)
        if takes_bases(operation):
            if operation != MATCH:
                operation = INSERTION if is_inside else CLIP
        elif not (is_inside and takes_reference(operation)):
            continue
        if length > 0 and end > first and cigar[end - 1] & 15 == operation:
            cigar[end - 1] += length << 4
        elif length > 0:
            cigar[end] = length << 4 | operation
            end += 1
    return end
