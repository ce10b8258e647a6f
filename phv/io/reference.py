"""The reference genome. Whatever it lacks is made in a temporary folder, never beside the user's files."""

import hashlib
import logging
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import pysam

from phv.base.arrays import Bytes, encode
from phv.base.errors import PhvError
from phv.io.bgzf import is_bgzf
from phv.io.files import (
    GZIP_MAGIC,
    Scratch,
    corrupt,
    first_bytes,
    last_bytes,
    needing_room,
    no_room,
    seekable,
    shown,
    sniff,
)
from phv.io.htslib import ToolError, quietly, run_tool
from phv.io.stamp import Stamp
from phv.io.text import reading_text

MAX_CONTIG_LENGTH = 2**31 - 1  # what BAM and BCF can hold
MAX_BLANKS = 1024  # at either end of the file
HASHED_BASES = 1 << 22  # at a time

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Reference:
    name: str  # as the user gave it
    path: Path  # of a FASTA file with an index that fits
    lengths: dict[str, int]  # of the contigs, in the file's order
    stamp: Stamp


class ReferenceReader:
    def __init__(self, reference: Reference) -> None:
        self.reference = reference
        reference.stamp.check()
        with quietly():
            self.fasta = pysam.FastaFile(str(reference.path))

    def letters(self, contig: str, start: int, end: int) -> bytes:
        letters = None
        with suppress(OSError, ValueError, KeyError), quietly():
            letters = self.fasta.fetch(contig, start, end).encode("ascii")
        self.reference.stamp.check()
        if letters is None or len(letters) != end - start or b">" in letters:
            raise PhvError(f"{self.reference.name} is corrupt in {contig}, or its index is stale; run `samtools faidx`")
        return letters

    def codes(self, contig: str, start: int, end: int) -> Bytes:
        return encode(self.letters(contig, start, end))

    def md5(self, contig: str) -> str:
        """As the M5 of a SAM header."""
        digest, length = hashlib.md5(usedforsecurity=False), self.reference.lengths[contig]
        for start in range(0, length, HASHED_BASES):
            digest.update(self.letters(contig, start, min(start + HASHED_BASES, length)).upper())
        return digest.hexdigest()

    def close(self) -> None:
        self.fasta.close()


def open_reference(given: str, scratch: Scratch) -> Reference:
    path, name = seekable(given, scratch), shown(given)
    stamp = Stamp.of(path)
    check_is_fasta(path, name)
    lengths = indexed_lengths(path) or indexed_lengths(path := path.resolve())
    if not lengths:
        path = index_elsewhere(path, name, scratch)
        lengths = {contig: length for contig, length, *_ in read_fai(path)}
    for contig, length in lengths.items():
        if length > MAX_CONTIG_LENGTH:
            raise PhvError(f"{name}: {contig} is longer than the limit of {MAX_CONTIG_LENGTH:,} bases; split it")
    return Reference(name, path, lengths, stamp)


def check_is_fasta(path: Path, name: str) -> None:
    if sniff(path, name).startswith((b"BAM\1", b"CRAM", b"@HD\t", b"@SQ\t")):
        raise PhvError(f"{name} holds alignments, not a reference; give the FASTA file first")
    with reading_text(path, name) as text:
        head = text.read(MAX_BLANKS)
    if not head.lstrip().startswith(">"):
        raise PhvError(f"{name} is not FASTA, which begins with '>'; give the reference that the reads were mapped to")


def read_fai(path: Path) -> list[tuple[str, int, int, int, int]]:
    """For each contig: its name, its length, its first base's offset, and the bases and bytes of a line."""
    rows = (line.split("\t") for line in Path(f"{path}.fai").read_text("utf-8", "surrogateescape").splitlines())
    return [(name, int(length), int(offset), int(bases), int(width)) for name, length, offset, bases, width in rows]


def indexed_lengths(path: Path) -> dict[str, int]:
    """The contigs by the index beside the file; none if that is missing or stale."""
    try:
        rows = read_fai(path)
        head = first_bytes(path)
        if head.startswith(GZIP_MAGIC):
            fits = is_bgzf(head) and Path(f"{path}.gzi").exists()
        else:
            fits = head[1:].split(maxsplit=1)[0] == rows[0][0].encode() and ends_as_indexed(path, *rows[-1][1:])
    except (OSError, ValueError, IndexError, ZeroDivisionError):
        return {}
    return {contig: length for contig, length, *_ in rows} if fits else {}


def ends_as_indexed(path: Path, length: int, offset: int, line_bases: int, line_bytes: int) -> bool:
    """Whether the last contig ends where the index says. Nearly any edit of the file moves that end."""
    lines, column = divmod(length - 1, line_bases)
    left = path.stat().st_size - (offset + lines * line_bytes + column)
    return 0 < left < MAX_BLANKS and len(last_bytes(path, left).rstrip()) == 1


def index_elsewhere(path: Path, name: str, scratch: Scratch) -> Path:
    """Index a link to the file, or else a copy that htslib can index."""
    log.info("%s has no index that fits, so one is made for this run; `samtools faidx` makes one that lasts", name)
    link = scratch.path("reference.fa")
    failure = f"{name} cannot be indexed in {scratch.folder}"
    with needing_room(failure):
        link.symlink_to(path)
    try:
        warnings = run_tool("samtools", "faidx", link)
    except ToolError:
        link = scratch.path("reference.fa")
        with needing_room(failure):
            copy_unwrapped(path, link, name)
        try:
            warnings = run_tool("samtools", "faidx", link)
        except ToolError as error:
            raise no_room(failure, error) if error.is_write_failure else corrupt(name, str(error)) from None
    if "duplicate sequence" in warnings:
        raise PhvError(f"{name} has two contigs named {warnings.split(chr(34))[1]}; rename or remove one")
    return link


def copy_unwrapped(source: Path, target: Path, name: str) -> None:
    """Copy with a line for each contig. That undoes compression, a byte-order mark, blank lines and uneven ones."""
    with reading_text(source, name) as lines, target.open("w", encoding="utf-8") as copy:
        line_end = ""
        for line in map(str.strip, lines):
            if line.startswith(">"):
                line, line_end = f"{line_end}{line}\n", "\n"
            copy.write(line)
        copy.write("\n")
