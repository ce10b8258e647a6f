"""An indexed BAM file, as a source of raw records."""

import os
import struct
from collections.abc import Iterator
from contextlib import ExitStack
from typing import NamedTuple

from phv.base.errors import PhvError
from phv.io.alignments.bam_index import BamIndex, DamagedIndexError, Extents
from phv.io.alignments.bam_records import UNMAPPED
from phv.io.alignments.header import Header, foreign_index, parse_read_groups
from phv.io.bgzf import MAX_BLOCK, DamagedBlockError, blocks, read_between
from phv.io.files import SharedFile, corrupt, open_shared
from phv.io.stamp import Stamp

HEAD = struct.Struct("<Ii10sH16s")
UNPLACED = -1  # the contig of the unmapped reads that end a file


class Head(NamedTuple):
    """The fields of a record before its name."""

    size: int
    contig: int
    placement: bytes
    flag: int
    others: bytes


class BamFile:
    def __init__(self, name: str, data: Stamp, index: Stamp) -> None:
        self.name, self.stamps, self.index_path = name, (data,), index.path
        self.file: SharedFile | None = open_shared(data.path)
        self.descriptor = self.file.descriptor
        with ExitStack() as on_failure:
            on_failure.callback(self.close)
            self.header, header_end = read_header(self.descriptor, name)
            self.numbers = {contig: number for number, contig in enumerate(self.header.lengths)}
            try:
                self.index = BamIndex(index.path)
                self.check_index(header_end)
            except DamagedIndexError:
                raise foreign_index(name, index.path) from None
            except DamagedBlockError:
                raise self.damaged() from None
            on_failure.pop_all()

    def check_index(self, header_end: int) -> None:
        """The mapped reads must begin and end where the index says. It may leave out the unmapped around them."""
        spans = [self.index.offsets(pick(self.index.contigs)) for pick in (min, max) if self.index.contigs]
        if None in spans or max(self.index.contigs, default=-1) >= len(self.numbers):
            raise DamagedIndexError
        offsets = [offset for span in spans if span for offset in span] or [header_end]
        if spans:
            first = next(self.heads(offsets[0]), None)
            if first is None or first not in self.through_unmapped(header_end):
                raise DamagedIndexError
        for head in self.through_unmapped(offsets[-1]):
            if head.contig == UNPLACED:
                break
            if not head.flag & UNMAPPED or not 0 <= head.contig < len(self.numbers):
                raise DamagedIndexError

    def through_unmapped(self, offset: int) -> Iterator[Head]:
        """The records from a virtual offset on, up to and with the first that is mapped."""
        for head in self.heads(offset):
            yield head
            if not head.flag & UNMAPPED:
                return

    def heads(self, offset: int) -> Iterator[Head]:
        """The records from a virtual offset on, which must be where one begins."""
        if offset >> 16 > os.fstat(self.descriptor).st_size:
            raise DamagedIndexError
        data, at = b"", 0
        for more in read_between(self.descriptor, offset):
            data, at = data[at:] + more, max(at - len(data), 0)
            while at + HEAD.size <= len(data):
                yield (head := Head(*HEAD.unpack_from(data, at)))
                at += 4 + head.size
        if at != len(data):
            raise DamagedIndexError

    def contigs_with_reads(self) -> list[str]:
        return [contig for contig, number in self.numbers.items() if number in self.index.contigs]

    def extents(self, contig: str) -> Extents:
        return self.index.extents(self.numbers[contig])

    def records(self, contig: str, start: int) -> tuple[int, Iterator[bytes]]:
        """The contig's number in the records, and their bytes: from the first that ends after `start`, or sooner."""
        number = self.numbers[contig]
        return number, self.read(self.index.offsets(number, start))

    def read(self, offsets: tuple[int, int] | None) -> Iterator[bytes]:
        try:
            yield from read_between(self.descriptor, *offsets) if offsets else ()
        except DamagedBlockError:
            raise self.damaged() from None

    def damaged(self) -> PhvError:
        return PhvError(
            f"{self.name} is corrupt, or the index {self.index_path} belongs to another file; "
            "`samtools index` mends the one and shows the other"
        )

    def close(self) -> None:
        self.file, self.descriptor = None, -1


def read_header(descriptor: int, name: str) -> tuple[Header, int]:
    """The header, and the virtual offset of the first record."""
    following = blocks(descriptor)
    data, at, address, block_at = bytearray(), 0, 0, 0

    def take(count: int) -> bytearray:
        nonlocal at, address, block_at
        while len(data) < at + count:
            block_at = len(data)
            address, more = next(following)
            data.extend(more)
        at += count
        return data[at - count : at]

    def take_number() -> int:
        return struct.unpack("<I", take(4))[0]

    def take_text() -> str:
        return take(take_number()).rstrip(b"\0").decode("utf-8", "surrogateescape")

    try:
        take(4)
        text = take_text()
        contigs = [(take_text(), take_number()) for _ in range(take_number())]
        if at - block_at == MAX_BLOCK:  # a virtual offset has no room for the end of a full block
            address, block_at = next(following)[0], at
    except (DamagedBlockError, StopIteration):
        raise corrupt(name, "its header cannot be read") from None
    if len(dict(contigs)) < len(contigs):
        raise corrupt(name, "its header names a contig twice")
    return Header(dict(contigs), parse_read_groups(text)), (address << 16) + at - block_at
