"""The reference genome. Whatever it lacks is made in a temporary folder, never beside the user's files."""

import codecs
import gzip
import logging
import zlib
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import pysam

from phv.base.arrays import Bytes, encode
from phv.base.errors import PhvError
from phv.io.bgzf import END_MARKER, is_bgzf
from phv.io.files import GZIP_MAGIC, Scratch, corrupt, first_bytes, last_bytes, seekable, shown, sniff, truncated
from phv.io.htslib import ToolError, quietly, run_tool

MAX_CONTIG_LENGTH = 2**31 - 1  # what BAM and BCF can hold
MAX_TRAILING_BLANKS = 1024

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Reference:
    name: str  # as the user gave it
    path: Path  # of a FASTA file with an index that fits
    lengths: dict[str, int]  # of the contigs, in the file's order


class ReferenceReader:
    def __init__(self, reference: Reference) -> None:
        self.reference = reference
        with quietly():
            self.fasta = pysam.FastaFile(str(reference.path))

    def codes(self, contig: str, start: int, end: int) -> Bytes:
        with suppress(OSError, ValueError), quietly():
            letters = self.fasta.fetch(contig, start, end).encode("ascii")
            if len(letters) == end - start and b">" not in letters:
                return encode(letters)
        raise PhvError(f"{self.reference.name} is corrupt in {contig}, or its index is stale; run `samtools faidx`")

    def close(self) -> None:
        self.fasta.close()


def open_reference(given: str, scratch: Scratch) -> Reference:
    path, name = seekable(given, scratch), shown(given)
    check_is_fasta(path, name)
    lengths = indexed_lengths(path) or indexed_lengths(path := path.resolve())
    if not lengths:
        path = index_elsewhere(path, name, scratch)
        lengths = {contig: length for contig, length, *_ in read_fai(path)}
    for contig, length in lengths.items():
        if length > MAX_CONTIG_LENGTH:
            raise PhvError(f"{name}: {contig} is longer than the limit of {MAX_CONTIG_LENGTH:,} bases; split it")
    return Reference(name, path, lengths)


def check_is_fasta(path: Path, name: str) -> None:
    head = sniff(path, name).removeprefix(codecs.BOM_UTF8).lstrip()
    if head.startswith((b"BAM\1", b"CRAM", b"@HD\t", b"@SQ\t")):
        raise PhvError(f"{name} holds alignments, not a reference; give the FASTA file first")
    if not head.startswith(b">"):
        raise PhvError(f"{name} is not FASTA, which begins with '>'; give the reference that the reads were mapped to")
    if is_bgzf(first_bytes(path)) and last_bytes(path, len(END_MARKER)) != END_MARKER:
        raise truncated(name)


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
    """Whether the last contig ends where the index says. Nearly any edit of the file moves that place."""
    lines, column = divmod(length - 1, line_bases)
    left = path.stat().st_size - (offset + lines * line_bytes + column)
    return 0 < left < MAX_TRAILING_BLANKS and len(last_bytes(path, left).rstrip()) == 1


def index_elsewhere(path: Path, name: str, scratch: Scratch) -> Path:
    """Index a link to the file, or else a copy that htslib can index."""
    log.info("%s has no index that fits, so one is made for this run; `samtools faidx` makes one that lasts", name)
    link = scratch.path("reference.fa")
    link.symlink_to(path)
    try:
        warnings = run_tool("samtools", "faidx", link)
    except ToolError:
        link = scratch.path("reference.fa")
        copy_unwrapped(path, link, name)
        try:
            warnings = run_tool("samtools", "faidx", link)
        except ToolError as error:
            raise corrupt(name, str(error)) from None
    if "duplicate sequence" in warnings:
        raise PhvError(f"{name} has two contigs named {warnings.split(chr(34))[1]}; rename or remove one")
    return link


def copy_unwrapped(source: Path, target: Path, name: str) -> None:
    """Copy with a line for each contig. That undoes gzip, a byte-order mark, blank lines and ragged ones."""
    opener = gzip.open if first_bytes(source, 2) == GZIP_MAGIC else open
    try:
        with opener(source, "rt", encoding="utf-8-sig", errors="replace") as lines, target.open("w") as copy:
            line_end = ""
            for line in map(str.strip, lines):
                if line.startswith(">"):
                    line, line_end = f"{line_end}{line}\n", "\n"
                copy.write(line)
            copy.write("\n")
    except EOFError:
        raise truncated(name) from None
    except (gzip.BadGzipFile, zlib.error):
        raise corrupt(name, "it cannot be decompressed") from None
