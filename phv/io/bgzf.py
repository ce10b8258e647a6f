"""BGZF, the blocked gzip of BAM and tabix. A virtual offset is a block's address << 16 | an offset in its data."""

import os
import struct
from collections.abc import Iterator

import deflate

BLOCK_HEAD = bytes.fromhex("1f8b08040000000000ff060042430200")  # then the block's size - 1
END_MARKER = BLOCK_HEAD + bytes.fromhex("1b0003000000000000000000")
FRAME_SIZE = len(BLOCK_HEAD) + 2 + 8  # the head, the size, the checksum and the length of the data
MAX_BLOCK = 1 << 16
MAX_PAYLOAD = 0xFF00  # leaves room for data that deflate makes longer
NO_LIMIT = 1 << 63


class DamagedBlockError(Exception):
    """What lies at an address is not a whole block, or fails its checksum."""


def is_bgzf(head: bytes) -> bool:
    return head[:4] == BLOCK_HEAD[:4] and head[10:16] == BLOCK_HEAD[10:]


def blocks(descriptor: int, address: int = 0) -> Iterator[tuple[int, bytes]]:
    """The address and the data of each block from `address` to the end of the file."""
    head = os.pread(descriptor, len(BLOCK_HEAD) + 2, address)
    while head:
        size = int.from_bytes(head[len(BLOCK_HEAD) :], "little") + 1
        raw = memoryview(os.pread(descriptor, size + len(head), address))  # with the next block's head
        if not is_bgzf(head) or not FRAME_SIZE < size <= len(raw):
            raise DamagedBlockError
        yield address, inflate(raw[:size])
        address, head = address + size, bytes(raw[size:])


def inflate(block: memoryview) -> bytes:
    size = int.from_bytes(block[-4:], "little")
    if size > MAX_BLOCK:
        raise DamagedBlockError
    try:
        data = deflate.gzip_decompress(block, size or 1)  # unlike the raw call, this one checks the CRC
    except (deflate.DeflateError, ValueError):
        raise DamagedBlockError from None
    return data


def read_between(descriptor: int, begin: int, end: int = NO_LIMIT) -> Iterator[bytes]:
    """The data between two virtual offsets, a block at a time."""
    for address, data in blocks(descriptor, begin >> 16):
        low, high = max(begin - (address << 16), 0), end - (address << 16)
        if low > len(data) or high < 0:
            raise DamagedBlockError
        yield data[low:high] if low or high < len(data) else data
        if high <= len(data):
            return


def compress(data: bytes) -> bytes:
    """Whole blocks that hold `data`."""
    packed = bytearray()
    for at in range(0, len(data), MAX_PAYLOAD):
        payload = data[at : at + MAX_PAYLOAD]
        body = deflate.deflate_compress(payload)
        packed += BLOCK_HEAD + struct.pack("<H", len(body) + FRAME_SIZE - 1)
        packed += body + struct.pack("<II", deflate.crc32(payload), len(payload))
    return bytes(packed)
