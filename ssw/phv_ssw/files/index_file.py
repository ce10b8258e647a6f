"""The file that `phv index` writes: a header, each part's arrays and trailer, and a CRC-32 of all that.

Numbers are little-endian. Each piece starts on a cache line, so that kernels can use the arrays where they are mapped.
"""

import mmap
import struct
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from deflate import crc32

from phv_ssw.errors import InputError
from phv_ssw.exact.boxes import BASES, Array
from phv_ssw.search.fm_build import SLICE, PartBuilder, array_sizes, fill_unknown
from phv_ssw.search.fm_index import BLOCK_WORDS, Part

MAGIC, VERSION = b"PHVINDEX", 1
LINE = 64
HEADER = struct.Struct("<8sI?3xQQI")  # the magic, the version, and a `Header`
TRAILER, CHECK = struct.Struct("<Q"), struct.Struct("<I")  # a part's `whole_row`; the CRC
CHECKED_AT_ONCE = 1 << 30


class Header(NamedTuple):
    colour: bool
    bases: int
    parts: int
    checksum: int  # of the reference


class StoredIndex(NamedTuple):
    path: str
    header: Header
    parts: list[Part]

    def check_reference(self, codes: Array) -> None:
        if (len(codes), checksum(codes)) != (self.header.bases, self.header.checksum):
            raise InputError(f"{self.path}: this is the index of another reference; run phv index on this one")


def checksum(codes: Array) -> int:
    """Of the bases alone. Names, case and line lengths change nothing in an index."""
    value = 0
    for start in range(0, len(codes), SLICE):
        piece = codes[start : start + SLICE]
        value = crc32(piece if piece.max() <= BASES else np.minimum(piece, BASES), value)
    return value


def part_lengths(header: Header) -> list[int]:
    return [(header.bases + part) // header.parts for part in range(header.parts)]


def index_pieces(header: Header, text: Array) -> Iterator[bytes]:
    """The file, a piece at a time. The text's unknown letters are overwritten."""
    return checked(unchecked_pieces(header, text))


def unchecked_pieces(header: Header, text: Array) -> Iterator[bytes]:
    yield HEADER.pack(MAGIC, VERSION, *header).ljust(LINE, b"\0")
    fill_unknown(text)
    for part in np.split(text, np.cumsum(part_lengths(header))[:-1]):
        yield from part_pieces(part)


def part_pieces(text: Array) -> Iterator[bytes]:
    builder = PartBuilder(text)
    yield from (piece.tobytes() for piece in builder.pieces())
    blocks, samples = array_sizes(len(text))
    yield TRAILER.pack(builder.whole_row).rjust(trailer_size(blocks, samples), b"\0")


def trailer_size(blocks: int, samples: int) -> int:
    return TRAILER.size + -(4 * (blocks + samples) + TRAILER.size) % LINE


def checked(pieces: Iterable[bytes]) -> Iterator[bytes]:
    value = 0
    for piece in pieces:
        value = crc32(piece, value)
        yield piece
    yield CHECK.pack(value)


def open_index(path: str, colour: bool) -> StoredIndex:
    with Path(path).open("rb") as file:
        start = file.read(LINE)
        if not start.startswith(MAGIC):
            raise InputError(f"{path}: this is not an index; make one with phv index")
        _, version, *fields = HEADER.unpack_from(start.ljust(LINE, b"\0"))
        if version > VERSION:
            raise InputError(
                f"{path}: its format is version {version}, and this phv reads {VERSION}; run phv index again"
            )
        if not file.seekable():
            raise InputError(f"{path}: an index must be a file, not a pipe")
        data = memoryview(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ))
    if not is_whole(data):  # kernels trust what they read
        raise InputError(f"{path}: truncated or corrupt; run phv index again")
    header = Header(*fields)
    if header.colour != colour:
        held, cure = ("colours", "without") if header.colour else ("letters", "with")
        raise InputError(f"{path}: this is an index of {held}; for these reads, run phv index {cure} --colour")
    return StoredIndex(path, header, list(mapped_parts(data, header)))


def is_whole(data: memoryview) -> bool:
    value, body = 0, data[: -CHECK.size]
    for start in range(0, len(body), CHECKED_AT_ONCE):
        value = crc32(body[start : start + CHECKED_AT_ONCE], value)
    return data[-CHECK.size :] == CHECK.pack(value)


def mapped_parts(data: memoryview, header: Header) -> Iterator[Part]:
    position, offset = LINE, 0
    for length in part_lengths(header):
        blocks, samples = array_sizes(length)
        arrays = []
        for kind, count in (np.int64, blocks * BLOCK_WORDS), (np.uint32, blocks), (np.uint32, samples):
            arrays.append(np.frombuffer(data, kind, count, position))
            position += arrays[-1].nbytes
        position += trailer_size(blocks, samples)
        [whole_row] = TRAILER.unpack_from(data, position - TRAILER.size)
        yield Part(arrays[0], arrays[1], arrays[2], length + 1, whole_row, offset)
        offset += length
