"""One run of joint genotyping. A chunk is a window of all the files, each of which is open only while it is read."""

from bisect import bisect_right
from collections.abc import Generator, Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Generic, NamedTuple

from phv.base.arrays import decode
from phv.base.genomic import Genomic
from phv.base.options import JointOptions
from phv.base.priors import Priors
from phv.base.records import Record
from phv.error_model.allele_fit import USUAL_PRIORS
from phv.error_model.pooling import mean_of
from phv.io.files import Scratch
from phv.io.reference import Reference, ReferenceReader, open_reference
from phv.io.regions import ContigNames, Region
from phv.io.stamp import unchanged
from phv.io.vcf.gvcf_files import Gvcf, prepare_gvcfs
from phv.io.vcf.gvcf_records import check_reaches_end, read_window
from phv.io.vcf.gvcf_text import STEP
from phv.io.vcf.lines import PEDIGREE_DEFINITIONS
from phv.parallel.results import Finish, Finished, Result
from phv.records.joint import AS_CALLED, Origin, Window, joint_records
from phv.records.tally import Tally
from phv.samples.people import People, settle_people
from phv.workflows.open_run import OpenRun, Progress, collect
from phv.workflows.opening import check_files, choose_regions, with_listed

SAMPLE_BASES = 1 << 25  # in a chunk, which bounds its memory
MIN_BASES, MAX_BASES = 1 << 13, 1 << 22  # a smaller chunk would cost little but finding its lines
CHUNKS_PER_WORKER = 8
HALO = 2000  # holds any allele, and the tandem repeat that it lies in


class JointChunk(NamedTuple):
    contig: str
    stretches: list[tuple[int, int]]

    @property
    def cost(self) -> int:
        return sum(end - start for start, end in self.stretches)


def plan_windows(regions: Sequence[Region], samples: int, workers: int) -> list[JointChunk]:
    size = min(SAMPLE_BASES // samples, MAX_BASES)
    if workers > 1:
        size = min(size, sum(end - start for _, start, end in regions) // (workers * CHUNKS_PER_WORKER))
    size, chunks = size // STEP * STEP or max(size, MIN_BASES), dict[tuple[str, int], JointChunk]()
    for contig, start, end in regions:
        for number in range(start // size, -(-end // size)):
            chunk = chunks.setdefault((contig, number), JointChunk(contig, []))
            chunk.stretches.append((max(start, number * size), min(end, (number + 1) * size)))
    return list(chunks.values())


def origins_of(files: Sequence[Gvcf], samples: Sequence[str]) -> list[Origin]:
    learnt = [file.header.site_errors for file in files if file.header.site_errors]
    platforms = sorted({each.platform for each in learnt})
    usual = {name: mean_of([each.priors for each in learnt if each.platform == name]) for name in platforms}
    origins = dict[str, Origin]()
    for file in files:
        own = file.header.site_errors
        errors = (1 + platforms.index(own.platform), own.priors, usual[own.platform]) if own else (0, None, None)
        origins |= {sample: Origin(ploidy, *errors) for sample, ploidy in zip(file.samples, file.ploidies, strict=True)}
    return [origins[sample] for sample in samples]


@dataclass(frozen=True)
class JointJob(Generic[Result]):
    reference: Reference
    files: tuple[Gvcf, ...]
    people: People
    priors: Priors
    origins: list[Origin]
    finish: Finish[Result]
    tally: Tally

    @property
    def paths(self) -> list[Path]:
        return [self.reference.path, *(path for file in self.files for path in (file.path, file.index_path))]

    def work(self, chunks: Iterable[JointChunk]) -> Generator[Finished[Result], None, None]:
        with closing(ReferenceReader(self.reference)) as reader:
            for chunk in chunks:
                tally = self.tally.fresh()
                yield Finished(self.finish(tally.counting(self.records(chunk, reader, tally))), tally)

    def records(self, chunk: JointChunk, reader: ReferenceReader, tally: Tally) -> Iterator[Record]:
        contig, start, end = chunk.contig, chunk.stretches[0][0], chunk.stretches[-1][1]
        extent = Region(contig, max(start - HALO, 0), min(end + HALO, self.reference.lengths[contig]))
        codes, wanted_bases = reader.codes(*extent), Region(contig, start, min(end + 1, extent.end))
        bases, by_name = decode(codes), dict[str, Genomic]()
        for file in self.files:
            with unchanged(file.stamp):
                by_name.update(zip(file.samples, read_window(file, wanted_bases, extent.start, bases), strict=True))
        samples = [by_name[name] for name in self.people.samples]
        if tally.layout:
            edges = [edge for stretch in chunk.stretches for edge in stretch]
            for sample, (entries, *_) in enumerate(samples):
                own = (entry for entry in entries if bisect_right(edges, entry.start) % 2)
                tally.sex_signs.count_gvcf(sample, contig, own, tally.layout)
        for left, right, ploidies in self.people.ploidies.stretches(contig, start, end):
            wanted = [
                (max(low, left), min(high, right)) for low, high in chunk.stretches if low < right and left < high
            ]
            yield from joint_records(
                Window(
                    contig,
                    extent.start,
                    codes,
                    wanted,
                    samples,
                    self.priors,
                    ploidies,
                    self.people.families,
                    self.origins,
                )
            )


class JointAnalysis(OpenRun):
    def __init__(self, options: JointOptions) -> None:
        self.options = options
        super().__init__(options)

    def open(self, scratch: Scratch) -> None:
        options = self.options
        check_files(options)
        gvcfs = with_listed(options.gvcfs, options.gvcfs_file)
        self.reference = open_reference(options.reference, scratch)
        names = ContigNames(self.reference)
        self.regions = choose_regions(options, names)
        files = prepare_gvcfs(gvcfs, self.reference, self.regions, USUAL_PRIORS, scratch)
        for file in files:
            check_reaches_end(file)
        self.people = settle_people(options, [sample for file in files for sample in file.samples], AS_CALLED, names)
        wanted = set(self.people.samples)
        self.files = tuple(file for file in files if not wanted.isdisjoint(file.samples))
        self.inputs = [*options.files, *gvcfs, *(str(file.index_path) for file in files), f"{self.reference.path}.fai"]

    def definitions(self) -> str:
        return PEDIGREE_DEFINITIONS * bool(self.people.families)

    def results(self, finish: Finish[Result], progress: Progress | None = None) -> Iterator[Result]:
        priors = mean_of([file.header.priors for file in self.files], [len(file.samples) for file in self.files])
        origins = origins_of(self.files, self.people.samples)
        job = JointJob(self.reference, self.files, self.people, priors, origins, finish, self.tally.fresh())
        chunks = plan_windows(self.regions, sum(len(file.samples) for file in self.files), self.runner.workers)
        return self.held(collect(self.held(self.runner.map(job, chunks)), chunks, self.tally, self.people, progress))
