"""The input's own records with HP and PS, as a sorted and indexed BAM or CRAM that appears only when it is whole."""

from array import array
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pysam

from phv.base.errors import PhvError
from phv.io.alignments.sources import Source
from phv.io.files import allow_open_files, corrupt
from phv.io.htslib import quietly, run_tool
from phv.io.output import MAX_TABIX_LENGTH, Output
from phv.io.reference import Reference
from phv.io.regions import Region
from phv.io.stamp import unchanged

UNPLACED = "*"
BATCH = 4096
TAG_REACH = 2000  # a record further from where its molecule was phased is a piece from elsewhere, and gets no tags

SampleOf = Callable[[str | None], int]  # by read group


class Tags:
    """Those of one contig's molecules, by a hash of sample and name."""

    def __init__(self) -> None:
        self.rows = array("q")

    def add(self, sample: int, name: str, start: int, end: int, phase_set: int, haplotype: int) -> None:
        self.rows.extend((hash((sample, name)), start, end, phase_set, haplotype))

    def apply(self, reads: Iterator[Any], sample_of: SampleOf) -> Iterator[Any]:
        """The tags of an earlier phasing go, since they would not fit."""
        rows = np.frombuffer(self.rows, np.int64).reshape(-1, 5)
        order = np.argsort(rows[:, 0], kind="stable")
        keys = rows[order, 0]
        while batch := list(islice(reads, BATCH)):
            own = [
                hash((sample_of(read.get_tag("RG") if read.has_tag("RG") else None), read.query_name)) for read in batch
            ]
            firsts, stops = (np.searchsorted(keys, own, side).tolist() for side in ("left", "right"))
            for read, first, stop in zip(batch, firsts, stops, strict=True):
                read.set_tag("HP", None)
                read.set_tag("PS", None)
                for _, start, end, phase_set, haplotype in rows[order[first:stop]].tolist() if first < stop else ():
                    if (
                        start - TAG_REACH < (read.reference_end or read.reference_start)
                        and read.reference_start < end + TAG_REACH
                    ):
                        read.set_tag("HP", haplotype, "i")
                        read.set_tag("PS", phase_set, "i")
                yield read


def reads_in(file: Any, contig: str, regions: Sequence[Region] | None) -> Iterator[Any]:
    """Each read once, though it may touch several regions."""
    if regions is None:
        yield from file.fetch(contig)
        return
    reached = -1
    for _, start, end in regions:
        yield from (read for read in file.fetch(contig, start, end) if read.reference_start >= reached)
        reached = end


class Copy:
    """One input on its way to a temporary BAM. Each contig is written once."""

    def __init__(self, source: Source, sample_of: SampleOf, reference: Reference, path: Path) -> None:
        self.source, self.sample_of, self.path = source, sample_of, path
        self.done, self.last, self.is_sorted = set[str](), -1, True
        allow_open_files(5)
        with quietly(), unchanged(source.data, source.index):
            self.reads = pysam.AlignmentFile(
                str(source.path), index_filename=str(source.index_path), reference_filename=str(reference.path)
            )
            self.copy = pysam.AlignmentFile(str(path), "wb", template=self.reads, format_options=[b"level=1"])  # type: ignore[list-item]

    def write(self, contig: str, regions: Sequence[Region] | None, tags: Tags) -> None:
        number = self.reads.nreferences if contig == UNPLACED else self.reads.get_tid(contig)
        if number < 0 or contig in self.done:
            return
        self.done.add(contig)
        with quietly(), unchanged(self.source.data):
            for read in tags.apply(self.checked(reads_in(self.reads, contig, regions)), self.sample_of):
                self.copy.write(read)
                self.is_sorted, self.last = self.is_sorted and number >= self.last, number

    def checked(self, reads: Iterator[Any]) -> Iterator[Any]:
        try:
            yield from reads
        except (OSError, ValueError):
            raise corrupt(self.source.name, "some of its records cannot be read") from None

    def close(self) -> None:
        with quietly():
            with suppress(OSError):  # it repeats any error that reading has met
                self.reads.close()
            self.copy.close()

    def sorted_path(self) -> Path:
        """Contigs come in the reference's order, which need not be the input's."""
        if self.is_sorted:
            return self.path
        run_tool("samtools", "sort", "--no-PG", "-l1", "-O", "bam", "-o", f"{self.path}.sorted", self.path)
        return Path(f"{self.path}.sorted")


class TaggedReads(Output):
    def __init__(self, name: str) -> None:
        super().__init__(name, "v")
        if self.is_stream or not name.lower().endswith((".bam", ".cram")):
            raise PhvError(f"--haplotag {name} is no name for indexed reads; give a file that ends in .bam or .cram")
        self.is_cram = name.lower().endswith(".cram")

    def indexes(self) -> list[Path]:
        return [Path(f"{self.path}{ending}") for ending in (".bai", ".csi", ".crai")]

    @contextmanager
    def collecting(
        self, inputs: Iterable[tuple[Source, SampleOf]], reference: Reference, regions: Sequence[Region] | None
    ) -> Iterator[Callable[[str, Tags], None]]:
        """Give a function that takes a contig's tags. Without regions, every record is written, mapped or not."""
        by_contig: dict[str, list[Region]] = {}
        for region in regions or ():
            by_contig.setdefault(region.contig, []).append(region)

        def write(contig: str, tags: Tags) -> None:
            with self.blamed():
                for copy in copies:
                    copy.write(contig, None if regions is None else by_contig.get(contig, []), tags)

        with self.workshop() as folder, ExitStack() as opened:
            with self.blamed():
                copies = [
                    opened.enter_context(closing(Copy(*each, reference, folder / f"{number}.bam")))
                    for number, each in enumerate(inputs)
                ]
            yield write
            contigs = dict.fromkeys(contig for copy in copies for contig in copy.reads.references)
            for contig in [*contigs, UNPLACED] if regions is None else by_contig:
                write(contig, Tags())
            with self.blamed():
                opened.close()
                self.merge([copy.sorted_path() for copy in copies], reference, folder / "draft")

    def merge(self, parts: Sequence[Path], reference: Reference, draft: Path) -> None:
        ending = ".crai" if self.is_cram else ".bai" if max(reference.lengths.values()) < MAX_TABIX_LENGTH else ".csi"
        kind = ["-O", "cram", "--reference", str(reference.path)] if self.is_cram else ["-O", "bam"]
        run_tool("samtools", "merge" if len(parts) > 1 else "view", "--no-PG", *kind, "-o", draft, *parts)
        run_tool("samtools", "index", *["-c"] * (ending == ".csi"), draft)
        self.rename(draft, ending)
