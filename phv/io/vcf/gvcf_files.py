"""Genomic VCFs as inputs: whatever the user gives becomes a checked and indexed file."""

import logging
import re
from bisect import bisect_left
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby
from operator import attrgetter
from pathlib import Path

import pysam

from phv.base.errors import PhvError
from phv.base.priors import Priors
from phv.io.alignments.bam_index import DamagedIndexError
from phv.io.alignments.sources import find_index
from phv.io.bgzf import DamagedBlockError, is_bgzf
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
    truncated,
)
from phv.io.htslib import ToolError, quietly, run_tool
from phv.io.reference import Reference
from phv.io.regions import Region
from phv.io.stamp import Stamp
from phv.io.vcf.given_sites import BCF_SIGNATURE, VCF_SIGNATURE
from phv.io.vcf.gvcf_header import GvcfHeader, parse_header, regions_backwards
from phv.io.vcf.gvcf_text import Offsets, read_offsets, window_text

Wanted = Mapping[str, list[Region]]  # by contig, in order

CONTIG_LINE = re.compile(r"^##contig=<ID=([^,>]+)(?:,length=(\d+))?", re.MULTILINE)

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Gvcf:
    name: str
    stamp: Stamp  # of the file that the user gave
    path: Path
    index_path: Path  # until it has one, its own path
    samples: tuple[str, ...]
    header: GvcfHeader
    last_base: Region | None  # of those that are wanted, and that its header says it covers
    offsets: Offsets = field(default_factory=dict)
    ploidies: tuple[int, ...] = ()  # in its first record


def read_header(path: Path, name: str) -> tuple[str, tuple[str, ...]]:
    """Its text, and the samples."""
    try:
        # As a stream, since pysam would seek in a named file, which plain gzip does not allow.
        with quietly(), path.open("rb") as stream, pysam.VariantFile(stream) as vcf:
            return str(vcf.header), tuple(vcf.header.samples)
    except (OSError, ValueError):
        raise corrupt(name, "its header cannot be read") from None


def check_whole(path: Path, name: str) -> None:
    raw, head = first_bytes(path), sniff(path, name)
    if not head.startswith((VCF_SIGNATURE, BCF_SIGNATURE)):
        raise PhvError(f"{name} is not a VCF or BCF; give the reference, then files that `phv call --gvcf` wrote")
    if head.startswith(VCF_SIGNATURE) and not raw.startswith(GZIP_MAGIC) and last_bytes(path, 1) != b"\n":
        raise truncated(name)


def check_header(header: str, name: str, reference: Reference) -> None:
    if "\n##source=phv " not in header:
        raise PhvError(f"{name} is another caller's file, and only phv's own can be genotyped; use `phv call --gvcf`")
    if "##ALT=<ID=NON_REF" not in header:
        raise PhvError(f"{name} is a plain VCF, which is silent on the bases between variants; call with --gvcf")
    for contig, length in CONTIG_LINE.findall(header):
        if contig not in reference.lengths or (length and int(length) != reference.lengths[contig]):
            raise PhvError(
                f"{name} was called on another reference: {reference.name} has no contig {contig[:80]}"
                f"{f' of {int(length):,} bases' if length else ''}; give the one that it was called on"
            )


def last_wanted_base(backwards: Iterable[Region], wanted: Wanted) -> Region | None:
    for contig, start, end in backwards:
        own = wanted.get(contig, [])
        if (count := bisect_left(own, end, key=attrgetter("start"))) and (stop := min(own[count - 1].end, end)) > start:
            return Region(contig, stop - 1, stop)
    return None


def as_indexed_text(file: Gvcf, wanted: Wanted, scratch: Scratch) -> Gvcf:
    """Of a BCF that has an index, only what is wanted is copied."""
    source, has_index = [str(file.path)], file.index_path != file.path
    if has_index and not sniff(file.path, file.name).startswith(BCF_SIGNATURE):
        return file
    if has_index and wanted:
        spans = "".join(f"{contig}\t{own[0].start + 1}\t{own[-1].end + 1}\n" for contig, own in wanted.items())
        with needing_room(f"{file.name} cannot be copied"):
            (listed := scratch.path("regions.txt")).write_text(spans, "utf-8", "surrogateescape")
        source = ["-R", str(listed), f"{file.path}##idx##{file.index_path}"]
    copy = scratch.path("converted.vcf.gz")
    try:
        run_tool("bcftools", "view", "--no-version", "-Oz1", "--write-index", "-o", copy, *source)
    except ToolError as error:
        if error.is_write_failure:
            raise no_room(f"{file.name} cannot be copied", error) from None
        raise corrupt(file.name, str(error)) from None
    return replace(file, path=copy, index_path=Path(f"{copy}.csi"))


def with_offsets(file: Gvcf, wanted: Wanted) -> Gvcf:
    try:
        return replace(file, offsets=read_offsets(file.index_path, wanted))
    except DamagedIndexError:
        raise corrupt(str(file.index_path), "it cannot be read as an index") from None


def with_ploidies(file: Gvcf) -> Gvcf:
    try:
        first = window_text(file.path, file.offsets, Region(next(iter(file.offsets), ""), 0, 0)).partition(b"\n")[0]
    except (OSError, ValueError, DamagedBlockError, DamagedIndexError):
        raise corrupt(file.name, "its first record cannot be read") from None
    ploidies = [len(re.split(b"[/|]", column.partition(b":")[0])) for column in first.split(b"\t")[9:]]
    return replace(file, ploidies=(*ploidies, *[2] * len(file.samples))[: len(file.samples)])


def prepare_gvcfs(
    names: Sequence[str], reference: Reference, regions: Iterable[Region], default_priors: Priors, scratch: Scratch
) -> list[Gvcf]:
    """All are checked before any is copied."""
    files, homes = [], dict[str, str]()
    wanted = {contig: list(own) for contig, own in groupby(regions, attrgetter("contig"))}
    for given in names:
        path, name = seekable(given, scratch), shown(given)
        stamp = Stamp.of(path)
        check_whole(path, name)
        header, samples = read_header(path, name)
        check_header(header, name, reference)
        if not samples:
            raise PhvError(f"{name} has no samples; give files that `phv call --gvcf` wrote")
        for sample in samples:
            if sample in homes:
                raise PhvError(f"the sample {sample} is in both {homes[sample]} and {name}; give each sample once")
            homes[sample] = name
        index = find_index(path, (".tbi", ".csi")) if is_bgzf(first_bytes(path)) else None
        parsed = parse_header(header, name, default_priors)
        last_base = last_wanted_base(regions_backwards(header, name), wanted)
        files.append(Gvcf(name, stamp, path, index or path, samples, parsed, last_base))
    if lacking := [file.name for file in files if file.index_path == file.path]:
        more = f", as do {len(lacking) - 1} more" * (len(lacking) > 1)
        log.info(
            "%s lacks an index%s, so it is copied for this run; `phv call -o NAME.vcf.gz` makes one", lacking[0], more
        )
    return [with_ploidies(with_offsets(as_indexed_text(file, wanted, scratch), wanted)) for file in files]
