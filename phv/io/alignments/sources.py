"""Whatever alignments the user gives become an indexed BAM or CRAM, so that there is one way to read them."""

import logging
import re
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from phv.base.errors import PhvError
from phv.io.alignments.bam import BamFile
from phv.io.alignments.cram import CONTAINER, CramFile, check_whole, undecodable
from phv.io.alignments.header import unsorted
from phv.io.bgzf import is_bgzf
from phv.io.files import (
    GZIP_MAGIC,
    STANDARD_INPUT,
    Scratch,
    corrupt,
    first_bytes,
    last_bytes,
    no_room,
    seekable,
    shown,
    sniff,
)
from phv.io.htslib import ToolError, run_tool
from phv.io.reference import Reference
from phv.io.stamp import Stamp, unchanged

AlignmentFile = BamFile | CramFile

SAM_HEADER = re.compile(rb"@(HD|SQ|RG|PG|CO)\t")
SAM_RECORD = re.compile(rb"[^\t\n]+\t\d+\t[^\t\n]+\t\d+\t\d+\t")
SAYS_UNSORTED = re.compile("unsorted|not sorted|not continuous|not in a single block", re.IGNORECASE)
FILE_ENDINGS = re.compile(r"(\.(bam|cram|sam))?(\.gz)?$", re.IGNORECASE)
MAX_CONTIGS_IN_CONTAINER = 20  # on average; past it, decoding a container once for each contig is too slow

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Source:
    """Where a file of alignments is. Unlike an open file, it can be sent to a worker."""

    name: str  # for messages
    stem: str  # names the sample if no read group does
    data: Stamp
    index: Stamp
    is_cram: bool

    @property
    def path(self) -> Path:
        return self.data.path

    @property
    def index_path(self) -> Path:
        return self.index.path

    def open(self, reference: Reference) -> AlignmentFile:
        with unchanged(self.data, self.index):
            if self.is_cram:
                return CramFile(self.name, self.data, self.index, reference)
            return BamFile(self.name, self.data, self.index)


def prepare_source(given: str, reference: Reference, scratch: Scratch) -> Source:
    path, name = seekable(given, scratch), shown(given)
    stem = "stdin" if given == STANDARD_INPUT else FILE_ENDINGS.sub("", Path(given).name, count=1) or Path(given).name
    with unchanged(data := Stamp.of(path)):
        kind = recognise(path, name)
        if kind == "SAM":
            return Source(name, stem, *convert_sam(path, name, scratch), is_cram=False)
        found = find_index(path, (".crai",) if kind == "CRAM" else (".bai", ".csi"))
        if found is None and given != STANDARD_INPUT:
            log.info("%s has no index, so one is made for this run; `samtools index` makes one that lasts", name)
        index = Stamp.of(found or make_index(path, name, scratch))
        if kind == "CRAM":
            with closing(CramFile(name, data, index, reference)) as cram:
                if is_crowded(cram):
                    return Source(name, stem, *convert_cram(cram, scratch), is_cram=False)
        return Source(name, stem, data, index, is_cram=kind == "CRAM")


def recognise(path: Path, name: str) -> str:
    """The format of a whole file of alignments."""
    raw, head = first_bytes(path), sniff(path, name)
    if raw.startswith(b"CRAM"):
        check_whole(path, name)
        return "CRAM"
    if head.startswith(b"BAM\1") and is_bgzf(raw):
        return "BAM"
    if SAM_HEADER.match(head) or head.startswith(b"BAM\1"):  # BAM that is not in blocks is converted as SAM is
        if head.startswith(b"@") and not raw.startswith(GZIP_MAGIC) and last_bytes(path, 1) != b"\n":
            raise PhvError(f"{name} seems truncated, as its last line has no end; copy it again, or end that line")
        return "SAM"
    if SAM_RECORD.match(head):
        raise PhvError(f"{name} is SAM without a header; write it with `samtools view -h`")
    if head.startswith(b"@"):
        raise PhvError(f"{name} is FASTQ, not alignments; map the reads and sort them first")
    if head.startswith(b">"):
        raise PhvError(f"{name} is FASTA, not alignments; give the reference first, then BAM, CRAM or SAM files")
    raise PhvError(f"{name} is not BAM, CRAM or SAM; give alignments that are sorted by coordinate")


def find_index(path: Path, endings: tuple[str, ...]) -> Path | None:
    """The newest index beside the file or, if it is a link and has none, beside its target."""
    for file in (path, path.resolve()):
        names = [Path(f"{base}{ending}") for base in (file, file.with_suffix("")) for ending in endings]
        if found := [name for name in names if name.is_file()]:
            return max(found, key=lambda name: name.stat().st_mtime)
    return None


def make_index(path: Path, name: str, scratch: Scratch) -> Path:
    index = scratch.path("index")
    try:
        run_tool("samtools", "index", "-c", "-o", index, path)
    except ToolError as error:
        raise refusal(error, name, scratch) from None
    return index


def convert_sam(path: Path, name: str, scratch: Scratch) -> tuple[Stamp, Stamp]:
    bam = scratch.path("converted.bam")
    try:
        warnings = run_tool("samtools", "view", "--no-PG", "--fast", "-o", bam, path)
    except ToolError as error:
        raise refusal(error, name, scratch) from None
    if unknown := re.search('unrecognized reference name "(.*?)"', warnings):
        raise PhvError(f"{name} has reads on {unknown[1]}, which its header lacks; add the @SQ line")
    return Stamp.of(bam), Stamp.of(make_index(bam, name, scratch))


def is_crowded(cram: CramFile) -> bool:
    """Whether a CRAM's containers each hold many contigs, all of which the reference can decode."""
    if len(cram.slices) <= MAX_CONTIGS_IN_CONTAINER * len(np.unique(cram.slices[:, CONTAINER])):
        return False
    lengths = cram.reference.lengths
    return all(lengths.get(contig) == cram.header.lengths[contig] for contig in cram.contigs_with_reads())


def convert_cram(cram: CramFile, scratch: Scratch) -> tuple[Stamp, Stamp]:
    cram.check_reference(cram.contigs_with_reads())
    name, reference, bam = cram.name, cram.reference, scratch.path("converted.bam")
    try:
        run_tool("samtools", "view", "--no-PG", "--fast", "-T", reference.path, "-o", bam, cram.data.path)
    except ToolError as error:
        raise refusal(error, name, scratch) if error.is_write_failure else undecodable(name, reference) from None
    return Stamp.of(bam), Stamp.of(make_index(bam, name, scratch))


def refusal(error: ToolError, name: str, scratch: Scratch) -> PhvError:
    if SAYS_UNSORTED.search(str(error)):
        return unsorted(name)
    if error.is_write_failure:
        return no_room(f"{name} cannot be indexed in {scratch.folder}", error)
    return corrupt(name, str(error))
