"""The first pass over raw BAM records: check every length, and note in a row where each usable read is."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from phv.base.arrays import Bytes, Ints
from phv.base.reads import CLIP, DELETION, INSERTION, MATCH, SKIP
from phv_ssw.simd.jit import inline, kernel

# Where a record's fields are, counted from the size that precedes it.
CONTIG, POSITION, NAME_LENGTH, MAPQ, CIGAR_COUNT, FLAG, BASE_COUNT = 4, 8, 12, 13, 16, 18, 20
MATE_CONTIG, MATE_POSITION, TEMPLATE_LENGTH, NAME = 24, 28, 32, 36

PROPER_PAIR, UNMAPPED, REVERSE, SECONDARY, QC_FAILED, DUPLICATE = 0x2, 0x4, 0x10, 0x100, 0x200, 0x400
UNUSABLE = UNMAPPED | SECONDARY | QC_FAILED | DUPLICATE
PAIRED, SECOND_OF_PAIR, SUPPLEMENTARY = 0x1, 0x80, 0x800
MIN_SUPPLEMENTARY = 50  # bases; a shorter part is of a small inversion or a chance match, and its primary has it
UNKNOWN_MAPQ, ASSUMED_MAPQ = 255, 60

HARD_CLIP, PADDING, EQUAL, UNEQUAL = range(5, 9)
MAX_SPAN = (1 << 28) - 1  # of a read on the reference, so that merged operations still fit
MAX_RECORD_SIZE = 1 << 29
FAR = 1 << 40  # beyond any contig

CIGAR_TAG, GROUP_TAG = int.from_bytes(b"CG", "little"), int.from_bytes(b"RG", "little")
TEXT, HEX, ARRAY = b"ZHB"
STAR, NEWLINE = b"*\n"
VALUE_SIZES = np.zeros(256, np.int64)
VALUE_SIZES[list(b"AcCsSiIfd")] = 1, 1, 1, 2, 2, 4, 4, 4, 8
ABSENT, DAMAGED = -1, -2

FNV_PRIME, GOLDEN_RATIO = 0x100000001B3, 0x9E3779B97F4A7C15 - (1 << 64)

# How a scan can end, and what a record can be.
FINE, MALFORMED, UNSORTED, OTHER_CONTIG, USELESS = range(5)

ROW = np.dtype(
    [
        ("at", np.int64),  # where the record is in the data
        ("name", np.int64),  # a hash of it
        ("group", np.int64),  # a hash of the RG tag; 0 if there is none, or if it was not asked for
        ("start", np.int64),  # of its aligned bases
        ("end", np.int64),
        ("counted_start", np.int64),  # see `Reads.counted`
        ("counted_end", np.int64),
        ("size", np.int32),
        ("cigar_at", np.int32),  # from `at`
        ("cigar_count", np.int32),
        ("bases", np.int32),
        ("head", np.int32),  # of those, the ones before the first aligned base and after the last
        ("tail", np.int32),
        ("file", np.int32),
        ("read_set", np.int32),
        ("is_spliced", np.int32),
    ]
)
Rows = NDArray[np.void]
Row = Any


class RawReads(NamedTuple):
    data: Bytes
    rows: Rows


class Rules(NamedTuple):
    contig: int
    min_mapq: int
    needs_groups: bool


@inline
def uint16_at(data: Bytes, at: int) -> Any:
    return np.int64(data[np.uint64(at)]) | np.int64(data[np.uint64(at + 1)]) << 8


@inline
def uint32_at(data: Bytes, at: int) -> Any:
    return uint16_at(data, at) | uint16_at(data, at + 2) << 16


@inline
def int32_at(data: Bytes, at: int) -> Any:
    return np.int64(np.int32(uint32_at(data, at)))


@inline
def operation_at(data: Bytes, row: Row, index: int) -> tuple[int, int]:
    """A CIGAR operation, with = and X as MATCH, and its length."""
    word = uint32_at(data, row["at"] + row["cigar_at"] + 4 * index)
    operation = word & 15
    return MATCH if EQUAL <= operation <= UNEQUAL else operation, word >> 4


@inline
def takes_bases(operation: int) -> bool:
    return (1 << operation) & (1 << MATCH | 1 << INSERTION | 1 << CLIP) != 0


@inline
def takes_reference(operation: int) -> bool:
    return (1 << operation) & (1 << MATCH | 1 << DELETION | 1 << SKIP) != 0


@inline
def bases_at(data: Bytes, at: int) -> int:
    return at + NAME + np.int64(data[at + NAME_LENGTH]) + 4 * uint16_at(data, at + CIGAR_COUNT)


@inline
def mapq_at(data: Bytes, at: int) -> Any:
    return ASSUMED_MAPQ if data[at + MAPQ] == UNKNOWN_MAPQ else np.int64(data[at + MAPQ])


@inline
def hash_between(data: Bytes, begin: int, end: Any) -> Any:
    """FNV-1a, stirred so that every bit depends on the last letters, in which names differ."""
    value = np.int64(GOLDEN_RATIO)
    for at in range(begin, end):
        value = (value ^ np.int64(data[np.uint64(at)])) * FNV_PRIME
    for _ in range(2):
        value = (value ^ (value >> 32 & 0xFFFFFFFF)) * GOLDEN_RATIO
    return value ^ (value >> 32 & 0xFFFFFFFF)


@kernel
def hash_lines(text: Bytes, hashes: Ints) -> None:
    start = 0
    for line in range(len(hashes)):
        end = start
        while text[end] != NEWLINE:
            end += 1
        hashes[line], start = hash_between(text, start, end), end + 1


def hashes_of(names: Sequence[str]) -> Ints:
    """As rows have them, for the names of reads or of read groups."""
    text, hashes = bytearray("\n".join([*names, ""]), "utf-8", "surrogateescape"), np.empty(len(names), np.int64)
    hash_lines(np.frombuffer(text, np.uint8), hashes)
    return hashes


def molecules_of(names: Ints, groups: Ints | int, files: Ints | int) -> Ints:
    """A read's name is that of its molecule only within one read group of one file."""
    return names + (np.asarray(groups) + files) * np.array([GOLDEN_RATIO])


@inline
def value_end(data: Bytes, at: int, end: int) -> int:
    """Where the value ends whose type is at `at`: past `end` if it is damaged."""
    kind = data[at]
    if VALUE_SIZES[kind]:
        return at + 1 + VALUE_SIZES[kind]
    if kind == ARRAY and at + 6 <= end and VALUE_SIZES[data[at + 1]]:
        return at + 6 + VALUE_SIZES[data[at + 1]] * uint32_at(data, at + 2)
    if (kind == TEXT) | (kind == HEX):
        for letter in range(at + 1, end):
            if data[np.uint64(letter)] == 0:
                return letter + 1
    return end + 1


@inline
def find_tag(data: Bytes, at: int, end: int, tag: int) -> tuple[int, int]:
    """Where a tag's type is and where its value ends; else ABSENT or DAMAGED."""
    while at + 3 <= end:
        after = value_end(data, at + 2, end)
        if after > end:
            break
        if uint16_at(data, at) == tag:
            return at + 2, after
        at = after
    return ABSENT if at == end else DAMAGED, end


@inline
def locate_cigar(data: Bytes, row: Row, tags: int) -> bool:
    """A CIGAR of over 65,535 operations is in the CG tag, and in its place stands a clip of the whole read."""
    at = row["at"]
    row["cigar_at"], row["cigar_count"] = NAME + np.int64(data[at + NAME_LENGTH]), uint16_at(data, at + CIGAR_COUNT)
    operation, length = operation_at(data, row, 0)
    if operation != CLIP or length != row["bases"]:
        return True
    found, _ = find_tag(data, tags, at + row["size"], CIGAR_TAG)
    if found >= 0 and data[found] == ARRAY and VALUE_SIZES[data[found + 1]] == 4:
        row["cigar_at"], row["cigar_count"] = found + 6 - at, uint32_at(data, found + 2)
    return found != DAMAGED


@inline
def measure_alignment(data: Bytes, row: Row) -> int:
    start = position = int32_at(data, row["at"] + POSITION)
    row["start"], row["end"], row["is_spliced"], bases = -1, -1, False, 0
    for index in range(row["cigar_count"]):
        operation, length = operation_at(data, row, index)
        if operation > PADDING:
            return MALFORMED
        if operation == MATCH and length:
            if row["end"] < 0:
                row["start"], row["head"] = position, bases
            row["end"], row["tail"] = position + length, row["bases"] - bases - length
        row["is_spliced"] |= operation == SKIP
        bases += length * takes_bases(operation)
        position += length * takes_reference(operation)
    if bases != row["bases"] or position - start > MAX_SPAN:
        return MALFORMED
    return FINE if row["end"] > 0 else USELESS


@inline
def describe_record(data: Bytes, at: int, size: int, rules: Rules, row: Row) -> int:
    bases = uint32_at(data, at + BASE_COUNT)
    tags, name_end = bases_at(data, at) + (bases + 1) // 2 + bases, at + NAME + np.int64(data[at + NAME_LENGTH]) - 1
    if tags > at + size or name_end < at + NAME:
        return MALFORMED
    if uint16_at(data, at + FLAG) & UNUSABLE or mapq_at(data, at) < rules.min_mapq:
        return USELESS
    if bases == 0 or uint16_at(data, at + CIGAR_COUNT) == 0 or int32_at(data, at + POSITION) < 0:
        return USELESS
    row["at"], row["size"], row["bases"], row["group"] = at, size, bases, 0
    row["counted_start"], row["counted_end"] = -FAR, FAR
    if not locate_cigar(data, row, tags):
        return MALFORMED
    is_nameless = name_end == at + NAME + 1 and data[at + NAME] == STAR
    row["name"] = hash_between(data, at + NAME, tags if is_nameless else name_end)
    if rules.needs_groups:
        found, after = find_tag(data, tags, at + size, GROUP_TAG)
        if found == DAMAGED:
            return MALFORMED
        if found != ABSENT:
            row["group"] = hash_between(data, found + 1, after - 1)
    verdict = measure_alignment(data, row)
    is_scrap = uint16_at(data, at + FLAG) & SUPPLEMENTARY and row["end"] - row["start"] < MIN_SUPPLEMENTARY
    return USELESS if verdict == FINE and is_scrap else verdict


@kernel
def scan_records(data: Bytes, rules: Rules, reached: int, rows: Rows) -> tuple[int, int, int, int]:
    """Fill `rows` from the whole records of `data`, which follow one at position `reached`.

    Returns how it ended, the rows filled, the bytes used, and the last record's position.
    """
    at = count = 0
    while at + NAME <= len(data):
        size = 4 + uint32_at(data, at)
        if not NAME <= size <= MAX_RECORD_SIZE:
            return MALFORMED, count, at, reached
        if int32_at(data, at + CONTIG) != rules.contig:
            return OTHER_CONTIG, count, at, reached
        if at + size > len(data):
            break
        verdict = describe_record(data, at, size, rules, rows[count])
        if verdict == MALFORMED:
            return MALFORMED, count, at, reached
        if int32_at(data, at + POSITION) < reached:
            return UNSORTED, count, at, reached
        reached = int32_at(data, at + POSITION)
        count += verdict == FINE
        at += size
    return FINE, count, at, reached
