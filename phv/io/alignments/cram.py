"""An indexed CRAM file, as a source of raw BAM records."""

import gzip
import os
import re
import zlib
from collections.abc import Iterable, Iterator
from contextlib import closing
from pathlib import Path

import numpy as np
import pysam

from phv.base.arrays import Ints
from phv.base.errors import PhvError
from phv.io.alignments.bam_index import Extents
from phv.io.alignments.cram_decoder import Decoder, UndecodableError
from phv.io.alignments.header import Header, foreign_index, parse_read_groups, unsorted
from phv.io.files import corrupt, last_bytes, truncated
from phv.io.htslib import quietly
from phv.io.reference import Reference, ReferenceReader
from phv.io.stamp import Stamp

# The columns of a CRAI index, which has a row for each contig of each slice.
CONTIG, START, SPAN, CONTAINER, SLICE, SIZE = range(6)

END_CONTAINER_SIZE = 38
END_MARK = b"\xe0EOF"  # the "position" in the last container's header
MAX_CONTAINER_HEADER = 1024
NEEDS_NO_REFERENCE = b"RR\0"  # in the preservation map, with which a container begins
SEQUENCE_MD5 = re.compile(r"^@SQ(?=.*\tSN:([^\t\r\n]+))(?=.*\tM5:([0-9a-fA-F]{32}))", re.MULTILINE)

verified: set[tuple[Stamp, str, str]] = set()  # a reference, a contig and its M5, which a cohort's files share


class CramFile:
    def __init__(self, name: str, data: Stamp, index: Stamp, reference: Reference) -> None:
        self.name, self.data, self.index_path, self.reference = name, data, index.path, reference
        self.stamps = data, index, reference.stamp  # htslib opens them when the first read is wanted
        rows = read_index(name, data.path, index.path)
        self.slices, self.mixed = rows[rows[:, CONTIG] >= 0], mixed_slices(rows)
        self.decoder: Decoder | None = None
        try:
            with (
                quietly(),
                pysam.AlignmentFile(
                    str(data.path), "rc", reference_filename=str(reference.path), check_sq=False
                ) as cram,
            ):
                self.header = read_cram_header(cram)
                self.md5s = dict(SEQUENCE_MD5.findall(str(cram.header))) if self.mixed else {}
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
        self.check_reference([contig])
        try:
            self.decoder = self.decoder or Decoder(self.data.path, self.index_path, self.reference.path)
            yield from self.decoder.records(self.numbers[contig], start)
        except UndecodableError:
            raise undecodable(self.name, self.reference) from None

    def check_reference(self, contigs: Iterable[str]) -> None:
        """htslib checks a slice of one contig by its own checksum. A slice of several has none, so only M5 can tell."""
        uncertain = [
            (contig, md5)
            for contig in contigs
            if self.numbers[contig] in self.mixed and (md5 := self.md5s.get(contig))
            if (self.reference.stamp, contig, md5) not in verified
        ]
        if not uncertain:
            return
        with closing(ReferenceReader(self.reference)) as reader:
            for contig, md5 in uncertain:
                if not any(needs_reference(self.data.path, *address) for address in self.mixed[self.numbers[contig]]):
                    continue
                if reader.md5(contig) != md5.lower():
                    raise PhvError(
                        f"{self.name} was written with another {contig} than that of {self.reference.name}, "
                        "by the M5 checksum in its header; give the reference that it was written with"
                    )
                verified.add((self.reference.stamp, contig, md5))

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
    """The index's rows, once it is seen to fit the file."""
    try:
        rows = np.array(gzip.decompress(index_path.read_bytes()).split(), np.int64).reshape(-1, SIZE + 1)
    except (ValueError, OverflowError, EOFError, gzip.BadGzipFile, zlib.error):
        raise foreign_index(name, index_path) from None
    if len(rows) and not is_last_slice(path, *max(rows[:, CONTAINER:].tolist())):
        raise foreign_index(name, index_path)
    if (np.diff(rows[rows[:, CONTIG] >= 0, CONTIG]) < 0).any():
        raise unsorted(name)
    return rows


def mixed_slices(rows: Ints) -> dict[int, list[tuple[int, int]]]:
    """For each contig that has any, the container and offset of the slices that it shares with other contigs."""
    is_with_next = (rows[1:, CONTAINER:SIZE] == rows[:-1, CONTAINER:SIZE]).all(axis=1)
    found: dict[int, list[tuple[int, int]]] = {}
    for row in rows[np.union1d(before := np.flatnonzero(is_with_next), before + 1)].tolist():
        found.setdefault(row[CONTIG], []).append((row[CONTAINER], row[SLICE]))
    return found


def needs_reference(path: Path, container: int, offset: int) -> bool:
    """Whether a container's bases are kept as differences. What says so lies before its slices."""
    with path.open("rb") as file:
        file.seek(container)
        return NEEDS_NO_REFERENCE not in file.read(min(offset, MAX_CONTAINER_HEADER))


def is_last_slice(path: Path, container: int, offset: int, size: int) -> bool:
    """Whether a slice ends its container, and the container, which begins with its length, ends the file."""
    with path.open("rb") as file:
        length = int.from_bytes(os.pread(file.fileno(), 4, max(container, 0)), "little")
    return length == offset + size and 0 < path.stat().st_size - container - length < MAX_CONTAINER_HEADER
