"""Genomic VCFs as inputs: whatever the user gives becomes a checked and indexed file."""

import logging
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import pysam

from phv.base.errors import PhvError
from phv.base.priors import Priors
from phv.io.alignments.sources import find_index
from phv.io.bgzf import is_bgzf
from phv.io.files import GZIP_MAGIC, Scratch, corrupt, first_bytes, last_bytes, seekable, shown, sniff, truncated
from phv.io.htslib import ToolError, quietly, run_tool
from phv.io.reference import Reference
from phv.io.stamp import Stamp
from phv.io.vcf.given_sites import BCF_SIGNATURE, VCF_SIGNATURE
from phv.io.vcf.gvcf_header import GvcfHeader, parse_header

CONTIG_LINE = re.compile(r"^##contig=<ID=([^,>]+)(?:,length=(\d+))?", re.MULTILINE)

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Gvcf:
    name: str
    stamp: Stamp  # of the file that the user gave
    path: Path
    index_path: Path  # until it has one, its own path
    samples: tuple[str, ...]
    ploidies: tuple[int, ...]  # in its first record
    header: GvcfHeader

    @contextmanager
    def open(self) -> Iterator[pysam.VariantFile]:
        with quietly(), pysam.VariantFile(str(self.path), index_filename=str(self.index_path)) as vcf:
            if vcf.index is None:
                raise corrupt(str(self.index_path), "it cannot be read as an index")
            yield vcf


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
    if "##ALT=<ID=NON_REF" not in header:
        raise PhvError(f"{name} is a plain VCF, which is silent on the bases between variants; call with --gvcf")
    for contig, length in CONTIG_LINE.findall(header):
        if contig not in reference.lengths or (length and int(length) != reference.lengths[contig]):
            raise PhvError(
                f"{name} was called on another reference: {reference.name} has no contig {contig[:80]}"
                f"{f' of {int(length):,} bases' if length else ''}; give the one that it was called on"
            )


def with_index(file: Gvcf, scratch: Scratch) -> Gvcf:
    if file.index_path != file.path:
        return file
    copy = scratch.path("converted.bcf")
    try:
        run_tool("bcftools", "view", "--no-version", "-Ob1", "--write-index", "-o", copy, file.path)
    except ToolError as error:
        raise corrupt(file.name, str(error)) from None
    return replace(file, path=copy, index_path=Path(f"{copy}.csi"))


def with_ploidies(file: Gvcf) -> Gvcf:
    try:
        with file.open() as vcf:
            first = next(vcf, None)
            ploidies = [len(call["GT"]) for call in first.samples.values()] if first else [2] * len(file.samples)
    except (OSError, ValueError, KeyError):
        raise corrupt(file.name, "its first record cannot be read") from None
    return replace(file, ploidies=tuple(ploidies))


def prepare_gvcfs(names: Sequence[str], reference: Reference, default_priors: Priors, scratch: Scratch) -> list[Gvcf]:
    """All are checked before any is copied."""
    files, homes = [], dict[str, str]()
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
        files.append(Gvcf(name, stamp, path, index or path, samples, (), parse_header(header, name, default_priors)))
    if lacking := [file.name for file in files if file.index_path == file.path]:
        more = f", as do {len(lacking) - 1} more" * (len(lacking) > 1)
        log.info(
            "%s lacks an index%s, so it is copied for this run; `phv call -o NAME.vcf.gz` makes one", lacking[0], more
        )
    return [with_ploidies(with_index(file, scratch)) for file in files]
