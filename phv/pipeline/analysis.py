"""One run of the caller, from options to results in order."""

from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import AbstractContextManager, ExitStack, closing, nullcontext
from functools import cached_property
from itertools import accumulate
from typing import Self

from phv.base.error_model import ErrorModel
from phv.base.options import Options
from phv.base.records import Record
from phv.base.settings import Settings
from phv.explain.realigned_sam import sam_header
from phv.io.files import Scratch
from phv.io.realigned_bam import RealignedBam
from phv.pipeline.chunks import Chunk, plan_chunks
from phv.pipeline.job import Finished, Job, Result
from phv.pipeline.models import learn_models
from phv.pipeline.opening import open_dataset
from phv.pipeline.runners import choose_runner
from phv.pipeline.tile_reader import TileReader

Progress = Callable[[int, int], None]  # takes the cost of the chunks done, and that of all


class Analysis:
    """Holds a run's open and temporary files."""

    def __init__(self, options: Options, settings: Settings | None = None, command: str = "phv.call") -> None:
        self.options, self.command = options, command
        self.settings = settings or Settings(max_indel=int(options.max_indel))
        self.bam = None if options.bam_out is None else RealignedBam(options.bam_out)
        with ExitStack() as opened:
            self.runner = opened.enter_context(closing(choose_runner(options)))
            self.dataset, self.regions, self.sites = open_dataset(options, opened.enter_context(closing(Scratch())))
            self.inputs = [*options.files, *map(str, self.dataset.paths), f"{self.dataset.reference.path}.fai"]
            if self.bam:
                self.bam.check_spares(self.inputs)
            self.reader = opened.enter_context(TileReader(self.dataset))
            self.opened = opened.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        self.opened.close()

    @cached_property
    def models(self) -> tuple[ErrorModel, ...]:
        return learn_models(self.reader)

    def results(
        self, finish: Callable[[Iterable[Record]], Result], progress: Progress | None = None
    ) -> Iterator[Result]:
        """What `finish` makes of each chunk's records. The models are learnt now, and the rest is done on demand."""
        job = Job(self.dataset, self.models, self.settings, finish, self.options.gvcf, self.bam is not None)
        chunks = plan_chunks(self.reader, self.regions, self.runner.workers, self.options.gvcf, self.sites)
        finished = self.opened.enter_context(closing(self.runner.map(job, chunks)))
        results = collect(finished, chunks, self.realigned_sink(), progress or (lambda *_: None))
        return self.opened.enter_context(closing(results))

    def realigned_sink(self) -> AbstractContextManager[Callable[[bytes], None]]:
        if self.bam is None:
            return nullcontext(lambda _: None)
        lengths = self.dataset.reference.lengths
        header = sam_header(lengths, self.dataset.samples, self.dataset.read_sets, self.command)
        return self.bam.collecting(header, max(lengths.values()))


def collect(
    finished: Iterator[Finished[Result]],
    chunks: list[Chunk],
    sink: AbstractContextManager[Callable[[bytes], None]],
    progress: Progress,
) -> Generator[Result, None, None]:
    total = sum(chunk.cost for chunk in chunks)
    progress(0, total)
    with sink as keep:
        for (result, sam), done in zip(finished, accumulate(chunk.cost for chunk in chunks), strict=True):
            keep(sam)
            progress(done, total)
            yield result
