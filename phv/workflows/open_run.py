"""What the runs of all commands share: a runner, open and temporary files, and results that come in order."""

from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import ExitStack, closing
from itertools import accumulate
from typing import Any, Self

from phv.base.options import RunOptions
from phv.io.files import Scratch
from phv.io.reference import Reference
from phv.parallel.results import Finish, Finished, Result
from phv.parallel.runners import Runner, SerialRunner
from phv.records.tally import Tally
from phv.samples.people import People
from phv.workflows.identity import layout_of, warn_of_contradictions

Progress = Callable[[int, int], None]  # takes the cost of the chunks done, and that of all


class OpenRun:
    reference: Reference
    people: People
    inputs: list[str]  # every file that is read

    def __init__(self, options: RunOptions) -> None:
        with ExitStack() as self.opened:
            self.runner = self.opened.enter_context(closing(choose_runner(options)))
            self.open(self.opened.enter_context(closing(Scratch())))
            layout = layout_of(self.people, self.reference.lengths)
            self.tally = Tally(list(self.people.parents_and_children()), layout=layout)
            self.opened = self.opened.pop_all()

    def open(self, scratch: Scratch) -> None:
        raise NotImplementedError

    def definitions(self) -> str:
        """The lines that this run adds to the header of a VCF."""
        raise NotImplementedError

    def results(self, finish: Finish[Result], progress: Progress | None = None) -> Iterator[Result]:
        """What `finish` makes of each chunk's records."""
        raise NotImplementedError

    def conclude(self) -> None:
        """Once all results have been taken."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        self.opened.close()

    def held(self, generator: Generator[Result, None, None]) -> Iterator[Result]:
        """A generator that is closed with the run."""
        return self.opened.enter_context(closing(generator))


def choose_runner(options: RunOptions) -> Runner:
    """The parallel ones are imported on demand, as their libraries are slow to load."""
    if options.scheduler is not None:
        from phv.parallel.cluster import ClusterRunner

        return ClusterRunner(options.scheduler)
    if options.threads > 1:
        from phv.parallel.processes import ProcessRunner

        return ProcessRunner(options.threads)
    return SerialRunner()


def collect(
    finished: Iterator[Finished[Result]], chunks: Sequence[Any], tally: Tally, people: People, progress: Progress | None
) -> Generator[Result, None, None]:
    total, report = sum(chunk.cost for chunk in chunks), progress or (lambda *_: None)
    report(0, total)
    for each, done in zip(finished, accumulate(chunk.cost for chunk in chunks), strict=True):
        tally.add(each.tally)
        report(done, total)
        yield each.result
    warn_of_contradictions(tally, people)
