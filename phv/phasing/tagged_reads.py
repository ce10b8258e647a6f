"""The input's own records with HP and PS, as a sorted and indexed BAM or CRAM that appears only when it is whole."""

import heapq
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, suppress
from itertools import groupby, islice
from operator import attrgetter
from pathlib import Path
from typing import Any

import numpy as np
import pysam

from phv.base.arrays import Ints, Table
from phv.base.errors import PhvError
from phv.base.version import __version__
from phv.io.alignments.bam_records import hashes_of, molecules_of
from phv.io.alignments.indexed_output import IndexedReads
from phv.io.alignments.merged_header import MergedHeader
from phv.io.files import allow_open_files, corrupt
from phv.io.htslib import quietly
from phv.io.regions import Region
from phv.io.stamp import unchanged
from phv.io.vcf.lines import printable
from phv.phasing.haplotags import NO_TAGS, apply_tags
from phv.samples.read_sets import parts_by_group
from phv.tiles.dataset import Dataset

UNPLACED = "*"
BATCH = 512
CRAM_VERSION = b"version=3.0"  # GATK and Picard read no later one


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
    """One input on its way into the file."""

    def __init__(self, dataset: Dataset, number: int, header: MergedHeader) -> None:
        self.input, self.number, self.reference = dataset.inputs[number], number, dataset.reference
        self.source = source = self.input.source
        with closing(source.open(self.reference)) as file:
            parts, self.occupied = parts_by_group(number, file.header, source.stem), file.contigs_with_reads()
        allow_open_files(4)
        with unchanged(source.data, source.index):
            self.reads = pysam.AlignmentFile(
                str(source.path), index_filename=str(source.index_path), reference_filename=str(self.reference.path)
            )
        self.contigs = {*self.reads.references, UNPLACED}
        samples = {group: printable(part.sample) for group, part in parts.items() if len(dataset.inputs) > 1}
        self.translation = header.add(source.name, str(self.reads.header), samples)

    def check_decodable(self) -> None:
        """Calling passes over the contigs that the reference lacks, but their reads must be copied too."""
        for contig in self.occupied if self.source.is_cram else ():
            if contig not in self.input.contigs:
                try:
                    next(self.reads.fetch(contig), None)
                except (OSError, ValueError):
                    raise PhvError(
                        f"{self.source.name} has reads on {contig}, which {self.reference.name} lacks, so --haplotag "
                        "cannot decode them; give the whole reference, or name the regions"
                    ) from None

    def tagged(self, contig: str, regions: Sequence[Region] | None, tags: Table, keys: Ints) -> Iterator[Any]:
        reads = reads_in(self.reads, contig, regions)
        while True:
            try:
                with unchanged(self.source.data):
                    batch = list(islice(reads, BATCH))
            except (OSError, ValueError):
                raise corrupt(self.source.name, "some of its records cannot be read") from None
            if not batch:
                return
            apply_tags(tags, keys, batch, self.molecules(batch))
            yield from batch

    def molecules(self, reads: Sequence[Any]) -> Ints:
        names, groups = hashes_of([read.query_name for read in reads]), np.zeros(len(reads), np.int64)
        if self.input.needs_groups:
            grouped = [index for index, read in enumerate(reads) if read.has_tag("RG")]
            groups[grouped] = hashes_of([str(reads[index].get_tag("RG")) for index in grouped])
        return molecules_of(names, groups, self.number)

    def translated(self, reads: Iterator[Any], header: Any) -> Iterator[Any]:
        new_ids, orphans_group = self.translation
        renamed = {kind for (kind, old), new in new_ids.items() if old != new}
        is_in_order = header.references[: self.reads.nreferences] == self.reads.references
        for read in reads:
            is_orphan = orphans_group and not (read.has_tag("RG") and ("RG", read.get_tag("RG")) in new_ids)
            for kind in renamed:
                if read.has_tag(kind) and (new := new_ids.get((kind, read.get_tag(kind)))):
                    read.set_tag(kind, new, "Z")
            if is_orphan:
                read.set_tag("RG", orphans_group, "Z")
            yield read if is_in_order else pysam.AlignedSegment.fromstring(read.to_string(), header)

    def close(self) -> None:
        with quietly(), suppress(OSError):  # it repeats any error that reading has met
            self.reads.close()


class TaggedReads(IndexedReads):
    """Each contig's tags wait on the disk until all are known, since the inputs may have their contigs in any order."""

    def __init__(self, name: str) -> None:
        if not name.lower().endswith((".bam", ".cram")):
            raise PhvError(f"--haplotag {name} is no name for indexed reads; give a file that ends in .bam or .cram")
        super().__init__(name, "--haplotag", is_cram=name.lower().endswith(".cram"))
        self.header, self.tag_files, self.copies = MergedHeader(), dict[str, Path](), list[Copy]()

    def open(self, dataset: Dataset, regions: Sequence[Region] | None, command: str, opened: ExitStack) -> None:
        """Without regions, every record is written, mapped or not. What cannot be is refused now."""
        by_contig = {contig: list(own) for contig, own in groupby(regions or (), attrgetter("contig"))}
        self.reference, self.regions = dataset.reference, None if regions is None else by_contig
        with quietly():
            for number in range(len(dataset.inputs)):
                self.copies.append(opened.enter_context(closing(Copy(dataset, number, self.header))))
                if regions is None:
                    self.copies[-1].check_decodable()
        self.header.add_lines("PG", [{"ID": "phv", "PN": "phv", "VN": __version__, "CL": printable(command)}])
        self.folder = opened.enter_context(self.workshop())

    def keep(self, contig: str, tags: Table) -> None:
        self.tag_files[contig] = self.folder / f"{len(self.tag_files)}.tags"
        self.save([tags.tobytes()], self.tag_files[contig])

    def writer(self, draft: Path, threads: int) -> Any:
        """A CRAM gets the checksums of our reference, which need not be those of the one that was mapped to."""
        is_relative = self.is_cram and self.header.lengths.items() <= self.reference.lengths.items()
        return pysam.AlignmentFile(
            str(draft),
            "wc" if self.is_cram else "wb",
            header=pysam.AlignmentHeader.from_text(self.header.text(without=("M5", "UR") * is_relative)),
            reference_filename=str(self.reference.path) if is_relative else None,
            format_options=[CRAM_VERSION, b"no_ref=%d" % (not is_relative)] if self.is_cram else [],  # type: ignore[list-item]
            threads=threads,
        )

    def reads_on(self, contig: str, header: Any) -> Iterator[Any]:
        tags = np.fromfile(self.tag_files[contig], NO_TAGS.dtype) if contig in self.tag_files else NO_TAGS
        keys, regions = tags["molecule"].copy(), None if self.regions is None else self.regions[contig]
        streams = [
            copy.translated(copy.tagged(contig, regions, tags, keys), header)
            for copy in self.copies
            if contig in copy.contigs
        ]
        return heapq.merge(*streams, key=attrgetter("reference_start"))

    def finish(self, threads: int) -> None:
        draft = self.folder / "draft"
        with quietly(), self.blamed():
            with self.writer(draft, threads) as file:
                for contig in [*self.header.lengths, UNPLACED]:
                    if self.regions is None or contig in self.regions:
                        for read in self.reads_on(contig, file.header):
                            file.write(read)
            self.publish(draft, max(self.header.lengths.values()))
