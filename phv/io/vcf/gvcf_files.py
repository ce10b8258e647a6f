"""Genomic VCFs as inputs: whatever the user gives becomes a checked and indexed file."""

import logging
import re
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path

from cyvcf2 import VCF
from cyvcf2.cyvcf2 import set_htslib_log_level

from phv.base.error_model import Priors
from phv.base.errors import PhvError
from phv.io.alignments.sources import find_index
from phv.io.bgzf import is_bgzf
from phv.io.files import GZIP_MAGIC, Scratch, corrupt, first_bytes, last_bytes, seekable, shown, sniff, truncated
from phv.io.htslib import ToolError, run_tool
from phv.io.reference import Reference
from phv.io.stamp import Stamp
from phv.io.vcf.given_sites import BCF_SIGNATURE, VCF_SIGNATURE
from phv.io.vcf.gvcf_header import parse_priors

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
    priors: Priors | None
    has_plain_qd: bool  # the first release wrote QD on another scale

    def open(self) -> VCF:
        file = open_vcf(self.path, self.name)
        try:
            file.set_index(str(self.index_path))
        except OSError:
            file.close()
            raise corrupt(str(self.index_path), "it cannot be read as an index") from None
        return file


def open_vcf(path: Path, name: str) -> VCF:
    set_htslib_log_level(0)
    try:
        return VCF(str(path))
    except Exception:  # cyvcf2 raises nothing narrower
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
    with closing(file.open()) as vcf:
        try:
            first = next(vcf, None)
            ploidies = [len(genotype) - 1 for genotype in first.genotypes] if first else [2] * len(file.samples)
        except Exception:  # cyvcf2 raises nothing narrower
            raise corrupt(file.name, "its first record cannot be read") from None
    return replace(file, ploidies=tuple(ploidies))


def prepare_gvcfs(names: Sequence[str], reference: Reference, scratch: Scratch) -> list[Gvcf]:
    """All are checked before any is copied."""
    files, homes = [], dict[str, str]()
    for given in names:
        path, name = seekable(given, scratch), shown(given)
        stamp = Stamp.of(path)
        check_whole(path, name)
        with closing(open_vcf(path, name)) as file:
            header, samples = file.raw_header, tuple(file.samples)
        check_header(header, name, reference)
        if not samples:
            raise PhvError(f"{name} has no samples; give files that `phv call --gvcf` wrote")
        for sample in samples:
            if sample in homes:
                raise PhvError(f"the sample {sample} is in both {homes[sample]} and {name}; give each sample once")
            homes[sample] = name
        index = find_index(path, (".tbi", ".csi")) if is_bgzf(first_bytes(path)) else None
        files.append(
            Gvcf(name, stamp, path, index or path, samples, (), parse_priors(header, name), "##INFO=<ID=SOR," in header)
        )
    if lacking := [file.name for file in files if file.index_path == file.path]:
        more = f", as do {len(lacking) - 1} more" * (len(lacking) > 1)
        log.info(
            "%s lacks an index%s, so it is copied for this run; `phv call -o NAME.vcf.gz` makes one", lacking[0], more
        )
    return [with_ploidies(with_index(file, scratch)) for file in files]
