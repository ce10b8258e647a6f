"""An indexed CRAM file, as a source of raw BAM records. htslib decodes it, and writes them out in batches."""

import gzip
import os
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path

import numpy as np
import pysam

from phv.base.arrays import Ints
from phv.base.errors import PhvError
from phv.io.bam import read_header
from phv.io.bam_index import Extents
from phv.io.bgzf import read_between
from phv.io.files import corrupt, last_bytes, truncated
from phv.io.header import Header, foreign_index, parse_read_groups, unsorted
from phv.io.htslib import forbid_reference_search, quietly
from phv.io.reference import Reference

# The columns of a CRAI index, which has a row for each contig of each slice.
CONTIG, START, SPAN, CONTAINER, SLICE, SIZE = range(6)

END_CONTAINER_SIZE = 38
END_MARK = b"\xe0EOF"  # the "position" in the last container's header
MAX_CONTAINER_HEADER = 1024
OPTIONS = [b"decode_md=0", b"required_fields=0x17ff"]  # of the tags, only RG is read
BUFFER_BYTES = 1 << 19
FIRST_BATCH_READS = 32


class CramFile:
    def __init__(self, name: str, path: Path, index_path: Path, reference: Reference) -> None:
        self.name, self.reference = name, reference
        self.slices = read_index(name, path, index_path)
        forbid_reference_search()
        try:
            with quietly():
                self.cram = pysam.AlignmentFile(
                    str(path),
                    "rc",
                    index_filename=str(index_path),
                    reference_filename=str(reference.path),
                    format_options=OPTIONS,  # type: ignore[arg-type]
                    check_sq=False,
                )
                self.header = read_cram_header(self.cram)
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
        return 0, self.transcode(contig, start)

    def transcode(self, contig: str, start: int) -> Iterator[bytes]:
        if not (self.extents(contig).ends > start).any():
            return
        # A header of one contig keeps a batch cheap, however many the file has.
        header = pysam.AlignmentHeader.from_references(["any"], [1])
        reads, wanted = None, FIRST_BATCH_READS
        while True:
            with tempfile.TemporaryFile() as buffer:
                with quietly(), pysam.AlignmentFile(buffer, "wbu", header=header) as bam:
                    try:
                        reads = reads or self.cram.fetch(tid=self.numbers[contig], start=start)
                        decoded = list(islice(reads, wanted))
                    except (OSError, ValueError):
                        raise undecodable(self.name, self.reference) from None
                    for read in decoded:
                        read.reference_id = 0
                        bam.write(read)
                data = b"".join(read_between(buffer.fileno(), read_header(buffer.fileno(), self.name)[1]))
            yield data
            if len(decoded) < wanted:
                return
            wanted = wanted * BUFFER_BYTES // len(data) + 1

    def close(self) -> None:
        with suppress(OSError), quietly():  # it repeats any error that decoding has met
            self.cram.close()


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
