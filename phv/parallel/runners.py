"""A runner maps a job over chunks, and gives the results in the chunks' order."""

from collections.abc import Callable, Generator, Iterable, Sequence
from pathlib import Path
from typing import Any, Protocol, TypeVar

Result = TypeVar("Result", covariant=True)
WarmUp = Callable[[], None] | None  # loads a job's kernels, before there are workers that would each do so


class Work(Protocol[Result]):
    """A pure function of chunks, which can be sent to a worker."""

    @property
    def paths(self) -> list[Path]:
        """All that a worker must be able to read."""

    def work(self, chunks: Iterable[Any]) -> Generator[Result, None, None]: ...


class Runner(Protocol):
    @property
    def workers(self) -> int: ...

    def map(
        self, job: Work[Result], chunks: Sequence[Any], warm_up: WarmUp = None
    ) -> Generator[Result, None, None]: ...

    def close(self) -> None: ...


class SerialRunner:
    workers = 1

    def map(self, job: Work[Result], chunks: Sequence[Any], warm_up: WarmUp = None) -> Generator[Result, None, None]:
        return job.work(chunks)

    def close(self) -> None:
        pass
