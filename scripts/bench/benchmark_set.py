"""A set: a folder of reads with their reference and truth, and how each caller is run on it."""

import shlex
from collections.abc import Iterable, Sequence
from functools import cached_property
from itertools import islice
from pathlib import Path
from statistics import mean

import pysam
from bed import Span, read_bed
from command_line import BenchError, notify
from processes import PHV, quoted

CACHE = Path.home() / ".cache" / "phv-bench"
SETS = CACHE / "sets"
PEERS = ("bcftools", "freebayes")
HAPLOID_PREFIXES = ("hap_", "sars2")
PADDING = 200  # a variant at the BED's edge may be written outside it
LONG_READ = 2000
HIFI_QUALITY = 25


class BenchmarkSet:
    def __init__(self, folder: Path) -> None:
        if not folder.is_dir():
            raise BenchError(f"{folder} is not a folder")
        self.folder = folder.resolve()
        self.name = self.folder.name
        self.ploidy = 1 if self.name.startswith(HAPLOID_PREFIXES) else 2

    def _file(self, *names: str) -> Path:
        """The first of these that exists."""
        for name in names:
            if (self.folder / name).exists():
                return self.folder / name
        raise BenchError(f"{self.folder} has no {names[0]}")

    @property
    def reference(self) -> Path:
        return self._file("ref.fa")

    @property
    def reads(self) -> Path:
        return self._file("reads.bam")

    @property
    def truth(self) -> Path:
        return self._file("truth.vcf.gz", "truth.vcf")

    @property
    def primers(self) -> Path | None:
        path = self.folder / "primers.bed"
        return path if path.exists() else None

    @cached_property
    def lengths(self) -> dict[str, int]:
        with pysam.FastaFile(str(self.reference)) as fasta:
            return dict(zip(fasta.references, fasta.lengths, strict=True))

    @cached_property
    def confident(self) -> dict[str, list[Span]]:
        """Where the truth is complete."""
        path = self._file("confident.bed")
        spans = read_bed(path)
        for contig, found in spans.items():
            if contig not in self.lengths:
                raise BenchError(f"{path} names {contig}, but ref.fa has contigs such as {next(iter(self.lengths))}")
            if max(end for _, end in found) > self.lengths[contig]:
                raise BenchError(f"{path} runs past the end of {contig} in ref.fa; is it for another assembly?")
        return spans

    def only_contig(self) -> tuple[str, list[Span]]:
        """For the scripts that derive a set from one that lies on one contig."""
        if len(self.confident) > 1:
            raise BenchError(f"{self.name} lies on {len(self.confident)} contigs, and must lie on one")
        return next(iter(self.confident.items()))

    @cached_property
    def called_spans(self) -> dict[str, Span]:
        """From the first confident base of each contig to the last; with no BED, everything."""
        if not (self.folder / "confident.bed").exists():
            return {contig: (0, length) for contig, length in self.lengths.items()}
        return {
            contig: (
                max(spans[0][0] - PADDING - 1, 0),
                min(max(end for _, end in spans) + PADDING, self.lengths[contig]),
            )
            for contig, spans in self.confident.items()
        }

    @property
    def regions(self) -> list[str]:
        return [f"{contig}:{start + 1}-{end}" for contig, (start, end) in self.called_spans.items()]

    def open_reads(self) -> pysam.AlignmentFile:
        try:
            bam = pysam.AlignmentFile(str(self.reads))
        except ValueError as error:
            raise BenchError(f"{self.reads} is not a BAM file") from error
        if not bam.has_index():
            bam.close()
            raise BenchError(f"{self.reads} has no index")
        return bam

    @cached_property
    def bcftools_preset(self) -> str | None:
        """None for short reads."""
        with self.open_reads() as bam:
            platforms = {group.get("PL") for group in bam.header.to_dict().get("RG", [])}
            long = [read for read in islice(bam, 100) if read.query_length > LONG_READ]
        if not long:
            return "ont" if "ONT" in platforms else None
        is_hifi = "PACBIO" in platforms and mean(long[0].query_qualities or [0]) > HIFI_QUALITY
        return "pacbio-ccs" if is_hifi else "ont"

    @property
    def peers(self) -> tuple[str, ...]:
        """freebayes is not made for long reads."""
        return ("bcftools",) if self.bcftools_preset else PEERS

    def command(self, caller: str, phv: str = PHV, reads: Sequence[Path] = ()) -> str:
        """To be run in the set's folder; it prints a VCF. The peers have no option for primers."""
        files = " ".join([self.reference.name, *map(quoted, reads or [self.reads])])
        regions = list(map(shlex.quote, self.regions))
        ploidy = " --ploidy 1" if self.ploidy == 1 else ""
        if caller == "phv":
            primers = f" --primers {self.primers.name}" if self.primers else ""
            return f"{phv} call{ploidy}{primers} {files} {' '.join(regions)}"
        if caller == "bcftools":
            preset = f" -X {self.bcftools_preset}" if self.bcftools_preset else ""
            return f"bcftools mpileup{preset} -Ou -r {','.join(regions)} -f {files} | bcftools call{ploidy} -mv"
        if caller == "freebayes":
            return f"freebayes{ploidy} -r {' -r '.join(regions)} -f {files}"
        raise BenchError(f"unknown caller {caller!r}; choose from phv, {', '.join(PEERS)}")


def sets_with_truth(folders: Iterable[Path]) -> list[BenchmarkSet]:
    """The others are skipped aloud, so that a whole folder of sets can be named with `*`."""
    found = []
    for each in [BenchmarkSet(folder) for folder in folders]:
        try:
            _ = each.truth, each.reads
        except BenchError as error:
            notify(f"skipping {each.name}: {error}")
        else:
            found.append(each)
    if not found:
        raise BenchError("none of the sets has reads, and a truth to score against")
    return found


def check_derived_name(source: BenchmarkSet, target: Path) -> None:
    """A set made from another must not replace it, nor change its ploidy, which goes by the name."""
    if target.resolve() == source.folder:
        raise BenchError(f"{target} is the set itself; name a new folder")
    if target.resolve().name.startswith(HAPLOID_PREFIXES) != (source.ploidy == 1):
        must = "must" if source.ploidy == 1 else "must not"
        prefixes = " or ".join(HAPLOID_PREFIXES)
        raise BenchError(
            f"{source.name} has ploidy {source.ploidy}, so the new set's name {must} begin with {prefixes}"
        )
