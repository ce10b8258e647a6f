"""An indexed CRAM file, as a source of raw BAM records."""

import gzip
import os
import zlib
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pysam

from phv.base.arrays import Ints
from phv.base.errors import PhvError
from phv.io.bam_index import Extents
from phv.io.cram_decoder import Decoder, UndecodableError
from phv.io.files import corrupt, last_bytes, truncated
from phv.io.header import Header, foreign_index, parse_read_groups, unsorted
from phv.io.htslib import forbid_reference_search, quietly
from phv.io.reference import Reference

# The columns of a CRAI index, which has a row for each contig of each slice.
CONTIG, START, SPAN, CONTAINER, SLICE, SIZE = range(6)

END_CONTAINER_SIZE = 38
END_MARK = b"\xe0EOF"  # the "position" in the last container's header
MAX_CONTAINER_HEADER = 1024


class CramFile:
    def __init__(self, name: str, path: Path, index_path: Path, reference: Reference) -> None:
        self.name, self.path, self.index_path, self.reference = name, path, index_path, reference
        self.slices = read_index(name, path, index_path)
        self.decoder: Decoder | None = None
        forbid_reference_search()
        try:
            with (
                quietly(),
                pysam.AlignmentFile(str(path), "rc", reference_filename=str(reference.path), check_sq=False) as cram,
            ):
                self.header = read_cram_header(cram)
        except (OSError, ValueError):
            raise corrupt(name, "its header cannot be read") from None
        self.numbers = {contig: number for number, contig in enumerate(self.header.lengths)}

    def contigs_with_reads(self) -> list[str]:
        occupied = set(self.slices[:, CONTIG].tolist())
        return [contig for contig, number in self.numbers.items() if number in occupied]

    def extents(self, contig: str) -> Extents:
        first, last = np.searchsorted(self.slices[:, CONTIG], (self.numbers[contig], self.numbers[contig] + 1))
        rows = self.slices[first:last]
        return Extents(np.maximum(rows[:, START] - 1, 0), rows[:, START] + rows[:, SPAN], rows[:, SIZE])

    def records(self, contig: str, start: int) -> tuple[int, Iterator[bytes]]:
        """The contig's number in the records, and their bytes. A new call ends the use of the last one's."""
        if not (self.extents(contig).ends > start).any():
            return self.numbers[contig], iter(())
        return self.numbers[contig], self.transcode(contig, start)

    def transcode(self, contig: str, start: int) -> Iterator[bytes]:
        try:
            self.decoder = self.decoder or Decoder(self.path, self.index_path, self.reference.path)
            yield from self.decoder.records(self.numbers[contig], start)
        except UndecodableError:
            raise undecodable(self.name, self.reference) from None

    def close(self) -> None:
        if self.decoder:
            self.decoder.close()


def read_cram_header(cram: pysam.AlignmentFile) -> Header:
    return Header(dict(zip(cram.references, cram.lengths, strict=True)), parse_read_groups(str(cram.header)))


def undecodable(name: str, reference: Reference) -> PhvError:
    return PhvError(
        f"{name} fails a checksum when decoded with {reference.name}; "
        "give the reference that it was written with or, if this is it, copy the CRAM again"
    )


def check_whole(path: Path, name: str) -> None:
    if END_MARK not in last_bytes(path, END_CONTAINER_SIZE):
        raise truncated(name)


def read_index(name: str, path: Path, index_path: Path) -> Ints:
    """The index's rows of placed reads, once it is seen to fit the file."""
    try:
        rows = np.array(gzip.decompress(index_path.read_bytes()).split(), np.int64).reshape(-1, SIZE + 1)
    except (ValueError, OverflowError, EOFError, gzip.BadGzipFile, zlib.error):
        raise foreign_index(name, index_path) from None
    if len(rows) and not is_last_slice(path, *max(rows[:, CONTAINER:].tolist())):
        raise foreign_index(name, index_path)
    placed = rows[rows[:, CONTIG] >= 0]
    if (np.diff(placed[:, CONTIG]) < 0).any():
        raise unsorted(name)
    return placed


def is_last_slice(path: Path, container: int, offset: int, size: int) -> bool:
    """Whether a slice ends its container, and the container, which begins with its length, ends the file."""
    with path.open("rb") as file:
        length = int.from_bytes(os.pread(file.fileno(), 4, max(container, 0)), "little")
    return length == offset + size and 0 < path.stat().st_size - container - length < MAX_CONTAINER_HEADER
