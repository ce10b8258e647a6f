"""A runner maps a job over chunks, and gives the results in the chunks' order."""

from collections.abc import Generator, Sequence
from typing import Protocol

from phv.base.options import Options
from phv.pipeline.chunks import Chunk
from phv.pipeline.job import Finished, Job, Result


class Runner(Protocol):
    @property
    def workers(self) -> int: ...

    def map(self, job: Job[Result], chunks: Sequence[Chunk]) -> Generator[Finished[Result], None, None]: ...

    def close(self) -> None: ...


class SerialRunner:
    workers = 1

    def map(self, job: Job[Result], chunks: Sequence[Chunk]) -> Generator[Finished[Result], None, None]:
        return job.work(chunks)

    def close(self) -> None:
        pass


def choose_runner(options: Options) -> Runner:
    """The parallel ones are imported on demand, as their libraries are slow to load."""
    if options.scheduler is not None:
        from phv.pipeline.cluster import ClusterRunner

        return ClusterRunner(options.scheduler)
    if options.threads > 1:
        from phv.pipeline.processes import ProcessRunner

        return ProcessRunner(options.threads)
    return SerialRunner()
