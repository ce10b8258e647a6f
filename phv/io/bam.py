"""An indexed BAM file, as a source of raw records."""

import os
import struct
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

from phv.base.errors import PhvError
from phv.io.bam_index import BamIndex, DamagedIndexError, Extents
from phv.io.bgzf import DamagedBlockError, blocks, read_between
from phv.io.files import corrupt
from phv.io.header import Header, foreign_index, parse_read_groups

FIXED_FIELDS = 36  # bytes of a record before its name
UNPLACED = b"\xff\xff\xff\xff"  # the contig of the unmapped reads that end a file


class BamFile:
    def __init__(self, name: str, path: Path, index_path: Path) -> None:
        self.name, self.index_path = name, index_path
        self.file = path.open("rb", buffering=0)
        self.descriptor = self.file.fileno()
        with ExitStack() as on_failure:
            on_failure.callback(self.close)
            self.header, header_end = read_header(self.descriptor, name)
            self.numbers = {contig: number for number, contig in enumerate(self.header.lengths)}
            try:
                self.index = BamIndex(index_path)
                self.check_index(header_end)
            except DamagedIndexError:
                raise foreign_index(name, index_path) from None
            except DamagedBlockError:
                raise self.damaged() from None
            on_failure.pop_all()

    def check_index(self, header_end: int) -> None:
        """The placed reads must begin and end just where the index says."""
        spans = [self.index.offsets(pick(self.index.places)) for pick in (min, max) if self.index.places]
        if None in spans or max(self.index.places, default=-1) >= len(self.numbers):
            raise DamagedIndexError
        offsets = [offset for span in spans if span for offset in span] or [header_end]
        if self.peek(offsets[0]) != self.peek(header_end) or self.peek(offsets[-1])[4:8] not in (b"", UNPLACED):
            raise DamagedIndexError

    def peek(self, offset: int) -> bytes:
        """The fixed fields of the record at a virtual offset; nothing at the end of the file."""
        if offset >> 16 > os.fstat(self.descriptor).st_size:
            raise DamagedIndexError
        found = b""
        for data in read_between(self.descriptor, offset):
            found += data[:FIXED_FIELDS]
            if len(found) >= FIXED_FIELDS:
                break
        return found[:FIXED_FIELDS]

    def contigs_with_reads(self) -> list[str]:
        return [contig for contig, number in self.numbers.items() if number in self.index.places]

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
        self.file.close()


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
    except (DamagedBlockError, StopIteration):
        raise corrupt(name, "its header cannot be read") from None
    if len(dict(contigs)) < len(contigs):
        raise corrupt(name, "its header names a contig twice")
    return Header(dict(contigs), parse_read_groups(text)), (address << 16) + at - block_at
