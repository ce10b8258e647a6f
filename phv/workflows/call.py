"""One run of the caller, from options to results in order."""

from collections.abc import Generator, Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial

from phv.base.genomic import SiteErrors
from phv.base.options import Options
from phv.base.records import Record
from phv.base.settings import MAX_INDEL, Settings
from phv.calling.given import write_given
from phv.calling.somatic import Patient, write_somatic
from phv.calling.writers import Writer, write_genomic, write_mixtures, write_variants
from phv.error_model.model import ErrorModel
from phv.error_model.pooling import Learnt, mean_of, shared_priors
from phv.explain.realigned_sam import sam_header
from phv.io.alignments.realigned_bam import RealignedBam
from phv.io.files import Scratch
from phv.io.kinds import JSON
from phv.io.output import Output, check_apart
from phv.io.regions import Region
from phv.io.vcf.gvcf_header import gvcf_definitions
from phv.io.vcf.lines import PEDIGREE_DEFINITIONS, format_records, somatic_definitions
from phv.parallel.chunks import Chunk, plan_chunks
from phv.parallel.job import Job
from phv.parallel.results import Finish, Finished, Result
from phv.phasing.genome import Phaser
from phv.phasing.tagged_reads import TaggedReads
from phv.tiles.tile_reader import TileReader
from phv.workflows.learning import learn_models
from phv.workflows.open_run import OpenRun, Progress, collect
from phv.workflows.opening import open_dataset
from phv.workflows.patient import learn_patient
from phv.workflows.summary import summary_text
from phv.workflows.warm_up import warm_up


class Analysis(OpenRun):
    def __init__(self, options: Options, settings: Settings | None = None, command: str = "phv.call") -> None:
        self.options, self.command = options, command
        self.settings = settings or options.settings
        self.bam = None if options.bam_out is None else RealignedBam(options.bam_out)
        self.tagged = None if options.haplotag is None else TaggedReads(options.haplotag)
        self.summary = None if options.summary is None else Output(options.summary, "v", JSON)
        check_apart(options.outputs)
        super().__init__(options)
        self.tally.by_sample = self.summary is not None
        if options.normal is not None:
            self.settings = replace(self.settings, normal=self.people.samples.index(options.normal))
            self.tally.layout = None  # somatic mutations tell no sex

    def open(self, scratch: Scratch) -> None:
        self.dataset, self.regions, self.sites = open_dataset(self.options, scratch)
        usual = MAX_INDEL if any(each.is_long for each in self.dataset.read_sets) else self.settings.max_indel
        self.settings = replace(self.settings, max_indel=int(self.options.max_indel or usual))
        self.dataset = replace(self.dataset, grid=self.dataset.grid.holding(self.settings.max_indel))
        self.reference, self.people = self.dataset.reference, self.dataset.people
        self.inputs = [*self.options.files, *map(str, self.dataset.paths), f"{self.reference.path}.fai"]
        for output in filter(None, (self.bam, self.tagged, self.summary)):
            output.check_spares(self.inputs)
        if self.tagged:
            is_everywhere = self.options.regions is None and self.options.regions_file is None
            self.tagged.open(self.dataset, None if is_everywhere else self.regions, self.command, self.opened)

    @cached_property
    def reader(self) -> TileReader:
        return self.opened.enter_context(TileReader(self.dataset))

    @cached_property
    def learnt(self) -> list[Learnt]:
        return learn_models(self.dataset, self.runner, self.settings)

    @cached_property
    def models(self) -> tuple[ErrorModel, ...]:
        return tuple(each.model for each in self.learnt)

    @cached_property
    def patient(self) -> Patient | None:
        normal = self.settings.normal
        return None if normal is None else learn_patient(self.dataset, self.models, self.settings, normal)

    @property
    def writer(self) -> Writer:
        if self.patient:
            return partial(write_somatic, self.patient, self.options.min_fraction or 0.0)
        if self.options.min_fraction:
            return write_mixtures
        if self.options.alleles is not None:
            return write_given
        return write_genomic if self.options.gvcf else write_variants

    def definitions(self) -> str:
        if self.options.normal is not None:
            return somatic_definitions(self.people.samples, self.options.normal)
        return PEDIGREE_DEFINITIONS * bool(self.people.families) + (self.genomic_lines() if self.options.gvcf else "")

    def genomic_lines(self) -> str:
        platform = "+".join(sorted({read_set.kind for read_set in self.dataset.read_sets}))
        errors = mean_of([model.sites.errors[0] for model in self.models], [each.bases + 1 for each in self.learnt])
        return gvcf_definitions(shared_priors(self.models), SiteErrors(platform, errors), self.regions)

    def results(
        self, finish: Finish[Result], progress: Progress | None = None, regions: Sequence[Region] = ()
    ) -> Iterator[Result]:
        """The models are learnt now, and the rest is done on demand: over `regions`, or those of the options."""
        with TileReader(self.dataset) as reader:
            chunks = plan_chunks(reader, regions or self.regions, self.runner.workers, self.options.gvcf, self.sites)
        if self.settings.long_phase:
            phaser = Phaser(self.tagged.keep if self.tagged else None)
            finished = self.held(long_phased(self.finished(chunks, list), len(chunks), finish, phaser))
        else:
            finished = self.finished(chunks, finish)
        if self.bam:
            header = sam_header(self.reference.lengths, self.people.samples, self.dataset.read_sets, self.command)
            finished = self.held(keeping_reads(finished, self.bam, header, max(self.reference.lengths.values())))
        return self.held(collect(finished, chunks, self.tally, self.people, progress))

    def finished(self, chunks: Sequence[Chunk], finish: Finish[Result]) -> Iterator[Finished[Result]]:
        keeps_reads, tally = self.bam is not None, self.tally.fresh()
        job = Job(
            self.dataset,
            self.models,
            self.settings,
            finish,
            self.writer,
            self.options.gvcf,
            keeps_reads,
            tally,
            tags_reads=self.tagged is not None,
            takes_blocks=finish is format_records,
        )
        return self.held(self.runner.map(job, chunks, partial(warm_up, job)))

    def conclude(self) -> None:
        if self.tagged:
            self.tagged.finish(self.options.threads)
        if self.summary:
            span, read_sets = sum(end - start for _, start, end in self.regions), self.dataset.read_sets
            tumours = self.patient.tumours if self.patient else {}
            rates = {sample: prior.substitution_rate for sample, prior in tumours.items()}
            self.summary.write(
                [summary_text(self.people.samples, read_sets, self.learnt, rates, self.tally, span, self.command)]
            )


def keeping_reads(
    finished: Iterator[Finished[Result]], bam: RealignedBam, header: bytes, longest_contig: int
) -> Generator[Finished[Result], None, None]:
    with bam.collecting(header, longest_contig) as keep:
        for each in finished:
            keep(each.sam)
            yield each


def long_phased(
    finished: Iterator[Finished[list[Record]]], count: int, finish: Finish[Result], phaser: Phaser
) -> Generator[Finished[Result], None, None]:
    """One result for each of `count` chunks, though a record may come with a later chunk than its own."""
    for number, each in enumerate(finished, 1):
        records = [*phaser.feed(each.result, each.links), *(phaser.finish() if number == count else ())]
        yield Finished(finish(each.tally.counting(records)), each.tally, each.sam)
